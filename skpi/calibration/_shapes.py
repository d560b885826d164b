"""Empirical and parametric shapes fitted to held-out errors."""

from collections.abc import Sequence

import numpy as np
from scipy.special import betaln, ndtri, stdtrit

from skpi._core._typing import Floats
from skpi.distributions import Distribution, Laplace, Normal, QuantileGrid, StudentT

SHAPES = ("empirical", "normal", "t", "laplace")

_LOWER = np.array([0.001, 0.005, 0.01, 0.025, *np.arange(1, 10) / 20])
LEVELS = np.concatenate([_LOWER, [0.5], 1 - _LOWER[::-1]])


def fit_shape(errors: Sequence[Floats], family: str = "empirical") -> Distribution:
    """Return one row for each group of errors. Parametric rows are centred on 0."""
    if family == "empirical":
        return QuantileGrid(LEVELS, [empirical_quantiles(group) for group in errors])
    if family == "laplace":
        return Laplace(0.0, [np.abs(group).mean() for group in errors])
    rms = np.array([np.sqrt(np.mean(group**2)) for group in errors])
    if family == "normal" or not rms.all():
        return Normal(0.0, rms)
    pooled = np.concatenate([g / size for g, size in zip(errors, rms, strict=True)])
    df, scale = _fit_student(pooled)
    return StudentT(0.0, rms * scale, df)


def empirical_quantiles(errors: Floats, levels: Floats = LEVELS) -> Floats:
    """Return quantiles that a further error falls below with probability `levels`.

    The k-th of n errors stands at level k / (n + 1). Levels that n errors cannot
    reach get the wider of a normal tail from the extreme error and Student's
    predictive quantile.
    """
    n = len(errors)
    quantiles = np.quantile(errors, levels, method="weibull")
    spread = errors.std(ddof=1) if n > 1 else abs(errors[0])
    beyond = np.abs(ndtri(levels)) - ndtri(n / (n + 1))
    side = np.sign(levels - 0.5)
    normal = quantiles + side * spread * beyond
    student = errors.mean() + spread * np.sqrt(1 + 1 / n) * stdtrit(
        max(n - 1, 2), levels
    )
    tail = side * np.maximum(side * normal, side * student)
    return np.where(beyond > 0, tail, quantiles)


def _fit_student(errors: Floats) -> tuple[float, float]:
    """Return the most likely degrees of freedom, from a grid, and their scale."""
    squares = errors[:: 1 + len(errors) // 20_000] ** 2
    df = np.geomspace(2.1, 100, 30)[:, None]
    variance = np.ones_like(df)
    for _ in range(25):  # expectation-maximisation
        weights = (df + 1) / (df + squares / variance)
        variance = np.maximum((weights * squares).mean(axis=1, keepdims=True), 1e-6)
    misfit = (df + 1) / 2 * np.log1p(squares / (df * variance))
    loss = (misfit + np.log(df * variance) / 2 + betaln(0.5, df / 2)).mean(axis=1)
    return float(df[loss.argmin(), 0]), float(np.sqrt(variance[loss.argmin(), 0]))
