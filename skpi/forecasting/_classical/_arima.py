"""Seasonal ARIMA with features, on statsmodels."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from skpi._core._arguments import check_count
from skpi._core._extras import import_extra
from skpi._core._saving import Versioned
from skpi._core._typing import Bools, Floats, Ints
from skpi.distributions import Distribution, Normal
from skpi.forecasting._classical._per_series import (
    OneSeries,
    PerSeriesForecaster,
    PerSeriesModel,
)
from skpi.forecasting._closed_form import add_impulses
from skpi.forecasting._model import Traits
from skpi.forecasting._notes import name_series

_SPARE_VALUES = 5  # beyond those that the differences and lags use up


class ARIMAModel(PerSeriesModel):
    traits = Traits(fits_each_series=True, uses_weights=False)

    def learn(self) -> None:
        super().learn()
        stopped = [fit is not None and not fit.converged for fit in self.fits]
        what = "did not converge, so a simpler order may suit them better"
        self.notes = [*self.notes, *name_series(self.panel.ids[stopped], what)]

    def fitter(self) -> Callable[[OneSeries], Any]:
        import_extra("statsmodels", "stats")
        order, seasonal = self._orders()
        trend = self.forecaster.trend
        if trend == "auto":
            trend = "n" if order[1] or seasonal[1] else "c"
        spec = {"order": order, "seasonal_order": seasonal, "trend": trend}
        return partial(_fit, spec)

    def fewest_values(self) -> int:
        (p, d, q), (P, D, Q, period) = self._orders()
        return d + D * period + max(p + P * period, q + Q * period) + _SPARE_VALUES

    def warm_up(self, lengths: Ints) -> int:
        (_, d, _), (_, D, _, period) = self._orders()
        return max(d + D * period - 1, 0)

    def _orders(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        order, seasonal = self.forecaster.order, self.forecaster.seasonal_order
        if np.shape(order) != (3,) or np.shape(seasonal) not in {(3,), (4,)}:
            raise ValueError(
                "order must be (p, d, q), and seasonal_order (P, D, Q) or (P, D, Q, s)."
            )
        order = tuple(check_count(n, "order", 0) for n in order)
        P, D, Q, *given = (check_count(n, "seasonal_order", 0) for n in seasonal)
        if not (P or D or Q):
            return order, (0, 0, 0, 0)
        period = given[0] if given else self.context.season_length
        if period < 2:
            raise ValueError("seasonal_order needs a season_length of 2 or more.")
        return order, (P, D, Q, period)


@dataclass(eq=False, repr=False)
class ARIMAForecaster(PerSeriesForecaster):
    """Fit statsmodels' SARIMAX to each series, with features as regressors.

    Intervals are the model's own: they assume that it is right, with normal errors and
    known parameters. Holes are carried, and `update` filters new values with the same
    parameters. Needs the `stats` extra.

    Parameters
    ----------
    order : (p, d, q), default=(1, 1, 1)
    seasonal_order : (P, D, Q) or (P, D, Q, s), default=(0, 0, 0)
        Without s, the season is `season_length`.
    trend : {"auto", "n", "c", "t", "ct"}, default="auto"
        As in SARIMAX. "auto" fits a constant unless the model differences.
    n_jobs : int, optional
        Series fitted at once, through joblib.
    progress : bool, optional
        Whether to show a bar. By default only on long, interactive runs.
    **shared
        The parameters of every `Forecaster`.

    Examples
    --------
    >>> import numpy as np
    >>> from skpi import ARIMAForecaster
    >>> walk = np.random.default_rng(0).normal(size=100).cumsum()
    >>> ARIMAForecaster(order=(0, 1, 1)).fit(walk).forecast(3).interval(0.9).shape
    (3, 2)
    """

    order: tuple[int, int, int] = (1, 1, 1)
    seasonal_order: tuple[int, ...] = (0, 0, 0)
    _: KW_ONLY
    trend: str | None = "auto"

    _model_type = ARIMAModel


@dataclass(frozen=True)
class ARIMAFit(Versioned):
    """One series' parameters, which are plain numbers and so outlive statsmodels."""

    spec: dict[str, Any]
    varying: Bools
    unit: float
    parameters: Floats | None = None
    converged: bool = True

    def sarimax(self, series: OneSeries) -> Any:
        module = import_extra("statsmodels.tsa.statespace.sarimax", "stats")
        features = series.features[:, self.varying] if self.varying.any() else None
        return module.SARIMAX(series.values / self.unit, features, **self.spec)

    def distribution(self, series: OneSeries, at: Ints, horizon: int) -> Distribution:
        filtered = self.sarimax(series).filter(self.parameters, return_ssm=True)
        variance = self.unit**2 * _variances(filtered, at, horizon).clip(0)
        mean = self.unit * _means(filtered, at, horizon)
        return Normal(mean.ravel(), np.sqrt(variance).ravel())

    def mean(self, series: OneSeries, at: Ints, horizon: int) -> Floats:
        filtered = self.sarimax(series).filter(self.parameters, return_ssm=True)
        return self.unit * _means(filtered, at, horizon)

    def simulate(self, series: OneSeries, at: Ints, shocks: Floats) -> Floats:
        horizon = shocks.shape[1]
        impulse = self.sarimax(series).impulse_responses(self.parameters, horizon)
        return add_impulses(self.mean(series, at, horizon), np.ravel(impulse), shocks)


def _fit(spec: dict[str, Any], series: OneSeries) -> ARIMAFit | None:
    known = ~np.isnan(series.values)
    # SARIMAX starts from a fixed variance of 1e6, so extreme scales are brought near 1.
    spread = float(series.values[known].std())
    unit = 1.0 if 1e-2 < spread < 1e3 else spread
    fit = ARIMAFit(spec, np.ptp(series.features[known], axis=0) > 0, unit)
    try:
        result = fit.sarimax(series).fit(disp=False, cov_type="none", maxiter=200)
    except np.linalg.LinAlgError:
        return None
    converged = result.mle_retvals["converged"]
    return replace(fit, parameters=result.params, converged=converged)


def _means(filtered: Any, origins: Ints, horizon: int) -> Floats:
    """Run the state equation on from every origin together."""
    design, transition = filtered.design[0, :, 0], filtered.transition[:, :, 0]
    state, means = filtered.predicted_state[:, origins + 1], []
    for times in origins + np.arange(1, horizon + 1)[:, None]:
        effects = filtered.obs_intercept[0].take(times, mode="clip")
        means.append(design @ state + effects)
        trend = filtered.state_intercept.take(times, axis=1, mode="clip")
        state = transition @ state + trend
    return np.column_stack(means)


def _variances(filtered: Any, origins: Ints, horizon: int) -> Floats:
    """Add the doubt about the state at each origin to the noise that comes after."""
    loading, transition = filtered.design[0, :, 0], filtered.transition[:, :, 0]
    selection = filtered.selection[:, :, 0]
    noise = selection @ filtered.state_cov[:, :, 0] @ selection.T
    covariance = filtered.predicted_state_cov[:, :, origins + 1]
    variances, accumulated = [], 0.0
    for _ in range(horizon):
        variances.append(loading @ np.tensordot(loading, covariance, 1) + accumulated)
        accumulated += loading @ noise @ loading
        loading = loading @ transition
    return np.column_stack(variances)
