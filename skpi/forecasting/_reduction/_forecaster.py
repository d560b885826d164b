"""Forecasting with any regressor, on lags and features."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from lightgbm import LGBMRegressor
from sklearn.base import clone

from skpi._containers import innermost
from skpi._core._arguments import check_choice, check_count
from skpi._core._limits import check_n_paths, check_steps
from skpi._core._parallel import run_tasks
from skpi._core._typing import Floats, Ints
from skpi._features._calendar import choose_calendar_features
from skpi._features._lags import Differences, LagFeatures, choose_differences
from skpi._forecast._forecast import DEFAULT_PATHS
from skpi._forecast._noise import Purpose, make_keys, normals, series_keys
from skpi._forecast._paths import SimulatedPaths
from skpi._forecast._simulated import Simulated
from skpi._inner import fit_model, predict_model, seeded_clone
from skpi.calibration._shapes import fit_shape
from skpi.compose import predict_distribution
from skpi.distributions import Distribution
from skpi.distributions._derived import LocationScale, Stacked
from skpi.distributions._reading import at_scores
from skpi.forecasting._base import Forecaster
from skpi.forecasting._context import Context, Traits
from skpi.forecasting._deferred import Deferred, Postponed
from skpi.forecasting._hindcasts import HeldOut, hold_out, too_short
from skpi.forecasting._notes import fallback_note
from skpi.forecasting._pooling import around_means, pool_errors, widen_thin_steps
from skpi.forecasting._reduction._design import Design, Inputs
from skpi.forecasting._reduction._recursion import recurse
from skpi.panel._panel import Panel, ranges
from skpi.panel._scales import ErrorScale
from skpi.regression._base import TableEstimator


@dataclass(eq=False, repr=False)
class ReductionForecaster(Forecaster):
    """Forecast all series with one regressor, from lags, calendar and features.

    An interval regressor supplies the distribution, and calibrates on its latest
    rows. Around a point regressor it comes from the errors of copies fitted on earlier
    data, scaled and pooled across series; those copies are fitted when intervals are
    first needed, or on saving. Coverage is empirical; `ConformalForecaster` around it
    calibrates each step.

    The regressor gets a pandas frame with the columns `lag_1`, ..., `rolling_mean_7`,
    `rolling_std_7`, ..., `calendar_month`, ..., and the user's features for the date
    being forecast. Under differencing, numeric features also come as `<name>_change`.
    Text comes as categories, or one-hot encoded if the regressor refuses those.

    Parameters
    ----------
    estimator : regressor or Pipeline, optional
        LightGBM by default.
    horizon : int
        The steps to learn. The recursive strategy can do without, and go further.
    lags : int or list of int, optional
        The latest n values, or the listed ones, counted from the origin as lag 1. By
        default two seasons or 8 steps, and one season if that is long.
    strategy : {"direct", "recursive"}, default="direct"
        One model for each step, or one model whose forecasts become its lags. The
        recursive distribution comes from simulated paths.
    rolling : list of int, default=()
        Window lengths for a rolling mean and standard deviation.
    differences : "auto", int, list of int or None, default="auto"
        Lags to difference at, such as 1, 12 or (1, 12). "auto" differences once, at
        lag 1 or at the season, if that at least halves the variance.
    scale : bool, default=True
        Whether to standardise each series, after differencing.
    calendar : bool, default=True
        Whether to add hour, weekday, day, day of year and month, where the frequency
        and the length of the data suit them.
    max_rows : int, optional
        Train on at most about this many rows, the most recent of each series.
    n_paths : int, default=1000
        Paths behind a recursive distribution.
    n_jobs : int, optional
        Direct models fitted at once.
    progress : bool, optional
        Whether to show a bar. By default only on long, interactive runs.
    **shared
        The parameters of every `Forecaster`.

    Attributes
    ----------
    estimators_ : list of regressors
        One for each step, or only one if recursive.
    lags_, differences_ : tuple of int
        The settings in use.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.linear_model import LinearRegression
    >>> from skpi import ReductionForecaster
    >>> walk = np.random.default_rng(0).normal(size=200).cumsum()
    >>> model = ReductionForecaster(LinearRegression(), horizon=4, lags=3).fit(walk)
    >>> model.differences_, model.forecast().interval(0.9).shape
    ((1,), (4, 2))
    """

    estimator: Any = None
    _: KW_ONLY
    lags: int | Sequence[int] | None = None
    strategy: str = "direct"
    rolling: Sequence[int] = ()
    differences: str | int | Sequence[int] | None = "auto"
    scale: bool = True
    calendar: bool = True
    max_rows: int | None = None
    n_paths: int = DEFAULT_PATHS
    n_jobs: int | None = None
    progress: bool | None = None

    @property
    def _traits(self) -> Traits:
        return Traits(needs_every_step=self.strategy == "recursive")

    @property
    def _longest_step(self) -> int | None:
        return self._required_horizon() if self.strategy == "direct" else None

    @property
    def _has_distribution(self) -> bool:
        return hasattr(innermost(self.estimator), "predict_distribution")

    @property
    def _removes_bias(self) -> bool:
        return not self._has_distribution

    def _learn(self, panel: Panel) -> None:
        check_choice(self.strategy, "strategy", ("direct", "recursive"))
        check_n_paths(self.n_paths)
        n_models = self._longest_step or 1
        self._design = self._choose_design(panel)
        self.lags_ = self._design.lag_features.lags
        self.differences_ = self._design.differences.lags
        try:
            self.estimators_ = self._fit_models(panel, n_models)
        except ValueError as error:
            # scikit-learn has no tag that a pipeline passes on to say it reads text.
            if "convert string" not in str(error) or not self._design.encode_text(
                panel
            ):
                raise
            self.estimators_ = self._fit_models(panel, n_models)
        settled = clone(self).set_params(lags=self.lags_, differences=self.differences_)
        self._backtest = self._defer(_hold_out, settled, panel, self._context)
        self._observe(panel)

    def _fit_models(self, panel: Panel, n_models: int) -> list[Any]:
        inputs = Inputs(self._design, panel)
        origins = self._training_origins(panel, n_models)
        tasks = [
            (self._regressor(), inputs, origins, step + 1) for step in range(n_models)
        ]
        return run_tasks(
            _fit_step,
            tasks,
            n_jobs=self.n_jobs,
            label="Fitting steps",
            progress=self.progress,
        )

    def _observe(self, previous: Panel) -> None:
        if not self._has_distribution:
            arguments = (
                self._backtest,
                self._panel,
                len(self.estimators_),
                self.season_length_,
            )
            self._errors = self._defer(_fit_errors, *arguments)

    def _defer(self, function: Callable[..., Any], *arguments: Any) -> Deferred[Any]:
        return Deferred(function, *arguments, on_save=not self._context.is_refit)

    def _held_out(self) -> HeldOut:
        return self._backtest.get()

    def _reach(self) -> int:
        """Count the values that one row of lags is built from."""
        return self._design.lag_features.width + self._design.differences.depth

    def _warm_up(self, panel: Panel) -> Ints:
        return np.minimum(self._reach() - 1, panel.lengths // 2)

    def _fallbacks(self) -> list[str]:
        what = (
            f"have fewer than the {self._reach()} values that the lags need, so "
            "earlier lags are taken as the series' mean, or as no change"
        )
        return fallback_note(self._panel, self._panel.lengths < self._reach(), what)

    def _mean(self, panel: Panel, origins: Ints, horizon: int) -> Floats:
        inputs = Inputs(self._design, panel)
        if self.strategy == "recursive":
            return self._roll_means(inputs, origins, (horizon, 1))[..., 0]
        parts = self._each_step(inputs, origins, horizon, predict_model)
        return np.column_stack(
            [shift + scale * output for output, shift, scale in parts]
        )

    def _predict(self, panel: Panel, origins: Ints, horizon: int) -> Distribution:
        if self.strategy == "direct" and self._has_distribution:
            parts = self._each_step(
                Inputs(self._design, panel), origins, horizon, predict_distribution
            )
            order = np.arange(horizon * len(origins)).reshape(horizon, -1).T.ravel()
            return Stacked([LocationScale(*part) for part in parts], order)
        means = self._mean(panel, origins, horizon)
        return Postponed(means.ravel(), self._around, means, panel, origins)

    def _around(self, means: Floats, panel: Panel, origins: Ints) -> Distribution:
        if self.strategy == "direct":
            shape, scale = self._errors.get()
            return around_means(shape, means, scale, panel, origins)
        source = SimulatedPaths(self, panel, origins, means.shape[1])
        return Simulated(source, means.ravel(), self.n_paths, self._seed)

    def _draw(
        self, panel: Panel, origins: Ints, horizon: int, n_paths: int, seed: int
    ) -> Floats:
        """Simulate each series on its own. The copula joins them afterwards."""
        series = panel.series_of(origins)
        keys = make_keys(
            seed,
            Purpose.RECURSION,
            series_keys(panel.ids)[series, None],
            np.arange(horizon),
        )
        z, inputs = normals(keys, n_paths), Inputs(self._design, panel)
        if not self._has_distribution:
            shape, scale = self._errors.get()
            shocks = (
                at_scores(shape, z.reshape(1, -1)).reshape(z.shape)
                * scale.at(panel, origins)[:, None, None]
            )
            return self._roll_means(inputs, origins, (horizon, n_paths), shocks)

        def draw(X: pd.DataFrame, step: int) -> Floats:
            with inputs.explaining_holes(self.estimators_[0], X):
                distribution = predict_distribution(self.estimators_[0], X)
            return at_scores(distribution, z[:, step].reshape(-1, 1))[:, 0]

        return recurse(inputs, origins, (horizon, n_paths), draw, self._clip)

    def _simulate(self, panel: Panel, origins: Ints, shocks: Floats) -> Floats:
        shape = shocks.shape[1], shocks.shape[2]
        return self._roll_means(Inputs(self._design, panel), origins, shape, shocks)

    def _roll_means(
        self,
        inputs: Inputs,
        origins: Ints,
        shape: tuple[int, int],
        shocks: Floats | None = None,
    ) -> Floats:
        model, n_paths = self.estimators_[0], shape[1]

        def mean(X: pd.DataFrame, step: int) -> Floats:
            with inputs.explaining_holes(model, X):
                if step == 0:  # the paths have not parted yet
                    return np.repeat(predict_model(model, X.iloc[::n_paths]), n_paths)
                return predict_model(model, X)

        return recurse(inputs, origins, shape, mean, self._clip, shocks)

    def _each_step(
        self, inputs: Inputs, origins: Ints, horizon: int, predict: Any
    ) -> list[tuple[Any, Floats, Floats]]:
        """Return each direct model's output, with the shift and scale that it needs."""
        lags, parts = inputs.lag_matrix(origins), []
        for step, model in enumerate(self.estimators_[:horizon], start=1):
            X = inputs.frame(lags, origins, step, direct=True)
            with inputs.explaining_holes(model, X):
                parts.append((predict(model, X), *inputs.direct_offsets(origins, step)))
        return parts

    def _choose_design(self, panel: Panel) -> Design:
        season, differences = self.season_length_, self._choose_differences(panel)
        numeric = panel.changing.select_dtypes(float).columns
        # LightGBM only bins its input, so half the memory serves it as well.
        is_lightgbm = isinstance(self.estimator, LGBMRegressor | None)
        design = Design(
            differences,
            self._choose_lags(panel),
            choose_calendar_features(panel, season) if self.calendar else [],
            season,
            features=sorted([*panel.changing.columns, *panel.static.columns], key=str),
            differenced_features=sorted(numeric, key=str) if differences.lags else [],
            dtype="float32" if is_lightgbm and self.scale else "float64",
        )
        if self.scale:
            design.fit_scaling(panel)
        return design

    def _choose_differences(self, panel: Panel) -> Differences:
        if isinstance(self.differences, str):
            check_choice(self.differences, "differences", ("auto",))
            return choose_differences(panel, self.season_length_)
        lags = self.differences if np.asarray(self.differences).any() else ()
        return Differences(_counts(lags, "differences"))

    def _choose_lags(self, panel: Panel) -> LagFeatures:
        lags, season = self.lags, self.season_length_
        if lags is None:
            wanted = max(2 * season, 8) if season <= 12 else season
            lags = max(min(wanted, int(panel.lengths.max()) // 3), 1)
        if isinstance(lags, Integral):
            lags = range(1, check_steps(lags, "lags") + 1)
        lags, rolling = _counts(lags, "lags"), _counts(self.rolling, "rolling")
        if not lags + rolling:
            raise ValueError("lags is empty; give at least one lag or rolling window.")
        return LagFeatures(tuple(sorted(set(lags))), rolling)

    def _training_origins(self, panel: Panel, n_steps: int) -> Ints:
        """Skip origins with incomplete lags, except in short series."""
        if panel.lengths.max() <= max(n_steps, self._design.differences.depth):
            raise too_short(n_steps, int(panel.lengths.max()) - 1)
        skipped = np.minimum(self._reach() - 1, (panel.lengths - n_steps).clip(0) // 2)
        if self.max_rows is not None:
            per_series = max(check_count(self.max_rows, "max_rows") // len(panel), 1)
            skipped = np.maximum(skipped, panel.lengths - per_series - n_steps)
        origins = ranges(panel.offsets[:-1] + skipped, panel.lengths - skipped - 1)
        origins = origins[~np.isnan(panel.values[origins])]
        if self._has_distribution:  # in time order, for its calibration split
            origins = origins[np.argsort(-panel.lookbacks(origins), kind="stable")]
        return origins

    def _regressor(self) -> Any:
        """Clone the estimator, and make any calibration inside it split by time."""
        model = seeded_clone(self.estimator, self._seed)
        for part in (model, *model.get_params().values()):
            if isinstance(part, TableEstimator) and hasattr(part, "shuffle"):
                part.set_params(shuffle=False)
                splitter = getattr(part, "cv", None)
                if (
                    getattr(splitter, "shuffle", False)
                    or "Shuffle" in type(splitter).__name__
                ):
                    raise ValueError(
                        f"cv={splitter!r} would calibrate on shuffled times. Leave cv "
                        "a number; to evaluate, use skpi.RollingOriginSplit."
                    )
        return model


def _fit_step(model: Any, inputs: Inputs, origins: Ints, step: int) -> Any:
    panel = inputs.panel
    origins = origins[panel.lookbacks(origins) >= step]
    origins = origins[~np.isnan(panel.values[origins + step])]
    varying = inputs.scale[panel.series_of(origins)] > 0
    origins = origins[varying] if varying.any() else origins  # constants teach nothing
    if len(origins) < 2:
        raise too_short(step, step - 1)
    shift, scale = inputs.direct_offsets(origins, step)
    target = (panel.values[origins + step] - shift) / np.where(scale > 0, scale, 1)
    del shift, scale
    X = inputs.frame(inputs.lag_matrix(origins), origins, step, direct=True)
    weights = None if panel.weights is None else panel.weights[origins + step]
    with inputs.explaining_holes(model, X):
        return fit_model(model, X, target, weights)


def _hold_out(
    forecaster: ReductionForecaster, panel: Panel, context: Context
) -> HeldOut:
    n_refits = 1 if forecaster._has_distribution else None  # then only paths need it
    horizon = context.horizon if forecaster.strategy == "direct" else 1
    return hold_out(
        forecaster, panel, context, horizon or 1, n_refits=n_refits, n_jobs=1
    )


def _fit_errors(
    backtest: Deferred[HeldOut], panel: Panel, horizon: int, season_length: int
) -> tuple[Distribution, ErrorScale]:
    errors, scale = pool_errors(backtest.get(), panel, horizon, season_length)
    return widen_thin_steps(fit_shape(errors), errors), scale


def _counts(values: Any, name: str) -> tuple[int, ...]:
    return tuple(check_steps(value, name) for value in np.ravel(values).tolist())
