"""Integrating, inverting and differentiating where there is no closed form."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from skpi._core._typing import Floats

# The normal scores beyond which a probability rounds to 0 or 1.
FARTHEST_SCORE = 8.0
_BISECTIONS = 48  # which narrow those scores to about 1e-13
_DENSITY_WINDOWS = 1e-6, 0.25  # bandwidths of `pdf`, in standard deviations
_LEAST_MASS = 1e-6  # a jump in the cdf above this is a point mass


def quadrature(n_nodes: int) -> tuple[Floats, Floats]:
    """Return normal scores, and weights that take a mean over them."""
    z = np.linspace(-6, 6, n_nodes)
    density = np.exp(-(z**2) / 2)
    return z, density / density.sum()


def cdf_by_bisection(
    quantiles_at: Callable[[Floats], Floats], values: Floats
) -> Floats:
    """Invert a quantile function of normal scores, at one value for each row."""
    low = np.full(len(values), -FARTHEST_SCORE)
    high = -low
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        reached = quantiles_at(middle[:, None])[:, 0] <= values
        low, high = np.where(reached, middle, low), np.where(reached, high, middle)
    beyond = [low == -FARTHEST_SCORE, high == FARTHEST_SCORE]
    return np.select(beyond, [0.0, 1.0], ndtr(low))


def pdf_by_differences(
    cdf: Callable[[Floats], Floats], values: Floats, spread: Floats
) -> Floats:
    """Differentiate a cdf, with a wide window where it is a step function."""
    epsilon = np.maximum(1e-10 * spread, 4 * np.spacing(np.abs(values)))
    narrow, wide = (np.maximum(s * spread, epsilon) for s in _DENSITY_WINDOWS)
    below = cdf(values)
    mass = below - cdf(values - epsilon)
    slope = (cdf(values + narrow) - below) / narrow
    if (is_flat := (slope == 0) & (below > 0) & (below < 1)).any():
        rise = cdf(values + wide) - cdf(values - wide)
        slope = np.where(is_flat, rise / (2 * wide), slope)
    return np.where(mass > _LEAST_MASS, mass, slope)
