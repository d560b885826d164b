"""From a model to a `Forecast`: its labels, its rows and the source of its paths."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from skpi._core._typing import Floats, Ints
from skpi._forecast._copula_paths import CopulaPaths
from skpi._forecast._forecast import Forecast
from skpi._forecast._joint import DEFAULT_PATHS, Joint
from skpi._forecast._labels import Labels
from skpi._forecast._paths import JoinedPaths, PathSource, RoundedPaths, whole_horizons
from skpi._hindcasts._copula import Copula, Dependence
from skpi._hindcasts._origins import Hindcasts
from skpi.distributions import Distribution
from skpi.distributions._derived import Stacked
from skpi.distributions._reading import subset
from skpi.distributions._whole import as_counts
from skpi.forecasting._blank_features import widened_for_blanks
from skpi.forecasting._closures import settled_joint, settled_rows
from skpi.forecasting._future_features import planned_numbers, with_future
from skpi.forecasting._lateness import most_missed
from skpi.forecasting._launches._forecasts import forecast_launches, young_series
from skpi.forecasting._model import Model, Traits
from skpi.forecasting._requests import Request
from skpi.forecasting._silent_series import forecast_silent, silent_paths
from skpi.forecasting._usual import with_usual_features
from skpi.panel._panel import Panel, ranges


class _Part(NamedTuple):
    """Some of a request's series, predicted together for `horizon` steps each."""

    series: Ints
    horizon: int
    marginals: Distribution
    source: PathSource


class Predicted(NamedTuple):
    """`horizon` rows for each series of `panel`, which holds any future features."""

    panel: Panel
    horizon: int
    marginals: Distribution
    source: PathSource


Adjust = Callable[[Request, Predicted, Dependence | None], Predicted]


class AdjustingModel(Model):
    """A model that changes some series' forecasts in the light of the others'."""

    @abstractmethod
    def adjust(
        self, request: Request, found: Predicted, dependence: Dependence | None
    ) -> Predicted:
        """Return the final forecast of the series in `request`."""


def predict_rows(model: Model, request: Request) -> Distribution:
    """Return the distribution of the rows of X, in their order."""
    later, parts = request.later, _parts(model, request, needs_paths=False)
    assert later is not None
    return settled_rows(_gathered(parts, later.series, later.steps)[0], model, request)


def assemble_forecast(
    model: Model,
    request: Request,
    copula: Copula | None = None,
    adjust: Adjust | None = None,
) -> Forecast:
    """`copula` and `adjust` are given for a part of a larger panel."""
    panel, later, context = request.panel, request.later, model.context
    n_steps, stamps = request.n_missed + request.horizon, None
    if panel.stamps is not None and later is not None and later.rows.times is not None:
        order = np.lexsort((later.steps, later.series))
        stamps = later.rows.times.take(later.rows.moment[order])
    labels = Labels.after(context.schema, panel, n_steps, stamps)
    future = replace(labels.future, features=planned_numbers(model, later, n_steps))
    labels = replace(
        labels,
        future=future,
        first_time=panel.calendar.to_times(np.array([request.first_tick]))[0],
        n_missed=request.n_missed if request.n_missed.any() else None,
    )
    parts = _parts(model, request, copula, adjust)
    marginals, source = parts[0].marginals, parts[0].source
    if len(parts) > 1 or len(marginals) > n_steps.sum():
        marginals, source = _gathered(parts, future.series, future.places + 1)
    n_paths = model.traits.n_joint_paths or DEFAULT_PATHS
    joint = Joint(labels, marginals, source, context.seed, n_paths, context.is_discrete)
    return Forecast(settled_joint(joint, model, request))


def _parts(
    model: Model,
    request: Request,
    copula: Copula | None = None,
    adjust: Adjust | None = None,
    needs_paths: bool = True,
) -> list[_Part]:
    """Predict new, recently launched, silent, late and up-to-date series apart."""
    is_young = young_series(model, request.panel)
    is_silent = request.n_missed > most_missed(model, request.horizon)
    conditions = [request.is_new, is_silent, is_young, request.n_missed > 0]
    kinds = np.select(conditions, ["new", "silent", "young", "late"], "on time")
    dependence = dependence_of(model, request.horizon) if needs_paths else None
    if adjust is None and isinstance(model, AdjustingModel):
        adjust = model.adjust
    parts = []
    for kind in np.unique(kinds):
        series = np.flatnonzero(kinds == kind)
        part = request.take(series)
        horizon = part.horizon + int(part.n_missed.max())
        if kind in ("new", "young"):
            n_before = part.n_skipped if kind == "new" else None
            panel, origins = _with_features(model, part, horizon)
            launches = forecast_launches(model, panel, origins, horizon, n_before)
            parts += [
                _Part(series[some], horizon, d, paths) for some, d, paths in launches
            ]
            continue
        if kind == "silent":
            assert dependence is not None  # since `predict` counts no missed steps
            rows = forecast_silent(
                model, *_with_features(model, part, horizon), horizon
            )
            paths = silent_paths(model, dependence, part.panel, rows, horizon)
            parts.append(_Part(series, horizon, rows, paths))
            continue
        found = predict_together(model, part, horizon, dependence, copula)
        if adjust is not None:
            found = adjust(part, found, dependence)
        parts.append(_Part(series, horizon, found.marginals, found.source))
    return list(map(_rounded, parts)) if model.context.is_discrete else parts


def predict_together(
    model: Model,
    request: Request,
    horizon: int,
    dependence: Dependence | None,
    copula: Copula | None = None,
) -> Predicted:
    """Forecast series from their own history. Paths need a `dependence`."""
    panel, origins = _with_features(model, request, horizon)
    if model.traits.sees_all_series and request.whole is not None:
        whole = request.widened(request.whole.panel.ids, horizon)
        everyone = model.predict(*_with_features(model, whole, horizon), horizon)
        places = whole.panel.ids.get_indexer(panel.ids)
        marginals = subset(everyone, ranges(horizon * places, horizon + 0 * places))
    else:
        marginals = model.predict(panel, origins, horizon)
    if request.later is not None:
        marginals = widened_for_blanks(model, marginals, panel, origins)
    simulated = SimulatedPaths(model, panel, origins, horizon)
    source: PathSource = simulated
    if dependence is not None:
        values = model.error_source(model.readable(request.panel))[1]
        source = CopulaPaths(dependence, values, horizon, marginals, copula)
        if model.traits.n_joint_paths:
            source = replace(simulated, stand_in=source)
    return Predicted(panel, horizon, marginals, source)


def _with_features(model: Model, request: Request, horizon: int) -> tuple[Panel, Ints]:
    panel, origins = with_future(model, request.panel, request.later, horizon)
    panel = with_usual_features(model, panel, origins, request.usual)
    return model.readable(panel), origins


def _rounded(part: _Part) -> _Part:
    counts = as_counts(part.marginals)
    return _Part(part.series, part.horizon, counts, RoundedPaths(part.source, counts))


def _gathered(
    parts: list[_Part], series: Ints, steps: Ints
) -> tuple[Distribution, PathSource]:
    """Pick one row of the parts for each series and step."""
    order = np.argsort(np.concatenate([part.series for part in parts]))
    sizes = [len(part.series) for part in parts]
    part_of = np.repeat(np.arange(len(parts)), sizes)[order][series]
    first_rows = np.concatenate(
        [part.horizon * np.arange(len(part.series)) for part in parts]
    )
    rows = first_rows[order][series] + steps - 1
    source = JoinedPaths([part.source for part in parts], part_of, rows)
    if len(parts) == 1:
        return subset(parts[0].marginals, rows), source
    starts = np.cumsum([0, *(len(part.marginals) for part in parts)])
    return Stacked([part.marginals for part in parts], starts[part_of] + rows), source


def dependence_of(model: Model, horizon: int) -> Dependence:
    """Return the errors for the copula: held out if there are any, or in sample."""
    source, values = model.error_source(model.readable(model.panel))
    window = Traits.most_origins + (source.context.horizon or 0)
    return Dependence(
        source.hindcasts or Hindcasts([window], [source]),
        values,
        horizon=max(horizon, model.context.horizon or 0) + most_missed(model, horizon),
        cost_per_error=model.context.n_series * model.traits.relative_cost,
        season_length=model.context.season_length,
        centred=source.traits.removes_bias,
        direct_width=source.direct_width,
    )


@dataclass(frozen=True, eq=False)
class SimulatedPaths(PathSource):
    """Paths from a model with `draw(panel, origins, horizon, n_paths, seed)`.

    `stand_in` is a copula over the same marginals. It replaces these paths in a join
    with another model's forecast, which cannot share their draws.
    """

    model: Any
    panel: Panel
    origins: Ints
    horizon: int
    stand_in: PathSource | None = None

    def draw(self, rows: Ints, n_paths: int, seed: int) -> Floats:
        picked, places = whole_horizons(rows, self.horizon, n_paths)
        part, origins = self.panel.around(self.origins[picked])
        paths = self.model.draw(part, origins, self.horizon, n_paths, seed)
        return paths.reshape(-1, n_paths)[places]

    def history(self) -> Ints:
        assert self.stand_in is not None
        return self.stand_in.history()

    def coupled(self, ticks: Ints, salt: int) -> PathSource:
        assert self.stand_in is not None
        return self.stand_in.coupled(ticks, salt)
