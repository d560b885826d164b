"""The weighted average of several distributions' quantiles."""

from dataclasses import dataclass

import numpy as np

from skpi._core._typing import Floats, Ints
from skpi.distributions._base import Distribution


@dataclass(eq=False, repr=False)
class Averaged(Distribution):
    """Also called Vincentization. It is narrower than a mixture of the same parts."""

    parts: list[Distribution]
    weights: Floats

    def __len__(self) -> int:
        return len(self.parts[0])

    @property
    def mean(self) -> Floats:
        return self._average([part.mean for part in self.parts])

    def _at(self, z: Floats) -> Floats:
        return self._average([part._at(z) for part in self.parts])

    def _take(self, rows: Ints) -> Distribution:
        return Averaged([part._take(rows) for part in self.parts], self.weights)

    def _check_levels(self, levels: Floats) -> None:
        for part in self.parts:
            part._check_levels(levels)

    def _average(self, values: list[Floats]) -> Floats:
        total = sum(map(np.multiply, self.weights, values))
        # Clipped, or rounding could move a value that all parts share, such as a bound.
        return np.clip(total, np.min(values, axis=0), np.max(values, axis=0))
