"""One series' Prophet model: fitting, saving and predicting."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy, deepcopy
from dataclasses import dataclass
from threading import Lock
from typing import Any

import numpy as np
import pandas as pd

from skpi._core._extras import import_extra
from skpi._core._saving import Versioned, cached
from skpi._core._silence import silenced
from skpi._core._typing import Floats, Ints
from skpi.distributions import Distribution, Samples
from skpi.forecasting._classical._per_series import OneSeries
from skpi.panel._calendars import as_timestamps

# Prophet's plots ignore a smaller change of slope, in its units, as no changepoint.
_SMALLEST_REAL_CHANGE = 0.01
# Prophet's draws depend on the number of rows, so it is always asked for a multiple.
_ROWS_PER_REQUEST = 32
_GLOBAL_GENERATOR = Lock()


@dataclass(frozen=True)
class ProphetFit(Versioned):
    """One series' model as JSON, which is how Prophet asks to be saved."""

    json: str
    n_steps: int
    counts_holidays: bool = True

    @cached
    def _cached_prophet(self) -> Any:
        serialize = import_prophet("prophet.serialize")
        return serialize.model_from_json(self.json)

    def mean(self, series: OneSeries, at: Ints, horizon: int) -> Floats:
        slots = np.arange(at.min() + 1, at.max() + horizon + 1)
        without_draws = copy(self._cached_prophet)
        without_draws.uncertainty_samples = 0
        parts = without_draws.predict(_frame(series, slots))
        curve = parts["yhat"].to_numpy()
        if not self.counts_holidays and "holidays" in parts:
            multiplies = "holidays" in without_draws.component_modes["multiplicative"]
            effects = parts["holidays"] * (parts["trend"] if multiplies else 1)
            curve = curve - effects.to_numpy()
        return curve[(at - at.min())[:, None] + np.arange(horizon)]

    def distribution(self, series: OneSeries, at: Ints, horizon: int) -> Distribution:
        # Prophet counts the trend's uncertainty from the first future row it is given.
        first = min(at.min() + 1, self.n_steps)
        n_rows = at.max() + max(horizon, series.context.horizon or 0) + 1 - first
        n_rows += -n_rows % _ROWS_PER_REQUEST
        prophet, frame = self._cached_prophet, _frame(series, first + np.arange(n_rows))
        with _seeded(series.context.seed):
            draws = prophet.predictive_samples(frame)["yhat"]
        rows = (at[:, None] + np.arange(1, horizon + 1) - first).ravel()
        return Samples(draws[rows].T, self.mean(series, at, horizon).ravel())

    def simulate(self, series: OneSeries, at: Ints, shocks: Floats) -> Floats:
        changes = np.abs(np.ravel(self._cached_prophet.params["delta"]))
        smallest = changes[changes >= _SMALLEST_REAL_CHANGE].min(initial=np.inf)
        threshold = smallest * self._cached_prophet.y_scale / (self.n_steps - 1)
        paths = self.mean(series, at, shocks.shape[1])[:, :, None] + shocks
        level = slope = np.zeros_like(shocks[:, 0])
        for step, shock in enumerate(shocks.swapaxes(0, 1)):
            paths[:, step] += level + slope
            slope = slope + np.where(np.abs(shock) >= threshold, shock, 0)
            level = level + slope
        return paths


def import_prophet(module: str = "prophet") -> Any:
    with silenced("prophet.plot"):  # which asks for plotly as it loads
        return import_extra(module, "prophet")


def fit_prophet(
    params: dict[str, Any], seasonalities: list[tuple[float, int]], series: OneSeries
) -> ProphetFit:
    """Fit with Prophet's arguments, and further (days, n_terms) seasonalities."""
    frame = _frame(series, np.arange(len(series.values)))
    # Prophet writes into its arguments, which other series share.
    model = import_prophet().Prophet(**deepcopy(params))
    for place, (days, n_terms) in enumerate(seasonalities):
        model.add_seasonality(f"season_{place}", days, n_terms)
    for name in frame.columns.drop(["ds", *series.limits]):
        model.add_regressor(name)
    model.fit(frame.assign(y=series.values), seed=series.context.seed)
    json = import_prophet("prophet.serialize").model_to_json(model)
    return ProphetFit(json, len(series.values))


def _frame(series: OneSeries, slots: Ints) -> pd.DataFrame:
    if series.calendar.duration is None:
        dates = pd.to_datetime(slots, unit="D")
    else:
        dates = as_timestamps(series.calendar.to_times(series.first_tick + slots))
        # The hour that a clock change repeats must not reorder the rows.
        dates = pd.DatetimeIndex(np.maximum.accumulate(dates.as_unit("ns").to_numpy()))
    features = pd.DataFrame(series.features.take(slots, axis=0, mode="clip"))
    limits = {name: c.take(slots, mode="clip") for name, c in series.limits.items()}
    return features.add_prefix("feature_").assign(ds=dates, **limits)


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """Seed NumPy's global generator for a while, since Prophet takes no other."""
    with _GLOBAL_GENERATOR:
        state = np.random.get_state()  # noqa: NPY002
        np.random.seed(seed)  # noqa: NPY002
        try:
            yield
        finally:
            np.random.set_state(state)  # noqa: NPY002
