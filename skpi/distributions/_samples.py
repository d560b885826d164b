"""The empirical distribution of a sample."""

from copy import copy
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from skpi._core._pinball import pinball_loss
from skpi._core._typing import Floats, Ints
from skpi.distributions._base import Distribution


class Samples(Distribution):
    """Empirical distributions. Quantiles interpolate as `numpy.quantile` does.

    Parameters
    ----------
    draws : array of shape (n_draws, n_rows)
    mean : array of shape (n_rows,), optional
        Point predictions. By default, the mean of the draws.

    Examples
    --------
    >>> from skpi.distributions import Samples
    >>> Samples([[1.0], [2.0], [6.0]]).median
    array([2.])
    """

    def __init__(self, draws: ArrayLike, mean: ArrayLike | None = None) -> None:
        self._sorted = np.array(np.transpose(draws), dtype=float, order="C")
        if self._sorted.ndim != 2 or not self._sorted.shape[1]:
            raise ValueError(
                f"draws must have shape (n_draws, n_rows); got {np.shape(draws)}."
            )
        self._sorted.sort(axis=1)
        self._mean = np.asarray(self._sorted.mean(axis=1) if mean is None else mean)

    def __len__(self) -> int:
        return len(self._sorted)

    def _at(self, z: Floats) -> Floats:
        last = self._sorted.shape[1] - 1
        position = ndtr(z) * last
        below = position.astype(np.intp)
        start = np.take_along_axis(self._sorted, below, axis=1)
        stop = np.take_along_axis(self._sorted, np.minimum(below + 1, last), axis=1)
        return np.minimum(start + (position - below) * (stop - start), stop)

    def _atoms(self) -> tuple[Floats, Floats]:
        return self._sorted, np.full(
            (1, self._sorted.shape[1]), 1 / self._sorted.shape[1]
        )

    def _take(self, rows: Ints) -> Self:
        taken = copy(self)
        taken._sorted, taken._mean = self._sorted[rows], self._mean[rows]
        return taken

    def _cdf(self, values: Floats) -> Floats:
        return (self._sorted <= values[:, None]).mean(axis=1)

    def _crps(self, y: Floats) -> Floats:
        n_draws = self._sorted.shape[1]
        errors = y[:, None] - self._sorted
        levels = (np.arange(n_draws) + 0.5) / n_draws
        return 2 * pinball_loss(errors, levels).mean(axis=1)
