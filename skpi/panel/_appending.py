"""Appending observations to a panel, for series old and new."""

from typing import Any

import numpy as np
import pandas as pd

from skpi._core._typing import Ints
from skpi.panel._absent import check_no_sparse_stray
from skpi.panel._frequency import like, ticks_on
from skpi.panel._ids import find_ids
from skpi.panel._later import extend, place_after
from skpi.panel._layout import check_no_stray
from skpi.panel._new_series import first_rows, with_new_series
from skpi.panel._panel import Panel, ranges
from skpi.panel._repeats import check_no_repeats
from skpi.panel._revisions import is_held, revise
from skpi.panel._rows import Rows

_TO_OVERWRITE = "To correct what was given before, pass overwrite=True."
_ZEROS_ARE_HELD = (
    ' With absent="zero", steps with no row were taken as 0: next time, mark those '
    "that are late with NaN."
)


def append_observations(
    panel: Panel,
    rows: Rows,
    blank_rows: Ints,
    *,
    absent_is_zero: bool,
    overwrite: bool = False,
    flag: Any = None,
) -> tuple[Panel, Ints]:
    """Return the panel up to the last value, and the blank rows after that.

    A step filled with 0 takes the features of the one before, except for `flag`.
    """
    if rows.times is not None and panel.stamps is None:
        _check_no_stray(panel, rows, absent_is_zero)
    held = is_held(panel, rows)
    if not held.any():
        return _append(panel, rows, blank_rows, absent_is_zero, flag)
    remedy = _TO_OVERWRITE + _ZEROS_ARE_HELD * absent_is_zero
    earlier = rows.take(np.flatnonzero(held))
    panel = revise(panel, earlier, overwrite=overwrite, remedy=remedy)
    panel, blank_rows = _trimmed(panel, blank_rows)
    if held.all():
        return panel, blank_rows
    return _append(
        panel, rows.take(np.flatnonzero(~held)), blank_rows, absent_is_zero, flag
    )


def _trimmed(panel: Panel, blank_rows: Ints) -> tuple[Panel, Ints]:
    """Shorten the series whose first or last value was taken back."""
    if not np.isnan(panel.values[np.append(panel.offsets[:-1], panel.last)]).any():
        return panel, blank_rows
    known = np.flatnonzero(~np.isnan(panel.values))
    first = known[np.searchsorted(known, panel.offsets[:-1])]
    last = panel.latest_known()[panel.last]
    return panel.cut(first, last), blank_rows + panel.last - last


def _append(
    panel: Panel, rows: Rows, blank_rows: Ints, absent_is_zero: bool, flag: Any
) -> tuple[Panel, Ints]:
    if (find_ids(panel.ids, rows.ids) < 0).any():
        panel, rows, blank_rows = _begin_new_series(panel, rows, blank_rows)
    later = place_after(panel, rows, blank_rows, "")
    n_rows = np.maximum(later.longest_steps(len(panel)), blank_rows)
    n_steps = later.take(np.flatnonzero(~np.isnan(rows.y))).longest_steps(len(panel))
    fills_zeros = absent_is_zero and rows.times is not None
    if fills_zeros:
        n_steps = (panel.ends + n_steps).max() - panel.ends
    if not n_steps.any():
        return panel, n_rows
    later = later.take(np.flatnonzero(later.steps <= n_steps[later.series]))
    grown = extend(panel, later, n_steps, carries_features=fills_zeros)
    if fills_zeros:
        n_zeros = (n_steps - blank_rows).clip(0)
        zeros = ranges(grown.last - n_zeros + 1, n_zeros)
        grown.values[zeros] = 0
        if flag is not None and flag in grown.dynamic:
            absent = np.setdiff1d(zeros, later.slots_in(grown, n_steps))
            grown.dynamic.loc[absent, flag] = 0
    grown.values[later.slots_in(grown, n_steps)] = later.rows.y
    grown = grown.before(0) if np.isnan(grown.values[grown.last]).any() else grown
    return grown, np.maximum(n_rows, n_steps) - (grown.lengths - panel.lengths)


def _check_no_stray(panel: Panel, rows: Rows, absent_is_zero: bool) -> None:
    """Refuse a date that `fit` would refuse beside the history."""
    assert rows.times is not None
    given = ticks_on(panel.calendar, rows.times, rows.schema.time_col)
    first, last, given = panel.starts.min(), panel.ends.max(), np.unique(given)
    ticks = np.r_[given[given < first], first : last + 1, given[given > last]]
    if absent_is_zero:
        check_no_sparse_stray(ticks, panel.calendar)
    else:
        check_no_stray(ticks, panel.calendar, len(ticks))


def _begin_new_series(
    panel: Panel, rows: Rows, blank_rows: Ints
) -> tuple[Panel, Rows, Ints]:
    """Add each new series' first value, and return the rows that are left."""
    is_new = (find_ids(panel.ids, rows.ids) < 0)[rows.series]
    heads = first_rows(rows, is_new & ~np.isnan(rows.y))
    begins = np.full(len(rows.ids), np.iinfo(np.int64).max)
    begins[rows.series[heads]] = rows.moment[heads]
    rest = rows.take(np.flatnonzero(~is_new | (rows.moment > begins[rows.series])))
    if not len(heads):
        return panel, rest, blank_rows
    ticks: Ints = np.zeros(len(heads), np.intp)
    stamps, name = None, rows.schema.time_col
    if rows.times is not None:
        check_no_repeats(rows, rows.series * len(rows.times) + rows.moment)
        stamps = rows.times.take(rows.moment[heads])
        if panel.stamps is None:
            ticks = ticks_on(panel.calendar, rows.times, name)[rows.moment[heads]]
        else:
            stamps = like(panel.stamps, stamps, name)
            ticks = _ticks_of_stamps(
                panel, stamps, like(panel.stamps, rows.times, name)
            )
    grown, is_added = with_new_series(
        panel, rows.take(heads), ticks, rows.y[heads], stamps
    )
    n_blank = np.zeros(len(grown), dtype=np.intp)
    n_blank[~is_added] = blank_rows
    return grown, rest, n_blank


def _ticks_of_stamps(panel: Panel, stamps: pd.Index, given: pd.Index) -> Ints:
    """Where rows are steps, count the distinct times from the panel's last one."""
    assert panel.stamps is not None
    times = panel.stamps.unique().union(given)
    return (
        panel.ends.max() + times.get_indexer(stamps) - times.get_loc(panel.stamps.max())
    )
