"""Seasonal ARIMA with features, on statsmodels."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any

import numpy as np

from skpi._core._arguments import check_count
from skpi._core._extras import import_extra
from skpi._core._saving import Versioned
from skpi._core._typing import Bools, Floats, Ints
from skpi.distributions import Distribution, Normal
from skpi.forecasting._classical._per_series import OneSeries, PerSeriesForecaster
from skpi.forecasting._context import Traits
from skpi.forecasting._impulse import add_impulses
from skpi.forecasting._notes import fallback_note
from skpi.panel._panel import Panel


@dataclass(frozen=True)
class _Estimate(Versioned):
    """One series' parameters, which are plain numbers and so outlive statsmodels."""

    spec: dict[str, Any]
    varying: Bools
    unit: float
    parameters: Floats | None = None
    converged: bool = True

    def model(self, series: OneSeries) -> Any:
        sarimax = import_extra("statsmodels.tsa.statespace.sarimax", "stats")
        features = series.features[:, self.varying] if self.varying.any() else None
        return sarimax.SARIMAX(series.values / self.unit, features, **self.spec)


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

    @property
    def _traits(self) -> Traits:
        return Traits(fits_each_series=True, uses_weights=False)

    def _spec(self) -> dict[str, Any]:
        if np.shape(self.order) != (3,) or np.shape(self.seasonal_order) not in {
            (3,),
            (4,),
        }:
            raise ValueError(
                "order must be (p, d, q), and seasonal_order (P, D, Q) or (P, D, Q, s)."
            )
        order = tuple(check_count(n, "order", 0) for n in self.order)
        seasonal = [check_count(n, "seasonal_order", 0) for n in self.seasonal_order]
        period = [*seasonal, self.season_length_][3] if any(seasonal[:3]) else 0
        if any(seasonal[:3]) and period < 2:
            raise ValueError(
                "seasonal_order needs seasons: set season_length to 2 or more."
            )
        constant = "n" if order[1] or seasonal[1] else "c"
        trend = constant if self.trend == "auto" else self.trend
        return {
            "order": order,
            "seasonal_order": (*seasonal[:3], period),
            "trend": trend,
        }

    def _lost_to_differences(self) -> int:
        spec = self._spec()
        return spec["order"][1] + spec["seasonal_order"][1] * spec["seasonal_order"][3]

    def _fewest_values(self) -> int:
        (p, _, q), (P, _, Q, period) = (
            self._spec()["order"],
            self._spec()["seasonal_order"],
        )
        return self._lost_to_differences() + max(p + P * period, q + Q * period) + 5

    def _warm_up(self, panel: Panel) -> int:
        return max(self._lost_to_differences() - 1, 0)

    def _fitter(self) -> Callable[[OneSeries], Any]:
        import_extra("statsmodels", "stats")
        return partial(_fit, self._spec())

    def _fallbacks(self) -> list[str]:
        stopped = np.array([m is not None and not m.converged for m in self._models])
        what = "did not converge, so a simpler order may suit them better"
        return super()._fallbacks() + fallback_note(self._panel, stopped, what)

    def _predict_one(
        self, model: _Estimate, series: OneSeries, origins: Ints, horizon: int
    ) -> Distribution:
        mean, variance = _forecast(model, series, origins, horizon, with_variance=True)
        return Normal(mean.ravel(), np.sqrt(variance.clip(0)).ravel())

    def _mean_one(
        self, model: _Estimate, series: OneSeries, origins: Ints, horizon: int
    ) -> Floats:
        return _forecast(model, series, origins, horizon, with_variance=False)[0]

    def _simulate_one(
        self, model: _Estimate, series: OneSeries, origins: Ints, shocks: Floats
    ) -> Floats:
        horizon = shocks.shape[1]
        responses = model.model(series).impulse_responses(model.parameters, horizon)
        impulse = np.ravel(responses)[:horizon]
        return add_impulses(
            self._mean_one(model, series, origins, horizon), impulse, shocks
        )


def _fit(spec: dict[str, Any], series: OneSeries) -> _Estimate | None:
    known = ~np.isnan(series.values)
    # SARIMAX starts from a fixed variance of 1e6, so extreme scales are brought near 1.
    spread = float(series.values[known].std())
    unit = 1.0 if 1e-2 < spread < 1e3 else spread
    varying = np.ptp(series.features[known], axis=0) > 0
    model = _Estimate(spec, varying, unit).model(series)
    try:
        result = model.fit(disp=False, cov_type="none", maxiter=200)
    except np.linalg.LinAlgError:
        return None
    return _Estimate(
        spec, varying, unit, result.params, result.mle_retvals["converged"]
    )


def _forecast(
    estimate: _Estimate,
    series: OneSeries,
    origins: Ints,
    horizon: int,
    *,
    with_variance: bool,
) -> tuple[Floats, Floats]:
    """Filter once, then run the state equation on from every origin together."""
    filtered = estimate.model(series).filter(estimate.parameters, return_ssm=True)
    design, transition = filtered.design[0, :, 0], filtered.transition[:, :, 0]
    selection = filtered.selection[:, :, 0]
    noise = selection @ filtered.state_cov[:, :, 0] @ selection.T
    state = filtered.predicted_state[:, origins + 1]
    covariance = (
        filtered.predicted_state_cov[:, :, origins + 1] if with_variance else None
    )
    mean, variance = np.zeros((2, len(origins), horizon))
    loading, accumulated = design, 0.0
    for step in range(horizon):
        times = origins + 1 + step
        mean[:, step] = design @ state + filtered.obs_intercept[0].take(
            times, mode="clip"
        )
        state = transition @ state + filtered.state_intercept.take(
            times, axis=1, mode="clip"
        )
        if covariance is not None:
            variance[:, step] = (
                loading @ np.tensordot(loading, covariance, 1) + accumulated
            )
            accumulated += loading @ noise @ loading
            loading = loading @ transition
    return estimate.unit * mean, estimate.unit**2 * variance
