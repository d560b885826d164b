"""Training on a sample of a Dask frame, and planning its forecast."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import methodcaller
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone
from sklearn.utils.validation import check_is_fitted

from skpi._core._arguments import check_count, check_fractions
from skpi._core._extras import import_extra
from skpi._core._limits import check_n_paths, check_steps
from skpi._core._saving import Versioned
from skpi._forecast._copula import Copula
from skpi._forecast._forecast import bound_names
from skpi._forecast._joint import DEFAULT_PATHS
from skpi._forecast._noise import series_keys
from skpi.distributed._partitions import add_totals, forecast_partition, partial_totals
from skpi.forecasting import Forecast, Forecaster
from skpi.forecasting._assembly import dependence_of
from skpi.forecasting._base import model_of, shared_settings
from skpi.forecasting._classical._per_series import PerSeriesForecaster
from skpi.forecasting._model import Model

_KEY = "_skpi_series_key"
_TOTALS_PER_MERGE = 8  # bounds one task's memory
_ROWS_TO_LEARN_THE_COLUMNS = 10_000  # where the real fits happen on the workers


@dataclass(eq=False, repr=False)
class DistributedForecaster(Versioned, BaseEstimator):
    """Forecast a Dask DataFrame without ever collecting it.

    A global model trains on a bounded sample of whole series, and then forecasts every
    partition on the workers. Forecasters with one model a series fit on the workers.
    When the sample holds every series, results equal those of one machine.

    Parameters
    ----------
    forecaster : Forecaster
        The data needs an id column and a regular time column.
    max_rows : int, default=2_000_000
        The most rows brought to this process for training.
    partitioned : bool, default=False
        Whether each series already lies in one partition, which saves a shuffle. It is
        not checked. Future features must then be partitioned alike.

    Attributes
    ----------
    forecaster_ : Forecaster
        Fitted on the sample.
    """

    forecaster: Any
    max_rows: int = 2_000_000
    partitioned: bool = False

    def fit(self, X: Any) -> Self:
        """Train on a sample of X, and remember X as the history to forecast from."""
        if not isinstance(X, import_extra("dask.dataframe", "dask").DataFrame):
            raise TypeError(f"X must be a Dask DataFrame; got {type(X).__name__}.")
        if not isinstance(self.forecaster, Forecaster):
            raise TypeError(
                "forecaster must be a skpi forecaster. Transform X in Dask first."
            )
        id_col = shared_settings(self.forecaster)["id_col"]
        if id_col not in X.columns:
            raise ValueError(
                f"X has no column {id_col!r}. Name the series' column with id_col."
            )
        most, n_rows = check_count(self.max_rows, "max_rows"), len(X)
        if _fits_each_series(self.forecaster):
            most = min(most, _ROWS_TO_LEARN_THE_COLUMNS)
        sample = _sample(X, id_col, most, n_rows)
        forecaster = clone(self.forecaster).fit(sample)
        model = model_of(forecaster)
        if model.panel.stamps is not None or not model.context.schema.has_times:
            raise ValueError(
                "Partitions are lined up by time, so X needs a regular time column."
            )
        n_series = round(len(model.panel) * n_rows / len(sample))
        model.context = replace(model.context, n_series=n_series)
        self.forecaster_, self._cached_history = forecaster, X
        return self

    def forecast(
        self, horizon: int | None = None, X: Any = None, *, history: Any = None
    ) -> "DistributedForecast":
        """Plan a forecast of every series. Nothing runs until a result is asked for.

        Parameters
        ----------
        horizon : int, optional
        X : Dask DataFrame, optional
            Future values of the features that change.
        history : Dask DataFrame, optional
            By default the frame given to `fit`, which is not saved with the model.
        """
        check_is_fitted(self)
        history = getattr(self, "_cached_history", None) if history is None else history
        if history is None:
            raise ValueError(
                "A loaded model holds no data. Pass the Dask frame as history."
            )
        pasts = self._by_series(history, history.npartitions)
        futures = [None] * len(pasts) if X is None else self._by_series(X, len(pasts))
        if len(futures) != len(pasts):
            raise ValueError(
                "With partitioned=True, X needs the partitions of the history."
            )
        partitions = [(p, f, horizon) for p, f in zip(pasts, futures, strict=True)]
        return DistributedForecast(self.forecaster_, partitions)

    def _by_series(self, frame: Any, n_partitions: int) -> list[Any]:
        if not self.partitioned:
            id_col = model_of(self.forecaster_).context.schema.id_col
            keyed = frame.map_partitions(_with_keys, id_col)
            frame = keyed.shuffle(_KEY, npartitions=n_partitions).drop(columns=_KEY)
        return list(frame.to_delayed())


class DistributedForecast:
    """A forecast that lives in partitions. Get one from `DistributedForecaster`."""

    def __init__(
        self,
        forecaster: Forecaster,
        partitions: Sequence[tuple[Any, ...]],
        operations: Sequence[Callable[[Forecast], Forecast]] = (),
    ) -> None:
        self._forecaster = forecaster
        self._partitions = partitions
        self._operations = tuple(operations)

    def to_frame(self, coverage: ArrayLike | None = (0.8, 0.95)) -> Any:
        """Return a lazy Dask DataFrame, with the columns of `Forecast.to_frame`."""
        levels: Any = [] if coverage is None else check_fractions(coverage, "coverage")
        model = model_of(self._forecaster)
        names = ["mean", *bound_names(np.ravel(levels))]
        columns = {"step": np.empty(0, np.intp)} | dict.fromkeys(names, np.empty(0))
        ids, times = model.panel.ids[:0], model.panel.times(model.panel.last)[:0]
        empty = model.context.schema.frame(ids, times, columns)
        frames = self._on_each(methodcaller("to_frame", coverage), empty)
        dask_frames = import_extra("dask.dataframe", "dask")
        return dask_frames.from_delayed(frames, meta=empty, verify_meta=False)

    def sum_over_time(
        self, period: int | str | None = None, *, n_paths: int | None = None
    ) -> "DistributedForecast":
        """Plan each series' totals over time. See `Forecast.sum_over_time`."""
        return self._then(methodcaller("sum_over_time", period, n_paths=n_paths))

    def cumsum(self, *, n_paths: int | None = None) -> "DistributedForecast":
        """Plan each series' running totals. See `Forecast.cumsum`."""
        return self._then(methodcaller("cumsum", n_paths=n_paths))

    def sum_over_series(
        self, by: Any = None, *, n_paths: int = DEFAULT_PATHS
    ) -> Forecast:
        """Compute totals across series, path by path, and return a plain `Forecast`.

        Every partition weighs the same past origins with the same draws, which keeps
        the dependence between partitions. The result holds `n_paths` paths.
        """
        delayed = import_extra("dask", "dask").delayed
        finish = partial(partial_totals, by=by, n_paths=check_n_paths(n_paths))
        totals, size = self._on_each(finish, None), _TOTALS_PER_MERGE
        while len(totals) > 1:
            starts = range(0, len(totals), size)
            totals = [delayed(add_totals)(totals[i : i + size]) for i in starts]
        return totals[0].compute()

    def _then(self, operation: Callable[[Forecast], Forecast]) -> "DistributedForecast":
        operations = (*self._operations, operation)
        return DistributedForecast(self._forecaster, self._partitions, operations)

    def _on_each(self, finish: Callable[[Forecast], Any], if_empty: Any) -> list[Any]:
        """Plan a task for each partition. An empty one gives `if_empty`."""
        delayed = import_extra("dask", "dask").delayed
        model = delayed(model_of(self._forecaster), traverse=False, pure=False)
        draws_paths = self._operations or if_empty is None
        horizon = self._partitions[0][-1]
        copula = delayed(_shared_copula)(model, horizon) if draws_paths else None
        run = delayed(partial(_run_partition, (*self._operations, finish)))
        return [run(if_empty, model, *part, copula) for part in self._partitions]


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


def _fits_each_series(forecaster: Any) -> bool:
    inner = getattr(forecaster, "forecaster", None)
    if inner is None:
        return isinstance(forecaster, PerSeriesForecaster)
    return _fits_each_series(inner)


def _sample(X: Any, id_col: Any, most: int, n_rows: int) -> pd.DataFrame:
    """Collect the whole series with the lowest keys, whatever the partitioning."""
    keyed, share = X.map_partitions(_with_keys, id_col), most / max(n_rows, 1)
    while True:
        sample = keyed[keyed[_KEY] < share].compute()
        if len(sample) or share >= 1:
            break
        share *= 2
    sizes = sample[_KEY].value_counts().sort_index().cumsum()
    kept = sizes.index[: max(int((sizes <= most).sum()), 1)]
    return sample[sample[_KEY].isin(kept)].drop(columns=_KEY)


def _with_keys(frame: pd.DataFrame, id_col: Any) -> pd.DataFrame:
    """Give each series a fixed number between 0 and 1."""
    codes, ids = pd.factorize(frame[id_col], use_na_sentinel=False)
    top_bits = series_keys(pd.Index(ids)) >> np.uint64(11)  # the 53 that a float holds
    return frame.assign(**{_KEY: top_bits[codes] / 2**53})
