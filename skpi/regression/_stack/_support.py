"""The support of a target: its limits, its point masses, and whether it is a count."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from skpi._core._saving import Versioned
from skpi._core._typing import Bools, Floats

_MIN_TIES = 5, 0.05  # a point mass needs this many rows, and this share of them
_MAX_IQR_OF_COUNTS = 30  # over a wider interquartile range, rounding hardly matters


@dataclass(frozen=True)
class Support(Versioned):
    """A target's limits, and whether each is a point mass."""

    low: float = -np.inf
    high: float = np.inf
    is_low_mass: bool = False
    is_high_mass: bool = False
    is_whole: bool = False

    @classmethod
    def of(cls, y: Floats) -> Self:
        enough = max(_MIN_TIES[0], _MIN_TIES[1] * len(y))
        least, most = float(y.min()), float(y.max())
        ties = [int(np.sum(y == end)) for end in (least, most)]
        is_low, is_high = (bool(n >= enough) or sum(ties) == len(y) for n in ties)
        low = least if is_low else 0.0 if least >= 0 else -np.inf
        high = most if is_high else 0.0 if most <= 0 else np.inf
        free = y[(y > low) & (y < high)]
        iqr = np.ptp(np.quantile(free, [0.25, 0.75])) if len(free) else 0
        is_whole = not (y % 1).any() and iqr <= _MAX_IQR_OF_COUNTS
        return cls(low, high, is_low, is_high, bool(is_whole))

    def after(self, y: Floats) -> Self:
        """Return it with each limit that new targets pass, or pile up at, moved."""
        found = self.of(y)
        low = found if found.is_low_mass or y.min() < self.low else self
        high = found if found.is_high_mass or y.max() > self.high else self
        is_whole = self.is_whole and not (y % 1).any()
        return type(self)(
            low.low, high.high, low.is_low_mass, high.is_high_mass, is_whole
        )

    def at_masses(self, y: Floats) -> tuple[Bools, Bools]:
        return (y == self.low) & self.is_low_mass, (y == self.high) & self.is_high_mass
