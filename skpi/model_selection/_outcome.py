"""What happened, as a forecast, so that a user's totals can be taken of it too."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from skpi._core._silence import silenced
from skpi._core._typing import Floats, Ints
from skpi._forecast._joint import Joint
from skpi._forecast._paths import PathSource
from skpi.distributions import Normal
from skpi.forecasting import Forecast


def actual_totals(
    totals: Callable[[Forecast], Forecast], joint: Joint, actuals: Floats
) -> Floats:
    """Apply `totals` to a value for each row. Those that need a NaN are NaN."""
    certain = replace(
        joint, marginals=Normal(actuals, 0.0), source=_KnownPaths(actuals), n_paths=1
    )
    with silenced():  # it would repeat the forecast's warnings
        return totals(Forecast(certain)).mean


@dataclass(frozen=True, eq=False)
class _KnownPaths(PathSource):
    """Every path is the same values."""

    values: Floats

    def draw(self, rows: Ints, n_paths: int, seed: int) -> Floats:
        return np.repeat(self.values[rows, None], n_paths, axis=1)

    def history(self) -> Ints:
        return np.empty(0, dtype=np.intp)

    def coupled(self, ticks: Ints, salt: int) -> PathSource:
        return self
