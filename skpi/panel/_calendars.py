"""Calendars: regular times as consecutive integers, called ticks.

Ticks count from a fixed epoch, so two panels on one calendar share them.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from skpi._core._saving import Versioned
from skpi._core._typing import Ints

# Lengths of time, in microseconds.
MINUTE = 60_000_000
HOUR = 60 * MINUTE
DAY = 24 * HOUR
WEEK = 7 * DAY
YEAR = 365 * DAY + DAY // 4
_MONDAY = 3  # days before 1 January 1970
_STEPS_TO_COUNT = 200  # several working weeks, or days


class Calendar(Versioned, ABC):
    """A two-way map between ticks and the user's kind of time."""

    @property
    def takes_any_time(self) -> bool:
        """Whether a time off the grid belongs to a step, and so is no mistake."""
        return False

    @abstractmethod
    def to_ticks(self, times: pd.Index) -> Ints:
        """Return a tick for each time. A time off the grid gets one nearby."""

    @abstractmethod
    def to_times(self, ticks: Ints) -> pd.Index:
        """Return the time of each tick."""

    @property
    def duration(self) -> float | None:
        """The usual length of a step in microseconds, if times are dates."""
        span = np.diff(wall_clock(self.to_times(np.array([0, 20]))))
        return float(span[0]) / 20

    @property
    def season_length(self) -> int:
        """The steps in the shortest natural cycle: hour, day, week or year."""
        if self.duration is None:
            return 1
        for longest_step, cycle in (
            (MINUTE, HOUR), (0.9 * DAY, DAY), (1.1 * DAY, WEEK), (0.9 * YEAR, YEAR),
        ):  # fmt: skip
            if self.duration < longest_step:
                steps = cycle / self.duration
                fits = abs(steps / round(steps) - 1) < 0.02
                return round(steps) if fits else 1
        return 1

    def labels(self, ticks: Ints) -> pd.Index:
        """Like `to_times`, and faster where a few ticks repeat across series."""
        places, distinct = pd.factorize(ticks)
        return self.to_times(distinct).take(places)


@dataclass(frozen=True)
class Counter(Calendar):
    """Whole numbers, such as years."""

    step: int = 1
    phase: int = 0

    def to_ticks(self, times: pd.Index) -> Ints:
        return (times.to_numpy() - self.phase) // self.step

    def to_times(self, ticks: Ints) -> pd.Index:
        return pd.Index(ticks * self.step + self.phase)

    @property
    def duration(self) -> None:
        return None


@dataclass(frozen=True)
class Periods(Calendar):
    """pandas periods."""

    freq: str
    step: int
    phase: int

    def to_ticks(self, times: pd.Index) -> Ints:
        return (times.asi8 - self.phase) // self.step

    def to_times(self, ticks: Ints) -> pd.Index:
        return pd.PeriodIndex.from_ordinals(
            ticks * self.step + self.phase, freq=self.freq
        )


@dataclass(frozen=True)
class Dates(Calendar):
    """Timestamps, which keep their zone and unit.

    A stated frequency has a `lead`: a step takes all times from that many microseconds
    before its own.
    """

    zone: Any = field(hash=False)  # since dateutil's cannot be hashed
    unit: str
    lead: int | None = field(default=None, kw_only=True, compare=False)

    @property
    def takes_any_time(self) -> bool:
        return self.lead is not None

    def _from_wall_clock(self, micros: Ints) -> pd.Index:
        naive = pd.DatetimeIndex(micros.astype("M8[us]")).as_unit(self.unit)
        first_of_two = np.ones(len(naive), dtype=bool)
        return naive.tz_localize(self.zone, first_of_two, nonexistent="shift_forward")


@dataclass(frozen=True)
class Clock(Dates):
    """Equal steps, of elapsed time or of time on the local clock."""

    step: int
    phase: int
    local: bool

    def to_ticks(self, times: pd.Index) -> Ints:
        micros = wall_clock(times) if self.local else times.as_unit("us").asi8
        return (micros + (self.lead or 0) - self.phase) // self.step

    def to_times(self, ticks: Ints) -> pd.Index:
        micros = ticks * self.step + self.phase
        if self.local:
            return self._from_wall_clock(micros)
        utc = pd.DatetimeIndex(micros.astype("M8[us]"), tz="UTC")
        return utc.as_unit(self.unit).tz_convert(self.zone)

    @property
    def duration(self) -> float:
        return self.step


@dataclass(frozen=True)
class Months(Dates):
    """One day of every few months. Day 31 is each month's last."""

    step: int
    phase: int
    day: int
    time_of_day: int

    def to_ticks(self, times: pd.Index) -> Ints:
        return (month_numbers(times) - self.phase) // self.step

    def to_times(self, ticks: Ints) -> pd.Index:
        months = (ticks * self.step + self.phase).astype("M8[M]")
        first = months.astype("M8[D]").astype(np.int64)
        following = (months + np.timedelta64(1, "M")).astype("M8[D]").astype(np.int64)
        days = np.minimum(first + self.day, following) - 1
        return self._from_wall_clock(days * DAY + self.time_of_day)

    @property
    def duration(self) -> float:
        return self.step * YEAR / 12


@dataclass(frozen=True)
class Weekdays(Dates):
    """Monday to Friday."""

    time_of_day: int

    def to_ticks(self, times: pd.Index) -> Ints:
        return np.busday_count("1970-01-01", (wall_clock(times) // DAY).astype("M8[D]"))

    def to_times(self, ticks: Ints) -> pd.Index:
        days = np.busday_offset(np.datetime64("1970-01-01"), ticks).astype(np.int64)
        return self._from_wall_clock(days * DAY + self.time_of_day)

    @property
    def season_length(self) -> int:
        return 5


@dataclass(frozen=True)
class Offsets(Dates):
    """Any other pandas frequency, counted from the first date seen."""

    offset: Any
    first: pd.Timestamp

    def to_ticks(self, times: pd.Index) -> Ints:
        start, end = min(times.min(), self.first), max(times.max(), self.first)
        grid = pd.date_range(start, end, freq=self.offset)
        return grid.searchsorted(times) - grid.searchsorted(self.first)

    def to_times(self, ticks: Ints) -> pd.Index:
        low, high = int(ticks.min(initial=0)), int(ticks.max(initial=0))
        # Some offsets, such as 52-53-week years, refuse to be multiplied by 0, which
        # pandas 2 also does for a range of one date.
        start = self.first + low * self.offset if low else self.first
        grid = pd.date_range(start, periods=high - low + 2, freq=self.offset)
        return grid.as_unit(self.unit).take(ticks - low)

    @property
    def season_length(self) -> int:
        if self.duration is not None and self.duration < WEEK / 2:
            return steps_in_cycle(self.to_times(np.arange(_STEPS_TO_COUNT)), 0)
        return super().season_length


def steps_in_cycle(times: pd.Index, least_share: float) -> int:
    """Count the times in a day, or else a week, if that share of them have as many."""
    days = wall_clock(times) // DAY
    for cycle in days, (days + _MONDAY) // 7:
        counts = np.unique(cycle, return_counts=True)[1][1:-1]  # the ends may be cut
        usual = np.bincount(counts, minlength=1).argmax()
        if usual > 1:
            return int(usual) if np.mean(counts == usual) >= least_share else 1
    return 1


def as_timestamps(times: pd.Index) -> pd.DatetimeIndex:
    """Return local dates without a zone. Periods become their first moment."""
    dates = times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times
    return dates.tz_localize(None)


def wall_clock(times: pd.Index) -> Ints:
    """Return microseconds since 1970 as the local clock shows them."""
    return as_timestamps(times).as_unit("us").asi8


def month_numbers(times: pd.Index) -> Ints:
    """Return months since January 1970."""
    return np.asarray((times.year - 1970) * 12 + times.month - 1, dtype=np.int64)


def show(time: Any) -> str:
    """Write a time for a message."""
    return str(time).removesuffix(" 00:00:00")
