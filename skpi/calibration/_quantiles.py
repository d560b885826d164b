"""Quantiles that a further error falls below with a given probability.

The k-th of n errors stands at level k / (n + 1). Levels beyond those need a tail.
"""

import numpy as np
from scipy.special import ndtri, stdtrit

from skpi._core._typing import Floats


def with_normal_tails(errors: Floats, levels: Floats) -> Floats:
    """Take the wider of a normal tail from the extreme error and Student's quantile."""
    n = len(errors)
    values, places = _in_place(errors, np.ones(n))
    quantiles = np.interp(levels, places, values)
    spread = errors.std(ddof=1) if n > 1 else abs(errors[0])
    beyond, side = np.abs(ndtri(levels)) - ndtri(places[-1]), np.sign(levels - 0.5)
    normal = quantiles + side * spread * beyond
    predictive_spread = spread * np.sqrt(1 + 1 / n)
    student = errors.mean() + predictive_spread * stdtrit(max(n - 1, 2), levels)
    tail = side * np.maximum(side * normal, side * student)
    return np.where(beyond > 0, tail, quantiles)


def with_exponential_tails(errors: Floats, weights: Floats, levels: Floats) -> Floats:
    """Fit each tail's rate to the √n outermost errors."""
    values, places = _in_place(errors, weights)
    k = int(np.sqrt(len(values)))
    low_excess = values[k] - values[:k].mean()
    high_excess = values[-k:].mean() - values[-k - 1]
    below = low_excess * np.log(places[0] / levels).clip(0)
    above = high_excess * np.log((1 - places[-1]) / (1 - levels)).clip(0)
    return np.interp(levels, places, values) - below + above


def effective_size(weights: Floats) -> float:
    """Return the number of equal weights that would give a mean the same variance."""
    return float(weights.sum() ** 2 / (weights @ weights)) if weights.any() else 0.0


def _in_place(errors: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return sorted errors and their levels. Uneven weights count as a smaller n."""
    order = np.argsort(errors)
    weights = weights[order]
    n = effective_size(weights)
    ranks = n * (np.cumsum(weights) - weights / 2) / weights.sum() + 0.5
    return errors[order], ranks / (n + 1)
