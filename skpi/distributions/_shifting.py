"""Moving rows by a multiple of their spread, without crossing a floor."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from skpi._core._saving import Versioned
from skpi._core._typing import Floats, Ints
from skpi.distributions._base import Distribution
from skpi.distributions._derived import LocationScale
from skpi.distributions._reading import normal_slope, quantiles_at_z

LARGEST_SHIFT = 0.9  # for a mean. At -1, a row that is mostly 0 would lose its width
_SCORES = np.array([[-5.0, -0.5, 0.5]])  # below any path, and around the median


@dataclass(frozen=True, eq=False)
class UnitShift(Versioned):
    """Adds `offsets + rates * value` to each row, which raises its mean by `sizes`.

    A row with a floor moves in proportion to its height above it, so a 0 stays 0, and
    a shift of -1 or more keeps it there. A row that mostly holds another value, as
    an uptime does 100, stays, since it would miss that value. Any other moves whole.
    """

    sizes: Floats
    offsets: Floats
    rates: Floats

    @classmethod
    def of(cls, rows: Distribution, floor: float = 0.0) -> Self:
        """`floor` holds for the rows that never go below it."""
        means, slopes = rows.mean, normal_slope(rows)
        lowest, lower, upper = quantiles_at_z(rows, _SCORES).T
        has_floor, stays = lowest >= floor, (lower == upper) & (lower != lowest)
        heights = np.where(has_floor, (means - floor).clip(0), np.inf)
        sizes = np.where(stays, 0, np.minimum(slopes, heights))
        rates = sizes / np.where(heights > 0, heights, 1)
        return cls(sizes, np.where(has_floor, -rates * floor, sizes), rates)

    def shifted(self, values: Floats, shifts: Floats, rows: Ints) -> Floats:
        """Shift some rows' (n_rows, k) values, each by its own number of units."""
        offsets, rates = self.offsets[rows, None], self.rates[rows, None]
        to_floor = -1 / np.maximum(rates, np.finfo(float).tiny)
        shifts = np.maximum(shifts, to_floor)
        return values * (1 + shifts * rates).clip(0) + shifts * offsets

    def below_floor(self, values: Floats, shifts: Floats, rows: Ints) -> Floats:
        """Return how far below their floor the values would go, if not stopped."""
        units = self.offsets[rows, None] + self.rates[rows, None] * values
        return units * (-1 / self.rates[rows, None] - shifts).clip(0)

    def applied(self, rows: Distribution, shifts: Floats) -> Distribution:
        """Shift each row by its own number of units."""
        return LocationScale(rows, shifts * self.offsets, 1 + shifts * self.rates)
