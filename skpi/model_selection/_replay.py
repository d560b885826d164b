"""Fitting, updating and forecasting at the origins of a backtest."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from skpi._containers import unwrap_forecaster
from skpi._core._frames import take_rows
from skpi._core._typing import Bools, Floats, Ints
from skpi._forecast._forecast import interval_columns, joint_of
from skpi.compose import predict_distribution
from skpi.distributions import Distribution, Normal
from skpi.distributions._reading import crps_by_row, subset
from skpi.forecasting import Forecast
from skpi.model_selection._split import latest_ticks
from skpi.panel._rows import Rows
from skpi.panel._schema import labelled_frame


@dataclass(frozen=True)
class Replay:
    """A user's data, ready to be revealed to a forecaster one origin at a time."""

    X: Any
    target_is_apart: bool
    rows: Rows
    ticks: Ints
    coverage: Floats
    totals: Callable[[Forecast], Forecast] | None

    def run(
        self, name: str, model: Any, folds: list[tuple[int, Bools, Bools]]
    ) -> pd.DataFrame:
        """Fit at the first origin, update at the others, and forecast from each."""
        frames, seen = [], None
        for fold, train, test in folds:
            if seen is None:
                model.fit(*self._data(train))
            elif (new := train & ~seen & self._is_known(train)).any():
                X, y = self._data(new)
                forecaster, X = unwrap_forecaster(model, X)
                forecaster.update(X, y)
            seen = train
            frame = self._forecast(model, train, test)
            frame.insert(0, "fold", fold)
            frame.insert(0, "model", name)
            frames.append(frame)
        return pd.concat(frames, ignore_index=True)

    def _is_known(self, train: Bools) -> Bools:
        series = self.rows.series
        return np.isin(series, series[train & ~np.isnan(self.rows.y)])

    def _data(self, marked: Bools) -> tuple[Any, Floats | None]:
        X = np.asarray(self.X) if isinstance(self.X, list | tuple) else self.X
        y = self.rows.y[marked] if self.target_is_apart else None
        return take_rows(X, self.rows.source[marked]), y

    def _forecast(self, model: Any, train: Bools, test: Bools) -> pd.DataFrame:
        rows, ticks = self.rows, self.ticks
        observed = ~np.isnan(rows.y)
        steps = ticks - latest_ticks(rows, ticks, train & observed)[rows.series]
        # Rows in a gap are predicted too: later steps may need their features.
        last_tested = latest_ticks(rows, ticks, test)[rows.series]
        ahead = ~train & (steps > 0) & (ticks <= last_tested)
        X = self._data(ahead)[0]
        if self.totals is not None:
            return self._forecast_totals(model, X, ahead & test, steps)
        scored = np.flatnonzero(test & observed)
        scored = scored[np.lexsort((ticks[scored], rows.series[scored]))]
        places = np.cumsum(ahead)[scored] - 1
        distribution = subset(predict_distribution(model, X), places)
        times = ticks[scored] if rows.times is None else rows.times[rows.moment[scored]]
        ids = rows.ids[rows.series[scored]]
        labels = rows.schema.frame(ids, times, {"step": steps[scored]})
        return self._beside_actuals(labels, rows.y[scored], distribution)

    def _forecast_totals(
        self, model: Any, X: Any, test: Bools, steps: Ints
    ) -> pd.DataFrame:
        assert self.totals is not None
        forecaster, X = unwrap_forecaster(model, X)
        horizon = int(steps[test].max())
        forecast = forecaster.forecast(horizon, X)
        joint, actuals = joint_of(forecast), np.full(len(forecast), np.nan)
        series = joint.labels.ids.get_indexer(self.rows.ids)[self.rows.series[test]]
        actuals[series * horizon + steps[test] - 1] = self.rows.y[test]
        # The actual totals are the means of a forecast that knew the outcome.
        outcome = Forecast(replace(joint, marginals=Normal(actuals, 0.0)))
        total, actual = self.totals(forecast), self.totals(outcome).mean
        known = np.flatnonzero(~np.isnan(actual))
        frame = replace(joint_of(total).labels, shown=[]).frame({}).iloc[known]
        return self._beside_actuals(frame, actual[known], subset(total, known))

    def _beside_actuals(
        self, labels: pd.DataFrame, y: Floats, distribution: Distribution
    ) -> pd.DataFrame:
        keys = {name: column.array for name, column in labels.items()}
        scores = {"mean": distribution.mean}
        scores |= interval_columns(distribution, self.coverage)
        scores["crps"] = crps_by_row(distribution, y)
        return labelled_frame(keys | {self.rows.schema.target_col: y}, scores)
