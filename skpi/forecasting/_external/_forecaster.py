"""Any other library's forecaster, or a function, calibrated on its own hindcasts."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from skpi._core._arguments import check_count
from skpi._core._typing import Floats, Ints
from skpi._hindcasts._origins import Hindcasts, too_short
from skpi._hindcasts._point_errors import around_means, empirical_errors
from skpi._hindcasts._table import LEVELS
from skpi.distributions import Distribution, QuantileGrid
from skpi.forecasting._base import Forecaster
from skpi.forecasting._external._adapters import Adapter, adapter_for
from skpi.forecasting._external._calls import call_at, check_one_kind
from skpi.forecasting._external._model import CostlyModel, SpacedHindcasts, off_season
from skpi.forecasting._model import Traits, required_horizon, with_floor
from skpi.forecasting._notes import name_series
from skpi.forecasting._quantile_calibration import (
    QuantileCalibration,
    predict_quantiles,
)
from skpi.forecasting._refits import recent_enough
from skpi.panel._panel import Panel

_WANTED_ERRORS_PER_STEP = 2_000
_ORIGINS = 20, 60  # totals have one error at each, however many series there are


class ExternalModel(CostlyModel):
    """Means get each step's pooled errors. A distribution gets a `calibration`."""

    calibration: QuantileCalibration | None = None

    @property
    def traits(self) -> Traits:
        return replace(
            super().traits,
            uses_features=self._adapter.takes_features,
            uses_weights=False,
            sees_all_series=self._adapter.takes_many_series,
            removes_bias=self.calibration is None,
        )

    @property
    def hindcasts(self) -> Hindcasts:  # type: ignore[override]
        return self.held_out()

    @property
    def forecasts_series_together(self) -> bool:
        return self._adapter.takes_many_series

    def warm_up(self, lengths: Ints) -> Ints:
        """A seasonal model fails on less than a season."""
        given = self.forecaster.forecaster
        season = getattr(given, "season_length", getattr(given, "sp", None))
        return np.maximum(super().warm_up(lengths), np.max(season or 0))

    def learn(self) -> None:
        adapter_for(self.forecaster.forecaster)  # which refuses other objects at once
        super().learn()
        is_checked = np.zeros(len(self.panel), dtype=bool)
        is_checked[self.panel.series_of(self.held_out().origins(self.panel))] = True
        what = "are too short to hindcast, so borrow the others' errors"
        self.notes = name_series(self.panel.ids[~is_checked], what)

    def plan_hindcasts(self) -> SpacedHindcasts:
        """Spread the origins over the later half of the history, or a recent part."""
        panel, horizon = self.panel, required_horizon(self)
        n_origins = int(np.clip(_WANTED_ERRORS_PER_STEP // len(panel), *_ORIGINS))
        if self.forecaster.n_origins is not None:
            n_origins = check_count(self.forecaster.n_origins, "n_origins")
        span = min(int(np.median(panel.lengths)) // 2 - horizon, recent_enough(horizon))
        stride = int(np.clip(span // n_origins, 1, horizon))
        stride = off_season(stride, self.context.season_length)
        return SpacedHindcasts(
            [horizon + n_origins * stride - 1],
            [],
            stride=stride,
            tick=int(panel.ends.max()) - horizon,
            n_following=horizon,
        )

    def compute(self, panel: Panel, origins: Ints) -> Floats:
        params = self.forecaster
        options = {"n_jobs": params.n_jobs, "progress": params.progress}
        values = call_at(self._adapter, panel, origins, **options)
        check_one_kind([values.shape[2], self.log.values.shape[2] or values.shape[2]])
        return values

    def calibrate(self) -> None:
        horizon, self.calibration = required_horizon(self), None
        if not len(self.log.keys):
            raise too_short(horizon, 0)
        pool = self.held_out().affordable(self.panel, horizon)
        if self.log.values.shape[2] > 1:
            table = self.held_out().table(pool, horizon, predict_quantiles)
            self.calibration = QuantileCalibration.fit(table, self)
        else:
            table, season = (
                self.held_out().table(pool, horizon),
                self.context.season_length,
            )
            self.shape, self.scale = empirical_errors(
                table, self.panel, horizon, season, removes_own_bias=True
            )

    def mean(self, panel: Panel, origins: Ints, horizon: int) -> Floats:
        return self.forecasts(panel, origins, horizon)[:, 0].reshape(-1, horizon)

    def distribution(self, panel: Panel, origins: Ints, horizon: int) -> Distribution:
        values = self.forecasts(panel, origins, horizon)
        if values.shape[1] == 1:
            means = values.reshape(-1, horizon)
            means = means + self.scale.bias_at(panel, origins)[:, None]
            rows = around_means(self.shape, means, self.scale, panel, origins)
            return with_floor(self, rows, panel, origins)
        rows = QuantileGrid(LEVELS, values[:, 1:], values[:, 0])
        if self.calibration is None:  # while it is being fitted
            return rows
        return self.calibration.apply(rows, panel, origins)

    @property
    def _adapter(self) -> Adapter:
        given, past = self.forecaster.forecaster, list(self.past_features)
        schema, horizon = self.context.schema, required_horizon(self)
        return adapter_for(given)(
            given, schema, horizon, past, self.context.season_length
        )


@dataclass(eq=False, repr=False)
class ExternalForecaster(Forecaster):
    """Give any forecaster calibrated intervals, joint paths and totals.

    It is run from `n_origins` past origins, each with at least half of a series'
    history. Its errors there give the intervals, and how series and steps move
    together. Coverage holds if future errors are like those; there is no guarantee.

    Parameters
    ----------
    forecaster : sktime forecaster, statsforecast model, or function
        A model is fitted to each series at each origin, with holes filled in, and
        gets the features if it takes any. A function `f(history, future)` gets long
        frames with your columns and all the series. They have a row for
        every step, with NaN in holes. It returns a mean for each row of `future`, or a
        skpi distribution. To be saved, it must be importable.
    n_origins : int, optional
        By default from 60 for a few series to 20 for a hundred. `fit` runs the
        forecaster that often, `forecast` once, and `update` for origins that came due.
    horizon : int
    past_features : list of str, default=()
        Columns known only up to the origin, which `future` lacks.
    n_jobs : int, optional
        Calls that run at once.
    progress : bool, optional
        By default, long runs show a bar in a notebook or a REPL.

    Examples
    --------
    >>> import numpy as np
    >>> from skpi import ExternalForecaster
    >>> def recent_mean(history, future):
    ...     return np.full(len(future), history["y"].tail(10).mean())
    >>> sales = np.random.default_rng(0).poisson(20, 100)
    >>> model = ExternalForecaster(recent_mean, horizon=4).fit(sales)
    >>> model.forecast().sum_over_time().interval(0.9).shape
    (1, 2)
    """

    forecaster: Any
    n_origins: int | None = None
    _: KW_ONLY
    past_features: Sequence[Any] = ()
    n_jobs: int | None = None
    progress: bool | None = None

    _model_type = ExternalModel
