"""Training on a sample of a Dask frame, and planning its forecast."""

from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone
from sklearn.utils.validation import check_is_fitted

from skpi._columns._kinds import as_text
from skpi._core._arguments import check_count, check_switch, name_some
from skpi._core._extras import import_extra
from skpi._core._notes import warn_once
from skpi._core._saving import Versioned
from skpi.distributed._forecast import DistributedForecast
from skpi.distributed._partitions import WEIGHT, series_in, time_span
from skpi.distributed._updating import check_update, like_history, merged
from skpi.forecasting import Forecaster
from skpi.forecasting._base import model_of, observe, shared_settings
from skpi.forecasting._classical._per_series import PerSeriesForecaster
from skpi.forecasting._launches._fitting import prepare_launches
from skpi.panel._ids import listed
from skpi.panel._noise import make_keys, series_keys
from skpi.panel._schema import find_column
from skpi.panel._selection import names_ids, select_series

_KEY = "_skpi_series_key"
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
        X = _checked(X)
        if not isinstance(self.forecaster, Forecaster):
            raise TypeError(
                "forecaster must be a skpi forecaster. Transform X in Dask first."
            )
        id_col = _id_columns(X, shared_settings(self.forecaster)["id_col"])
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
        prepare_launches(model, for_other_panels=True)
        self.forecaster_, self._cached_history = forecaster, X
        return self

    def forecast(
        self,
        horizon: int | None = None,
        X: Any = None,
        *,
        series: Any = None,
        history: Any = None,
    ) -> "DistributedForecast":
        """Plan a forecast of every series. Nothing runs until a result is asked for.

        Parameters
        ----------
        horizon : int, optional
        X : Dask DataFrame, optional
            Future values of the dynamic features.
        series : id, list of ids, or mapping, optional
            Only these, as for `Forecast.select`.
        history : Dask DataFrame, optional
            By default what `fit` and `update` were given, which is not saved with the
            model.
        """
        history = self._history(history)
        pairs = self._paired(history, X)
        delayed = import_extra("dask", "dask").delayed
        sent = delayed(self.forecaster_, traverse=False, pure=False)
        chosen = None
        if series is not None:
            model = delayed(model_of)(sent)
            pools = X is not None and model_of(self.forecaster_).traits.pools_unknown
            frames = [frame for pair in pairs for frame in pair[: 1 + pools]]
            tables = [delayed(series_in)(model, frame) for frame in frames]
            chosen = delayed(partial(_choose, series))(tables)
        span = self._time_span(history)
        shared = horizon, span, chosen, names_ids(series)
        partitions = [(sent, past, X, *shared) for past, X in pairs]
        return DistributedForecast(self.forecaster_, partitions)

    def update(
        self,
        X: Any,
        sample_weight: Any = None,
        *,
        overwrite: bool = False,
        history: Any = None,
    ) -> Self:
        """Merge new, late or corrected rows into the history, with no refit.

        It reads the history once to check X. If that raises an error, nothing changes.

        Parameters
        ----------
        X : Dask DataFrame
            With the columns of the history.
        sample_weight : column name, optional
            The column of X that holds each row's weight.
        overwrite : bool, default=False
            As for `Forecaster.update`.
        history : Dask DataFrame, optional
            As for `forecast`.
        """
        dask, frames = (import_extra(n, "dask") for n in ("dask", "dask.dataframe"))
        history = self._history(history)
        X = like_history(_checked(X), history, sample_weight)
        if WEIGHT in X and WEIGHT not in history:
            history = history.assign(**{WEIGHT: 1.0})
        model, overwrite = (
            model_of(self.forecaster_),
            check_switch(overwrite, "overwrite"),
        )
        sent, span = dask.delayed(model, traverse=False), self._time_span(history)
        pairs = self._paired(history, X)
        check = partial(check_update, overwrite=overwrite)
        new_span = self._time_span(X)
        notes = dask.compute(
            *(dask.delayed(check)(sent, *p, span, new_span) for p in pairs)
        )
        forecaster, sample = copy(self.forecaster_), self._rows_of_sample(X)
        if len(sample):
            weights = sample.pop(WEIGHT) if WEIGHT in sample else None
            options = {"overwrite": overwrite, "names_series": False}
            observe(forecaster, sample, None, weights, **options)
            prepare_launches(model_of(forecaster), for_other_panels=True)
        warn_once([note for part in notes for note in part])
        parts = [dask.delayed(merged)(model.context.schema, *pair) for pair in pairs]
        self._cached_history = frames.from_delayed(
            parts, meta=history.head(0, compute=False), verify_meta=False
        )
        self.forecaster_ = forecaster
        return self

    def _history(self, given: Any) -> Any:
        check_is_fitted(self)
        history = getattr(self, "_cached_history", None) if given is None else given
        if history is None:
            raise ValueError(
                "A loaded model holds no data. Pass the Dask frame as history."
            )
        return history

    def _paired(self, history: Any, X: Any) -> list[tuple[Any, Any]]:
        """Return each partition of the history with the rows of X for its series."""
        pasts = self._by_series(history, history.npartitions)
        others = [None] * len(pasts) if X is None else self._by_series(X, len(pasts))
        if len(others) != len(pasts):
            raise ValueError(
                "With partitioned=True, X needs the partitions of the history."
            )
        return list(zip(pasts, others, strict=True))

    def _rows_of_sample(self, X: Any) -> pd.DataFrame:
        """Collect the rows of the series that the model holds, or all if it has all."""
        model = model_of(self.forecaster_)
        if model.context.n_series <= len(model.panel) and len(X) <= self.max_rows:
            return X.compute()
        schema = model.context.schema
        held = with_keys(
            pd.DataFrame(schema.id_columns(model.panel.ids)), schema.id_col
        )
        keyed = X.map_partitions(with_keys, _id_columns(X, schema.id_col))
        return keyed[keyed[_KEY].isin(held[_KEY].tolist())].drop(columns=_KEY).compute()

    def _by_series(self, frame: Any, n_partitions: int) -> list[Any]:
        if not self.partitioned:
            id_col = _id_columns(
                frame, model_of(self.forecaster_).context.schema.id_col
            )
            keyed = frame.map_partitions(with_keys, id_col)
            frame = keyed.shuffle(_KEY, npartitions=n_partitions).drop(columns=_KEY)
            return list(frame.to_delayed())
        # Dask's optimiser fuses small files, and differently for each frame.
        return list(frame.simplify().to_delayed(optimize_graph=False))

    def _time_span(self, history: Any) -> Any:
        """Plan the search for the panel's first and last time, in two columns."""
        schema = model_of(self.forecaster_).context.schema
        names = [find_column(history, n) for n in (schema.time_col, schema.target_col)]
        parts = history[[name for name in names if name is not None]].to_delayed()
        delayed = import_extra("dask", "dask").delayed
        return delayed(_widest)([delayed(time_span)(schema, part) for part in parts])


def _checked(X: Any) -> Any:
    if not isinstance(X, import_extra("dask.dataframe", "dask").DataFrame):
        raise TypeError(f"X must be a Dask DataFrame; got {type(X).__name__}.")
    return X


def _widest(spans: list[Any]) -> tuple[Any, Any] | None:
    times = [time for span in spans for time in span or ()]
    return (min(times), max(times)) if times else None


def _choose(series: Any, tables: list[pd.DataFrame | None]) -> pd.Index:
    table = pd.concat(tables)
    table = table[~table.index.duplicated()]
    return table.index.take(select_series(table.index, table, series))


def _fits_each_series(forecaster: Any) -> bool:
    inner = getattr(forecaster, "forecaster", None)
    if inner is None:
        return isinstance(forecaster, PerSeriesForecaster)
    return _fits_each_series(inner)


def _id_columns(frame: Any, id_col: Any) -> list[Any]:
    found = {name: find_column(frame, name) for name in listed(id_col)}
    if missing := [name for name in found if found[name] is None]:
        raise ValueError(
            f"X has no column {name_some(missing)}. Name the series' one with id_col."
        )
    return list(found.values())


def _sample(X: Any, id_col: Any, most: int, n_rows: int) -> pd.DataFrame:
    """Collect the whole series with the lowest keys, whatever the partitioning."""
    keyed, share = X.map_partitions(with_keys, id_col), most / max(n_rows, 1)
    while True:
        sample = keyed[keyed[_KEY] < share].compute()
        if len(sample) or share >= 1:
            break
        share *= 2
    sizes = sample[_KEY].value_counts().sort_index().cumsum()
    kept = sizes.index[: max(int((sizes <= most).sum()), 1)]
    return sample[sample[_KEY].isin(kept)].drop(columns=_KEY)


def with_keys(frame: pd.DataFrame, id_col: Any) -> pd.DataFrame:
    """Add a column that hashes each series' id to a number between 0 and 1."""
    keys = None
    for name in listed(id_col):
        codes, labels = pd.factorize(frame[name], use_na_sentinel=False)
        of_column = series_keys(as_text(pd.Index(labels)))[codes]
        keys = of_column if keys is None else make_keys(keys, of_column)
    assert keys is not None
    top_bits = keys >> np.uint64(11)  # a float's 53
    return frame.assign(**{_KEY: top_bits / 2**53})
