"""A fitted `ReductionForecaster`: its regressors, and the errors around them."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from skpi._core._typing import Floats, Ints
from skpi._forecast._simulated import Simulated
from skpi._hindcasts._origins import Hindcasts
from skpi._hindcasts._point_errors import (
    ONE_SIDED,
    around_means,
    as_wide_as_a_walk,
    empirical_errors,
    lasting_bias,
)
from skpi._hindcasts._table import HindcastTable
from skpi._inner._fitting import predict_model
from skpi.compose import predict_distribution
from skpi.distributions import Distribution
from skpi.distributions._derived import Floor, LocationScale, Stacked, Transformed
from skpi.distributions._reading import quantiles_at_z, subset
from skpi.forecasting._assembly import SimulatedPaths
from skpi.forecasting._model import Traits, with_floor
from skpi.forecasting._quantile_calibration import (
    QuantileCalibration,
    predict_quantiles,
)
from skpi.forecasting._reduction._base import RegressorModel
from skpi.forecasting._reduction._design import Inputs, explaining_holes
from skpi.forecasting._reduction._points_only import PointsOnly
from skpi.forecasting._reduction._recursion import recurse
from skpi.forecasting._reduction._regressors import has_distribution, is_for_few_rows
from skpi.forecasting._reduction._training import (
    choose_design,
    fit_steps,
    lag_origins,
    training_table,
)
from skpi.forecasting._refits import (
    fit_hindcasts,
    recent_enough,
)
from skpi.panel._noise import Purpose, make_keys, normals, series_keys
from skpi.panel._panel import Panel

# Limits on the cost of calibration. More would hardly change a 99% quantile.
_ORIGINS_TO_RECURSE, _PATHS_TO_CALIBRATE = 3_000, 100
_DIRECT_ROWS, _RECURSIVE_ROWS = 40_000, 5_000
_UNCALIBRATED = (
    "The history is too short to calibrate on, so some intervals are the regressor's "
    "own, and may be too narrow. Give about three horizons of history."
)


class ReductionModel(RegressorModel):
    """Regressors on lags, and their held-out errors.

    Attributes
    ----------
    failure : str, optional
        Why there are no intervals, if the refits or the calibration failed.
    outruns_history : bool
        Whether a recursion goes further than the history is long. So few values
        cannot tell noise from a random walk, so the intervals allow for a walk.
    """

    hindcasts: Hindcasts | None
    shape: Distribution
    failure: str | None = None
    outruns_history = False
    table: HindcastTable | None = None
    calibration: QuantileCalibration | None = None
    outgrows_launches_at = 13  # lags need longer than window features do

    @property
    def traits(self) -> Traits:
        return replace(super().traits, removes_bias=self._is_point)

    @property
    def _is_point(self) -> bool:
        return not has_distribution(self.forecaster.estimator)

    def learn(self) -> None:
        super().learn()
        params, panel, context = self.forecaster, self.panel, self.context
        self.design = design = choose_design(params, panel, context, self.traits)
        self.one_sided = ONE_SIDED
        self.lags_ = design.lag_features.lags
        self.differences_ = design.differences.lags
        self.train()
        self.note_short(
            panel.lengths < design.n_values_needed,
            f"have fewer than the {design.n_values_needed} values that the lags need, "
            "so earlier lags are taken as the series' mean, or as no change",
        )
        # An uncalibrated interval regressor needs refits only for the copula.
        needs_errors = self._is_point or self.calibrates
        if not (context.means_only if needs_errors else context.is_refit):
            self.learn_errors()
        if self.calibrates and not context.is_refit and self._is_too_short:
            self.notes = [*self.notes, _UNCALIBRATED]

    def fit_regressors(self) -> None:
        inputs, seed = Inputs(self.design, self.panel), self.context.seed
        self.estimators_ = fit_steps(self.forecaster, inputs, self.n_models, seed)

    def table_of(self, step: int) -> tuple[pd.DataFrame, Floats]:
        inputs = Inputs(self.design, self.panel)
        origins = lag_origins(self.forecaster, inputs, self.n_models)
        return training_table(inputs, origins, step)[:2]

    def learn_errors(self) -> None:
        """Refit on earlier data. If that fails, the point forecasts still stand."""
        params, panel = self.forecaster, self.panel
        template = clone(params).set_params(
            lags=self.lags_,
            differences=self.differences_,
            window_features=False,
            calibrate=False,
            n_paths=min(params.n_paths, _PATHS_TO_CALIBRATE),
        )
        options: dict[str, Any] = {"forecaster": template, "n_jobs": 1}
        if not self._is_point:
            options |= {"n_refits": 1, "means_only": not self.calibrates}
        if self.calibrates and not self._is_point:
            # A copy that saw only half the history errs more, so would widen too much.
            third = int(np.median(panel.lengths)) // 3
            window = min(third, recent_enough(self.n_steps))
            options["n_origins"] = max(window - self._n_pooled + 1, 1)
        try:
            self.hindcasts = fit_hindcasts(self, panel, self._n_pooled, **options)
        except Exception as error:
            # The earliest refit has about half of the history.
            n_origins = (panel.lengths // 2 - self.n_steps).clip(0).sum()
            if not is_for_few_rows(error, n_origins):
                raise
            self.hindcasts = Hindcasts([0], [], failure=str(error))
        self.observe(self.panel)

    def observe(self, previous: Panel) -> None:
        if self.hindcasts is None or not (self._is_point or self.calibrates):
            return
        is_short = np.median(self.panel.lengths) <= (self.context.max_horizon or 0)
        self.outruns_history = bool(is_short) and self.is_recursive and self.calibrates
        try:
            if self._is_point:
                self._pool_errors(self.hindcasts)
            else:
                self._calibrate(self.hindcasts)
            self.failure = None
        except ValueError as error:
            self.failure = str(error)

    @property
    def _n_pooled(self) -> int:
        """The steps whose errors are measured: one for a recursion on short data."""
        max_horizon = self.context.max_horizon or 1
        is_long = np.median(self.panel.lengths) >= self.values_per_step * max_horizon
        return max_horizon if self.calibrates and is_long else self.n_models

    @property
    def _is_too_short(self) -> bool:
        """Whether some steps get an interval that no held-out error has checked."""
        if self.failure is not None:  # a point regressor then refuses its intervals
            return not self._is_point
        return self.is_recursive and self._n_pooled < (self.context.max_horizon or 1)

    def _pool_errors(self, hindcasts: Hindcasts) -> None:
        n_steps = min(self._n_pooled, max(hindcasts.cutoffs[0], self.n_models))
        most = _ORIGINS_TO_RECURSE if n_steps > self.n_models else None
        pool = hindcasts.affordable(self.panel, n_steps)
        season = self.context.season_length
        is_same = self.table is not None and len(self.shape) == n_steps
        earlier = self.table if is_same else None
        table = hindcasts.table(pool, n_steps, most_origins=most, earlier=earlier)
        self.shape, self.scale = empirical_errors(table, self.panel, n_steps, season)
        self.table = table.if_small()

    def _calibrate(self, hindcasts: Hindcasts) -> None:
        n_rows = _RECURSIVE_ROWS if self.is_recursive else _DIRECT_ROWS
        self.table = hindcasts.table(
            self.panel,
            self.n_steps,
            predict_quantiles,
            most_origins=n_rows // self.n_steps + 1,
            earlier=self.table,
        )
        self.calibration = QuantileCalibration.fit(self.table, self)

    def warm_up(self, lengths: Ints) -> Ints:
        return np.minimum(self.design.n_values_needed - 1, lengths // 2)

    def mean(self, panel: Panel, origins: Ints, horizon: int) -> Floats:
        if self.is_recursive:
            no_shocks = np.zeros((len(origins), horizon, 1))
            return self.simulate(panel, origins, no_shocks)[..., 0]
        parts = self._each_step(panel, origins, horizon, predict_model)
        return np.column_stack([shift + scale * out for out, shift, scale in parts])

    def distribution(self, panel: Panel, origins: Ints, horizon: int) -> Distribution:
        if self.is_recursive or self._is_point:
            rows = self.around(self.mean(panel, origins, horizon), panel, origins)
        else:
            parts = self._each_step(panel, origins, horizon, predict_distribution)
            order = np.arange(horizon * len(origins)).reshape(horizon, -1).T.ravel()
            rows = Stacked([LocationScale(*part) for part in parts], order)
        if self.outruns_history and not isinstance(rows, PointsOnly):
            rows = as_wide_as_a_walk(rows, horizon)
        if self.calibration is None:
            return with_floor(self, rows, panel, origins)
        return self.calibration.apply(rows, panel, origins)

    def around(self, means: Floats, panel: Panel, origins: Ints) -> Distribution:
        """Put pooled errors, or simulated paths, around (n_origins, horizon) means."""
        if self.context.means_only or (self._is_point and self.failure is not None):
            return PointsOnly(means.ravel(), self.failure)
        horizon = means.shape[1]
        n_pooled = len(self.shape) if self._is_point else 0
        if self.is_recursive and n_pooled <= 1:
            return self._simulated(means, panel, origins)
        first = means[:, :n_pooled]
        bias = lasting_bias(self.shape, self.one_sided)
        pooled = around_means(self.shape, first, self.scale, panel, origins, bias)
        if horizon <= n_pooled:
            return pooled
        rows = np.arange(first.size).reshape(first.shape)
        later = first.size + np.arange(means.size).reshape(means.shape)[:, n_pooled:]
        order = np.hstack([rows, later]).ravel()
        return Stacked([pooled, self._simulated(means, panel, origins)], order)

    def _simulated(self, means: Floats, panel: Panel, origins: Ints) -> Distribution:
        if self._is_point and (bias := lasting_bias(self.shape, self.one_sided)[0]):
            shocks = bias * self.scale.at(panel, origins)[:, None] + 0 * means
            means = self.simulate(panel, origins, shocks[..., None])[..., 0]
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
            first = subset(self.shape, np.array([0]))
            shocks = quantiles_at_z(first, z.reshape(1, -1)).reshape(z.shape)
            scales = self.scale.at(panel, origins)[:, None, None]
            return self.simulate(panel, origins, shocks * scales)

        def draw_step(model: Any, X: pd.DataFrame, step: int) -> Floats:
            scores = z[:, step].reshape(-1, 1)
            return quantiles_at_z(predict_distribution(model, X), scores)[:, 0]

        return self._recurse(panel, origins, draw_step, np.broadcast_to(0.0, z.shape))

    def simulate(self, panel: Panel, origins: Ints, shocks: Floats) -> Floats:
        def mean_step(model: Any, X: pd.DataFrame, step: int) -> Floats:
            n_identical = shocks.shape[2] if step == 0 else 1  # same lags at first
            return np.repeat(predict_model(model, X.iloc[::n_identical]), n_identical)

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
            with explaining_holes(self.design, panel, model, X):
                parts.append((predict(model, X), *inputs.direct_offsets(origins, step)))
        return parts
