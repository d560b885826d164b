"""A fitted `ReductionForecaster`: its regressors, and the errors around them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from skpi._core._arguments import check_choice
from skpi._core._limits import check_n_paths
from skpi._core._typing import Floats, Ints
from skpi._forecast._noise import Purpose, make_keys, normals, series_keys
from skpi._forecast._simulated import Simulated
from skpi._inner._fitting import predict_model
from skpi.calibration._shapes import fit_shape
from skpi.compose import predict_distribution
from skpi.distributions import Distribution
from skpi.distributions._derived import Floor, LocationScale, Stacked, Transformed
from skpi.distributions._reading import at_scores
from skpi.forecasting._assembly import SimulatedPaths
from skpi.forecasting._global import GlobalModel
from skpi.forecasting._hindcasts import Hindcasts, fit_hindcasts
from skpi.forecasting._model import Traits, required_horizon
from skpi.forecasting._pooling import around_means, pool_errors, widen_thin_steps
from skpi.forecasting._reduction._design import Inputs
from skpi.forecasting._reduction._recursion import recurse
from skpi.forecasting._reduction._training import (
    choose_design,
    fit_steps,
    has_distribution,
)
from skpi.panel._panel import Panel


class ReductionModel(GlobalModel):
    """`failure` says why there are no intervals, if the errors could not be had."""

    hindcasts: Hindcasts | None
    failure: str | None = None
    outgrows_launches_at = 13  # lags need longer than the default's features do

    @property
    def traits(self) -> Traits:
        traits = replace(super().traits, needs_every_step=self._is_recursive)
        return replace(traits, removes_bias=self._is_point)

    @property
    def _is_recursive(self) -> bool:
        return self.forecaster.strategy == "recursive"

    @property
    def _is_point(self) -> bool:
        return not has_distribution(self.forecaster.estimator)

    def learn(self) -> None:
        own, panel, context = self.forecaster, self.panel, self.context
        check_choice(own.strategy, "strategy", ("direct", "recursive"))
        check_n_paths(own.n_paths)
        super().learn()
        # A past feature is read so far back that every step knows it.
        is_unlimited = self._is_recursive and not self.past_features
        self.longest_step = None if is_unlimited else required_horizon(self)
        self.design = design = choose_design(own, panel, context, self.traits)
        self.lags_ = design.lag_features.lags
        self.differences_ = design.differences.lags
        n_models = 1 if self._is_recursive else required_horizon(self)
        arguments = own, Inputs(design, panel), n_models, context.seed
        try:
            self.estimators_ = fit_steps(*arguments)
        except Exception:
            # A pipeline, or a class of the user's, shows what it takes only by trying.
            if design.one_hot or not design.encode_text(panel):
                raise
            self.estimators_ = fit_steps(*arguments)
        del arguments  # the refits need the memory
        self.note_short(
            panel.lengths < design.reach,
            f"have fewer than the {design.reach} values that the lags need, so "
            "earlier lags are taken as the series' mean, or as no change",
        )
        # Beside a regressor with its own distribution, only paths need the refits.
        if not (context.means_only if self._is_point else context.is_refit):
            self.learn_errors()

    def learn_errors(self) -> None:
        """Refit on earlier data. If that fails, the point forecasts still stand."""
        settled = clone(self.forecaster)
        settled.set_params(lags=self.lags_, differences=self.differences_)
        panel, n_steps = self.panel, len(self.estimators_)
        n_refits = None if self._is_point else 1
        try:
            self.hindcasts = fit_hindcasts(
                self, panel, n_steps, forecaster=settled, n_refits=n_refits, n_jobs=1
            )
        except Exception as error:  # each library refuses too few rows in its own way
            self.hindcasts = Hindcasts([0], [], failure=str(error))
        self.observe(self.panel)

    def observe(self, previous: Panel) -> None:
        if self.hindcasts is None or not self._is_point:
            return
        sizes = len(self.estimators_), self.context.season_length
        try:
            errors, self.scale = pool_errors(self.hindcasts, self.panel, *sizes)
            self.shape, self.failure = widen_thin_steps(fit_shape(errors), errors), None
        except ValueError as error:
            self.failure = str(error)

    def warm_up(self, lengths: Ints) -> Ints:
        return np.minimum(self.design.reach - 1, lengths // 2)

    def mean(self, panel: Panel, origins: Ints, horizon: int) -> Floats:
        if self._is_recursive:
            no_shocks = np.zeros((len(origins), horizon, 1))
            return self.simulate(panel, origins, no_shocks)[..., 0]
        parts = self._each_step(panel, origins, horizon, predict_model)
        return np.column_stack([shift + scale * out for out, shift, scale in parts])

    def distribution(self, panel: Panel, origins: Ints, horizon: int) -> Distribution:
        if self._is_recursive or self._is_point:
            return self.around(self.mean(panel, origins, horizon), panel, origins)
        parts = self._each_step(panel, origins, horizon, predict_distribution)
        order = np.arange(horizon * len(origins)).reshape(horizon, -1).T.ravel()
        return Stacked([LocationScale(*part) for part in parts], order)

    def around(self, means: Floats, panel: Panel, origins: Ints) -> Distribution:
        """Put pooled errors, or simulated paths, around (n_origins, horizon) means."""
        if self.failure is not None or self.context.means_only:
            return PointsOnly(means.ravel(), self.failure)
        if not self._is_recursive:
            return around_means(self.shape, means, self.scale, panel, origins)
        source = SimulatedPaths(self, panel, origins, means.shape[1])
        mean, n_paths = means.ravel(), self.forecaster.n_paths
        paths = Simulated(source, mean, n_paths, self.context.seed)
        # With no floor, this only makes `cdf` invert the interpolated quantiles.
        return Transformed(paths, Floor(), [np.full(len(mean), -np.inf)], mean=mean)

    def draw(
        self, panel: Panel, origins: Ints, horizon: int, n_paths: int, seed: int
    ) -> Floats:
        """Simulate each series on its own. The copula joins them afterwards."""
        series = series_keys(panel.ids)[panel.series_of(origins), None]
        keys = make_keys(seed, Purpose.RECURSION, series, np.arange(horizon))
        z = normals(keys, n_paths)
        if self._is_point:
            shocks = at_scores(self.shape, z.reshape(1, -1)).reshape(z.shape)
            scales = self.scale.at(panel, origins)[:, None, None]
            return self.simulate(panel, origins, shocks * scales)

        def draw_step(model: Any, X: pd.DataFrame, step: int) -> Floats:
            scores = z[:, step].reshape(-1, 1)
            return at_scores(predict_distribution(model, X), scores)[:, 0]

        return self._recurse(panel, origins, draw_step, np.broadcast_to(0.0, z.shape))

    def simulate(self, panel: Panel, origins: Ints, shocks: Floats) -> Floats:
        def mean_step(model: Any, X: pd.DataFrame, step: int) -> Floats:
            alike = shocks.shape[2] if step == 0 else 1  # paths part after one step
            return np.repeat(predict_model(model, X.iloc[::alike]), alike)

        return self._recurse(panel, origins, mean_step, shocks)

    def _recurse(self, panel: Panel, at: Ints, read: Any, shocks: Floats) -> Floats:
        inputs = Inputs(self.design, panel)
        return recurse(self.estimators_[0], inputs, at, read, self.clip, shocks)

    def _each_step(
        self, panel: Panel, origins: Ints, horizon: int, predict: Any
    ) -> list[tuple[Any, Floats, Floats]]:
        """Return each direct model's output, with the shift and scale that it needs."""
        inputs = Inputs(self.design, panel)
        lags, parts = inputs.lag_matrix(origins), []
        for step, model in enumerate(self.estimators_[:horizon], start=1):
            X = inputs.frame(lags, origins, step, direct=True)
            with inputs.explaining_holes(model, X):
                parts.append((predict(model, X), *inputs.direct_offsets(origins, step)))
        return parts


@dataclass(eq=False, repr=False)
class PointsOnly(Distribution):
    """Means with no quantiles. Asking for one gives the reason."""

    _mean: Floats
    reason: str | None

    def _at(self, z: Floats) -> Floats:
        raise ValueError(self.reason)

    def _take(self, rows: Ints) -> Distribution:
        return PointsOnly(self._mean[rows], self.reason)
