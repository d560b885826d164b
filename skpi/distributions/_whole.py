"""Discretising a continuous distribution to whole numbers."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from skpi._core._saving import cached
from skpi._core._typing import Floats, Ints
from skpi.distributions._base import DerivedDistribution, Distribution
from skpi.distributions._derived import Clipped

NEAREST = 0.5  # the shift that rounds to the nearest whole number
_SHIFTS = np.linspace(0.02, 0.98, 5)  # at 0 or 1, float error could change a floor
_SCORES = np.linspace(-4, 4, 33)  # finer ones move a mean by under a hundredth
_MASSES = np.diff(ndtr(_SCORES)) / (ndtr(4) - ndtr(-4))


@dataclass(eq=False, repr=False)
class WholeNumbers(DerivedDistribution):
    """`floor(base + shift)`, kept between `low` and `high`. The mean is not rounded.

    Any shift between 0 and 1 keeps every whole number that an interval of `base` held.
    By default a row near zero gets the shift that best preserves its mean. Rounding
    and clipping at 0 alone would bias it upwards, which adds up in a total.
    """

    base: Distribution
    low: float = 0.0
    high: float = np.inf
    shift: float | None = None

    @property
    def mean(self) -> Floats:
        return np.clip(self.base.mean, self.low, self.high)

    def rounded(self, values: Floats, rows: Ints | slice = slice(None)) -> Floats:
        """Turn (n_rows, k) values of `base` into this distribution's."""
        whole = np.floor(values + self._cached_shifts[rows, None])
        return np.clip(whole, self.low, self.high, out=whole)

    def _at(self, z: Floats) -> Floats:
        return self.rounded(self.base._at(z))

    def _atoms(self) -> tuple[Floats, Floats]:
        values, probabilities = self.base._atoms()
        return self.rounded(values), probabilities

    def _take(self, rows: Ints) -> Distribution:
        taken = replace(self, base=self.base._take(rows))
        if "_cached_shifts" in vars(self):
            vars(taken)["_cached_shifts"] = self._cached_shifts[rows]
        return taken

    def _cdf(self, values: Floats) -> Floats:
        edges = np.floor(values) + 1 - self._cached_shifts
        outside = [values < self.low, values >= self.high]
        return np.select(outside, [0.0, 1.0], self.base._cdf(edges))

    def _pdf(self, values: Floats) -> Floats:
        return self._cdf(values) - self._cdf(np.ceil(values) - 1)

    @cached
    def _cached_shifts(self) -> Floats:
        if self.shift is not None:
            return np.full(len(self), self.shift)
        shifts = np.full(len(self), NEAREST)
        for rows, values in self.base._chunks_at(_SCORES):
            near_zero = values[:, 0] < 0
            shifts[rows[near_zero]] = _shifts_that_keep_means(values[near_zero])
        return shifts


def as_counts(distribution: Distribution) -> WholeNumbers:
    """Round a distribution, and the bounds that it may have been clipped to."""
    if isinstance(distribution, WholeNumbers):
        return distribution
    if not isinstance(distribution, Clipped):
        return WholeNumbers(distribution)
    low, high = np.ceil(max(distribution.low, 0)), np.floor(distribution.high)
    return WholeNumbers(distribution.base, float(low), float(high))


def _shifts_that_keep_means(quantiles: Floats) -> Floats:
    wanted = _expectation((quantiles[:, 1:] + quantiles[:, :-1]) / 2)
    means = np.array([_mean_of_floor(quantiles + shift) for shift in _SHIFTS])
    # The means rise with the shift, so this interpolates between two of them.
    rises = np.maximum(np.diff(means, axis=0), 1e-12)
    passed = ((wanted - means[:-1]) / rises).clip(0, 1)
    return _SHIFTS[0] + (np.diff(_SHIFTS)[:, None] * passed).sum(axis=0)


def _mean_of_floor(quantiles: Floats) -> Floats:
    """Return E[max(floor(X), 0)], with X uniform between neighbouring quantiles."""
    floors = np.floor(quantiles.clip(0))
    integrals = floors * (quantiles - (floors + 1) / 2)
    widths = np.diff(quantiles)
    averages = np.diff(integrals) / np.maximum(widths, 1e-9)
    return _expectation(np.where(widths > 1e-9, averages, floors[:, 1:]))


def _expectation(by_piece: Floats) -> Floats:
    # einsum, because BLAS would round a row differently in another batch.
    return np.einsum("ij,j->i", by_piece, _MASSES)
