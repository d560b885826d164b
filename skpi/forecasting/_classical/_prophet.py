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
from skpi.forecasting._classical._per_series import (
    OneSeries,
    PerSeriesForecaster,
    PerSeriesModel,
)
from skpi.forecasting._model import Traits
from skpi.panel._calendars import DAY, as_timestamps

# Prophet's own plots call a smaller change of slope, in its units, no changepoint.
_SMALLEST_REAL_CHANGE = 0.01
# Prophet's draws depend on the number of rows, so it is always asked for a multiple.
_ROWS_PER_REQUEST = 32
_MOST_FOURIER_TERMS = 10  # as many as Prophet gives a year
_GLOBAL_STATE_LOCK = RLock()


class ProphetModel(PerSeriesModel):
    traits = Traits(
        reads_latest_values=False,
        fits_each_series=True,
        uses_weights=False,
        most_origins=30,  # each costs a fit
    )

    def fewest_values(self) -> int:
        n_seasonal = min(self.context.season_length, 2 * _MOST_FOURIER_TERMS)
        return max(n_seasonal + 4, 8)  # which leaves some for the trend and the noise

    def fitter(self) -> Callable[[OneSeries], Any]:
        with _contained(self.context.seed):
            import_extra("prophet", "prophet")
        own, calendar = self.forecaster, self.panel.calendar
        params = {
            "changepoint_prior_scale": own.changepoint_prior_scale,
            "seasonality_prior_scale": own.seasonality_prior_scale,
            "seasonality_mode": own.seasonality_mode,
            "holidays": own.holidays,
            "uncertainty_samples": check_n_paths(own.n_paths),
        }
        if calendar.duration is None:
            params |= {f"{c}_seasonality": False for c in ("yearly", "weekly", "daily")}
        elif calendar.duration > 20 * DAY:  # more terms would fit between the steps
            params["yearly_seasonality"] = calendar.season_length // 2
        return partial(_fit, params | (own.prophet_params or {}))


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

    _model_type = ProphetModel


@dataclass(frozen=True)
class ProphetFit(Versioned):
    """One series' model as JSON, which is how Prophet asks to be saved."""

    json: str
    n_steps: int

    @cached
    def _cached_prophet(self) -> Any:
        with _contained(0):
            serialize = import_extra("prophet.serialize", "prophet")
            return serialize.model_from_json(self.json)

    def mean(self, series: OneSeries, at: Ints, horizon: int) -> Floats:
        slots = np.arange(at.min() + 1, at.max() + horizon + 1)
        without_draws = copy(self._cached_prophet)
        without_draws.uncertainty_samples = 0
        with _contained(series.context.seed):
            curve = without_draws.predict(_frame(series, slots))["yhat"].to_numpy()
        return curve[(at - at.min())[:, None] + np.arange(horizon)]

    def distribution(self, series: OneSeries, at: Ints, horizon: int) -> Distribution:
        # Prophet counts the trend's uncertainty from the first future row it is given.
        first = min(at.min() + 1, self.n_steps)
        n_rows = at.max() + max(horizon, series.context.horizon or 0) + 1 - first
        n_rows += -n_rows % _ROWS_PER_REQUEST
        prophet, frame = self._cached_prophet, _frame(series, first + np.arange(n_rows))
        with _contained(series.context.seed):
            draws = prophet.predictive_samples(frame)["yhat"]
        rows = (at[:, None] + np.arange(1, horizon + 1) - first).ravel()
        return Samples(draws[rows].T, self.mean(series, at, horizon).ravel())

    def simulate(self, series: OneSeries, at: Ints, shocks: Floats) -> Floats:
        changes = np.abs(np.ravel(self._cached_prophet.params["delta"]))
        smallest = changes[changes >= _SMALLEST_REAL_CHANGE].min(initial=np.inf)
        threshold = smallest * self._cached_prophet.y_scale / (self.n_steps - 1)
        paths = self.mean(series, at, shocks.shape[1])[:, :, None] + shocks
        level = slope = np.zeros_like(shocks[:, 0])
        for step, shock in enumerate(shocks.swapaxes(0, 1)):
            paths[:, step] += level + slope
            slope = slope + np.where(np.abs(shock) >= threshold, shock, 0)
            level = level + slope
        return paths


def _fit(params: dict[str, Any], series: OneSeries) -> ProphetFit:
    frame = _frame(series, np.arange(len(series.values)))
    calendar, season = series.calendar, series.context.season_length
    with _contained(series.context.seed):
        model = import_extra("prophet", "prophet").Prophet(**params)
        if season > 1 and season != calendar.season_length:
            days = season * (calendar.duration or DAY) / DAY
            model.add_seasonality("season", days, min(season // 2, _MOST_FOURIER_TERMS))
        for name in frame.columns.drop("ds"):
            model.add_regressor(name)
        model.fit(frame.assign(y=series.values), seed=series.context.seed)
        json = import_extra("prophet.serialize", "prophet").model_to_json(model)
    return ProphetFit(json, len(series.values))


def _frame(series: OneSeries, slots: Ints) -> pd.DataFrame:
    if series.calendar.duration is None:
        dates = pd.to_datetime(slots, unit="D")
    else:
        dates = as_timestamps(series.calendar.to_times(series.first_tick + slots))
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
