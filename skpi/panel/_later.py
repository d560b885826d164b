"""Rows that follow a panel: new observations, or the future to predict."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from skpi._core._arguments import name_some
from skpi._core._limits import check_size
from skpi._core._typing import Floats, Ints
from skpi.panel._calendars import show
from skpi.panel._features import differs
from skpi.panel._frequency import like, ticks_on
from skpi.panel._ids import find_ids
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

    def of_series(self, series: Ints) -> "LaterRows":
        """Return the rows of these sorted series, which are numbered afresh."""
        kept = self.take(np.flatnonzero(np.isin(self.series, series)))
        return replace(kept, series=np.searchsorted(series, kept.series))

    def slots_in(self, extended: Panel, n_steps: Ints) -> Ints:
        """Return each row's position in a panel that was extended by `n_steps`."""
        return (extended.last - n_steps)[self.series] + self.steps

    def first_steps(self, n_series: int) -> Ints:
        first = np.full(n_series, np.iinfo(np.int32).max)
        np.minimum.at(first, self.series, self.steps)
        return first

    def longest_steps(self, n_series: int) -> Ints:
        longest = np.zeros(n_series, dtype=np.intp)
        np.maximum.at(longest, self.series, self.steps)
        return longest


def place_after(panel: Panel, rows: Rows, blank_rows: Ints, remedy: str) -> LaterRows:
    """Place rows after a panel. Rows without times follow those already seen."""
    known = find_ids(panel.ids, rows.ids)
    if (known < 0).any():
        raise ValueError(
            f"Series {name_some(rows.ids[known < 0])} have no history. Leave them out, "
            "give their first values to update, or use a forecaster with "
            'handle_unknown="pool". To cross-validate, use skpi.RollingOriginSplit.'
        )
    series = known[rows.series]
    if rows.times is None:
        return LaterRows(rows, series, blank_rows[series] + rows.rank_in_series() + 1)
    if panel.stamps is None:
        ticks = ticks_on(panel.calendar, rows.times, rows.schema.time_col)
        steps = ticks[rows.moment] - panel.ends[series]
        check_no_repeats(rows, steps * len(panel) + series)
    else:
        check_no_repeats(rows, series * len(rows.times) + rows.moment)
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


def extend(
    panel: Panel, later: LaterRows, n_steps: Ints, *, carries_features: bool
) -> Panel:
    """Return the panel with `n_steps` more slots a series, with no values in them.

    Features come from `later`. Where no row gives them they are missing, or with
    `carries_features`, the last known ones.
    """
    n_old = len(panel.values)
    offsets = panel.offsets + np.append(0, np.cumsum(n_steps))
    check_size(offsets[-1], "A slot for every step", "Check the latest times.")
    source = np.full(offsets[-1], -1)
    source[ranges(offsets[:-1], panel.lengths)] = np.arange(n_old)
    positions = (offsets[:-1] + panel.lengths - 1)[later.series] + later.steps
    source[positions] = n_old + np.arange(len(positions))
    latest_given = np.maximum.accumulate(np.arange(len(source)) * (source >= 0))
    carried = source[latest_given]

    n_blank, stamps = len(positions) + 1, panel.stamps
    if (weights := stack_weights(panel, later.rows)) is not None:
        weights = np.append(weights, usual_weight(weights[:n_old]))[source]
    if stamps is not None:
        stamps = stamps.append(_times_of(later.rows)).take(carried)
    dynamic, static = _join_features(panel, later)
    return replace(
        panel,
        values=np.append(panel.values, np.full(n_blank, np.nan))[source],
        offsets=offsets,
        dynamic=gather(dynamic, carried if carries_features else source),
        static=static,
        weights=weights,
        stamps=stamps,
    )


def stack_weights(panel: Panel, rows: Rows) -> Floats | None:
    """Append the rows' weights. Where either side has none, they are the usual ones."""
    if panel.weights is None and rows.weights is None:
        return None
    held = np.ones(len(panel.values)) if panel.weights is None else panel.weights
    if rows.weights is None:
        return np.append(held, np.full(len(rows), usual_weight(held)))
    return np.append(held, rows.weights)


def usual_weight(weights: Floats) -> float:
    return float(weights[weights > 0].mean()) if weights.any() else 1.0


def _times_of(rows: Rows) -> pd.Index:
    assert rows.times is not None
    return rows.times.take(rows.moment)


def _join_features(panel: Panel, later: LaterRows) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Stack old and new features. A static one that now changes becomes dynamic."""
    given = later.rows.other_columns
    if missing := [name for name in panel.dynamic if name not in given]:
        raise ValueError(
            f"The feature {name_some(missing)} changes over time, so X must give it. "
            "If it is known only for the past, fit with it in past_features."
        )
    notes = later.rows.notes
    names = [name for name in given if name in panel.kinds]
    read = {name: panel.kinds[name].read(given[name], notes) for name in names}
    dynamic = {name: stack_feature(c, read[name]) for name, c in panel.dynamic.items()}
    for name in panel.static.columns.intersection(given.columns):
        stacked = stack_feature(panel.static[name], read[name])
        new = stacked[len(panel) :]
        if (differs(stacked.take(later.series), new) & ~pd.isna(new)).any():
            old, added = (
                panel.repeat_by_series(np.arange(len(panel))),
                np.arange(len(new)),
            )
            dynamic[name] = stacked.take(np.append(old, len(panel) + added))
    index = pd.RangeIndex(len(panel.values) + len(given))
    still_static = [name for name in panel.static if name not in dynamic]
    return pd.DataFrame(dynamic, index=index), panel.static[still_static]


def stack_feature(old: pd.Series, new: Any) -> pd.api.extensions.ExtensionArray:
    """Append new values of a feature. Old categories keep their codes."""
    if not isinstance(old.dtype, pd.CategoricalDtype):
        return pd.Series(np.append(old, new)).array
    known = old.cat.categories
    categories = known.append(new.categories.difference(known))
    codes = np.append(categories.get_indexer(new.categories), -1)[new.codes]
    return pd.Categorical.from_codes(np.append(old.cat.codes, codes), categories)
