"""What forecasters with one model for each series share."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skpi._core._parallel import run_tasks
from skpi._core._silence import keeps_filters, silenced
from skpi._core._typing import Floats, Ints
from skpi._features._encoding import OneHot
from skpi.distributions import Distribution
from skpi.distributions._derived import stack_origins
from skpi.forecasting._base import Forecaster
from skpi.forecasting._model import Context, Model
from skpi.forecasting._naive import NaiveForecaster, NaiveModel
from skpi.forecasting._notes import name_series
from skpi.panel._calendars import Calendar
from skpi.panel._panel import Panel

_LOGGERS = ("prophet", "prophet.models", "cmdstanpy")


class OneSeries(NamedTuple):
    """A series from its start, with NaN values and known features in the future."""

    values: Floats
    features: Floats
    first_tick: int
    calendar: Calendar
    context: Context
    limits: dict[str, Floats]


@dataclass(eq=False, repr=False, kw_only=True)
class PerSeriesForecaster(Forecaster):
    """A forecaster with one model for each series.

    Parameters
    ----------
    n_jobs : int, optional
        Series fitted at once, through joblib.
    progress : bool, optional
        Whether to show a bar. By default only on long, interactive runs.
    """

    n_jobs: int | None = None
    progress: bool | None = None


class PerSeriesModel(Model):
    """Fits each series through joblib. Short and constant ones are forecast naively.

    A series' fit has `distribution`, `mean` and `simulate` as a `Model` does, with a
    `OneSeries` in place of the panel. Features named in `limit_names`, such as
    Prophet's `cap`, are not regressors, and come as its `limits`.
    """

    limit_names: tuple[str, ...] = ()

    @abstractmethod
    def fewest_values(self) -> int: ...

    @abstractmethod
    def fitter(self) -> Callable[[OneSeries], Any]:
        """Return a function that fits one series, and is cheap to pickle."""

    def learn(self) -> None:
        panel, fit = self.panel, self.fitter()
        self.encoders = {
            name: OneHot.fit(c.dropna()) if c.dtype == "category" else None
            for name, c in sorted(panel.dynamic.items(), key=lambda item: str(item[0]))
            if name not in self.limit_names
        }
        self.naive = NaiveModel(NaiveForecaster(), panel, self.context)
        self.fits = self._fit_each(fit, np.arange(len(panel)))
        naive = panel.ids[[fit is None for fit in self.fits]]
        what = "are constant, or too short for the model, so get a naive forecast"
        self.notes = [*self.notes, *name_series(naive, what)]

    def observe(self, previous: Panel) -> None:
        places = previous.ids.get_indexer(self.panel.ids)
        if (places < 0).any():
            new = iter(self._fit_each(self.fitter(), np.flatnonzero(places < 0)))
            self.fits = [next(new) if at < 0 else self.fits[at] for at in places]

    def _fit_each(self, fit: Callable[[OneSeries], Any], series: Ints) -> list[Any]:
        params, fewest = self.forecaster, self.fewest_values()
        data = (self._one_series(self.panel, index) for index in series)
        tasks = [(_fit_if_possible, fit, fewest, each) for each in data]
        return run_tasks(
            _quietly,
            tasks,
            n_jobs=params.n_jobs,
            label="Fitting",
            progress=params.progress,
        )

    def distribution(self, panel: Panel, origins: Ints, horizon: int) -> Distribution:
        each = list(self._by_series(panel, origins, horizon))
        parts = [_quietly(fit.distribution, *at, horizon) for fit, at, _ in each]
        return stack_origins(parts, [rows for *_, rows in each], horizon)

    def mean(self, panel: Panel, origins: Ints, horizon: int) -> Floats:
        means = np.empty((len(origins), horizon))
        for fit, at, rows in self._by_series(panel, origins, horizon):
            means[rows] = _quietly(fit.mean, *at, horizon)
        return means

    def simulate(self, panel: Panel, origins: Ints, shocks: Floats) -> Floats:
        paths = np.empty(shocks.shape)
        for fit, at, rows in self._by_series(panel, origins, shocks.shape[1]):
            paths[rows] = _quietly(fit.simulate, *at, shocks[rows])
        return paths

    def _by_series(
        self, panel: Panel, origins: Ints, horizon: int
    ) -> Iterator[tuple[Any, tuple[Any, Ints], Ints]]:
        """Yield each series' fit, its data and origins, and their rows in `origins`."""
        series_of = panel.series_of(origins)
        known = self.panel.ids.get_indexer(panel.ids)
        for index, rows in pd.Series(series_of).groupby(series_of).indices.items():
            if (fit := self.fits[known[index]]) is None:
                yield self.naive, panel.around(origins[rows]), rows
            else:
                series = self._one_series(panel, index, horizon)
                yield fit, (series, panel.steps_since_start(origins[rows])), rows

    def _one_series(self, panel: Panel, index: int, n_extra: int = 0) -> OneSeries:
        slots = np.arange(panel.offsets[index], panel.offsets[index + 1])
        values, given = panel.values[slots], panel.features(slots)
        columns: list[Any] = [np.empty((len(slots), 0))]
        # Only a hole may lack its features, since no forecast is read there.
        needed = ~np.isnan(values) | (slots > slots[~np.isnan(values)][-1])
        for name in (*self.encoders, *self.limit_names):
            if len(missing := slots[pd.isna(given[name]) & needed]):
                raise ValueError(
                    f"The feature {name!r} is missing for {panel.describe(missing[0])}"
                    f", and {type(self.forecaster).__name__} needs it. Fill it in."
                )
        if panel.weights is not None and panel.weights[slots].any():
            values = np.where(panel.weights[slots] > 0, values, np.nan)
        for name, encode in self.encoders.items():
            if encode is None:
                columns.append(np.nan_to_num(np.asarray(given[name]))[:, None])
            else:
                columns.append(encode(given[name]))
        features = np.pad(np.hstack(columns), ((0, n_extra), (0, 0)), mode="edge")
        values, start = np.append(values, [np.nan] * n_extra), panel.starts[index]
        limits = {name: np.asarray(given[name], float) for name in self.limit_names}
        return OneSeries(values, features, start, panel.calendar, self.context, limits)


def _fit_if_possible(fit: Callable[..., Any], fewest: int, series: OneSeries) -> Any:
    known = series.values[~np.isnan(series.values)]
    return fit(series) if len(known) >= fewest and np.ptp(known) > 0 else None


@keeps_filters
def _quietly(function: Callable[..., Any], *arguments: Any) -> Any:
    """Suppress an optimiser's messages, which would repeat and name no series."""
    with silenced(*_LOGGERS):
        return function(*arguments)
