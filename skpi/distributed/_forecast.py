"""A forecast that is planned over Dask partitions, and run when a result is asked."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from functools import partial
from operator import methodcaller
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skpi._core._arguments import check_fractions
from skpi._core._docstrings import shares_parameters
from skpi._core._extras import import_extra
from skpi._core._frames import to_pandas
from skpi._core._limits import check_n_paths, check_steps
from skpi._forecast._joint import DEFAULT_PATHS
from skpi._forecast._overrides import warn_of_unused
from skpi._forecast._time_totals import is_calendar_period
from skpi._hindcasts._copula import Copula
from skpi.distributed._partitions import (
    Overview,
    add_totals,
    forecast_partition,
    partial_totals,
)
from skpi.distributed._reconciling import merged, plan_adjustment
from skpi.distributed._scaling import used_overrides, with_overrides, without_positions
from skpi.distributions._frame import bound_names
from skpi.forecasting import Forecast, Forecaster
from skpi.forecasting._assembly import dependence_of
from skpi.forecasting._base import model_of
from skpi.forecasting._model import Model


@dataclass(frozen=True)
class _OverCalendar:
    """Totals or peaks over a frequency, whose periods all partitions must share."""

    operation: Callable[[Forecast], Forecast]

    def __call__(self, forecast: Forecast) -> Forecast:
        return self.operation(forecast)


class DistributedForecast:
    """A forecast that lives in partitions. Get one from `DistributedForecaster`."""

    _most_paths = 0  # that any operation asks for

    def __init__(
        self,
        forecaster: Forecaster,
        partitions: Sequence[tuple[Any, ...]],
        operations: Sequence[Callable[[Forecast], Forecast]] = (),
    ) -> None:
        self._forecaster = forecaster
        # Each is (forecaster, history, future, horizon), and may add the parts of an
        # `Overview`.
        self._partitions = partitions
        self._operations = tuple(operations)

    @shares_parameters(Forecast.to_frame)
    def to_frame(self, coverage: ArrayLike | None = (0.8, 0.95)) -> Any:
        """Return a lazy Dask DataFrame, with the columns of `Forecast.to_frame`."""
        levels: Any = [] if coverage is None else check_fractions(coverage, "coverage")
        model = model_of(self._forecaster)
        names = ["mean", *bound_names(np.ravel(levels))]
        columns = {"step": np.empty(0, np.intp)} | dict.fromkeys(names, np.empty(0))
        ids, times = model.panel.ids[:0], model.panel.times(model.panel.last)[:0]
        if self._by_calendar and isinstance(times, pd.PeriodIndex):
            times = times.to_timestamp()
        empty = model.context.schema.frame(ids, times, columns)
        frames = self._on_each(partial(_frame_like, empty, coverage), empty)
        dask_frames = import_extra("dask.dataframe", "dask")
        return dask_frames.from_delayed(frames, meta=empty, verify_meta=False)

    def scale(self, factors: Any) -> "DistributedForecast":
        """Plan to multiply each row. See `Forecast.scale`.

        Parameters
        ----------
        factors : number, mapping or Series, frame, or the name of a feature
            Not an array, since rows have no order here. For a frame, the plan so far
            runs once now, to name the rows that match nothing in any partition.
        """
        if (frame := to_pandas(factors)) is None:
            return self._then(methodcaller("scale", without_positions(factors)))
        found = self._on_each(partial(used_overrides, frame), False)
        found = [each for each in import_extra("dask", "dask").compute(*found) if each]
        if found:
            warn_of_unused(
                found[0][0], np.any([used for _, used in found], axis=0), stacklevel=3
            )
        return self._then(partial(with_overrides, frame))

    @shares_parameters(Forecast.sum_over_time)
    def sum_over_time(
        self,
        period: int | str | None = None,
        *,
        steps: Any = None,
        n_paths: int | None = None,
    ) -> "DistributedForecast":
        """Plan each series' totals over time. See `Forecast.sum_over_time`."""
        return self._over_time("sum_over_time", period, steps, n_paths)

    @shares_parameters(Forecast.max_over_time)
    def max_over_time(
        self,
        freq: int | str | None = None,
        steps: Any = None,
        *,
        n_paths: int | None = None,
    ) -> "DistributedForecast":
        """Plan each series' peaks over time. See `Forecast.max_over_time`."""
        return self._over_time("max_over_time", freq, steps, n_paths)

    @shares_parameters(Forecast.cumsum)
    def cumsum(self, *, n_paths: int | None = None) -> "DistributedForecast":
        """Plan each series' running totals. See `Forecast.cumsum`."""
        return self._then(methodcaller("cumsum", n_paths=n_paths), n_paths)

    def sum_over_series(
        self, by: Any = None, *, n_paths: int = DEFAULT_PATHS
    ) -> Forecast:
        """Compute totals across series, path by path, and return a plain `Forecast`.

        Every partition weighs the same past origins with the same draws, which keeps
        the dependence between partitions. The result holds `n_paths` paths.
        """
        finish = partial(partial_totals, by=by, n_paths=check_n_paths(n_paths))
        totals = self._on_each(finish, None, n_paths)
        if (total := merged(totals, add_totals).compute()) is None:
            raise ValueError("No series is left to forecast, so there is no total.")
        return total

    @property
    def _by_calendar(self) -> bool:
        return any(isinstance(each, _OverCalendar) for each in self._operations)

    def _over_time(
        self, method: str, period: Any, steps: Any, n_paths: int | None
    ) -> "DistributedForecast":
        # A partition that happens to hold two series would find a list ambiguous.
        steps = tuple(steps) if isinstance(steps, list) else steps
        operation = methodcaller(method, period, steps=steps, n_paths=n_paths)
        is_dated = is_calendar_period(period)
        return self._then(_OverCalendar(operation) if is_dated else operation, n_paths)

    def _then(
        self, operation: Callable[[Forecast], Forecast], n_paths: int | None = None
    ) -> "DistributedForecast":
        planned = copy(self)
        vars(planned).update(
            _operations=(*self._operations, operation),
            _most_paths=max(self._most_paths, check_n_paths(n_paths or 1)),
        )
        return planned

    def _on_each(
        self, finish: Callable[[Forecast], Any], if_empty: Any, n_paths: int = 0
    ) -> list[Any]:
        """Plan a task for each partition. An empty one gives `if_empty`."""
        delayed = import_extra("dask", "dask").delayed
        forecaster, _, _, horizon, *overview_parts = self._partitions[0]
        model = delayed(model_of)(forecaster)
        draws_paths = self._operations or if_empty is None
        copula = delayed(_shared_copula)(model, horizon) if draws_paths else None
        span, *choice = overview_parts or [None]
        fitted = model_of(self._forecaster)
        context = fitted.context
        needs_span = (
            self._by_calendar or context.absent_is_zero or context.shares_origin
        )
        overview = delayed(Overview)(span if needs_span else None, *choice)
        frames, adjust = [partition[1:3] for partition in self._partitions], None
        if fitted.traits.couples_series:
            ranked = fitted.traits.n_joint_paths or DEFAULT_PATHS
            n_paths = max(n_paths, self._most_paths, ranked) if draws_paths else 0
            steps = _common_horizon(fitted, horizon)
            adjust = plan_adjustment(model, frames, steps, copula, overview, n_paths)
        run = delayed(partial(_run_partition, (*self._operations, finish)))
        return [
            run(if_empty, model, history, future, horizon, copula, overview, adjust)
            for history, future in frames
        ]


def _frame_like(empty: pd.DataFrame, coverage: Any, forecast: Forecast) -> Any:
    """Give a partition the types that Dask was told of, whichever ids it holds."""
    return forecast.to_frame(coverage).astype(empty.dtypes)


def _common_horizon(model: Model, horizon: int | None) -> int:
    horizon = model.context.horizon if horizon is None else horizon
    if horizon is None:
        raise ValueError("Say how many steps to forecast: forecast(horizon=12).")
    return check_steps(horizon, "horizon")


def _shared_copula(model: Model, horizon: int | None) -> Copula | None:
    """Estimate dependence once for all partitions, unless each has its own."""
    horizon = model.context.horizon if horizon is None else horizon
    if horizon is None or model.traits.fits_each_series or model.traits.n_joint_paths:
        return None
    return dependence_of(model, check_steps(horizon, "horizon")).copula()


def _run_partition(operations: Sequence[Any], if_empty: Any, *partition: Any) -> Any:
    result = forecast_partition(*partition)
    if result is None:
        return if_empty
    for operation in operations:
        result = operation(result)
    return result
