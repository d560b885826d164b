"""Sources of joint paths, which are drawn a block of rows at a time."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from skpi._core._limits import VALUES_PER_BLOCK, check_size
from skpi._core._parallel import with_progress
from skpi._core._saving import Versioned
from skpi._core._typing import Floats, Ints
from skpi._forecast._adding import add_rows
from skpi.distributions._whole import WholeNumbers
from skpi.panel._panel import ranges

MOST_VALUES_KEPT = 25_000_000  # 200 MB


class PathSource(Versioned, ABC):
    """Joint draws for numbered rows. A row's draws do not depend on its block."""

    @property
    def shares_draws(self) -> bool:
        """Whether rows are built from the same draws, so are cheaper all at once."""
        return False

    @abstractmethod
    def draw(self, rows: Ints, n_paths: int, seed: int) -> Floats:
        """Return (n_rows, n_paths) values."""

    def draw_in_parts(self, rows: Ints, n_paths: int, seed: int) -> Iterator[Floats]:
        """Yield the values of increasing `rows`, in parts of any size."""
        yield self.draw(rows, n_paths, seed)

    def add_to(
        self,
        totals: Floats,
        owners: Ints,
        rows: Ints,
        seed: int,
        progress: bool | None = None,
    ) -> None:
        """Add each row's paths to those of its owner in `totals`, in place."""
        parts = member_parts(self, rows, totals.shape[1], seed, progress)
        for places, members, paths in parts:
            add_rows(totals, owners[places], np.ones(len(places)), members, paths)

    @abstractmethod
    def history(self) -> Ints:
        """Return the ticks of the past origins that dependence is read from."""

    @abstractmethod
    def coupled(self, ticks: Ints, salt: int) -> "PathSource":
        """Return a source that depends on others only through errors at `ticks`."""


def blocks(
    rows: Ints,
    n_paths: int,
    progress: bool | None = None,
    n_values: int | None = None,
) -> Iterator[slice]:
    """Cut rows into slices whose paths take little memory, or `n_values`."""
    size = max((n_values or VALUES_PER_BLOCK) // n_paths, 1)
    slices = [slice(start, start + size) for start in range(0, len(rows), size)]
    return with_progress(slices, len(slices), "Simulating", progress)


def _blocks_for(
    source: PathSource, rows: Ints, n_paths: int, progress: bool | None
) -> Iterator[slice]:
    n_values = MOST_VALUES_KEPT if source.shares_draws else None
    return blocks(rows, n_paths, progress, n_values)


def drawn_blocks(
    source: PathSource,
    rows: Ints,
    n_paths: int,
    seed: int,
    progress: bool | None = None,
) -> Iterator[tuple[slice, Floats]]:
    """Yield slices of `rows`, each with its paths."""
    for block in _blocks_for(source, rows, n_paths, progress):
        yield block, source.draw(rows[block], n_paths, seed)


def member_parts(
    source: PathSource,
    rows: Ints,
    n_paths: int,
    seed: int,
    progress: bool | None = None,
) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Draw each of `rows` once, however often it is listed, a few at a time.

    Yield places in `rows`, the row of the paths that each stands for, and the paths.
    """
    needed, drawn_as = np.unique(rows, return_inverse=True)
    places = np.argsort(drawn_as, kind="stable")
    drawn_as, start = drawn_as[places], 0
    for block in _blocks_for(source, needed, n_paths, progress):
        for paths in source.draw_in_parts(needed[block], n_paths, seed):
            here = slice(*drawn_as.searchsorted([start, start + len(paths)]))
            paths = np.require(paths, float, ["C", "W"])
            yield places[here], drawn_as[here] - start, paths
            start += len(paths)


def whole_horizons(rows: Ints, horizon: int, n_paths: int) -> tuple[Ints, Ints]:
    """Return the origins behind `rows`, and the rows' places in their forecasts."""
    check_size(horizon * n_paths, "One series' paths", "Ask for fewer paths or steps.")
    origins, place = np.unique(rows // horizon, return_inverse=True)
    return origins, place * horizon + rows % horizon


@dataclass(frozen=True, eq=False)
class _Derived(PathSource):
    parent: PathSource

    @property
    def shares_draws(self) -> bool:
        return self.parent.shares_draws

    def history(self) -> Ints:
        return self.parent.history()

    def coupled(self, ticks: Ints, salt: int) -> PathSource:
        return replace(self, parent=self.parent.coupled(ticks, salt))


@dataclass(frozen=True, eq=False)
class SelectedPaths(_Derived):
    """Some of the parent's rows."""

    rows: Ints

    def draw(self, rows: Ints, n_paths: int, seed: int) -> Floats:
        return self.parent.draw(self.rows[rows], n_paths, seed)

    def add_to(
        self,
        totals: Floats,
        owners: Ints,
        rows: Ints,
        seed: int,
        progress: bool | None = None,
    ) -> None:
        self.parent.add_to(totals, owners, self.rows[rows], seed, progress)


@dataclass(frozen=True, eq=False)
class ScaledPaths(_Derived):
    factors: Floats

    def draw(self, rows: Ints, n_paths: int, seed: int) -> Floats:
        return self.factors[rows, None] * self.parent.draw(rows, n_paths, seed)


@dataclass(frozen=True, eq=False)
class LimitedPaths(_Derived):
    lows: Floats
    highs: Floats

    def draw(self, rows: Ints, n_paths: int, seed: int) -> Floats:
        values = self.parent.draw(rows, n_paths, seed)
        return values.clip(self.lows[rows, None], self.highs[rows, None])


@dataclass(frozen=True, eq=False)
class RoundedPaths(_Derived):
    """Paths of whole numbers, rounded as each row's marginal distribution is."""

    counts: WholeNumbers

    def draw(self, rows: Ints, n_paths: int, seed: int) -> Floats:
        return self.counts.rounded(self.parent.draw(rows, n_paths, seed), rows)


@dataclass(frozen=True, eq=False)
class SummedPaths(_Derived):
    """Totals, summed path by path.

    Attributes
    ----------
    members, offsets : arrays
        Total i adds up the parent's rows `members[offsets[i]:offsets[i + 1]]`.
    observed : array of shape (n_totals,)
        The part of each total that is already known.
    """

    members: Ints
    offsets: Ints
    observed: Floats
    progress: bool | None = None

    @property
    def shares_draws(self) -> bool:
        return bool(np.bincount(self.members).max() > 1)

    def draw(self, rows: Ints, n_paths: int, seed: int) -> Floats:
        counts = np.diff(self.offsets)[rows]
        members = self.members[ranges(self.offsets[rows], counts)]
        owners = np.repeat(np.arange(len(rows)), counts)
        totals = np.repeat(self.observed[rows, None], n_paths, axis=1)
        self._combine(totals, owners, members, seed)
        return totals

    def _combine(self, totals: Floats, owners: Ints, rows: Ints, seed: int) -> None:
        self.parent.add_to(totals, owners, rows, seed, self.progress)


@dataclass(frozen=True, eq=False)
class PeakPaths(SummedPaths):
    """Each path's largest member. `observed` is the peak so far, or minus infinity."""

    def _combine(self, totals: Floats, owners: Ints, rows: Ints, seed: int) -> None:
        parts = member_parts(self.parent, rows, totals.shape[1], seed, self.progress)
        for places, members, paths in parts:
            order = np.argsort(owners[places])
            touched, starts = np.unique(owners[places][order], return_index=True)
            peaks = np.maximum.reduceat(paths[members[order]], starts)
            totals[touched] = np.maximum(totals[touched], peaks)


@dataclass(frozen=True, eq=False)
class RunningPaths(_Derived):
    """Running totals within series, whose rows begin at `offsets`."""

    offsets: Ints

    def draw(self, rows: Ints, n_paths: int, seed: int) -> Floats:
        series = np.unique(np.searchsorted(self.offsets, rows, side="right") - 1)
        lengths = np.diff(self.offsets)[series]
        needed = ranges(self.offsets[series], lengths)
        totals = running_totals(self.parent.draw(needed, n_paths, seed), lengths)
        return totals[np.searchsorted(needed, rows)]


def running_totals(values: Floats, lengths: Ints) -> Floats:
    """Accumulate consecutive runs of rows, in place."""
    starts = np.cumsum(lengths) - lengths
    for step in range(1, lengths.max()):
        rows = starts[lengths > step] + step
        values[rows] += values[rows - 1]
    return values


@dataclass(frozen=True, eq=False)
class JoinedPaths(PathSource):
    """Several sources. Row i is row `row_in_part[i]` of `parts[part_of[i]]`."""

    parts: list[PathSource]
    part_of: Ints
    row_in_part: Ints

    def draw(self, rows: Ints, n_paths: int, seed: int) -> Floats:
        values = np.empty((len(rows), n_paths))
        for index in np.unique(self.part_of[rows]):
            here = self.part_of[rows] == index
            part, part_rows = self.parts[index], self.row_in_part[rows[here]]
            values[here] = part.draw(part_rows, n_paths, seed)
        return values

    def add_to(
        self,
        totals: Floats,
        owners: Ints,
        rows: Ints,
        seed: int,
        progress: bool | None = None,
    ) -> None:
        for index in np.unique(self.part_of[rows]):
            here = self.part_of[rows] == index
            part, part_rows = self.parts[index], self.row_in_part[rows[here]]
            part.add_to(totals, owners[here], part_rows, seed, progress)

    def history(self) -> Ints:
        return np.unique(np.concatenate([part.history() for part in self.parts]))

    def coupled(self, ticks: Ints, salt: int) -> PathSource:
        shared = [np.intersect1d(ticks, part.history()) for part in self.parts]
        parts = [p.coupled(t, salt) for p, t in zip(self.parts, shared, strict=True)]
        return replace(self, parts=parts)


@dataclass(frozen=True, eq=False)
class StoredPaths(PathSource, tag="_StoredPaths"):
    """(n_rows, n_paths) values. Another seed gives the paths in another order."""

    values: Floats
    seed: int

    def draw(self, rows: Ints, n_paths: int, seed: int) -> Floats:
        if n_paths > self.values.shape[1]:
            raise ValueError(
                f"This forecast holds {self.values.shape[1]:,} paths, not {n_paths:,}. "
                "Ask for fewer, or make it with more."
            )
        values = self.values[rows]
        if seed != self.seed:
            values = np.random.default_rng(seed).permutation(values, axis=1)
        return values[:, :n_paths]

    def history(self) -> Ints:
        return np.empty(0, dtype=np.intp)

    def coupled(self, ticks: Ints, salt: int) -> PathSource:
        rng = np.random.default_rng([self.seed, salt])
        return replace(self, values=rng.permutation(self.values, axis=1))
