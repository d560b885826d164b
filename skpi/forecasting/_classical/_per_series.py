"""What forecasters with one model for each series share."""

import warnings
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skpi._core._parallel import run_tasks
from skpi._core._typing import Floats, Ints
from skpi.distributions import Distribution
from skpi.distributions._derived import Stacked
from skpi.forecasting._base import Forecaster
from skpi.forecasting._classical._benchmarks import NaiveForecaster
from skpi.forecasting._notes import fallback_note
from skpi.panel._panel import Panel


class OneSeries(NamedTuple):
    """A series from its start, with NaN values and known features in the future."""

    values: Floats
    features: Floats
    ticks: Ints


@dataclass(eq=False, repr=False, kw_only=True)
class PerSeriesForecaster(Forecaster):
    """Fits each series through joblib. Short and constant ones are forecast naively."""

    n_jobs: int | None = None
    progress: bool | None = None

    @abstractmethod
    def _fewest_values(self) -> int: ...

    @abstractmethod
    def _fitter(self) -> Callable[[OneSeries], Any]:
        """Return a function that fits one series, and is small enough to send away."""

    @abstractmethod
    def _predict_one(
        self, model: Any, series: OneSeries, origins: Ints, horizon: int
    ) -> Distribution: ...

    @abstractmethod
    def _simulate_one(
        self, model: Any, series: OneSeries, origins: Ints, shocks: Floats
    ) -> Floats: ...

    def _mean_one(
        self, model: Any, series: OneSeries, origins: Ints, horizon: int
    ) -> Floats:
        return self._predict_one(model, series, origins, horizon).mean.reshape(
            -1, horizon
        )

    def _learn(self, panel: Panel) -> None:
        fit = self._fitter()
        self._feature_levels = {
            name: list(column.cat.categories[1:])
            if column.dtype == "category"
            else None
            for name, column in panel.changing.items()
        }
        self._naive = NaiveForecaster()._fit_panel(panel, self._context)
        each = [self._one_series(panel, index, 0) for index in range(len(panel))]
        observed = [series.values[~np.isnan(series.values)] for series in each]
        modelled = [len(v) >= self._fewest_values() and np.ptp(v) > 0 for v in observed]
        tasks = [
            (fit, series)
            for series, wanted in zip(each, modelled, strict=True)
            if wanted
        ]
        fitted = iter(
            run_tasks(
                _quietly,
                tasks,
                n_jobs=self.n_jobs,
                label="Fitting series",
                progress=self.progress,
            )
        )
        self._models = [next(fitted) if wanted else None for wanted in modelled]

    def _fallbacks(self) -> list[str]:
        naive = np.array([model is None for model in self._models])
        what = "are constant, or too short for the model, so get a naive forecast"
        return fallback_note(self._panel, naive, what)

    def _predict(self, panel: Panel, origins: Ints, horizon: int) -> Distribution:
        parts, order = self._each(
            panel, origins, horizon, self._predict_one, self._naive._predict
        )
        return Stacked(parts, (order[:, None] * horizon + np.arange(horizon)).ravel())

    def _mean(self, panel: Panel, origins: Ints, horizon: int) -> Floats:
        parts, order = self._each(
            panel, origins, horizon, self._mean_one, self._naive._mean
        )
        return np.concatenate(parts)[order]

    def _simulate(self, panel: Panel, origins: Ints, shocks: Floats) -> Floats:
        parts, order = self._each(
            panel, origins, shocks, self._simulate_one, self._naive._simulate
        )
        return np.concatenate(parts)[order]

    def _each(
        self,
        panel: Panel,
        origins: Ints,
        request: Any,
        own: Callable[..., Any],
        naive: Callable[..., Any],
    ) -> tuple[list[Any], Ints]:
        """Call `own` or `naive` for each series, with a horizon or its origins' shocks.

        Also return each origin's place among the results.
        """
        has_shocks = isinstance(request, np.ndarray)
        horizon = request.shape[1] if has_shocks else request
        series_of = panel.series_of(origins)
        known = self._panel.ids.get_indexer(panel.ids)
        results = []
        for index, rows in sorted(
            pd.Series(series_of).groupby(series_of).indices.items()
        ):
            model, asked = (
                self._models[known[index]],
                request[rows] if has_shocks else request,
            )
            if model is None:
                results.append(naive(*panel.around(origins[rows]), asked))
            else:
                series = self._one_series(panel, index, horizon)
                results.append(
                    _quietly(own, model, series, panel.ages(origins[rows]), asked)
                )
        return results, np.argsort(np.argsort(series_of, kind="stable"))

    def _one_series(self, panel: Panel, index: int, n_extra: int) -> OneSeries:
        slots = np.arange(panel.offsets[index], panel.offsets[index + 1])
        values = panel.values[slots]
        columns = [np.empty((len(slots), 0))]
        given = panel.features(slots)
        # Only a hole may lack its features, since no forecast is read there.
        needed = ~np.isnan(values) | (slots > slots[~np.isnan(values)][-1])
        for name, levels in self._feature_levels.items():
            missing = pd.isna(given[name]) & needed
            if missing.any():
                raise ValueError(
                    f"The feature {name!r} is missing for "
                    f"{panel.describe(slots[missing][0])}, and {type(self).__name__} "
                    "cannot do without it. Fill it in."
                )
            column = np.asarray(given[name])[:, None]
            columns.append(
                np.nan_to_num(column)
                if levels is None
                else column == np.array(levels, dtype=object)
            )
        features = np.pad(np.hstack(columns), ((0, n_extra), (0, 0)), mode="edge")
        ticks = panel.starts[index] + np.arange(len(features))
        return OneSeries(np.append(values, np.full(n_extra, np.nan)), features, ticks)


def _quietly(function: Callable[..., Any], *arguments: Any) -> Any:
    """Hold back an optimiser's warnings, which would repeat and name no series."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return function(*arguments)
