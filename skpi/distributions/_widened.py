"""A distribution with a further, normal error on some rows."""

from dataclasses import dataclass

import numpy as np

from skpi._core._typing import Floats, Ints
from skpi.distributions._base import DerivedDistribution, Distribution


@dataclass(eq=False, repr=False)
class Widened(DerivedDistribution):
    """`stds` has two columns: the error's standard deviation below, and above."""

    base: Distribution
    stds: Floats

    @property
    def mean(self) -> Floats:
        return self.base.mean

    def _at(self, z: Floats) -> Floats:
        median = self.base._at(np.zeros((1, 1)))
        return widened(self.base._at(z), median, z, self.stds)

    def _take(self, rows: Ints) -> Distribution:
        return Widened(self.base._take(rows), self.stds[rows])

    def _cdf(self, values: Floats) -> Floats:
        is_wider = self.stds.any(axis=1)
        return np.where(is_wider, super()._cdf(values), self.base._cdf(values))


def widened(quantiles: Floats, median: Floats, z: Floats, stds: Floats) -> Floats:
    """Add the errors' variances: a distance r from the median becomes √(r² + (z·s)²).

    No quantile moves inwards, so any guarantee of coverage still holds.
    """
    std = np.where(z < 0, stds[:, :1], stds[:, 1:])
    wider = median + np.sign(z) * np.hypot(quantiles - median, z * std)
    return np.where(std > 0, wider, quantiles)
