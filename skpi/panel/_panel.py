"""Many series in one contiguous array."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from skpi._columns._kinds import Kind
from skpi._core._arguments import as_name
from skpi._core._saving import Versioned
from skpi._core._typing import Bools, Floats, Ints
from skpi.panel._calendars import Calendar, show, steps_in_cycle

# With more short days or weeks, a season would soon be out of step.
_REGULAR_CYCLES = 0.9


@dataclass(frozen=True, eq=False)
class Panel(Versioned):
    """Series on one calendar, with a slot for every step and NaN in the holes.

    A *position* is an index into `values`. An *origin* is the position of the last
    value that a forecast may use.

    Attributes
    ----------
    ids : Index of shape (n_series,)
    values : array of shape (n_slots,)
    offsets : array of shape (n_series + 1,)
        Series i fills `values[offsets[i]:offsets[i + 1]]`.
    starts : array of shape (n_series,)
        The tick of each series' first slot.
    dynamic, static : frames with a row for each slot, and for each series
    weights : array of shape (n_slots,), optional
    stamps : Index of shape (n_slots,), optional
        The user's own times, where rows were taken as consecutive steps.
    kinds : dict
        How each feature is read, as decided at fit.
    """

    ids: pd.Index
    values: Floats
    offsets: Ints
    starts: Ints
    calendar: Calendar
    dynamic: pd.DataFrame
    static: pd.DataFrame
    weights: Floats | None = None
    stamps: pd.Index | None = None
    kinds: dict[Any, Kind] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def lengths(self) -> Ints:
        return np.diff(self.offsets)

    @property
    def last(self) -> Ints:
        """The position of each series' last slot."""
        return self.offsets[1:] - 1

    @property
    def ends(self) -> Ints:
        """The tick of each series' last slot."""
        return self.starts + self.lengths - 1

    @property
    def season_length(self) -> int:
        """The calendar's, or for dated rows the number that each day or week has."""
        if not isinstance(self.stamps, pd.DatetimeIndex):
            return self.calendar.season_length
        longest = self.lengths.argmax()
        times = self.stamps[self.offsets[longest] : self.offsets[longest + 1]]
        return steps_in_cycle(times, _REGULAR_CYCLES)

    def series_of(self, positions: Ints) -> Ints:
        return np.searchsorted(self.offsets, positions, side="right") - 1

    def steps_since_start(self, positions: Ints) -> Ints:
        """Count the slots before each position in its series."""
        return positions - self.offsets[self.series_of(positions)]

    def steps_to_end(self, positions: Ints) -> Ints:
        """Count the slots after each position in its series."""
        return self.last[self.series_of(positions)] - positions

    def ticks(self, positions: Ints) -> Ints:
        return positions + (self.starts - self.offsets[:-1])[self.series_of(positions)]

    def times(self, positions: Ints) -> pd.Index:
        if self.stamps is not None:
            return self.stamps.take(positions)
        return self.calendar.labels(self.ticks(positions))

    def describe(self, position: int) -> str:
        """Name a slot for a message."""
        at = np.array([position])
        name = as_name(self.ids[self.series_of(at)[0]])
        return f"series {name!r} at {show(self.times(at)[0])}"

    def repeat_by_series(self, by_series: Any) -> Any:
        """Repeat one value a series over the series' slots."""
        return np.repeat(by_series, self.lengths)

    def mean_by_series(self, by_slot: Floats) -> Floats:
        """Average over each series' slots that are not NaN. With none, NaN."""
        known = ~np.isnan(by_slot)
        totals = np.add.reduceat(np.where(known, by_slot, 0), self.offsets[:-1])
        counts = np.add.reduceat(known, self.offsets[:-1], dtype=np.intp)
        return totals / np.where(counts > 0, counts, np.nan)

    def shifted(self, by_slot: Floats, lag: int) -> Floats:
        """Return each slot's value `lag` steps earlier, NaN before the series."""
        earlier = np.empty(len(by_slot))
        earlier[lag:] = by_slot[: max(len(by_slot) - lag, 0)]
        earlier[ranges(self.offsets[:-1], np.minimum(self.lengths, lag))] = np.nan
        return earlier

    def latest_known(self, period: int = 1) -> Ints:
        """For each slot, the last observed position a whole number of periods back.

        An observed slot is its own answer, and -1 means that there is none.
        """
        n_slots = len(self.values)
        known = np.full(-(-n_slots // period) * period, -1)
        known[:n_slots] = np.where(np.isnan(self.values), -1, np.arange(n_slots))
        latest = np.maximum.accumulate(known.reshape(-1, period)).ravel()[:n_slots]
        return np.where(latest >= self.repeat_by_series(self.offsets[:-1]), latest, -1)

    def window(
        self, by_slot: Floats, origins: Ints, width: int, fill: float = np.nan
    ) -> Floats:
        """Return (width, n_origins) values, oldest first, `fill` before a series."""
        back = np.arange(width - 1, -1, -1)[:, None]
        values = by_slot.take(origins - back, mode="clip")
        n_earlier = self.steps_since_start(origins)
        short = np.flatnonzero(n_earlier < width - 1)
        values[:, short] = np.where(back > n_earlier[short], fill, values[:, short])
        return values

    def sums_up_to(self, by_slot: Floats, origins: Ints) -> Floats:
        """Sum each origin's series up to and including it, skipping NaN.

        One running sum over all slots would lose a tiny series to rounding.
        """
        starts = np.union1d(self.offsets, origins + 1)[:-1]
        pieces = np.add.reduceat(np.where(np.isnan(by_slot), 0, by_slot), starts)
        if len(pieces) > len(self):  # some origin is before its series' end
            by_series = pd.Series(pieces).groupby(self.series_of(starts))
            pieces = by_series.cumsum().to_numpy()
        return pieces[np.searchsorted(starts, origins, side="right") - 1]

    def never_negative(self, origins: Ints) -> Bools:
        """Say whether each origin's series has had no negative value up to it."""
        return self.sums_up_to((self.values < 0) * 1.0, origins) == 0

    def block_ends(self, width: int) -> tuple[Ints, Ints]:
        """Cut series into blocks from their ends; return each one's series and end."""
        n_blocks = self.lengths // width
        series = np.repeat(np.arange(len(self)), n_blocks)
        return series, self.last[series] - width * ranges(0 * n_blocks, n_blocks)

    def ahead(self, origins: Ints, horizon: int) -> Ints:
        """Return the (n_origins, horizon) positions that follow, capped at the end."""
        return self.steps_on(origins, np.arange(1, horizon + 1))

    def steps_on(self, origins: Ints, steps: Ints) -> Ints:
        """Return the positions (n_origins, k) steps later, capped at the end."""
        return origins[:, None] + np.minimum(steps, self.steps_to_end(origins)[:, None])

    def actuals(self, origins: Ints, horizon: int) -> Floats:
        """Return the (n_origins, horizon) values that follow, NaN past the end."""
        inside = np.arange(horizon) < self.steps_to_end(origins)[:, None]
        return np.where(inside, self.values[self.ahead(origins, horizon)], np.nan)

    def features(self, positions: Ints) -> dict[Any, Any]:
        """Return every feature at the given positions, by name."""
        series = self.series_of(positions) if self.static.shape[1] else positions
        columns = {name: c.array.take(positions) for name, c in self.dynamic.items()}
        return columns | {name: c.array.take(series) for name, c in self.static.items()}

    def feature(self, name: Any) -> Any:
        """Return one feature by slot, whether dynamic or static."""
        if name in self.dynamic:
            return self.dynamic[name].array
        return self.static[name].array.repeat(self.lengths)

    def with_values(self, values: Floats) -> Self:
        return replace(self, values=values)

    def without_zero_weights(self) -> Self:
        """Return the panel with NaN where rows have a weight of 0."""
        if self.weights is None:
            return self
        return self.with_values(np.where(self.weights > 0, self.values, np.nan))

    def bridged(self, period: int) -> Self:
        """Give each value of weight 0 the latest that counts, a season back if any.

        A series with no weight at all keeps its values.
        """
        if self.weights is None:
            return self
        slots = np.flatnonzero((self.weights == 0) & ~np.isnan(self.values))
        if not len(slots):
            return self
        counted, values = self.without_zero_weights(), self.values.copy()
        by_series = pd.Series(counted.values).groupby(self.repeat_by_series(self.last))
        nearest = by_series.ffill().fillna(by_series.bfill()).to_numpy()[slots]
        sources = counted.latest_known(period)[slots]
        found = np.where(sources >= 0, values[sources], nearest)
        values[slots] = np.where(np.isnan(found), values[slots], found)
        return self.with_values(values)

    def take(self, series: Ints) -> Self:
        """Return the given series, whole."""
        if np.array_equal(series, np.arange(len(self))):
            return self
        return self.cut(self.offsets[series], self.last[series])

    def cut(self, first: Ints, last: Ints) -> Self:
        """Return one series for each stretch from position `first` to `last`."""
        lengths = last - first + 1
        return self._at_slots(ranges(first, lengths), lengths)

    def padded(self, n_steps: Ints) -> Self:
        """Repeat each series' last slot that many times."""
        lengths = self.lengths + n_steps
        slots = ranges(self.offsets[:-1], lengths).clip(max=self.last.repeat(lengths))
        return self._at_slots(slots, lengths)

    def _at_slots(self, slots: Ints, lengths: Ints) -> Self:
        offsets = np.append(0, np.cumsum(lengths))
        first = slots[offsets[:-1]]
        series = self.series_of(first)
        return replace(
            self,
            ids=self.ids.take(series),
            values=self.values[slots],
            offsets=offsets,
            starts=self.ticks(first),
            dynamic=gather(self.dynamic, slots),
            static=gather(self.static, series),
            weights=None if self.weights is None else self.weights[slots],
            stamps=None if self.stamps is None else self.stamps.take(slots),
        )

    def before(self, n_steps: int) -> Self:
        """Return what was known `n_steps` steps before each series' end."""
        begun = self.lengths > n_steps
        last = self.latest_known()[self.last[begun] - n_steps]
        return self.cut(self.offsets[:-1][begun][last >= 0], last[last >= 0])

    def around(self, origins: Ints) -> tuple[Self, Ints]:
        """Return only the series that hold `origins`, and the origins in that panel."""
        series, place = np.unique(self.series_of(origins), return_inverse=True)
        part = self.take(series)
        return part, part.offsets[place] + self.steps_since_start(origins)

    def recent(self, n_slots: int) -> Self:
        """Return each series' last `n_slots` slots."""
        first = np.maximum(self.offsets[:-1], self.last - n_slots + 1)
        return self.cut(first, self.last)

    def sample(self, most: int) -> Self:
        """Return at most `most` series, evenly spaced."""
        return self.take(evenly_spaced(len(self), most))


def ranges(starts: Ints, lengths: Ints) -> Ints:
    """Concatenate `arange(start, start + length)` for each pair."""
    n_before = np.cumsum(lengths) - lengths
    return np.arange(lengths.sum()) + np.repeat(starts - n_before, lengths)


def position_type(n_items: int) -> type[np.signedinteger[Any]]:
    """Return int32 if it can index the items, since that halves the memory."""
    return np.int32 if n_items < np.iinfo(np.int32).max else np.int64


def evenly_spaced(n_items: int, most: int) -> Ints:
    """Pick at most `most` of `n_items` indices."""
    n_picked = min(n_items, max(most, 1))
    return np.arange(n_picked) * n_items // max(n_picked, 1)


def gather(frame: pd.DataFrame, rows: Ints) -> pd.DataFrame:
    """Return rows of a frame, with missing values where `rows` is -1."""
    columns = {name: c.array.take(rows, allow_fill=True) for name, c in frame.items()}
    return pd.DataFrame(columns, index=pd.RangeIndex(len(rows)))


def sum_by(group: Ints, values: Floats, n_groups: int = 0) -> Floats:
    """Add up values by group number."""
    return np.bincount(group, values, n_groups).astype(float)
