"""One interface to a function, a statsforecast model and an sktime forecaster."""

from abc import ABC, abstractmethod
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from skpi._core._arguments import name_some
from skpi._core._frames import to_pandas
from skpi._core._typing import Floats, Ints
from skpi._hindcasts._calibration import NORMAL_SCORES
from skpi.distributions import Distribution
from skpi.distributions._reading import quantiles_at_z
from skpi.forecasting._base import Forecaster
from skpi.panel._panel import Panel
from skpi.panel._schema import Schema


class WrongResultError(ValueError):
    """A function's result has the wrong form, whichever series it is for."""


@dataclass(frozen=True)
class Adapter(ABC):
    forecaster: Any
    schema: Schema
    horizon: int
    past_features: list[Any]
    season_length: int
    takes_many_series: ClassVar[bool] = False

    @property
    def name(self) -> str:
        return getattr(self.forecaster, "__name__", type(self.forecaster).__name__)

    @property
    @abstractmethod
    def takes_features(self) -> bool: ...

    @abstractmethod
    def __call__(self, panel: Panel, origins: Ints) -> Floats:
        """Return (n_series, horizon, k) values: a mean, and then any quantiles.

        Each series has one origin, and then `horizon` slots with only features.
        """


class FunctionAdapter(Adapter):
    takes_many_series = True

    @property
    def takes_features(self) -> bool:
        return True

    def __call__(self, panel: Panel, origins: Ints) -> Floats:
        ahead = panel.ahead(origins, self.horizon).ravel()
        behind = np.setdiff1d(np.arange(len(panel.values)), ahead)
        target = {self.schema.target_col: panel.values[behind]}
        history = self._frame(panel, behind, target)
        future = self._frame(panel, ahead, {}).drop(columns=self.past_features)
        # A copy, since the function may write its result into the frame.
        given = (self.schema.native(f, panel.static) for f in (history, future.copy()))
        found = self.forecaster(*given)
        if isinstance(found, Distribution):
            found = np.c_[found.mean, quantiles_at_z(found, NORMAL_SCORES[None])]
        else:
            found = self._in_row_order(found, future)
        if len(found) != len(future):
            raise WrongResultError(
                f"returned {len(found):,} values for the {len(future):,} rows of "
                "future. Return one for each row, in their order."
            )
        return found.reshape(len(origins), self.horizon, -1)

    def _frame(self, panel: Panel, slots: Ints, target: dict[Any, Any]) -> pd.DataFrame:
        ids, times = panel.ids.take(panel.series_of(slots)), panel.times(slots)
        return self.schema.frame(ids, times, target | panel.features(slots))

    def _in_row_order(self, found: Any, future: pd.DataFrame) -> Floats:
        """Match a frame to the rows by id and time, and a Series by its index."""
        if isinstance(found, pd.Series):
            is_shuffled = found.index.sort_values().equals(future.index)
            found = found.sort_index() if is_shuffled else found
        elif (frame := to_pandas(found)) is not None:
            if len(new := frame.columns.difference(future.columns)) != 1:
                raise WrongResultError(
                    f"returned the new columns {name_some(new) or 'none'}. Return one "
                    "column of means."
                )
            keys = future.columns.intersection(self.schema.id_cols).tolist()
            keys.append(self.schema.time_col)
            if set(keys) <= set(frame):
                frame = future[keys].merge(frame, on=keys, how="left")
            found = frame[new[0]]
        return np.asarray(found, dtype=float).ravel()


class _PerSeriesAdapter(Adapter):
    """Fits a copy to one series. Neither package takes holes, so they are filled."""

    @abstractmethod
    def fit_and_predict(self, panel: Panel, y: pd.Series, X: Any) -> Any:
        """`X` is None, or a frame that runs on for `horizon` rows after y."""

    def __call__(self, panel: Panel, origins: Ints) -> Floats:
        y = _filled(pd.Series(panel.values[: origins[0] + 1]), self.season_length)
        means = self.fit_and_predict(panel, y, self._regressors(panel, len(y)))
        return np.asarray(means, dtype=float).reshape(1, self.horizon, 1)

    def _regressors(self, panel: Panel, n_past: int) -> pd.DataFrame | None:
        """Return the features as numbers, less those that the history never varies."""
        known = panel.dynamic.drop(columns=self.past_features, errors="ignore")
        if not (self.takes_features and known.shape[1]):
            return None
        X = pd.get_dummies(known, drop_first=True, dtype=float).ffill().bfill()
        X = X.loc[:, X[:n_past].nunique() > 1]
        return X if X.shape[1] else None


class StatsforecastAdapter(_PerSeriesAdapter):
    @property
    def takes_features(self) -> bool:
        """`uses_exog` is false for AutoMFLES, and for MSTL whatever its trend model."""
        model = getattr(self.forecaster, "trend_forecaster", self.forecaster)
        return getattr(model, "uses_exog", False) or "MFLES" in type(model).__name__

    def fit_and_predict(self, panel: Panel, y: pd.Series, X: Any) -> Any:
        past, future = (None, None) if X is None else np.split(X.to_numpy(), [len(y)])
        model, values = deepcopy(self.forecaster), y.to_numpy(copy=True)
        return model.forecast(values, self.horizon, X=past, X_future=future)["mean"]


class SktimeAdapter(_PerSeriesAdapter):
    @property
    def takes_features(self) -> bool:
        tags = self.forecaster.get_tags()  # the first name replaced the second
        return tags.get("capability:exogenous", not tags.get("ignores-exogeneous-X"))

    def fit_and_predict(self, panel: Panel, y: pd.Series, X: Any) -> Any:
        index, past, future = self._index(panel), None, None
        if X is not None:
            X = X.set_axis(index)
            past, future = X.iloc[: len(y)], X.iloc[len(y) :]
        model, steps = self.forecaster.clone(), np.arange(1, self.horizon + 1)
        return model.fit(y.set_axis(index[: len(y)]), past, steps).predict(X=future)

    def _index(self, panel: Panel) -> pd.Index:
        """Return periods, which its models read seasons from, or else step numbers."""
        times = panel.times(np.arange(len(panel.values)))
        if panel.stamps is None and isinstance(times, pd.PeriodIndex):
            return times
        if (
            panel.stamps is None
            and isinstance(times, pd.DatetimeIndex)
            and not times.tz
        ):
            with suppress(ValueError):
                return times.to_period()
        return pd.RangeIndex(len(times))


def _filled(y: pd.Series, season_length: int) -> pd.Series:
    """Interpolate the holes in what is left once each season's mean is taken out."""
    if not y.hasnans:
        return y
    usual = y.groupby(y.index % season_length).transform("mean").fillna(y.mean())
    usual *= y.count() >= 2 * season_length
    return y.fillna((y - usual).interpolate(limit_direction="both") + usual)


def adapter_for(forecaster: Any) -> type[Adapter]:
    """Tell by the classes' modules, so that neither package need be installed."""
    packages = {cls.__module__.partition(".")[0] for cls in type(forecaster).__mro__}
    if isinstance(forecaster, Forecaster):
        remedy = "To calibrate a skpi forecaster, use BacktestForecaster."
    elif isinstance(forecaster, type):
        remedy = f"Pass an instance, such as {forecaster.__name__}()."
    elif "statsforecast" in packages and hasattr(forecaster, "models"):
        remedy = "Pass one of its models, such as AutoETS(season_length=7)."
    elif "statsforecast" in packages:
        return StatsforecastAdapter
    elif "sktime" in packages and hasattr(forecaster, "predict_interval"):
        return SktimeAdapter
    elif callable(forecaster):
        return FunctionAdapter
    else:
        remedy = "Call it in a function, or put a regressor in ReductionForecaster."
    raise TypeError(
        "forecaster must be an sktime forecaster, a statsforecast model or a function "
        f"f(history, future); got {type(forecaster).__name__}. {remedy}"
    )
