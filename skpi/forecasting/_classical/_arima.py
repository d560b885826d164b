"""Seasonal ARIMA with features, on statsmodels."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any

import numpy as np

from skpi._core._arguments import check_count
from skpi._core._extras import import_extra
from skpi._core._typing import Ints
from skpi.forecasting._classical._per_series import (
    OneSeries,
    PerSeriesForecaster,
    PerSeriesModel,
)
from skpi.forecasting._classical._sarimax import fit_arima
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
        return partial(fit_arima, spec)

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
    parameters. Results do not depend on the unit of the target or of a feature, nor,
    with a difference or a constant, on their level. Needs the `stats` extra.

    Parameters
    ----------
    order : (p, d, q), default=(1, 1, 1)
    seasonal_order : (P, D, Q) or (P, D, Q, s), default=(0, 0, 0)
        Without s, the season is `season_length`.
    trend : {"auto", "n", "c", "t", "ct"}, default="auto"
        As in SARIMAX. "auto" fits a constant unless the model differences.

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
