"""The features that X gives for the future: read, checked and laid out."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skpi._columns._kinds import Number
from skpi._core._arguments import as_name
from skpi._core._typing import Ints
from skpi._features._past import steps_back
from skpi.forecasting._model import Model
from skpi.forecasting._notes import first_change_notes
from skpi.panel._calendars import show
from skpi.panel._later import LaterRows, extend
from skpi.panel._panel import Panel, gather
from skpi.panel._rows import Rows, read_rows

OFTEN_BLANK = 0.5  # beyond this share, the model has learned what a blank means


def read_future(model: Model, X: Any) -> Rows:
    """Read X, with NaN in the columns that are known only for the past."""
    rows = read_rows(X, columns=model.context.schema, needs_target=False)
    other = rows.other_columns.copy(deep=False)
    for name in model.traits.past_features:
        other[name] = np.nan
    return replace(rows, other_columns=other)


def needed_features(model: Model, panel: Panel) -> list[Any]:
    traits = model.traits
    names = [name for name in panel.dynamic if name not in traits.past_features]
    return names if traits.uses_features else []


def with_future(
    model: Model, panel: Panel, later: LaterRows | None, horizon: int
) -> tuple[Panel, Ints]:
    """Return a panel that holds any future features, and its series' origins."""
    if later is None or not model.traits.uses_features:
        return panel, panel.last
    if not (later.rows.other_columns.shape[1] or panel.dynamic.shape[1]):
        return panel, panel.last
    # Features are forward-filled over steps with no row, which a recursion needs.
    n_steps = np.full(len(panel), horizon)
    extended = extend(panel, later, n_steps, carries_features=True)
    slots = later.slots_in(extended, n_steps)
    needed = needed_features(model, extended)
    later.rows.notes.extend(first_change_notes(model.panel, extended, needed))
    # A step that was a hole a season ago, as a closed Sunday is, need have no features.
    season = model.context.season_length
    a_season_ago = steps_back(extended, slots, -(-later.steps // season) * season)
    open_slots = slots[~np.isnan(extended.values[a_season_ago])]
    for name in needed_features(model, panel):
        _note_missing(name, model.panel, extended, open_slots, later.rows.notes)
    return extended, extended.last - horizon


def planned_numbers(
    model: Model, later: LaterRows | None, n_steps: Ints
) -> pd.DataFrame | None:
    """Return X's numbers by forecast row, used or not, for `Forecast.scale`."""
    if later is None:
        return None
    columns = {}
    for name, column in later.rows.other_columns.items():
        kind = model.panel.kinds.get(name, Number())
        if isinstance(kind, Number) and name not in model.traits.past_features:
            with suppress(ValueError, TypeError):  # the column may never be used
                columns[name] = kind.read(column, [])
    source = np.full(n_steps.sum(), -1)
    rows = (np.cumsum(n_steps) - n_steps)[later.series] + later.steps - 1
    source[rows] = np.arange(len(rows))
    return gather(pd.DataFrame(columns), source)


def check_complete(
    model: Model, panel: Panel, later: LaterRows, n_skipped: Ints, n_steps: Ints
) -> None:
    """Refuse X unless it has each series' steps after `n_skipped`, up to `n_steps`."""
    is_needed = later.steps > n_skipped[later.series]
    n_given = np.bincount(later.series[is_needed], minlength=len(panel))
    if not len(short := np.flatnonzero(n_given < n_steps - n_skipped)):
        return
    series = short[0]
    wanted = np.arange(n_skipped[series], n_steps[series]) + 1
    step = np.setdiff1d(wanted, later.steps[later.series == series])[0]
    tick, where, remedy = panel.ends[series] + step, f"step {step}", ""
    if panel.stamps is None:
        where = f"{show(panel.calendar.to_times(np.array([tick]))[0])} ({where})"
        if tick <= model.panel.ends.max():
            remedy = ' Since that series is late, origin="common" may be what you want.'
    raise ValueError(
        f"X has no row for series {as_name(panel.ids[series])!r} at {where}. Give one "
        f"for every step, with the features {needed_features(model, panel)}.{remedy}"
    )


def _note_missing(
    name: Any, history: Panel, extended: Panel, slots: Ints, notes: list[str]
) -> None:
    """Say where a future feature is missing in a way that the past was not."""
    is_missing = extended.dynamic[name].iloc[slots].isna().to_numpy()
    if not is_missing.any() or name not in history.dynamic:
        return
    was_missing = history.dynamic[name].isna()[~np.isnan(history.values)]
    if is_missing.all() and was_missing.mean() < OFTEN_BLANK:
        notes.append(
            f"The feature {name!r} is missing in every future row, which the model did "
            "not learn from. Give planned values; or if it is only ever known for the "
            "past, fit with it in past_features."
        )
    elif not was_missing.any():
        notes.append(
            f"The feature {name!r} is missing in {is_missing.sum():,} future rows, "
            f"as in {extended.describe(slots[is_missing][0])}, and never was before "
            "in a row with a target, so its effect is unknown. Fill it in."
        )
