"""How far a row lies from those that were trained on."""

import numpy as np

from skpi._core._saving import Versioned
from skpi._core._typing import Floats

# Standard deviations of the target for each unit of distance. A column that explains
# all of a target moves it by about one, and what it does further out is unknown.
_DOUBT_BEYOND_RANGE, _DOUBT_IN_A_GAP = 0.8, 0.5
_LEAST_IMPORTANCE = 0.05  # shared by all columns, since one may matter only out there


class KnownRegion(Versioned):
    """The range of each column, and the widest gap to a training row's neighbours."""

    def __init__(self, columns: Floats, gains: Floats, remoteness: Floats) -> None:
        self.low, self.high = columns.min(axis=0), columns.max(axis=0)
        self.importance = gains / (gains.sum() or 1) + _LEAST_IMPORTANCE / len(gains)
        self.widest_gap = float(remoteness.max())

    def doubt(self, columns: Floats, remoteness: Floats) -> Floats:
        """Return a further spread for each row, which is 0 inside the region."""
        outside = columns - columns.clip(self.low, self.high)
        beyond = np.sqrt((outside**2 * self.importance).sum(axis=1))
        in_gap = (remoteness - self.widest_gap).clip(0)
        return np.maximum(_DOUBT_BEYOND_RANGE * beyond, _DOUBT_IN_A_GAP * in_gap)
