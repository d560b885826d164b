"""Rows that follow a panel: new observations, or the future to predict."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from skpi._core._arguments import name_some
from skpi._core._typing import Ints
from skpi.panel._calendars import show
from skpi.panel._features import differs
from skpi.panel._frequency import like, ticks_on
from skpi.panel._panel import Panel, gather, ranges
from skpi.panel._repeats import check_no_repeats
from skpi.panel._rows import Rows


@dataclass(frozen=True)
class LaterRows:
    """Rows, each with its series in a panel and its step after that series' end."""

    rows: Rows
    series: Ints
    steps: Ints

    def take(self, kept: Ints) -> "LaterRows":
        return LaterRows(self.rows.take(kept), self.series[kept], self.steps[kept])

    def longest_steps(self, n_series: int) -> Ints:
        longest = np.zeros(n_series, dtype=np.intp)
        np.maximum.at(longest, self.series, self.steps)
        return longest


def place_after(panel: Panel, rows: Rows, blank_rows: Ints, remedy: str) -> LaterRows:
    """Place rows after a panel. Rows without times follow those already seen."""
    known = panel.ids.get_indexer(rows.ids)
    if (known < 0).any():
        raise ValueError(
            f"Series {name_some(rows.ids[known < 0])} had no values at fit. Leave "
            "them out, or fit again on data that includes them. To cross-validate, "
            "use skpi.RollingOriginSplit."
        )
    series = known[rows.series]
    if rows.times is None:
        return LaterRows(rows, series, blank_rows[series] + rows.rank_in_series() + 1)
    check_no_repeats(rows, rows.series * len(rows.times) + rows.moment)
    if panel.stamps is None:
        ticks = ticks_on(panel.calendar, rows.times, rows.schema.time_col)
        steps = ticks[rows.moment] - panel.ends[series]
    else:
        rows = replace(rows, times=like(panel.stamps, rows.times, rows.schema.time_col))
        later = _times_of(rows) > panel.stamps.take(panel.last[series])
        steps = np.where(later, rows.rank_in_series() + 1, 0)
    if (steps < 1).any():
        row = int(np.argmax(steps < 1))
        raise ValueError(
            f"A row at {show(_times_of(rows)[row])} is not after the last observation "
            f"of {panel.describe(panel.last[series[row]])}. {remedy}"
        )
    return LaterRows(rows, series, steps)


def append_observations(
    panel: Panel, rows: Rows, blank_rows: Ints
) -> tuple[Panel, Ints]:
    """Return the panel up to the last new value, and the blank rows after that."""
    remedy = "update takes only new rows; to correct old ones, fit again."
    later = place_after(panel, rows, blank_rows, remedy)
    n_rows = np.maximum(later.longest_steps(len(panel)), blank_rows)
    n_steps = later.take(np.flatnonzero(~np.isnan(rows.y))).longest_steps(len(panel))
    if n_steps.any():
        later = later.take(np.flatnonzero(later.steps <= n_steps[later.series]))
        panel = extend(panel, later, n_steps, is_future=False)
    return panel, n_rows - n_steps


def extend(panel: Panel, later: LaterRows, n_steps: Ints, *, is_future: bool) -> Panel:
    """Return the panel with `n_steps` more slots a series, filled from `later`.

    Future slots get no values. Where no row gives their features, the last known ones
    stand in, so that a model can run over steps that nobody will read.
    """
    n_old = len(panel.values)
    offsets = panel.offsets + np.append(0, np.cumsum(n_steps))
    source = np.full(offsets[-1], -1)
    source[ranges(offsets[:-1], panel.lengths)] = np.arange(n_old)
    positions = (offsets[:-1] + panel.lengths - 1)[later.series] + later.steps
    source[positions] = n_old + np.arange(len(positions))
    latest_given = np.maximum.accumulate(np.arange(len(source)) * (source >= 0))
    carried = source[latest_given]

    rows = later.rows
    y = np.full(len(rows), np.nan) if is_future else rows.y
    weights = panel.weights
    if weights is not None:
        usual = np.full(len(rows) + 1, weights[weights > 0].mean())
        weights = np.append(weights, usual)[source]
    stamps = panel.stamps
    if stamps is not None:
        stamps = stamps.append(_times_of(rows)).take(carried)
    changing, static = _join_features(panel, later)
    return replace(
        panel,
        values=np.concatenate([panel.values, y, [np.nan]])[source],
        offsets=offsets,
        changing=gather(changing, carried if is_future else source),
        static=static,
        weights=weights,
        stamps=stamps,
    )


def _times_of(rows: Rows) -> pd.Index:
    assert rows.times is not None
    return rows.times.take(rows.moment)


def _join_features(panel: Panel, later: LaterRows) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Stack old and new features. A static one that now changes becomes changing."""
    given = later.rows.other_columns
    if missing := [name for name in panel.changing if name not in given]:
        raise ValueError(
            f"The feature {name_some(missing)} changes over time, so X must give it."
        )
    notes = later.rows.notes
    names = [name for name in given if name in panel.kinds]
    read = {name: panel.kinds[name].read(given[name], notes) for name in names}
    changing = {name: _stack(c, read[name]) for name, c in panel.changing.items()}
    for name in panel.static.columns.intersection(given.columns):
        stacked = _stack(panel.static[name], read[name])
        new = stacked[len(panel) :]
        if (differs(stacked.take(later.series), new) & ~pd.isna(new)).any():
            old, added = panel.spread(np.arange(len(panel))), np.arange(len(new))
            changing[name] = stacked.take(np.append(old, len(panel) + added))
    index = pd.RangeIndex(len(panel.values) + len(given))
    still_static = [name for name in panel.static if name not in changing]
    return pd.DataFrame(changing, index=index), panel.static[still_static]


def _stack(old: pd.Series, new: Any) -> pd.api.extensions.ExtensionArray:
    """Append new values of a feature. Old categories keep their codes."""
    if not isinstance(old.dtype, pd.CategoricalDtype):
        return pd.Series(np.append(old, new)).array
    known = old.cat.categories
    categories = known.append(new.categories.difference(known))
    codes = np.append(categories.get_indexer(new.categories), -1)[new.codes]
    return pd.Categorical.from_codes(np.append(old.cat.codes, codes), categories)
