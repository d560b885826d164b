"""Forecasting one part of a panel with a model fitted on another, and adding parts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd
from sklearn.base import clone

from skpi._core._notes import warn_once
from skpi._core._typing import Floats
from skpi._forecast._forecast import Forecast, all_rows_of
from skpi._forecast._joint import Joint
from skpi._forecast._labels import Labels
from skpi._forecast._paths import StoredPaths
from skpi._hindcasts._copula import Copula
from skpi.distributions import Samples
from skpi.forecasting._assembly import Adjust, assemble_forecast
from skpi.forecasting._base import learn
from skpi.forecasting._censoring import Censoring
from skpi.forecasting._future_features import read_future
from skpi.forecasting._model import Model
from skpi.forecasting._notes import name_series, series_notes
from skpi.forecasting._requests import check_request, request_steps
from skpi.forecasting._settings import check_counts
from skpi.panel._absent import tick_of, with_zero_rows
from skpi.panel._flags import with_flags
from skpi.panel._layout import build_panel
from skpi.panel._new_series import first_rows
from skpi.panel._panel import Panel, gather
from skpi.panel._rows import Rows, read_rows
from skpi.panel._schema import Schema
from skpi.panel._selection import series_table

WEIGHT = "_skpi_weight"  # the column in which an updated history keeps its weights


class Overview(NamedTuple):
    """What a partition must know of the whole panel. Each part may be unknown."""

    span: tuple[Any, Any] | None = None  # the times of the first and the last value
    chosen: pd.Index | None = None  # the ids that were asked for
    by_name: bool = False  # and not by their columns


def forecast_partition(
    model: Model,
    history: Any,
    future: Any,
    horizon: int | None,
    copula: Copula | None,
    overview: Overview,
    adjust: Adjust | None = None,
) -> Forecast | None:
    """Forecast any whole series in `history`, seen by the model or not."""
    first_time, last_time = overview.span or (None, None)
    (panel, notes), asked = read_partition(model, history, overview), None
    warn_once(notes)
    if future is not None and future.empty:
        if overview.chosen is None:
            warn_once(name_series(panel.ids, "have no row in X, so get no forecast"))
            return None
        future = None
    if not len(panel) and future is None:
        return None
    if not len(panel) and not model.traits.pools_unknown and overview.chosen is None:
        raise ValueError(
            "X has series with no history in their partition. Leave them out, or "
            "with partitioned=True, partition X as the history is."
        )
    if overview.chosen is not None:
        asked = panel.ids
        if future is not None and model.traits.pools_unknown:
            asked = asked.append(read_future(model, future).ids).unique()
        if not len(asked := asked[asked.isin(overview.chosen)]):
            return None
    model = model_for(model, panel)
    last_tick = None if last_time is None else tick_of(panel.calendar, last_time)
    request = request_steps(
        model,
        panel,
        horizon,
        future,
        asked,
        last_tick=last_tick,
        is_partial=True,
        by_name=overview.by_name,
    )
    forecast = None
    if len(request.panel):
        check_request(model, request)
        forecast = assemble_forecast(model, request, copula, adjust)
    warn_once(request.notes)
    if forecast is None:
        return None
    joint = all_rows_of(forecast)
    return Forecast(replace(joint, labels=replace(joint.labels, first_time=first_time)))


def model_for(model: Model, panel: Panel) -> Model:
    """Return the model, or where each series has its own, one fitted to `panel`."""
    if not model.traits.fits_each_series:
        return model
    if model.traits.couples_series:
        assert model.inner is not None
        model = model.inner  # since its totals span the partitions
    return learn(clone(model.forecaster), panel, model.context)


def read_partition(
    model: Model, history: Any, overview: Overview
) -> tuple[Panel, list[str]]:
    """Return a partition's series as models see them, and what to warn of."""
    panel, notes = read_as_recorded(model, history, overview)
    if model.censoring is None:
        return panel, notes
    censoring = Censoring(model.censoring.flag, panel)
    return censoring.demand(model.context), notes + censoring.notes


def read_as_recorded(
    model: Model, history: Any, overview: Overview
) -> tuple[Panel, list[str]]:
    like = model.panel if model.censoring is None else model.censoring.recorded
    panel, last_time = like.take(np.arange(0)), (overview.span or (None, None))[1]
    if history.empty:
        return panel, []
    rows = read_weighted(model.context.schema, history)
    if model.context.absent_is_zero:
        rows = with_zero_rows(rows, None, panel.calendar, last_time)
    if model.censoring is not None:
        rows = with_flags(rows, model.censoring.flag)
    if not np.isnan(rows.y).all():
        panel = _with_features_of(like, build_panel(rows, None, like)[0])
    if model.context.is_discrete:
        check_counts(panel)
    notes = series_notes(rows.ids, panel)
    return panel, notes + rows.notes * model.traits.uses_features


def read_weighted(schema: Schema, frame: pd.DataFrame) -> Rows:
    """Read a partition. A row that was given no weight counts 1."""
    weights = frame[WEIGHT].fillna(1) if WEIGHT in frame else None
    frame = frame.drop(columns=WEIGHT, errors="ignore")
    return read_rows(frame, None, weights, columns=schema)


def time_span(schema: Schema, history: pd.DataFrame) -> tuple[Any, Any] | None:
    """Return the times of a partition's first and last value, if it has any."""
    complete = history.dropna()
    if complete.empty:
        return None
    rows = read_rows(complete, columns=replace(schema, has_ids=False))
    return None if rows.times is None else (rows.times[0], rows.times[-1])


def series_in(model: Model, frame: pd.DataFrame) -> pd.DataFrame | None:
    """Return a partition's id and static columns, indexed by id."""
    if frame.empty:
        return None
    rows = read_future(model, frame)
    first = rows.take(first_rows(rows, np.ones(len(rows), dtype=bool)))
    given, kinds = first.other_columns, model.panel.kinds
    static = {n: kinds[n].read(given[n], []) for n in model.panel.static if n in given}
    table = series_table(model.context.schema, first.ids, pd.DataFrame(static))
    return table.set_axis(first.ids)


def partial_totals(forecast: Forecast, by: Any, n_paths: int) -> Forecast:
    """Sum over series, and keep only the totals' paths."""
    total = forecast.sum_over_series(by, n_paths=n_paths, progress=False)
    joint = all_rows_of(total)
    paths = joint.source.draw(np.arange(len(joint.marginals)), n_paths, joint.seed)
    return _stored(joint, paths, joint.marginals.mean)


def add_totals(parts: Sequence[Forecast | None]) -> Forecast | None:
    """Add partial totals of the same name, path by path."""
    joints = [all_rows_of(part) for part in parts if part is not None]
    if not joints:
        return None
    labels, first = Labels.join([joint.labels for joint in joints]), joints[0]
    paths = np.vstack([cast(StoredPaths, joint.source).values for joint in joints])
    mean = np.concatenate([joint.marginals.mean for joint in joints])
    joined = _stored(replace(first, labels=labels), paths, mean)
    total = all_rows_of(partial_totals(joined, labels.schema.id_col, first.n_paths))
    return Forecast(replace(total, labels=replace(total.labels, shown=labels.shown)))


def _stored(joint: Joint, paths: Floats, mean: Floats) -> Forecast:
    kept = replace(joint, source=StoredPaths(paths, joint.seed))
    return Forecast(kept.with_marginals(Samples(paths.T, mean)))


def _with_features_of(training: Panel, panel: Panel) -> Panel:
    """Make features dynamic that were so in training, but are constant here."""
    constant_here = [name for name in training.dynamic if name in panel.static]
    by_slot = gather(
        panel.static[constant_here], panel.repeat_by_series(np.arange(len(panel)))
    )
    dynamic = pd.concat([panel.dynamic, by_slot], axis=1)
    return replace(
        panel, dynamic=dynamic, static=panel.static.drop(columns=constant_here)
    )
