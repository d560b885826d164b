"""Finding the calendar that a set of times lies on."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries import offsets
from pandas.tseries.frequencies import to_offset

from skpi._core._arguments import check_count
from skpi._core._typing import Ints
from skpi.panel._calendars import (
    DAY,
    WEEK,
    Calendar,
    Clock,
    Counter,
    Dates,
    Months,
    Offsets,
    Periods,
    Weekdays,
    month_numbers,
    show,
    wall_clock,
)

ROWS = "rows"
ROWS_REMEDY = f'To take each series\' rows as consecutive steps, pass freq="{ROWS}".'

_MONTHS_IN = {
    offsets.MonthBegin: 1, offsets.QuarterBegin: 3, offsets.YearBegin: 12,
    offsets.MonthEnd: 1, offsets.QuarterEnd: 3, offsets.YearEnd: 12,
}  # fmt: skip
_SHARE_OF_STRAYS = 0.2
_UNEVEN_FREQUENCIES = ("BMS", "BME", "BQS-JAN", "BQE-DEC", "SMS", "SME")


def find_calendar(times: pd.Index, freq: Any, name: Any) -> Calendar:
    """Return the calendar of distinct, sorted times: `freq`'s, or the coarsest."""
    if isinstance(times, pd.PeriodIndex):
        return Periods(times.freqstr, *_step_and_phase(times.asi8))
    if not isinstance(times, pd.DatetimeIndex):
        return _counter(times.to_numpy(), freq, name)
    if freq is not None:
        return _given_calendar(times, freq)
    if len(times) < 2:
        raise ValueError(
            f"One date in {name!r} does not show a frequency. Pass freq, such as "
            'freq="D" or freq="MS".'
        )
    n_off_grid: dict[Calendar, int] = {}
    for calendar in _candidates(times):
        n_off_grid[calendar] = int(_off_grid(calendar, times).sum())
        if not n_off_grid[calendar]:
            break
    return min(n_off_grid, key=n_off_grid.__getitem__)


def find_sparse_calendar(times: pd.Index, freq: Any, name: Any) -> Calendar:
    """Like `find_calendar`, for sparse times, of which no two may be adjacent."""
    calendar = find_calendar(times, freq, name)
    # A few times off the grid are mistakes, which `ticks_on` reports.
    if freq is not None or _off_grid(calendar, times).mean() < _SHARE_OF_STRAYS:
        return calendar
    if isinstance(calendar, Counter | Periods | Months):
        return replace(calendar, step=1, phase=0)
    is_daily = np.ptp(wall_clock(times) % DAY) == 0
    return replace(_given_calendar(times, "D"), lead=None) if is_daily else calendar


def ticks_on(calendar: Calendar, times: pd.Index, name: Any) -> Ints:
    """Return the ticks of distinct times, all of which must be on the calendar."""
    times = like(calendar.to_times(np.array([0])), times, name)
    strays = times[_off_grid(calendar, times)]
    if len(strays) and not calendar.takes_any_time:
        around = calendar.to_times(calendar.to_ticks(strays[:1]) + np.arange(2))
        raise ValueError(
            f"{show(strays[0])} in {name!r} is off the regular steps of the data, "
            f"which run {show(around[0])}, {show(around[1])} and so on. Correct it, "
            f"or pass the right freq. {ROWS_REMEDY}"
        )
    return calendar.to_ticks(times)


def like(known: pd.Index, times: pd.Index, name: Any) -> pd.Index:
    """Return `times` in the zone of `known`, or refuse another kind of time."""
    if _kind(times) != _kind(known):
        raise ValueError(
            f"The time column {name!r} holds {_kind(times)}, but held {_kind(known)} "
            "at fit. Give the same kind of time."
        )
    return times.tz_convert(known.tz) if getattr(known, "tz", None) else times


def _kind(times: pd.Index) -> str:
    if isinstance(times, pd.PeriodIndex):
        return f"periods of {times.freqstr}"
    if isinstance(times, pd.DatetimeIndex):
        return "dates with a time zone" if times.tz else "dates with no time zone"
    return "whole numbers"


def _off_grid(calendar: Calendar, times: pd.Index) -> Any:
    return calendar.to_times(calendar.to_ticks(times)) != times


def _counter(numbers: Ints, freq: Any, name: Any) -> Counter:
    if freq is not None:
        step = check_count(freq, f"With whole numbers in {name!r}, freq")
        return Counter(step, int(numbers[0] % step))
    return Counter(*_step_and_phase(numbers))


def _candidates(times: pd.DatetimeIndex) -> Iterator[Dates]:
    """Yield plausible calendars, the most specific first."""
    clock = wall_clock(times)
    gaps = np.diff(clock)
    usual_gap = np.median(gaps)
    step, phase = _step_and_phase(clock)
    # Four-weekly dates can share a day of the month by chance, but not for long.
    if usual_gap >= 28 * DAY and ((gaps % (4 * WEEK)).any() or len(times) < 3):
        yield _months(times, _step_and_phase(np.unique(month_numbers(times)))[0])
    if step == DAY and times.day_of_week.max() < 5 and clock[-1] - clock[0] > WEEK:
        yield Weekdays(times.tz, times.unit, phase)
    if usual_gap > 12 * DAY and (gaps % WEEK).any() and len(times) > 3:
        for freq in _UNEVEN_FREQUENCIES:
            calendar = Offsets(times.tz, times.unit, to_offset(freq), times[0])
            if calendar.to_ticks(times)[-1] < 1.5 * len(times):
                yield calendar
    if step < DAY:
        elapsed = _step_and_phase(times.as_unit("us").asi8)
        yield Clock(times.tz, times.unit, *elapsed, local=False)
    yield Clock(times.tz, times.unit, step, phase, local=True)


def _given_calendar(times: pd.DatetimeIndex, freq: Any) -> Dates:
    try:
        offset = to_offset(freq)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f'freq must be a pandas frequency such as "D" or "MS", or "{ROWS}"; got '
            f"{freq!r}."
        ) from error
    clock = wall_clock(times)
    if type(offset) in _MONTHS_IN:
        months = replace(_months(times, offset.n * _MONTHS_IN[type(offset)]), lead=0)
        if _off_grid(months, times).mean() < _SHARE_OF_STRAYS:
            return months
        day = 31 if type(offset).__name__.endswith("End") else 1
        return replace(months, day=day, time_of_day=0)
    if offset == offsets.BusinessDay():
        return Weekdays(times.tz, times.unit, int(clock[0]) % DAY)
    if isinstance(offset, offsets.Week | offsets.Day):
        step = offset.n * (WEEK if isinstance(offset, offsets.Week) else DAY)
        return _periods_of(times, clock, step, local=True)
    if isinstance(offset, offsets.Tick):
        step = max(offset.nanos // 1000, 1)
        return _periods_of(times, times.as_unit("us").asi8, step, local=False)
    return Offsets(times.tz, times.unit, offset, offset.rollforward(times[0]))


def _periods_of(times: pd.DatetimeIndex, micros: Ints, step: int, local: bool) -> Clock:
    """Cut time into steps, with the cuts away from where the times gather.

    So a reading that is a little early or late stays in its own step.
    """
    phases = micros % step
    phase = usual = _commonest(phases)
    distances = (phases - usual + step // 2) % step - step // 2
    if np.mean(np.abs(distances) < step / 4) < 1 - _SHARE_OF_STRAYS:
        start = wall_clock(times[:1].normalize())[0] + micros[0] - wall_clock(times)[0]
        return Clock(times.tz, times.unit, step, int(start % step), local, lead=0)
    if np.mean(phases == usual) < 0.5:  # no time is the usual one, so take a round one
        grain = min(step, DAY)
        phase = (usual + grain // 4) // grain * grain % step
    delay = (usual - phase + step // 4) % step - step // 4
    return Clock(times.tz, times.unit, step, phase, local, lead=step // 2 - delay)


def _months(times: pd.DatetimeIndex, step: int) -> Months:
    day = 31 if times.is_month_end.mean() > 0.9 else _commonest(times.day.to_numpy())
    phase = _commonest(month_numbers(times) % step)
    return Months(
        times.tz, times.unit, step, phase, day, _commonest(wall_clock(times) % DAY)
    )


def _step_and_phase(numbers: Ints) -> tuple[int, int]:
    """Return the grid of sorted numbers. One off the grid does not make it finer."""
    gaps = np.diff(numbers)
    gaps = gaps[gaps > 0]
    if not len(gaps):
        return 1, 0
    step = int(np.gcd.reduce(gaps))
    if np.mean(gaps == step) < 0.2 and np.mean(gaps == _commonest(gaps)) > 0.5:
        step = _commonest(gaps)
    elif not (gaps == step).any():
        step = int(gaps.min())
    return step, _commonest(numbers % step)


def _commonest(values: Ints) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])
