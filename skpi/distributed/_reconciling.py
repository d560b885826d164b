"""Two passes over the partitions, which let each be reconciled by itself afterwards."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from skpi._core._extras import import_extra
from skpi._core._typing import Bounds, Floats
from skpi._forecast._paths import StoredPaths
from skpi._hindcasts._copula import Copula
from skpi.distributed._partitions import (
    Overview,
    model_for,
    read_partition,
)
from skpi.forecasting._assembly import (
    Adjust,
    Predicted,
    dependence_of,
    predict_together,
)
from skpi.forecasting._future_features import needed_features
from skpi.forecasting._lateness import most_missed
from skpi.forecasting._requests import Request, request_steps
from skpi.forecasting._wrappers._reconciled._aggregation import PanelSums
from skpi.forecasting._wrappers._reconciled._bottom_up import BaseForecasts, BottomUp
from skpi.forecasting._wrappers._reconciled._hierarchy import Hierarchy, Spans
from skpi.forecasting._wrappers._reconciled._model import ReconciledModel
from skpi.forecasting._wrappers._reconciled._projection import Projection
from skpi.panel._origins import cut_at

_RESULTS_PER_MERGE = 8  # bounds one task's memory


class _Plan(NamedTuple):
    """The totals to forecast, and for how many steps after their own end."""

    hierarchy: Hierarchy
    horizon: int
    n_steps: int
    n_ahead: int  # of them, those with future features
    n_paths: int


class _Sums(NamedTuple):
    panel: PanelSums
    means: Floats
    spreads: Floats
    paths: Floats

    def plus(self, other: Self) -> Self:
        return type(self)(
            self.panel.plus(other.panel),
            self.means + other.means,
            self.spreads + other.spreads,
            self.paths + other.paths,
        )


def merged(tasks: Sequence[Any], merge: Callable[[Sequence[Any]], Any]) -> Any:
    """Plan to merge results a few at a time, until one is left."""
    delayed, size = import_extra("dask", "dask").delayed, _RESULTS_PER_MERGE
    while len(tasks) > 1:
        starts = range(0, len(tasks), size)
        tasks = [delayed(merge)(tasks[start : start + size]) for start in starts]
    return tasks[0]


def plan_adjustment(
    model: Any,
    partitions: Sequence[tuple[Any, Any]],
    horizon: int,
    copula: Any,
    overview: Any,
    n_paths: int,
) -> Any:
    """Plan the `Adjust` of every partition, from their (history, future) tasks."""
    delayed = import_extra("dask", "dask").delayed
    spans = [delayed(_spans_in)(model, history, overview) for history, _ in partitions]
    plan = delayed(_plan)(model, spans, horizon, n_paths)
    sums = [delayed(_sums_in)(model, plan, copula, overview, *p) for p in partitions]
    return delayed(_adjustment)(model, plan, merged(sums, _added))


def _spans_in(model: ReconciledModel, history: Any, overview: Overview) -> Spans:
    return Spans.of(model.context.schema, read_partition(model, history, overview)[0])


def _plan(
    model: ReconciledModel, parts: Sequence[Spans], horizon: int, n_paths: int
) -> _Plan | None:
    if not (parts := [part for part in parts if len(part.ticks)]):
        return None
    spans = Spans(*(pd.concat(each).sort_index() for each in zip(*parts, strict=True)))
    hierarchy = model.hierarchy_of(spans)
    n_missed = (spans.ticks["end"].max() - hierarchy.end) * model.context.shares_origin
    if not len(hierarchy) or n_missed > most_missed(model, horizon):
        return None
    n_steps = horizon + int(n_missed)
    n_ahead = n_steps if needed_features(model, model.panel) else 0
    return _Plan(hierarchy, horizon, n_steps, n_ahead, n_paths)


def _sums_in(
    model: ReconciledModel,
    plan: _Plan | None,
    copula: Copula | None,
    overview: Overview,
    history: Any,
    future: Any,
) -> _Sums | None:
    panel = read_partition(model, history, overview)[0]
    if plan is None or not plan.hierarchy.holds(panel).any():
        return None
    ids, fitted = (
        panel.ids.intersection(plan.hierarchy.members),
        model_for(model, panel),
    )
    future = None if future is None or future.empty else future
    request = request_steps(fitted, panel, plan.horizon, future, ids, is_partial=True)
    dependence = dependence_of(fitted, plan.horizon) if plan.n_paths else None
    request = request.widened(ids, plan.n_steps)
    found = predict_together(fitted, request, plan.n_steps, dependence, copula)
    base = BaseForecasts.of(found, model.context.bounds)
    bottom_up = BottomUp.of(plan.hierarchy, base)
    paths: Floats = np.empty(0)
    if plan.n_paths:
        rows = np.arange(2 * bottom_up.means.size)
        paths = bottom_up.source.draw(rows, plan.n_paths, model.context.seed)
    panel = found.panel
    if future is None and plan.n_ahead:
        panel = cut_at(panel, panel.last, plan.n_ahead)[0]  # repeats the last features
    sums = PanelSums.of(plan.hierarchy, panel, plan.n_ahead, model.panel)
    return _Sums(sums, bottom_up.means, bottom_up.spreads, paths)


def _added(parts: Sequence[_Sums | None]) -> _Sums | None:
    found = [part for part in parts if part is not None]
    return reduce(_Sums.plus, found) if found else None


def _adjustment(
    model: ReconciledModel, plan: _Plan | None, sums: _Sums | None
) -> Adjust:
    if plan is None or sums is None:
        return partial(_adjust, None, None)
    totals = sums.panel.averages(plan.hierarchy, plan.n_ahead, model.panel)
    history = totals.cut(totals.offsets[:-1], totals.last - plan.n_ahead)
    paths = StoredPaths(sums.paths, model.context.seed)
    bottom_up = BottomUp(sums.means, sums.spreads, paths)
    of_totals = model.model_of_totals(history)
    projection = model.projection(plan.hierarchy, bottom_up, of_totals, totals)
    return partial(_adjust, projection, model.context.bounds)


def _adjust(
    projection: Projection | None,
    bounds: Bounds,
    _: Request,
    found: Predicted,
    *more: Any,
) -> Predicted:
    if projection is None or not projection.hierarchy.holds(found.panel).any():
        return found
    rows = projection.applied(BaseForecasts.of(found, bounds))
    return Predicted(found.panel, found.horizon, *rows)
