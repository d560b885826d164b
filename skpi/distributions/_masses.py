"""A mixture of a distribution with point masses at its limits: a hurdle model."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from skpi._core._typing import Floats, Ints
from skpi.distributions._base import Distribution
from skpi.distributions._numerical import FARTHEST_SCORE


@dataclass(eq=False, repr=False)
class WithMasses(Distribution):
    """`low` with probability `at_low`, `high` with `at_high`, otherwise `between`."""

    between: Distribution
    low: float
    high: float
    at_low: Floats
    at_high: Floats

    def __len__(self) -> int:
        return len(self.between)

    @property
    def mean(self) -> Floats:
        limits = self.at_low * self.low + self.at_high * self.high
        return limits + self._share_between * self.between.mean

    @property
    def _share_between(self) -> Floats:
        return (1 - self.at_low - self.at_high).clip(1e-12)

    def _at(self, z: Floats) -> Floats:
        levels = (ndtr(z) - self.at_low[:, None]) / self._share_between[:, None]
        scores = ndtri(levels.clip(0, 1)).clip(-FARTHEST_SCORE, FARTHEST_SCORE)
        is_low = (levels <= 0) & (self.at_low[:, None] > 0)
        is_high = (levels > 1) & (self.at_high[:, None] > 0)
        values = self.between._at(scores)
        return np.select([is_low, is_high], [self.low, self.high], values)

    def _atoms(self) -> tuple[Floats, Floats]:
        values, probabilities = self.between._atoms()
        limits = np.broadcast_to([self.low, self.high], (len(self), 2))
        between = self._share_between[:, None] * probabilities
        return np.c_[limits, values], np.c_[self.at_low, self.at_high, between]

    def _take(self, rows: Ints) -> Distribution:
        chances = self.at_low[rows], self.at_high[rows]
        return WithMasses(self.between._take(rows), self.low, self.high, *chances)

    def _cdf(self, values: Floats) -> Floats:
        limits = self.at_low * (values >= self.low) + self.at_high * (
            values >= self.high
        )
        return (limits + self._share_between * self.between._cdf(values)).clip(max=1)
