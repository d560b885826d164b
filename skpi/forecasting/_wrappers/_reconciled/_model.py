"""A model of the series, another of their totals, and how the two are combined."""

from dataclasses import replace

import numpy as np
import pandas as pd
from sklearn.base import clone

from skpi._core._typing import Floats, Ints
from skpi._forecast._joint import DEFAULT_PATHS
from skpi._forecast._levels import level_name
from skpi._hindcasts._copula import Dependence
from skpi.distributions import Distribution
from skpi.distributions._derived import Scaled
from skpi.forecasting._assembly import AdjustingModel, Predicted, predict_together
from skpi.forecasting._base import learn
from skpi.forecasting._model import Model, Traits
from skpi.forecasting._requests import Request
from skpi.forecasting._wrappers._base import WrapperModel
from skpi.forecasting._wrappers._reconciled._aggregation import aggregate
from skpi.forecasting._wrappers._reconciled._bottom_up import BaseForecasts, BottomUp
from skpi.forecasting._wrappers._reconciled._hierarchy import Hierarchy, Spans
from skpi.forecasting._wrappers._reconciled._projection import Projection
from skpi.forecasting._wrappers._reconciled._weights import (
    MOST_ORIGINS,
    LevelErrors,
    level_errors,
)
from skpi.panel._panel import Panel
from skpi.panel._selection import read_levels


class ReconciledModel(WrapperModel, AdjustingModel):
    """The inner model's forecasts, which `adjust` moves towards those of `totals`.

    Attributes
    ----------
    totals : Model, optional
        Fitted to the totals of `hierarchy`, if it has any.
    weights_, widths_ : Series
        By level.
    """

    totals: Model | None = None

    @property
    def traits(self) -> Traits:
        return replace(self.inner.traits, is_causal=False, couples_series=True)

    def learn(self) -> None:
        spans = Spans.of(self.context.schema, self.panel)
        levels = read_levels(self.forecaster.levels, spans.columns)
        self.learn_inner(self.panel)
        self.hierarchy = self.hierarchy_of(spans)
        self._learn_totals()
        errors = self._level_errors() or [LevelErrors.unknown()] * len(levels)
        names = pd.Index(map(level_name, levels), name="level")
        self.weights_ = pd.Series([each.weight for each in errors], names)
        self.widths_ = pd.Series([each.width for each in errors], names)

    def observe(self, previous: Panel) -> None:
        super().observe(previous)
        earlier = self.hierarchy
        self.hierarchy = self.hierarchy_of(Spans.of(self.context.schema, self.panel))
        if self.totals is not None and self.hierarchy.has_totals_of(earlier):
            self.totals = self.totals.updated(aggregate(self.hierarchy, self.panel))
        else:
            self._learn_totals()

    def distribution(self, panel: Panel, origins: Ints, horizon: int) -> Distribution:
        return self.inner.distribution(panel, origins, horizon)

    def draw(self, *arguments: object) -> Floats:
        return self.inner.draw(*arguments)  # type: ignore[attr-defined]

    def in_sample(self, panel: Panel) -> tuple[Floats, Floats]:
        return self.inner.in_sample(panel)

    def adjust(
        self, request: Request, found: Predicted, dependence: Dependence | None
    ) -> Predicted:
        hierarchy, horizon = self.hierarchy, found.horizon
        n_members = hierarchy.holds(found.panel).sum()
        if self.totals is None or not n_members:
            return found
        base = everyone = BaseForecasts.of(found, self.context.bounds)
        panel = found.panel
        if n_members < len(hierarchy.members):
            members = request.widened(hierarchy.members, horizon)
            predicted = predict_together(self, members, horizon, dependence)
            panel, everyone = predicted.panel, BaseForecasts.of(predicted, base.bounds)
        n_ahead = int(panel.ends[hierarchy.holds(panel)][0]) - hierarchy.end
        totals = aggregate(hierarchy, panel, n_ahead) if n_ahead else self.totals.panel
        bottom_up = BottomUp.of(hierarchy, everyone)
        projection = self.projection(hierarchy, bottom_up, self.totals, totals)
        return Predicted(found.panel, horizon, *projection.applied(base))

    def hierarchy_of(self, spans: Spans) -> Hierarchy:
        """Leave out launches, and series too short for a model of their totals."""
        longest = (spans.ticks["end"] - spans.ticks["start"] + 1).max()
        wanted = self.inner.values_per_step * (self.context.max_horizon or 1)
        fewest = max(int(min(wanted, longest)), self.traits.oldest_launch + 1, 2)
        return Hierarchy.of(spans, self.forecaster.levels, fewest)

    def model_of_totals(self, totals: Panel) -> Model:
        context = replace(
            self.context,
            schema=replace(self.context.schema, types=None),  # as its ids are text
            n_series=len(totals),
            is_discrete=False,
            holds_totals=True,
        )
        return learn(clone(self.inner.forecaster), totals, context)

    def projection(
        self, hierarchy: Hierarchy, bottom_up: BottomUp, model: Model, totals: Panel
    ) -> Projection:
        """`totals` may run on past the hierarchy's end, with future features."""
        origins = totals.offsets[:-1] + hierarchy.end - totals.starts
        horizon, levels = bottom_up.means.shape[1], hierarchy.level_of
        averages = model.predict(totals, origins, horizon)
        return Projection(
            hierarchy,
            bottom_up,
            Scaled(averages, hierarchy.n_members.repeat(horizon).astype(float)),
            self.weights_.to_numpy()[levels],
            self.widths_.to_numpy()[levels],
            self.traits.n_joint_paths or DEFAULT_PATHS,
        )

    def _learn_totals(self) -> None:
        self.totals = None
        if len(self.hierarchy):
            self.totals = self.model_of_totals(aggregate(self.hierarchy, self.panel))

    def _level_errors(self) -> list[LevelErrors] | None:
        if self.totals is None:
            return None
        members = np.flatnonzero(self.hierarchy.holds(self.panel))
        affordable = self.traits.most_hindcasts // MOST_ORIGINS
        sample = self.panel.take(members).sample(affordable)
        hierarchy = self.hierarchy_of(Spans.of(self.context.schema, sample))
        horizon = self.context.horizon or self.context.season_length
        return level_errors(self.inner, self.totals, hierarchy, sample, horizon)
