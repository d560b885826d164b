"""Scores of intervals."""

import numpy as np
from numpy.typing import ArrayLike

from skpi._core._arguments import check_fraction
from skpi._core._typing import Bools, Floats
from skpi.metrics._inputs import as_interval, as_vector, average


def winkler_score(
    y_true: ArrayLike,
    interval: ArrayLike,
    coverage: float = 0.9,
    *,
    sample_weight: ArrayLike | None = None,
) -> float:
    """Mean width, plus `2 / (1 - coverage)` times the distance of each miss.

    Lower is better, and the true central interval has the lowest expected score
    (Winkler, 1972).

    Parameters
    ----------
    y_true : array of shape (n_rows,)
    interval : array of shape (n_rows, 2)
    coverage : float, default=0.9
        The coverage that the intervals claim.
    sample_weight : array of shape (n_rows,), optional

    Examples
    --------
    >>> from skpi.metrics import winkler_score
    >>> winkler_score([5.0], [[0.0, 4.0]], coverage=0.5)
    8.0
    """
    return average(winkler_by_row(y_true, interval, coverage), sample_weight)


def coverage_score(
    y_true: ArrayLike, interval: ArrayLike, *, sample_weight: ArrayLike | None = None
) -> float:
    """The share of values inside their interval. A value on a bound is inside.

    Parameters
    ----------
    y_true : array of shape (n_rows,)
    interval : array of shape (n_rows, 2)
    sample_weight : array of shape (n_rows,), optional

    Examples
    --------
    >>> from skpi.metrics import coverage_score
    >>> coverage_score([3.0, 5.0], [[3.0, 4.0], [3.0, 4.0]])
    0.5
    """
    return average(covered_by_row(y_true, interval), sample_weight)


def mean_width(interval: ArrayLike, *, sample_weight: ArrayLike | None = None) -> float:
    """The mean distance from lower to upper bound.

    Parameters
    ----------
    interval : array of shape (n_rows, 2)
    sample_weight : array of shape (n_rows,), optional

    Examples
    --------
    >>> from skpi.metrics import mean_width
    >>> mean_width([[0.0, 1.0], [0.0, 3.0]])
    2.0
    """
    lower, upper = as_interval(interval)
    return average(upper - lower, sample_weight)


def winkler_by_row(y_true: ArrayLike, interval: ArrayLike, coverage: float) -> Floats:
    penalty = 2 / (1 - check_fraction(coverage, "coverage"))
    y = as_vector(y_true, "y_true")
    lower, upper = as_interval(interval, len(y))
    return upper - lower + penalty * np.abs(y - np.clip(y, lower, upper))


def covered_by_row(y_true: ArrayLike, interval: ArrayLike) -> Bools:
    y = as_vector(y_true, "y_true")
    lower, upper = as_interval(interval, len(y))
    return (lower <= y) & (y <= upper)
