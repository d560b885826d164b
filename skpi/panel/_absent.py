"""Rows for the steps that data leaves out because nothing happened."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skpi._core._typing import Floats, Ints
from skpi.panel._calendars import Calendar
from skpi.panel._frequency import ROWS, find_sparse_calendar, ticks_on
from skpi.panel._layout import check_no_stray, check_one_grid, rows_by_slot, tick_range
from skpi.panel._panel import Panel, ranges, sum_by
from skpi.panel._rows import Rows

_SHORTEST_SPAN = 400  # the least span assumed, so short data may have a long pause
# Counts that are this often 1 would also be 0, were the zeros not left out.
_SHARE_OF_ONES, _FEWEST_ONES, _ABSENT_PER_ONE = 0.05, 20, 0.1


def with_zero_rows(
    rows: Rows, freq: Any, calendar: Calendar | None = None, last_time: Any = None
) -> Rows:
    """Add a 0 for each absent step, from a series' first row to the panel's last value.

    It takes the features of the series' previous row. Missing ones would leak the
    target: a model would expect a sale wherever a price is given.
    """
    if isinstance(freq, str) and freq == ROWS:
        raise ValueError(
            f'With freq="{ROWS}" no step is absent, so absent="zero" cannot apply. '
            "Drop one of the two."
        )
    observed = ~np.isnan(rows.y)
    if rows.times is None or (last_time is None and not observed.any()):
        return rows
    is_inferred = freq is None and calendar is None
    calendar = calendar or find_sparse_calendar(rows.times, freq, rows.schema.time_col)
    distinct = ticks_on(calendar, rows.times, rows.schema.time_col)
    check_no_sparse_stray(distinct, calendar)
    ticks = distinct[rows.moment]
    end = ticks[observed].max() if last_time is None else tick_of(calendar, last_time)
    first, last = tick_range(rows.series, ticks, len(rows.ids))
    last = np.maximum(last, end)
    source, offsets = rows_by_slot(rows, ticks, first, last)
    if is_inferred:
        check_one_grid(rows, source, offsets)

    is_absent, start = source < 0, distinct[0]
    can_be_copied = np.append(observed, False)[source]
    can_be_copied[offsets[:-1]] = True
    previous = np.maximum.accumulate(np.arange(len(source)) * can_be_copied)
    copied = np.where(is_absent, source[previous], source)
    moment = ranges(first - start, np.diff(offsets))
    # Rows with no value may lie in the future, which has no zeros yet.
    if last.max() > end:
        kept = ~is_absent | (moment <= end - start)
        copied, moment, is_absent = copied[kept], moment[kept], is_absent[kept]
    series, weights = rows.series[copied], rows.weights
    if weights is not None:
        weights = np.where(is_absent, _usual_weights(rows)[series], weights[copied])
    return replace(
        rows,
        series=series,
        times=calendar.to_times(np.arange(start, last.max() + 1)),
        moment=moment,
        y=np.where(is_absent, 0, rows.y[copied]),
        weights=weights,
        other_columns=rows.other_columns.iloc[copied].reset_index(drop=True),
        source=rows.source[copied],
    )


def check_no_absent_zeros(rows: Rows, panel: Panel) -> None:
    """Refuse small counts that have steps with no row, and none with a 0."""
    n_absent = len(panel.values) - len(rows)
    if n_absent <= 0 or np.nanmin(rows.y) != 1 or np.nan_to_num(rows.y % 1).any():
        return
    n_ones = np.count_nonzero(rows.y == 1)
    are_small = n_ones >= max(_SHARE_OF_ONES * len(rows), _FEWEST_ONES)
    if are_small and n_absent > _ABSENT_PER_ONE * n_ones:
        raise ValueError(
            f"The target is often 1 and never 0, and {n_absent:,} steps have no row. "
            'If those mean zero, pass absent="zero". If they are unknown, pass '
            'absent="missing".'
        )


def check_no_sparse_stray(ticks: Ints, calendar: Calendar) -> None:
    """Refuse a gap far longer than the rest of the span, as a mistyped date gives."""
    rest = np.ptp(ticks) - np.diff(ticks).max(initial=0)
    check_no_stray(ticks, calendar, max(int(rest), _SHORTEST_SPAN))


def tick_of(calendar: Calendar, time: Any) -> int:
    return int(ticks_on(calendar, pd.Index([time]), None)[0])


def _usual_weights(rows: Rows) -> Floats:
    """Return each series' mean weight, among the rows with positive weight."""
    assert rows.weights is not None
    n_counted = np.bincount(rows.series[rows.weights > 0], minlength=len(rows.ids))
    return sum_by(rows.series, rows.weights) / n_counted.clip(1)
