"""What a reduction predicts when it has no errors to make intervals of."""

from dataclasses import dataclass

from skpi._core._typing import Floats, Ints
from skpi.distributions import Distribution


@dataclass(eq=False, repr=False)
class PointsOnly(Distribution):
    """Means with no quantiles. Asking for one gives the reason."""

    _mean: Floats
    reason: str | None
    _has_quantiles = False

    def _at(self, z: Floats) -> Floats:
        raise ValueError(self.reason)

    def _take(self, rows: Ints) -> Distribution:
        return PointsOnly(self._mean[rows], self.reason)
