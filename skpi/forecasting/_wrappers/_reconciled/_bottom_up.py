"""The series' forecasts before reconciliation, and their sums."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from skpi._core._arguments import check_bounds
from skpi._core._limits import check_size
from skpi._core._saving import Versioned
from skpi._core._typing import Bounds, Floats, Ints
from skpi._forecast._adding import add_rows
from skpi._forecast._paths import PathSource, member_parts
from skpi.distributions import Distribution
from skpi.distributions._shifting import UnitShift
from skpi.forecasting._assembly import Predicted
from skpi.forecasting._wrappers._reconciled._hierarchy import Hierarchy


@dataclass(frozen=True, eq=False)
class BaseForecasts(Versioned):
    """Some series' forecasts before reconciliation, with `horizon` rows for each."""

    ids: pd.Index
    horizon: int
    marginals: Distribution
    source: PathSource
    unit: UnitShift
    bounds: Bounds

    @classmethod
    def of(cls, found: Predicted, bounds: Bounds) -> Self:
        low = check_bounds(bounds)[0]
        unit = UnitShift.of(found.marginals, low if np.isfinite(low) else 0.0)
        rows = found.horizon, found.marginals, found.source
        return cls(found.panel.ids, *rows, unit, bounds)

    def coupled(self, ticks: Ints, salt: int) -> Self:
        return replace(self, source=self.source.coupled(ticks, salt))


@dataclass(frozen=True, eq=False)
class BottomUp(Versioned):
    """The base forecasts' sums. Those of a panel's parts add up.

    Attributes
    ----------
    means : array of shape (n_totals, horizon)
        A b.
    spreads : array of shape (n_overlaps, horizon)
        The entries of A V A' that `Hierarchy.overlaps` lists.
    source : PathSource
        A row for each total and step, then as many for what a unit shift adds to it.
    """

    means: Floats
    spreads: Floats
    source: PathSource

    @classmethod
    def of(cls, hierarchy: Hierarchy, base: BaseForecasts) -> Self:
        shape = len(base.ids), base.horizon
        return cls(
            hierarchy.summing_matrix(base.ids) @ base.marginals.mean.reshape(shape),
            hierarchy.overlap_matrix(base.ids) @ base.unit.sizes.reshape(shape),
            BottomUpPaths(hierarchy, base),
        )


@dataclass(frozen=True, eq=False)
class BottomUpPaths(PathSource):
    hierarchy: Hierarchy
    base: BaseForecasts

    def draw(self, rows: Ints, n_paths: int, seed: int) -> Floats:
        base, by_series = self.base, self.hierarchy.summing_matrix(self.base.ids)
        adder = sparse.kron(by_series, sparse.eye_array(base.horizon), format="csr")
        check_size(
            2 * adder.shape[0] * n_paths,
            "The paths of every total in levels",
            "Ask for fewer paths, or leave out the finest level.",
        )
        sums = np.zeros((2, adder.shape[0], n_paths))
        sums[1] = (adder @ base.unit.offsets)[:, None]
        owners, of_series = adder.nonzero()
        owners, rates = owners.astype(np.int64), base.unit.rates[of_series]
        parts = member_parts(base.source, of_series, n_paths, seed)
        for places, members, paths in parts:
            add_rows(sums[0], owners[places], np.ones(len(places)), members, paths)
            add_rows(sums[1], owners[places], rates[places], members, paths)
        return sums.reshape(-1, n_paths)[rows]

    def history(self) -> Ints:
        return self.base.source.history()

    def coupled(self, ticks: Ints, salt: int) -> PathSource:
        return replace(self, base=self.base.coupled(ticks, salt))
