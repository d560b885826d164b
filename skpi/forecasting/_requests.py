"""From the future rows that a user asks about to origins and a horizon."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skpi._core._arguments import as_name, name_some
from skpi._core._limits import MAX_STEPS, check_size, check_steps
from skpi._core._notes import warn_once
from skpi._core._typing import Ints
from skpi.forecasting._model import Model
from skpi.panel._calendars import show
from skpi.panel._later import LaterRows, extend, place_after
from skpi.panel._panel import Panel
from skpi.panel._rows import read_rows

_ONLY_THE_FUTURE = (
    "A forecaster predicts only later rows. For the past, see fitted_values(); in "
    "cross-validation, split by time with skpi.RollingOriginSplit, not KFold."
)


class Request(NamedTuple):
    """A panel that holds any future features, and each series' last observation."""

    panel: Panel
    origins: Ints
    horizon: int


def request_rows(model: Model, X: Any, blank_rows: Ints) -> tuple[Request, Ints]:
    """Cover the given rows. Also return each row's place among the request's."""
    rows = read_rows(X, columns=model.context.schema, needs_target=False)
    if len(rows) < rows.n_given:
        raise ValueError("X has wholly empty rows, which have no forecast. Drop them.")
    later = place_after(model.panel, rows, blank_rows, _ONLY_THE_FUTURE)
    asked, series = np.unique(later.series, return_inverse=True)
    panel = model.panel.take(asked)
    later = LaterRows(later.rows, series, later.steps)
    farthest = int(later.steps.argmax())
    horizon = int(later.steps[farthest])
    if horizon > MAX_STEPS:
        raise ValueError(
            f"The row at position {farthest} of X is {horizon:,} steps after "
            f"{panel.describe(panel.last[series[farthest]])}, over the limit of "
            f"{MAX_STEPS:,}. Check its time."
        )
    _check_reach(model, panel, horizon)
    if model.traits.needs_every_step and _needs_features(model, panel):
        _check_complete(panel, later, later.longest_steps(len(panel)))
    return _request(model, panel, later, horizon), series * horizon + later.steps - 1


def request_steps(
    model: Model, panel: Panel, horizon: int | None, X: Any
) -> tuple[Request, pd.Index | None]:
    """Cover every series' next steps. Also return their times if only X knows them."""
    later = None
    if X is not None:
        rows = read_rows(X, columns=model.context.schema, needs_target=False)
        later = place_after(panel, rows, 0 * panel.lengths, _ONLY_THE_FUTURE)
    horizon = model.context.horizon if horizon is None else horizon
    if horizon is None:
        if later is None:
            raise ValueError("Say how many steps to forecast: forecast(horizon=12).")
        horizon = int(later.steps.max())
    horizon = check_steps(horizon, "horizon")
    _check_reach(model, panel, horizon)
    if later is None:
        if _needs_features(model, panel):
            raise ValueError(
                f"The feature {name_some(panel.changing.columns)} changes over time, "
                "so its future values are needed: pass them as forecast(X=...)."
            )
        return Request(panel, panel.last, horizon), None
    later = later.take(np.flatnonzero(later.steps <= horizon))
    stamps = None
    if panel.stamps is not None or _needs_features(model, panel):
        _check_complete(panel, later, np.full(len(panel), horizon))
    if panel.stamps is not None and later.rows.times is not None:
        order = np.lexsort((later.steps, later.series))
        stamps = later.rows.times.take(later.rows.moment[order])
    return _request(model, panel, later, horizon), stamps


def _needs_features(model: Model, panel: Panel) -> bool:
    return model.traits.uses_features and panel.changing.shape[1] > 0


def _request(model: Model, panel: Panel, later: LaterRows, horizon: int) -> Request:
    gives_features = later.rows.other_columns.shape[1] > 0
    has_features = gives_features or panel.changing.shape[1] > 0
    if not (model.traits.uses_features and has_features):
        return Request(panel, panel.last, horizon)
    extended = extend(panel, later, np.full(len(panel), horizon), is_future=True)
    warn_once(later.rows.notes + _unknown_features(panel, extended, later))
    return Request(extended, extended.last - horizon, horizon)


def _unknown_features(panel: Panel, extended: Panel, later: LaterRows) -> list[str]:
    """Name the features that the past mostly has, and that no future row has."""
    slots = (extended.offsets[:-1] + panel.lengths - 1)[later.series] + later.steps
    return [
        f"The feature {name!r} is missing in every future row, which the model did not "
        "learn from. Give planned values; or if it is only ever known for the past, "
        "shift it by the horizon or drop it, and fit again."
        for name, past in panel.changing.items()
        if extended.changing[name].iloc[slots].isna().all()
        and past.notna().mean() > 0.5
    ]


def _check_reach(model: Model, panel: Panel, horizon: int) -> None:
    longest = model.longest_step
    if longest is not None and horizon > longest:
        raise ValueError(
            f"Step {horizon} was asked for, but the longest step that this forecaster "
            f"was fitted for is {longest}. Fit it with horizon={horizon}."
        )
    check_size(len(panel) * horizon, "The forecast", "Ask for fewer steps or series.")


def _check_complete(panel: Panel, later: LaterRows, n_steps: Ints) -> None:
    short = np.flatnonzero(np.bincount(later.series, minlength=len(panel)) < n_steps)
    if len(short):
        series = short[0]
        given = later.steps[later.series == series]
        step = np.setdiff1d(np.arange(1, n_steps[series] + 1), given)[0]
        time = panel.calendar.to_times(panel.ends[[series]] + step)[0]
        where = f"step {step}"
        where = f"{show(time)} ({where})" if panel.stamps is None else where
        raise ValueError(
            f"X has no row for series {as_name(panel.ids[series])!r} at {where}. "
            f"Give one for every step, with {list(panel.changing.columns)}."
        )
