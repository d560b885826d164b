"""Rows for times that a panel holds already: repeats, late values and corrections."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skpi._core._arguments import name_some
from skpi._core._typing import Bools, Floats, Ints
from skpi.panel._calendars import show
from skpi.panel._features import differs
from skpi.panel._frequency import like, ticks_on
from skpi.panel._ids import find_ids
from skpi.panel._later import stack_feature, usual_weight
from skpi.panel._panel import Panel, gather, ranges
from skpi.panel._repeats import check_no_repeats
from skpi.panel._rows import Rows

NO_CHANGE = np.iinfo(np.int64).max
_RELATIVE_ROUNDING = 1e-12  # of a number that went through a text file


def is_held(panel: Panel, rows: Rows) -> Bools:
    """Mark the rows that are not after their series' last value."""
    series = find_ids(panel.ids, rows.ids)[rows.series]
    if rows.times is None:
        return np.zeros(len(rows), dtype=bool)
    name = rows.schema.time_col
    if panel.stamps is None:
        ticks = ticks_on(panel.calendar, rows.times, name)[rows.moment]
        return (series >= 0) & (ticks <= panel.ends[series])
    times = like(panel.stamps, rows.times, name).take(rows.moment)
    return (series >= 0) & (times <= panel.stamps.take(panel.last[series]))


def revise(panel: Panel, rows: Rows, *, overwrite: bool, remedy: str) -> Panel:
    """Write held rows into the panel, or return it as it is if they change nothing.

    A hole may be filled. Any other change needs `overwrite`.
    """
    assert rows.times is not None
    series = find_ids(panel.ids, rows.ids)[rows.series]
    check_no_repeats(rows, series * len(rows.times) + rows.moment)
    panel, slots = _with_slots_for(panel, rows, series)
    rows, slots = rows.take(np.flatnonzero(slots >= 0)), slots[slots >= 0]
    was_known, changes = ~np.isnan(panel.values[slots]), dict[str, Any]()

    def check(what: str, old: Any, new: Any, is_changed: Bools) -> None:
        if not overwrite and len(wrong := np.flatnonzero(is_changed & was_known)):
            row, others = wrong[0], f" {len(wrong) - 1:,} more rows differ too."
            raise ValueError(
                f"The {what} of {panel.describe(slots[row])} is {new[row]}, and was "
                f"{old[row]}.{others * (len(wrong) > 1)} {remedy}"
            )

    if (is_changed := _differs(panel.values[slots], rows.y)).any():
        check("value", panel.values[slots], rows.y, is_changed)
        changes["values"] = _with_items(panel.values, slots, rows.y)
    if panel.weights is not None or rows.weights is not None:
        held = np.ones(len(panel.values)) if panel.weights is None else panel.weights
        weights = rows.weights
        if weights is None:  # a hole has no weight, so a value that fills it needs one
            is_filled = is_changed & ~was_known & (held[slots] == 0)
            weights = np.where(is_filled, usual_weight(held), held[slots])
        if (is_changed := _differs(held[slots], weights)).any():
            check("weight", held[slots], weights, is_changed)
            changes["weights"] = _with_items(held, slots, weights)
    revised = replace(panel, **changes) if changes else panel
    for name in rows.other_columns.columns.intersection([*panel.kinds]):
        column, old, new = _stacked_feature(panel, name, rows, slots)
        is_changed = _differs(old, new) & ~(pd.isna(new) & (name in panel.static))
        if is_changed.any():
            check(f"feature {name!r}", old, new, is_changed & ~pd.isna(old))
            revised = _with_feature(revised, name, column, slots, is_changed)
    is_empty = np.isnan(revised.mean_by_series(revised.values))
    if is_empty.any():
        raise ValueError(
            f"Series {name_some(panel.ids[is_empty])} would have no value left. To "
            "remove a series, fit again without it."
        )
    return revised


def first_changes(previous: Panel, panel: Panel) -> Ints:
    """Return the tick of each of `previous`'s series at which `panel` first differs.

    Later steps and missing series do not count. With no difference it is `NO_CHANGE`.
    """
    places = panel.ids.get_indexer(previous.ids)
    first = np.maximum(previous.starts, panel.starts[places])
    n_shared = np.minimum(previous.ends, panel.ends[places]) - first + 1
    n_shared = n_shared.clip(0) * (places >= 0)
    old = ranges(previous.offsets[:-1] + first - previous.starts, n_shared)
    new = ranges((panel.offsets[:-1] - panel.starts)[places] + first, n_shared)
    is_changed = _differs(
        previous.without_zero_weights().values[old],
        panel.without_zero_weights().values[new],
    )
    for name in panel.dynamic.columns.intersection(
        [*previous.dynamic, *previous.static]
    ):
        is_changed |= _differs(previous.feature(name)[old], panel.feature(name)[new])
    is_cut = (places >= 0) & (panel.ends[places] < previous.ends)
    ticks = np.where(is_cut, panel.ends[places] + 1, NO_CHANGE)
    changed = old[is_changed]
    np.minimum.at(ticks, previous.series_of(changed), previous.ticks(changed))
    return ticks


def _differs(old: Any, new: Any) -> Bools:
    """Compare values or features. Old categories keep their codes in an update."""
    if isinstance(old.dtype, pd.CategoricalDtype):
        return old.codes != new.codes
    old, new = np.asarray(old, float), np.asarray(new, float)
    return ~np.isclose(old, new, _RELATIVE_ROUNDING, atol=0, equal_nan=True)


def _with_items(values: Floats, slots: Ints, items: Floats) -> Floats:
    copied = values.copy()
    copied[slots] = items
    return copied


def _with_slots_for(panel: Panel, rows: Rows, series: Ints) -> tuple[Panel, Ints]:
    """Return each row's slot, or -1 for a blank one before its series' first value."""
    assert rows.times is not None
    if panel.stamps is not None:
        return panel, _slots_by_stamp(panel, rows, series)
    ticks = ticks_on(panel.calendar, rows.times, rows.schema.time_col)[rows.moment]
    starts, has_value = panel.starts.copy(), ~np.isnan(rows.y)
    np.minimum.at(starts, series[has_value], ticks[has_value])
    if (starts < panel.starts).any():
        panel = _starting_at(panel, starts)
    slots = panel.offsets[series] + ticks - starts[series]
    return panel, np.where(ticks >= starts[series], slots, -1)


def _slots_by_stamp(panel: Panel, rows: Rows, series: Ints) -> Ints:
    assert panel.stamps is not None and rows.times is not None
    times = like(panel.stamps, rows.times, rows.schema.time_col).take(rows.moment)
    held = [panel.repeat_by_series(np.arange(len(panel))), panel.stamps]
    slots = pd.MultiIndex.from_arrays(held).get_indexer(
        pd.MultiIndex.from_arrays([series, times])
    )
    if len(wrong := np.flatnonzero((slots < 0) & ~np.isnan(rows.y))):
        raise ValueError(
            f"A row at {show(times[wrong[0]])} falls between the earlier rows of "
            f'series {name_some(panel.ids[series[wrong[:1]]])}. With freq="rows" it '
            "would move every later step, so fit again."
        )
    return slots


def _starting_at(panel: Panel, starts: Ints) -> Panel:
    """Put holes before the series."""
    n_added = panel.starts - starts
    offsets = panel.offsets + np.append(0, np.cumsum(n_added))
    source = np.full(offsets[-1], -1)
    source[ranges(offsets[:-1] + n_added, panel.lengths)] = np.arange(len(panel.values))
    return replace(
        panel,
        values=np.append(panel.values, np.nan)[source],
        offsets=offsets,
        starts=starts,
        dynamic=gather(panel.dynamic, source),
        weights=None if panel.weights is None else np.append(panel.weights, 0)[source],
    )


def _stacked_feature(
    panel: Panel, name: Any, rows: Rows, slots: Ints
) -> tuple[Any, Any, Any]:
    """Return a held column with the rows' values after it, and their old and new."""
    is_static = name in panel.static
    held = panel.static[name] if is_static else panel.dynamic[name]
    given = panel.kinds[name].read(rows.other_columns[name], rows.notes)
    column = stack_feature(held, given)
    old = column.take(panel.series_of(slots) if is_static else slots)
    return column, old, column[len(held) :]


def _with_feature(
    panel: Panel, name: Any, column: Any, slots: Ints, is_changed: Bools
) -> Panel:
    """Write changed values. A static feature that now varies becomes dynamic."""
    is_static, every_slot = name in panel.static, np.arange(len(panel.values))
    source = panel.series_of(every_slot) if is_static else every_slot
    source[slots[is_changed]] = len(column) - len(slots) + np.flatnonzero(is_changed)
    by_slot, static = column.take(source), panel.static.copy()
    if is_static:
        latest = by_slot.take(panel.latest_known()[panel.last])
        is_other = differs(by_slot, latest.repeat(panel.lengths))
        if not (is_other & ~np.isnan(panel.values)).any():
            static[name] = latest
            return replace(panel, static=static)
        del static[name]
    dynamic = panel.dynamic.copy(deep=False)
    dynamic[name] = by_slot
    return replace(panel, dynamic=dynamic, static=static)
