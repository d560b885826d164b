"""Checks of the arrays that metrics take."""

import numpy as np
from numpy.typing import ArrayLike

from skpi._core._arguments import check_sample_weight
from skpi._core._typing import Floats
from skpi.distributions import Distribution


def as_matrix(
    values: ArrayLike, name: str, n_rows: int | None, n_columns: int
) -> Floats:
    """Return a matrix without NaN. A single row or column may come flat."""
    matrix = np.asarray(values, dtype=float)
    if matrix.ndim < 2 and (n_columns == 1 or matrix.size == n_columns):
        matrix = matrix.reshape(-1, n_columns)
    if matrix.shape[1:] != (n_columns,) or n_rows not in (None, len(matrix)):
        rows = "n_rows" if n_rows is None else n_rows
        expected = f"({rows},)" if n_columns == 1 else f"({rows}, {n_columns})"
        raise ValueError(f"{name} must have shape {expected}; got {np.shape(values)}.")
    if not len(matrix):
        raise ValueError(f"{name} is empty.")
    missing = np.flatnonzero(np.isnan(matrix).any(axis=1))
    if len(missing):
        raise ValueError(f"{name} is NaN in row {missing[0]}. Leave out such rows.")
    return matrix


def as_vector(values: ArrayLike, name: str, n_rows: int | None = None) -> Floats:
    """Return a 1-D array without NaN."""
    return as_matrix(values, name, n_rows, 1)[:, 0]


def as_interval(
    interval: ArrayLike, n_rows: int | None = None
) -> tuple[Floats, Floats]:
    """Return lower and upper bounds that do not cross."""
    if isinstance(interval, Distribution):
        raise TypeError("interval must be bounds. Pass distribution.interval(0.9).")
    bounds = np.asarray(interval, dtype=float)
    one_level = bounds[..., 0] if bounds.shape[1:] == (2, 1) else bounds
    lower, upper = as_matrix(one_level, "interval", n_rows, 2).T
    if (lower > upper).any():
        raise ValueError(
            f"interval has its lower bound above the upper in row "
            f"{np.argmax(lower > upper)}. The columns must be (lower, upper)."
        )
    return lower, upper


def average(scores: ArrayLike, sample_weight: ArrayLike | None) -> float:
    """Return the weighted mean of one score a row."""
    rows = np.asarray(scores, dtype=float)
    return float(
        np.average(rows, weights=check_sample_weight(sample_weight, len(rows)))
    )
