"""A distribution interpolated between given quantiles."""

from copy import copy
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from skpi._core._arguments import check_fractions
from skpi._core._typing import Floats, Ints
from skpi.distributions._base import Distribution
from skpi.distributions._grid_kernel import interpolate, read_grid


class QuantileGrid(Distribution):
    """Distributions through given quantiles.

    Values are joined by straight lines on a normal probability plot, and the two
    outer lines are extrapolated. So the tails are normal, and a normal distribution
    is recovered exactly from any two of its quantiles.

    Parameters
    ----------
    levels : list of k floats
        At least two increasing levels between 0 and 1.
    values : array of shape (n_rows, k)
        The quantiles. Each row is sorted, which mends crossing and never raises
        the summed pinball loss.
    mean : array of shape (n_rows,), optional
        Point predictions. By default, the mean of the distribution described.

    Examples
    --------
    >>> from skpi.distributions import QuantileGrid
    >>> QuantileGrid([0.1, 0.5, 0.9], [[1.0, 2.0, 5.0]]).interval(0.8)
    array([[1., 5.]])
    """

    def __init__(
        self, levels: ArrayLike, values: ArrayLike, mean: ArrayLike | None = None
    ) -> None:
        self.levels = check_fractions(levels, "levels")
        if self.levels.size < 2 or (np.diff(self.levels) <= 0).any():
            raise ValueError(f"levels must be two or more, increasing; got {levels!r}.")
        self.values = np.sort(np.asarray(values, dtype=float), axis=-1)
        if self.values.shape[1:] != self.levels.shape:
            raise ValueError(
                f"values must have shape (n_rows, {self.levels.size}), one column a "
                f"level; got {self.values.shape}."
            )
        self._mean = self._exact_mean() if mean is None else np.asarray(mean, float)

    def __len__(self) -> int:
        return len(self.values)

    def _at(self, z: Floats) -> Floats:
        return self._rows_at(np.arange(len(self)), z)

    def _rows_at(self, rows: Ints, z: Floats) -> Floats:
        knots = ndtri(self.levels)
        if len(z) != len(rows) or z.shape[1] < len(knots):  # levels, and not draws
            return interpolate(knots, self.values, z, rows)
        return read_grid(knots, self.values[rows], np.require(z, float, ["C", "W"]))

    def _take(self, rows: Ints) -> Self:
        taken = copy(self)
        taken.values, taken._mean = self.values[rows], self._mean[rows]
        return taken

    def _exact_mean(self) -> Floats:
        knots = ndtri(self.levels)
        edges = np.concatenate([[-np.inf], knots[1:-1], [np.inf]])
        mass = np.diff(ndtr(edges))
        moment = -np.diff(np.exp(-(edges**2) / 2)) / np.sqrt(2 * np.pi)
        on_stop = (moment - knots[:-1] * mass) / np.diff(knots)
        weights = np.append(mass - on_stop, 0) + np.append(0, on_stop)
        lowest = self.values[:, :1]
        return lowest[:, 0] + ((self.values - lowest) * weights).sum(axis=1)
