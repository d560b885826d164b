"""Which rows make up each total, or each peak, over time."""

import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from skpi._core._arguments import as_name, check_count, name_some
from skpi._core._typing import Bools, Floats, Ints
from skpi._forecast._labels import Labels
from skpi._forecast._runs import Runs, join_times
from skpi._forecast._steps import StepWindows, read_steps
from skpi._forecast._totals import Totals
from skpi.panel._calendars import as_timestamps, show

_MOST_EMPTY_PERIODS = 0.4  # weekends leave 2/7 of days empty, and half a step 1/2


def is_calendar_period(period: Any) -> bool:
    return isinstance(period, str | pd.DateOffset)


class Reduction(NamedTuple):
    """How a period's values become one, and what messages call it and the period."""

    combine: np.ufunc
    of_nothing: float
    noun: str
    argument: str


SUM = Reduction(np.add, 0.0, "total", "period")
MAX = Reduction(np.maximum, -np.inf, "peak", "freq")


def group_over_time(labels: Labels, period: Any, steps: Any, how: Reduction) -> Totals:
    if steps is not None:
        if period is not None:
            raise ValueError(
                f"Give {how.argument} or steps, not both: {how.argument} cuts the "
                "horizon into periods, and steps picks one window. For a window of "
                "periods, make two calls."
            )
        return _by_window(labels, read_steps(labels, steps), how)
    if is_calendar_period(period):
        return _by_calendar(labels, period, how)
    lengths = labels.future.lengths
    if period is None and lengths.min() < lengths.max():
        raise ValueError(
            f"Series {name_some(labels.ids[lengths < lengths.max()])} have fewer steps "
            f"than the others. Give {how.argument}, as a number of steps or a "
            "frequency, or give steps."
        )
    size = int(lengths[0]) if period is None else check_count(period, how.argument)
    return _by_steps(labels, size, how)


def _by_steps(labels: Labels, size: int, how: Reduction) -> Totals:
    future, sizes = labels.future, np.full(len(labels.ids), size)
    group = future.places // size
    whole = group < (future.lengths // size)[future.series]
    _check_whole(labels, whole, f"period of {size} steps")
    return _undated(labels, group, whole, StepWindows(0, sizes, sizes), how)


def _by_window(labels: Labels, windows: StepWindows, how: Reduction) -> Totals:
    places = labels.future.places - windows.n_skipped
    inside = (places >= 0) & (places < windows.sizes[labels.future.series])
    return _undated(labels, np.where(inside, 0, -1), inside, windows, how)


def _undated(
    labels: Labels, group: Ints, kept: Bools, windows: StepWindows, how: Reduction
) -> Totals:
    """Label each group by its first step, after a history of the same windows."""
    future, past = labels.future, labels.past
    total_of, totals = _collapse(future, group, kept, future.times, how)
    series, places = past.series, past.places
    from_window = places - past.lengths[series] - windows.n_skipped
    earlier, place = np.divmod(from_window, windows.strides[series])
    starts, sizes = places - place, windows.sizes[series]
    is_whole = (starts >= 0) & (starts + sizes <= past.lengths[series])
    _, history = _collapse(past, earlier, is_whole & (place < sizes), past.times, how)
    summed = replace(
        labels, future=totals, past=history, preceding=None, following=None
    )
    observed = np.full(len(totals.times), how.of_nothing)
    return Totals.of(labels, summed, total_of, observed)


def _by_calendar(labels: Labels, period: Any, how: Reduction) -> Totals:
    future, past = labels.future, labels.past
    if labels.preceding is None or labels.following is None:
        raise ValueError(
            f"{how.argument}={period!r} needs steps with regular dates, and these have "
            f"none. Give {how.argument} as a number of steps."
        )
    first = pd.Index([labels.start], future.times.dtype)
    times = labels.preceding, past.times, future.times, labels.following
    names, codes = _periods(period, how.argument, first, *times)
    first_period, before, in_past, in_future, after = codes
    whole = in_future < after[future.series]
    _check_whole(labels, whole, f"{period!r} period")
    total_of, totals = _collapse(future, in_future, whole, names.take(in_future), how)
    current = in_future[future.offsets[:-1]]
    begun = in_past == current[past.series]
    observed = np.full(len(totals.times), how.of_nothing)
    observed[totals.offsets[:-1]] = _observed_parts(labels, begun, period, how)
    # A series' first period is not shown as whole unless the series spans it.
    values = np.where(in_past == before[past.series], np.nan, _values(past))
    past = replace(past, values=values)
    _, history = _collapse(past, in_past, ~begun, names.take(in_past), how)
    summed = replace(
        labels,
        future=totals,
        past=history,
        preceding=names.take(before),
        following=names.take(after),
        first_time=None if labels.first_time is None else names[first_period[0]],
    )
    return Totals.of(labels, summed, total_of, observed)


def _periods(period: Any, name: str, *times: pd.Index) -> tuple[pd.Index, list[Ints]]:
    """Return the labels of `resample` from `times[0]`, and each time's period."""
    codes, distinct = pd.factorize(join_times([_as_dates(t) for t in times]), sort=True)
    offset = _as_offset(period, name)
    start = distinct[codes[0]]
    is_clock = isinstance(offset, pd.offsets.Tick)
    options = {"origin": start.normalize()} if is_clock else {}
    # Periods of several units count from the earliest time. So times before the start
    # get an earlier one, a whole number of periods back, to count from.
    label = pd.Series(0, [start]).resample(offset, **options).size().index[0]
    n_back = 1
    while label - n_back * offset >= distinct[0]:
        n_back *= 2
    dates = distinct.insert(0, label - n_back * offset)
    sizes = pd.Series(0, dates).resample(offset, **options).size()
    sizes.iloc[np.flatnonzero(sizes)[0]] -= 1
    sizes = sizes.iloc[np.flatnonzero(sizes)[0] :]
    if sizes.max() == 1 and (sizes == 0).mean() > _MOST_EMPTY_PERIODS:
        raise ValueError(f"{name}={period!r} is shorter than one step of the forecast.")
    period_of = np.repeat(np.arange(len(sizes)), sizes)[codes]
    cuts = np.cumsum([len(part) for part in times[:-1]])
    return sizes.index, np.split(period_of, cuts)


def _as_offset(period: Any, name: str) -> Any:
    with suppress(ValueError):
        if (offset := to_offset(period)).n > 0:
            return offset
    raise ValueError(
        f"{name} must be a number of steps, or a pandas frequency such as "
        f"'MS', 'QS' or 'YS'; got {period!r}."
    )


def _as_dates(times: pd.Index) -> pd.Index:
    return as_timestamps(times) if isinstance(times, pd.PeriodIndex) else times


def _observed_parts(
    labels: Labels, begun: Bools, period: Any, how: Reduction
) -> Floats:
    past = labels.past
    holes = np.flatnonzero(begun & np.isnan(_values(past)))
    if len(holes):
        raise ValueError(
            f"The current {period!r} {how.noun} of series "
            f"{as_name(labels.ids[past.series[holes[0]]])!r} needs its value at "
            f"{show(past.times[holes[0]])}, which is missing. Fill it in before "
            "fitting; or if the forecast was scaled, scale by a feature with a history."
        )
    return _reduced(past.series[begun], _values(past)[begun], len(labels.ids), how)


def _check_whole(labels: Labels, whole: Bools, what: str) -> None:
    series = labels.future.series
    has_none = np.bincount(series, whole & ~labels.is_missed) == 0
    has_none &= ~labels.has_ended
    if has_none.any():
        raise ValueError(
            f"The horizon does not finish a whole {what} for series "
            f"{name_some(labels.ids[has_none])}. Forecast further ahead."
        )
    if not whole.all():
        warnings.warn(
            f"The horizon does not finish the last {what}, so the incomplete one from "
            f"{show(labels.future.times[np.argmin(whole)])} is left out.",
            stacklevel=5,
        )


def _collapse(
    runs: Runs, group: Ints, kept: Bools, names: pd.Index, how: Reduction
) -> tuple[Ints, Runs]:
    """Merge each series' kept rows by group. Return each row's new row, or -1."""
    series = runs.series
    is_first = kept & ((runs.places == 0) | (group != np.roll(group, 1)))
    merged_row = np.where(kept, np.cumsum(is_first) - 1, -1)
    values = runs.values
    if values is not None:
        values = _reduced(merged_row[kept], values[kept], int(is_first.sum()), how)
    lengths = np.bincount(series[is_first], minlength=len(runs.lengths))
    return merged_row, Runs(lengths, names[is_first], values)


def _reduced(group: Ints, values: Floats, n_groups: int, how: Reduction) -> Floats:
    """Combine values by group number. A hole makes its group NaN."""
    results = np.full(n_groups, how.of_nothing)
    with np.errstate(invalid="ignore"):
        how.combine.at(results, group, values)
    return results


def _values(history: Runs) -> Floats:
    assert history.values is not None
    return history.values
