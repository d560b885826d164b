"""MinT: moving the series until their sums meet the totals' own forecasts part way.

With the summing matrix A, the series' forecasts b and the totals' own d, the series
become b + V A'(A V A' + W)⁻¹(d - A b). V and W are diagonal, so only a sparse matrix
with a row for each total is ever solved.

V holds each series' spread and not its variance. A gap between d and A b comes from
what the series share, and that moves each of them by the same number of spreads.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.special import ndtri

from skpi._core._arguments import check_bounds
from skpi._core._saving import Versioned, cached
from skpi._core._typing import Floats, Ints
from skpi._forecast._adding import add_rows
from skpi._forecast._paths import PathSource, member_parts
from skpi.distributions import Distribution
from skpi.distributions._limited import within
from skpi.distributions._reading import quantiles_at_z
from skpi.distributions._shifting import LARGEST_SHIFT
from skpi.forecasting._wrappers._reconciled._bottom_up import BaseForecasts, BottomUp
from skpi.forecasting._wrappers._reconciled._hierarchy import Hierarchy

_ROUNDING = 1e-9  # of a sum, relative to the terms that cancel in it


class TotalPaths(NamedTuple):
    """Arrays of shape (n_totals, horizon, n_paths).

    Attributes
    ----------
    shifts : array
        What each total asks of its members.
    summed, units : arrays
        The sum of their base paths, and what a shift of 1 would add to it.
    """

    shifts: Floats
    summed: Floats
    units: Floats


@dataclass(frozen=True, eq=False)
class Projection(Versioned):
    """For each total, the shift that it asks of its members, in units of their spread.

    Attributes
    ----------
    direct : Distribution
        The totals' own forecasts, with a row for each total and step.
    weights : array of shape (n_totals,)
        The share of its gap that a total would close if it were the only one.
    widths : array of shape (n_totals,)
        The factor on its reconciled interval.
    n_ranked : int
        A path is ranked among this many, however many are drawn.
    """

    hierarchy: Hierarchy
    bottom_up: BottomUp
    direct: Distribution
    weights: Floats
    widths: Floats
    n_ranked: int

    def applied(self, base: BaseForecasts) -> tuple[Distribution, PathSource]:
        """Reconcile any of the series. Those in no total stay as they are."""
        gaps = self._direct_means - self.bottom_up.means[:, :, None]
        by_total = np.zeros((len(self.hierarchy), base.horizon))
        by_total[:, : gaps.shape[1]] = self._solve(gaps)[:, :, 0]
        wanted = (self.hierarchy.summing_matrix(base.ids).T @ by_total).ravel()
        shifts = wanted.clip(-LARGEST_SHIFT, LARGEST_SHIFT)
        marginals = within(base.unit.applied(base.marginals, shifts), base.bounds)
        return marginals, ReconciledPaths(base, self, shifts - wanted)

    def paths(self, n_paths: int, seed: int) -> TotalPaths:
        """Draw every member, unless these are the latest paths, which are kept."""
        found = self._cached_paths.get(seed)
        if found is None or found.shifts.shape[2] < n_paths:
            found = self._paths(max(n_paths, self.n_ranked), seed)
            self._cached_paths.clear()
            self._cached_paths[seed] = found
        return TotalPaths(*(each[:, :, :n_paths] for each in found))

    def coupled(self, ticks: Ints, salt: int) -> Self:
        source = self.bottom_up.source.coupled(ticks, salt)
        return replace(self, bottom_up=replace(self.bottom_up, source=source))

    @cached
    def _cached_paths(self) -> dict[int, TotalPaths]:
        return {}

    @property
    def _direct_means(self) -> Floats:
        return self.direct.mean.reshape(len(self.hierarchy), -1, 1)

    @property
    def _spreads(self) -> Floats:
        """The diagonal of A V A', by step."""
        first, second = self.hierarchy.overlaps
        return self.bottom_up.spreads[first == second]

    def _paths(self, n_paths: int, seed: int) -> TotalPaths:
        """Pair each path's sum with the direct forecast's quantile of the same rank."""
        means = self.bottom_up.means[:, :, None]
        drawn = self.bottom_up.source.draw(np.arange(2 * means.size), n_paths, seed)
        scores = _normal_scores(drawn[: means.size], self.n_ranked)
        summed, units = drawn.reshape(2, len(means), -1, n_paths)
        direct = quantiles_at_z(self.direct, scores).reshape(summed.shape)
        weights, widths = self.weights[:, None, None], self.widths[:, None, None]
        deviations = weights * (direct - self._direct_means)
        deviations += (1 - weights) * (summed - means)
        shifts = self._solve(direct - summed + (widths - 1) * deviations / weights)
        # Above a floor, a unit shift adds more to a high path than to the mean.
        shifts *= self._spreads[:, :, None]
        return TotalPaths(shifts / np.where(units > 0, units, np.inf), summed, units)

    def _solve(self, gaps: Floats) -> Floats:
        """Return (A V A' + W)⁻¹ times each step's (n_totals, k) gaps."""
        spreads, weights = self._spreads, self.weights[:, None]
        of_direct = np.where(spreads > 0, spreads * (1 - weights) / weights, 1)
        shifts = np.empty_like(gaps)
        for step, entries in enumerate(self.bottom_up.spreads.T):
            matrix = sparse.csc_array((entries, self.hierarchy.overlaps))
            matrix += sparse.diags_array(of_direct[:, step])
            shifts[:, step] = spsolve(matrix, gaps[:, step]).reshape(len(gaps), -1)
        return shifts


@dataclass(frozen=True, eq=False)
class ReconciledPaths(PathSource):
    """The base paths, each shifted. `offsets` takes back what was cut from the mean."""

    base: BaseForecasts
    projection: Projection
    offsets: Floats

    def draw(self, rows: Ints, n_paths: int, seed: int) -> Floats:
        base, shifts = self.base, self._shifts(rows, n_paths, seed)
        values = base.unit.shifted(base.source.draw(rows, n_paths, seed), shifts, rows)
        return values.clip(*check_bounds(base.bounds))

    def add_to(
        self,
        totals: Floats,
        owners: Ints,
        rows: Ints,
        seed: int,
        progress: bool | None = None,
    ) -> None:
        """Draw only the rows whose sum the projection does not hold already."""
        is_left = np.ones(len(rows), dtype=bool)
        if np.isinf(check_bounds(self.base.bounds)[1]):  # or any row may be clipped
            is_left[self._add_whole_groups(totals, owners, rows, seed)] = False
        super().add_to(totals, owners[is_left], rows[is_left], seed, progress)

    def _add_whole_groups(
        self, totals: Floats, owners: Ints, rows: Ints, seed: int
    ) -> Ints:
        """Add each group that an owner has all of, and return the places of its rows.

        A group is an undivided total at one step, so its rows share one shift. Their
        sum is linear in that shift, but for the rows that stop at their floor.
        """
        n_paths, hierarchy = totals.shape[1], self.projection.hierarchy
        paths = self.projection.paths(n_paths, seed)
        series, steps = np.divmod(rows, self.base.horizon)
        total_of = hierarchy.undivided_total_of(self.base.ids)[series]
        members = pd.DataFrame({"owner": owners, "total": total_of, "step": steps})
        members = members.assign(row=rows)
        members = members[(total_of >= 0) & (steps < paths.shifts.shape[1])]
        members = members.drop_duplicates(["owner", "row"])  # a repeat is drawn
        keys = ["owner", "total", "step"]
        n_rows = members.groupby(keys)["row"].transform("size")
        members = members[n_rows == hierarchy.n_members[members["total"]]]
        groups = members.drop_duplicates(keys)
        group_of = members.groupby(keys, sort=False).ngroup().to_numpy()
        shifts = self._shifts(groups["row"].to_numpy(), n_paths, seed)
        at = groups["total"], groups["step"]
        sums = paths.summed[at] + shifts * paths.units[at]
        self._stop_at_floors(sums, shifts, group_of, rows[members.index], seed)
        np.add.at(totals, groups["owner"], sums)
        return members.index.to_numpy()

    def _stop_at_floors(
        self, sums: Floats, shifts: Floats, group_of: Ints, rows: Ints, seed: int
    ) -> None:
        """Give back to `sums` what the shifts took from any row below its floor."""
        unit, residue = self.base.unit, _ROUNDING * np.abs(sums)
        crosses = shifts.min(axis=1)[group_of] * unit.rates[rows] < -1
        group_of, rows = group_of[crosses], rows[crosses]
        parts = member_parts(self.base.source, rows, sums.shape[1], seed)
        for places, members, paths in parts:
            groups = group_of[places]
            excess = unit.below_floor(paths[members], shifts[groups], rows[places])
            add_rows(sums, groups, np.ones(len(places)), np.arange(len(places)), excess)
        sums[np.abs(sums) < residue] = 0  # or rounding leaves a total of zeros below 0

    def _shifts(self, rows: Ints, n_paths: int, seed: int) -> Floats:
        by_total = self.projection.paths(n_paths, seed).shifts
        series, steps = np.divmod(rows, self.base.horizon)
        shifts = np.repeat(self.offsets[rows, None], n_paths, axis=1)
        for totals in self._cached_totals[series].T:
            moved = np.flatnonzero((totals >= 0) & (steps < by_total.shape[1]))
            shifts[moved] += by_total[totals[moved], steps[moved]]
        return shifts

    def history(self) -> Ints:
        return self.base.source.history()

    def coupled(self, ticks: Ints, salt: int) -> PathSource:
        base, projection = self.base, self.projection.coupled(ticks, salt)
        return replace(self, base=base.coupled(ticks, salt), projection=projection)

    @cached
    def _cached_totals(self) -> Ints:
        return self.projection.hierarchy.totals_of(self.base.ids)


def _normal_scores(values: Floats, n_ranked: int) -> Floats:
    """Score each row's values by their rank among its first ones. Ties share one."""
    twice_ranks = [
        np.searchsorted(ordered, row) + np.searchsorted(ordered, row, side="right") + 1
        for ordered, row in zip(np.sort(values[:, :n_ranked]), values, strict=True)
    ]
    return ndtri(np.array(twice_ranks) / (2 * (n_ranked + 1)))
