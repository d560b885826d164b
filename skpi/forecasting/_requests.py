"""From what a user asks about to the series and steps to predict."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from skpi._core._arguments import name_some
from skpi._core._limits import MAX_STEPS, check_size, check_steps
from skpi._core._typing import Bools, Ints
from skpi.forecasting._future_features import (
    check_complete,
    needed_features,
    read_future,
)
from skpi.forecasting._lateness import (
    ended_notes,
    longest_silence,
    missed_steps,
    most_missed,
)
from skpi.forecasting._model import Model
from skpi.forecasting._notes import name_series
from skpi.panel._frequency import ticks_on
from skpi.panel._ids import find_ids
from skpi.panel._later import LaterRows, place_after
from skpi.panel._new_series import first_rows, with_new_series
from skpi.panel._panel import Panel
from skpi.panel._rows import Rows
from skpi.panel._selection import select_series, series_table

_ONLY_THE_FUTURE = (
    "A forecaster predicts only later rows. For the past, see fitted_values(); in "
    "cross-validation, split by time with skpi.RollingOriginSplit, not KFold."
)


@dataclass(frozen=True)
class Request:
    """Series, each to be predicted for `n_missed + horizon` steps after its end.

    Attributes
    ----------
    panel : Panel
        A series with no history, marked in `is_new`, has one 0 at its origin.
    later : LaterRows, optional
        The rows of X.
    first_tick : int
        The earliest time in the whole panel, of which these series may be part.
    notes : list of str
        Sentences for the call's one warning.
    usual : list of names
        Features to set to their reference values, whatever X says, for `explain`.
    whole : Request, optional
        The one for all series, from which these were taken.
    ended : Panel, optional
        The series that were asked for, and have ended.
    """

    panel: Panel
    later: LaterRows | None
    horizon: int
    n_missed: Ints
    is_new: Bools
    first_tick: int
    notes: list[str] = field(default_factory=list)
    usual: Sequence[Any] = ()
    whole: "Request | None" = None
    ended: Panel | None = None

    def take(self, series: Ints) -> Self:
        if len(series) == len(self.panel):
            return self
        return replace(
            self,
            panel=self.panel.take(series),
            later=None if self.later is None else self.later.of_series(series),
            n_missed=self.n_missed[series],
            is_new=self.is_new[series],
            whole=self.whole or self,
        )

    def widened(self, ids: pd.Index, horizon: int) -> "Request":
        """Return the request for these series, asked for or not, up to `horizon`."""
        whole = self.whole or self
        found = whole.take(np.flatnonzero(whole.panel.ids.isin(ids)))
        later = found.later
        if later is not None:
            later = later.take(np.flatnonzero(later.steps <= horizon))
        return replace(found, later=later, usual=self.usual)

    @property
    def n_skipped(self) -> Ints:
        """The steps that need no row in X: those missed, or before a launch."""
        if self.later is None:
            return self.n_missed
        before_launch = self.later.first_steps(len(self.panel)) - 1
        return np.where(self.is_new, before_launch, self.n_missed)


def request_rows(model: Model, X: Any, blank_rows: Ints) -> Request:
    """Return the request for the rows of X, as `predict` makes it."""
    rows, last_tick = read_future(model, X), model.panel.ends.max()
    if len(rows) < rows.n_given:
        raise ValueError("X has wholly empty rows, which have no forecast. Drop them.")
    panel, is_new = _with_unknown(model, model.panel, rows, last_tick)
    n_blank = np.zeros(len(panel), dtype=np.intp)
    n_blank[~is_new] = blank_rows
    later = place_after(panel, rows, n_blank, _ONLY_THE_FUTURE)
    farthest = int(later.steps.argmax())
    horizon, end = int(later.steps[farthest]), panel.last[later.series[farthest]]
    where = f"The row at position {farthest} of X is {horizon:,} steps after "
    where += panel.describe(end)
    if horizon > MAX_STEPS:
        raise ValueError(f"{where}, over the limit of {MAX_STEPS:,}. Check its time.")
    if horizon > (model.longest_step or MAX_STEPS):
        raise _horizon_error(model, where, horizon)
    n_missed = missed_steps(model, panel, last_tick)
    request = Request(panel, later, horizon, n_missed, is_new, 0, rows.notes)
    request = request.take(np.unique(later.series))
    _check_size(request)
    assert request.later is not None
    n_steps = request.later.longest_steps(len(request.panel))
    if model.traits.needs_every_step and needed_features(model, panel):
        check_complete(model, request.panel, request.later, request.n_skipped, n_steps)
    elif model.traits.lags_features and len(rows) < (n_steps - request.n_skipped).sum():
        request.notes.append(
            "A feature acts some steps later, and X lacks earlier steps, so they keep "
            "its last known value. Give a row for every step."
        )
    return replace(request, n_missed=0 * request.n_missed)


def request_steps(
    model: Model,
    panel: Panel,
    horizon: int | None,
    X: Any,
    series: Any = None,
    *,
    last_tick: int | None = None,
    is_partial: bool = False,
    by_name: bool = False,
) -> Request:
    """Return the request for the next steps of `panel`, fitted on or not.

    `last_tick` is given for a part of a larger panel. With `is_partial`, X may lack
    steps, and the request may come out empty. With `by_name`, `series` are kept even if
    they count as ended.
    """
    if hasattr(horizon, "columns"):
        raise TypeError("The first argument is the horizon; pass a frame as X=.")
    last_tick = panel.ends.max() if last_tick is None else last_tick
    rows = None if X is None else read_future(model, X)
    panel, is_new = _with_unknown(model, panel, rows, last_tick)
    asked: Ints = np.arange(len(panel))
    if series is not None:
        table = series_table(model.context.schema, panel.ids, panel.static)
        asked = np.sort(select_series(panel.ids, table, series))
    later, notes = None, [] if rows is None else rows.notes
    if rows is not None:
        if series is not None:
            found = find_ids(panel.ids, rows.ids)
            needs_all = model.traits.couples_series or model.traits.sees_all_series
            used = np.arange(len(panel)) if needs_all else asked
            rows = rows.take(np.flatnonzero(np.isin(found, used)[rows.series]))
        later = place_after(panel, rows, 0 * panel.lengths, _ONLY_THE_FUTURE)
    n_missed = missed_steps(model, panel, last_tick)
    horizon = _choose_horizon(model, horizon, later, n_missed)
    request = Request(
        panel, later, horizon, n_missed, is_new, panel.starts.min(), notes
    )
    request = request.take(asked)
    request = _within_limit(request) if by_name else _without_ended(model, request)
    _check_size(request)
    if request.later is not None:
        request = _within_horizon(request, drops_uncovered=series is None)
    if not is_partial:
        check_request(model, request)
    return request


def check_request(model: Model, request: Request) -> None:
    """Refuse a request with no series, or without the features that it needs."""
    panel, later = request.panel, request.later
    if not len(panel):
        raise ValueError(" ".join(["No series is left to forecast.", *request.notes]))
    needed = needed_features(model, panel)
    if later is None and needed:
        raise ValueError(
            f"The feature {name_some(needed)} changes over time, so its future values "
            "are needed: pass them as forecast(X=...). If it is known only for the "
            "past, fit with it in past_features."
        )
    if later is not None and (needed or panel.stamps is not None):
        n_steps = request.n_missed + request.horizon
        check_complete(model, panel, later, request.n_skipped, n_steps)


def _with_unknown(
    model: Model, panel: Panel, rows: Rows | None, last_tick: int
) -> tuple[Panel, Bools]:
    """Add the series that only X has, if the model can forecast them."""
    if rows is None or not model.traits.pools_unknown:
        return panel, np.zeros(len(panel), dtype=bool)
    heads = first_rows(rows, (find_ids(panel.ids, rows.ids) < 0)[rows.series])
    if not len(heads):
        return panel, np.zeros(len(panel), dtype=bool)
    first, ticks, stamps = rows.take(heads), np.full(len(heads), last_tick), None
    if panel.stamps is not None:
        stamps = pd.Index([panel.stamps.min()], panel.stamps.dtype).repeat(len(heads))
    elif first.times is not None:
        launches = ticks_on(panel.calendar, first.times, rows.schema.time_col)
        ticks = np.minimum(ticks, launches[first.moment] - 1)
    return with_new_series(panel, first, ticks, np.zeros(len(heads)), stamps)


def _choose_horizon(
    model: Model, given: int | None, later: LaterRows | None, n_missed: Ints
) -> int:
    horizon = model.context.horizon if given is None else given
    if horizon is None:
        if later is None or not len(later.steps):
            raise ValueError("Say how many steps to forecast: forecast(horizon=12).")
        horizon = max(int((later.steps - n_missed[later.series]).max()), 1)
    horizon = check_steps(horizon, "horizon")
    longest = model.longest_step
    if longest is not None and horizon > longest - model.context.slack:
        raise _horizon_error(model, f"Step {horizon} was asked for", horizon)
    return horizon


def _horizon_error(model: Model, what: str, horizon: int) -> ValueError:
    assert model.longest_step is not None
    return ValueError(
        f"{what}, but the longest step that this forecaster was fitted for is "
        f"{model.longest_step - model.context.slack}. Fit it with horizon={horizon}."
    )


def _without_ended(model: Model, request: Request) -> Request:
    n_missed, horizon = request.n_missed, request.horizon
    request.notes.extend(ended_notes(model, request.panel, n_missed, horizon))
    has_ended = n_missed > longest_silence(model, horizon)
    ended = request.panel.take(np.flatnonzero(has_ended)) if has_ended.any() else None
    kept = request.take(np.flatnonzero(n_missed <= most_missed(model, horizon)))
    return replace(kept, ended=ended)


def _within_limit(request: Request) -> Request:
    if (is_too_old := request.n_missed + request.horizon > MAX_STEPS).any():
        raise ValueError(
            f"Series {name_some(request.panel.ids[is_too_old])} have been silent for "
            f"so long that the forecast is over the limit of {MAX_STEPS:,} steps. "
            "Leave them out."
        )
    return request


def _within_horizon(request: Request, drops_uncovered: bool) -> Request:
    """Drop the rows of X beyond the horizon, and the series with none inside it."""
    assert request.later is not None
    steps = request.later.steps - request.n_missed[request.later.series]
    later = request.later.take(np.flatnonzero(steps <= request.horizon))
    is_covered = later.longest_steps(len(request.panel)) > request.n_missed
    is_kept = is_covered | (~request.is_new & (not drops_uncovered))
    what = (
        "have no row in X within the horizon, so get no forecast. To choose series "
        "without this warning, pass series"
    )
    request.notes.extend(name_series(request.panel.ids[~is_kept], what))
    return replace(request, later=later).take(np.flatnonzero(is_kept))


def _check_size(request: Request) -> None:
    n_rows = len(request.panel) * (request.horizon + request.n_missed.max(initial=0))
    check_size(n_rows, "The forecast", "Ask for fewer steps or series.")
