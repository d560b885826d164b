"""Rolling origins: which are held out, and which model forecasts from each."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from skpi._core._saving import Versioned
from skpi._core._typing import Floats, Ints
from skpi._hindcasts._table import HindcastTable, Predictions
from skpi.panel._origins import draw_steps, every_step, recent_origins, some_of
from skpi.panel._panel import Panel

_MOST_ERRORS = 2_000_000  # more cost time, and move no quantile

# Takes a model, a panel, origins and their (n_origins, k) steps, and yields the rows.
Predict = Callable[[Any, Panel, Ints, Ints], Iterable[Predictions]]


def predict_means(
    model: Any, panel: Panel, origins: Ints, steps: Ints
) -> Iterable[Predictions]:
    means = model.predict_mean(panel, origins, int(steps.max()))
    yield Predictions.of_points(np.take_along_axis(means, steps - 1, axis=1))


@dataclass(frozen=True)
class Hindcasts(Versioned):
    """Models fitted up to earlier cutoffs, each for the origins after its own.

    A cutoff is counted back from each series' end, and the first one is the farthest.
    As a panel grows, the origins so chosen only move further past the training data.
    Any series may be asked about, so a large panel is forecast only where it is needed.

    Attributes
    ----------
    cutoffs : list of int
    models : list
        One for each cutoff, with `warm_up`, `predict_mean` and `traits`.
    failure : str, optional
        Why no model could be fitted.
    """

    cutoffs: list[int]
    models: list[Any]
    failure: str | None = None
    is_costly: ClassVar[bool] = False  # to ask about any origins but its own

    def origins(self, panel: Panel, n_following: int = 1) -> Ints:
        """Return the held-out origins with at least `n_following` steps after them."""
        if self.failure is not None:
            raise ValueError(self.failure)
        warm_up = self.models[0].warm_up(panel.lengths)
        origins = recent_origins(panel, self.cutoffs[0], warm_up, n_following)
        if not self.models[0].traits.fits_each_series:
            return origins
        known = np.array([panel.ids.isin(model.panel.ids) for model in self.models])
        return origins[known[self._model_of(panel, origins), panel.series_of(origins)]]

    def errors(self, panel: Panel, origins: Ints, horizon: int) -> Floats:
        """Return (n_origins, horizon) actuals minus means, NaN where unobserved."""

        def means(model: Any, *rows: Any) -> Floats:
            return model.predict_mean(*rows)

        actuals = panel.without_zero_weights().actuals(origins, horizon)
        return actuals - self.read(panel, origins, horizon, means)

    def read(
        self, panel: Panel, origins: Ints, horizon: int, reader: Callable[..., Floats]
    ) -> Floats:
        """Call `reader(model, panel, origins, horizon)` with each origin's model."""
        model_of = self._model_of(panel, origins)
        outputs = [
            reader(self.models[index], panel, origins[model_of == index], horizon)
            for index in np.unique(model_of)
        ]
        if not outputs:
            return np.empty((0, horizon))
        return np.concatenate(outputs)[np.argsort(np.argsort(model_of, kind="stable"))]

    def affordable(self, panel: Panel, horizon: int) -> Panel:
        """Return as many series as are worth the cost of collecting errors from."""
        per_series = min(self.cutoffs[0], int(panel.lengths.mean())) * horizon
        return panel.sample(_MOST_ERRORS // max(per_series, 1))

    def table(
        self,
        panel: Panel,
        horizon: int,
        predict: Predict = predict_means,
        *,
        most_origins: int | None = None,
        most_rows: int | None = None,
        earlier: HindcastTable | None = None,
    ) -> HindcastTable:
        """Forecast from the held-out origins, or from a random sample of them.

        With an `earlier` table, only what has come due since is forecast and appended.
        """
        effective_size = _effective_size(panel, self.cutoffs[0], horizon)
        panel = panel.sample(most_origins or len(panel))
        counted, rng = (
            panel.without_zero_weights(),
            np.random.default_rng(len(panel.values)),
        )
        origins = some_of(self.origins(counted), most_origins, rng)
        steps = every_step(origins, horizon)
        if most_rows is not None and len(origins):
            steps = draw_steps(len(origins), horizon, most_rows, rng)
        series, ticks = panel.series_of(origins), panel.ticks(origins)
        actuals = counted.values[panel.steps_on(origins, steps)]
        is_due = ~np.isnan(actuals) & (steps <= panel.steps_to_end(origins)[:, None])
        if earlier is not None:
            scored = earlier.ends.reindex(panel.ids).to_numpy(float)  # NaN if it is new
            is_due &= ~(ticks[:, None] + steps <= scored[series, None])
        model_of = np.where(is_due.any(axis=1), self._model_of(panel, origins), -1)
        groups = [np.flatnonzero(model_of == i) for i in range(len(self.models))]
        parts = [
            part
            for model, group in zip(self.models, groups, strict=True)
            if len(group)
            for part in predict(model, panel, origins[group], steps[group])
        ]
        order = np.concatenate(groups)
        rows, columns = np.nonzero(is_due[order])
        predictions = Predictions.concat(parts or [Predictions.of_points(np.empty(0))])
        predictions = predictions.take(is_due[order].ravel())
        rows = order[rows]
        table = HindcastTable(
            pd.Series(panel.ends, panel.ids),
            series[rows].astype(np.int32),
            ticks[rows],
            steps[rows, columns].astype(np.int32),
            actuals[rows, columns],
            replace(predictions, quantiles=predictions.quantiles.astype(np.float32)),
            effective_size,
        )
        table = table if earlier is None else table.after(earlier, self.cutoffs[0])
        return replace(table, effective_size=min(effective_size, len(table)))

    def _model_of(self, panel: Panel, origins: Ints) -> Ints:
        later_cutoffs = -np.array(self.cutoffs[1:], dtype=np.intp)
        to_end = panel.steps_to_end(origins)
        return np.searchsorted(later_cutoffs, -to_end, side="right")


def too_short(horizon: int, longest_step: int) -> ValueError:
    return ValueError(
        f"The history is too short for horizon={horizon}: step {longest_step + 1} has "
        "nothing to be learned or checked on. Give about three horizons of history, "
        "shorten the horizon, or use IntervalForecaster or a benchmark, which need "
        "less."
    )


def _effective_size(panel: Panel, window: int, horizon: int) -> float:
    """Count the known values in the window, over the root of the errors' overlap."""
    n_known = np.append(0, np.cumsum(~np.isnan(panel.without_zero_weights().values)))
    first = np.maximum(panel.offsets[1:] - window, panel.offsets[:-1])
    return float((n_known[panel.offsets[1:]] - n_known[first]).sum() / np.sqrt(horizon))
