"""Prophet, one model a series."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass
from functools import partial
from threading import RLock
from typing import Any

import numpy as np
import pandas as pd

from skpi._core._extras import import_extra
from skpi._core._limits import check_n_paths
from skpi._core._saving import Versioned, cached
from skpi._core._typing import Floats, Ints
from skpi.distributions import Distribution, Samples
from skpi.forecasting._classical._per_series import OneSeries, PerSeriesForecaster
from skpi.forecasting._context import Traits
from skpi.forecasting._hindcasts import HeldOut
from skpi.panel._calendars import DAY, Calendar, as_timestamps

# Prophet's own plots call a smaller change of slope, in its units, no changepoint.
_SMALLEST_REAL_CHANGE = 0.01
# Prophet's draws depend on the number of rows, so it is always asked for a multiple.
_ROWS_PER_REQUEST = 32
_GLOBAL_STATE_LOCK = RLock()


@dataclass(frozen=True)
class _Saved(Versioned):
    """One series' model as JSON, which is how Prophet asks to be saved."""

    json: str
    n_steps: int

    @cached
    def _cached_model(self) -> Any:
        return import_extra("prophet.serialize", "prophet").model_from_json(self.json)


@dataclass(eq=False, repr=False, kw_only=True)
class ProphetForecaster(PerSeriesForecaster):
    """Fit Prophet to each series, with features as extra regressors.

    Intervals are Prophet's own: future changepoints like the past ones, plus
    independent normal noise. They have no guarantee, and often cover too little.
    Prophet's curve ignores new values, so `update` only moves the origin. Needs the
    `prophet` extra.

    Inside `BootstrapForecaster`, paths use a changepoint approximation: a resampled
    error at least as large as the smallest past change of slope becomes a changepoint,
    and the trend then runs through the last two simulated points.

    Parameters
    ----------
    changepoint_prior_scale : float, default=0.05
    seasonality_prior_scale : float, default=10.0
    seasonality_mode : {"additive", "multiplicative"}, default="additive"
    holidays : frame, optional
        These four go to Prophet.
    prophet_params : dict, optional
        Any other arguments of `prophet.Prophet`.
    n_paths : int, default=1000
        Prophet's draws behind each interval.
    n_jobs : int, optional
        Series fitted at once, through joblib.
    progress : bool, optional
        Whether to show a bar. By default only on long, interactive runs.
    **shared
        The parameters of every `Forecaster`. Steps without dates get one seasonality,
        of `season_length` steps.
    """

    changepoint_prior_scale: float = 0.05
    seasonality_prior_scale: float = 10.0
    seasonality_mode: str = "additive"
    holidays: Any = None
    prophet_params: dict[str, Any] | None = None
    n_paths: int = 1_000

    @property
    def _traits(self) -> Traits:
        return Traits(
            reads_latest_values=False,
            fits_each_series=True,
            uses_weights=False,
            most_origins=30,
        )

    def _held_out(self) -> HeldOut:
        return HeldOut([Traits.most_origins], [self])  # in-sample origins cost no fits

    def _fewest_values(self) -> int:
        return max(min(self.season_length_, 20) + 4, 8)  # more than its seasonal terms

    def _fitter(self) -> Callable[[OneSeries], Any]:
        with _contained(self._seed):
            import_extra("prophet", "prophet")
        calendar = self._panel.calendar
        names = (
            "changepoint_prior_scale",
            "seasonality_prior_scale",
            "seasonality_mode",
            "holidays",
        )
        params = {name: getattr(self, name) for name in names}
        params["uncertainty_samples"] = check_n_paths(self.n_paths)
        period = 0.0
        if calendar.duration is None or self.season_length_ != calendar.season_length:
            period = self.season_length_ * (calendar.duration or DAY) / DAY
        if calendar.duration is None:
            params |= {f"{c}_seasonality": False for c in ("yearly", "weekly", "daily")}
        elif (
            calendar.duration > 20 * DAY
        ):  # more terms would fit the gaps between steps
            params["yearly_seasonality"] = calendar.season_length // 2
        params |= self.prophet_params or {}
        return partial(
            _fit,
            params,
            calendar,
            period,
            min(self.season_length_ // 2, 10),
            self._seed,
        )

    def _mean_one(
        self, model: _Saved, series: OneSeries, origins: Ints, horizon: int
    ) -> Floats:
        curve = self._curve(model, series, origins, horizon)
        return curve["yhat"].to_numpy()[_targets(origins - origins.min(), horizon) - 1]

    def _predict_one(
        self, model: _Saved, series: OneSeries, origins: Ints, horizon: int
    ) -> Distribution:
        # Prophet counts the trend's uncertainty from the first future row it is given.
        first = min(origins.min() + 1, model.n_steps)
        n_rows = max(
            origins.max() + max(horizon, self._context.horizon or 0) + 1 - first, 1
        )
        slots = first + np.arange(-(-n_rows // _ROWS_PER_REQUEST) * _ROWS_PER_REQUEST)
        with _contained(self._seed):
            draws = model._cached_model.predictive_samples(
                _frame(series, slots, self._panel.calendar)
            )
        rows = (_targets(origins, horizon) - first).ravel()
        return Samples(
            draws["yhat"][rows].T,
            self._mean_one(model, series, origins, horizon).ravel(),
        )

    def _simulate_one(
        self, model: _Saved, series: OneSeries, origins: Ints, shocks: Floats
    ) -> Floats:
        with _contained(self._seed):
            prophet = model._cached_model
        changes = np.abs(np.ravel(prophet.params["delta"]))
        smallest = changes[changes >= _SMALLEST_REAL_CHANGE].min(initial=np.inf)
        threshold = smallest * prophet.y_scale / (model.n_steps - 1)
        paths = (
            self._mean_one(model, series, origins, shocks.shape[1])[:, :, None] + shocks
        )
        level = slope = np.zeros_like(shocks[:, 0])
        for step in range(shocks.shape[1]):
            paths[:, step] += level + slope
            slope = slope + np.where(
                np.abs(shocks[:, step]) >= threshold, shocks[:, step], 0
            )
            level = level + slope
        return paths

    def _curve(
        self, model: _Saved, series: OneSeries, origins: Ints, horizon: int
    ) -> pd.DataFrame:
        slots = np.arange(origins.min() + 1, origins.max() + horizon + 1)
        with _contained(self._seed):
            without_draws = copy(model._cached_model)
            without_draws.uncertainty_samples = 0
            return without_draws.predict(_frame(series, slots, self._panel.calendar))


def _fit(
    params: dict[str, Any],
    calendar: Calendar,
    period: float,
    n_terms: int,
    seed: int,
    series: OneSeries,
) -> _Saved:
    frame = _frame(series, np.arange(len(series.values)), calendar)
    with _contained(seed):
        model = import_extra("prophet", "prophet").Prophet(**params)
        if period and n_terms:
            model.add_seasonality("season", period, n_terms)
        for name in frame.columns.drop("ds"):
            model.add_regressor(name)
        model.fit(frame.assign(y=series.values), seed=seed)
        json = import_extra("prophet.serialize", "prophet").model_to_json(model)
    return _Saved(json, len(series.values))


def _targets(origins: Ints, horizon: int) -> Ints:
    return origins[:, None] + np.arange(1, horizon + 1)


def _frame(series: OneSeries, slots: Ints, calendar: Calendar) -> pd.DataFrame:
    if calendar.duration is None:
        dates = pd.to_datetime(slots, unit="D")
    else:
        dates = as_timestamps(calendar.to_times(series.ticks[0] + slots))
        # The hour that a clock change repeats must not reorder the rows.
        dates = pd.DatetimeIndex(np.maximum.accumulate(dates.as_unit("ns").to_numpy()))
    features = pd.DataFrame(series.features.take(slots, axis=0, mode="clip"))
    return features.add_prefix("feature_").assign(ds=dates)


@contextmanager
def _contained(seed: int) -> Iterator[None]:
    """Seed and silence Prophet, which uses the global generator and loggers."""
    with _GLOBAL_STATE_LOCK:
        state, disabled = np.random.get_state(), logging.root.manager.disable  # noqa: NPY002
        np.random.seed(seed)  # noqa: NPY002
        logging.disable(logging.ERROR)
        try:
            yield
        finally:
            logging.disable(disabled)
            np.random.set_state(state)  # noqa: NPY002
