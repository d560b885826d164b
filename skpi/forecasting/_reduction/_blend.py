"""How far to move from the baseline towards each classical forecast."""

import numpy as np

from skpi._core._threads import single_threaded_blas
from skpi._core._typing import Floats

_SMALL_ERROR = 0.6  # units. The loss is squared below it, absolute above
_REWEIGHTINGS = 5
_PENALTY = 300  # times the root of the horizon, since rows of many steps overlap


def ridge_penalty(horizon: int) -> float:
    return float(_PENALTY * np.sqrt(horizon))


def robust_ridge(X: Floats, y: Floats, weights: Floats, penalty: float) -> Floats:
    """Minimise a Huber loss by reweighting, from coefficients of 0."""
    coefficients: Floats = np.zeros(X.shape[1])
    with single_threaded_blas():
        for _ in range(_REWEIGHTINGS):
            sizes = np.maximum(np.abs(y - X @ coefficients), _SMALL_ERROR)
            weighted = X.T * (weights / sizes)
            gram = weighted @ X + penalty * np.eye(X.shape[1])
            coefficients = np.linalg.solve(gram, weighted @ y)
    return coefficients
