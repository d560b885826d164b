"""Forecasts from past origins, by models that had not seen what followed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.base import clone

from skpi._core._parallel import run_tasks
from skpi._core._saving import Versioned
from skpi._core._typing import Floats, Ints
from skpi.panel._panel import Panel, ranges

if TYPE_CHECKING:
    from skpi.forecasting._base import Forecaster
    from skpi.forecasting._context import Context

Reader = Callable[["Forecaster", Panel, Ints, int], Floats]

_WANTED_ERRORS_PER_STEP = 2_000
_MOST_ERRORS = 2_000_000
_SMALL_PANEL_SLOTS = 20_000


def read_mean(model: "Forecaster", panel: Panel, origins: Ints, horizon: int) -> Floats:
    return model._bounded_mean(panel, origins, horizon)


@dataclass(frozen=True)
class HeldOut(Versioned):
    """Models fitted up to earlier cutoffs, for the origins after each.

    A cutoff is counted back from each series' end, and the first one is the farthest.
    As a panel grows, the origins so chosen only move further past the training data.
    """

    cutoffs: list[int]
    models: list["Forecaster"]

    @property
    def window(self) -> int:
        return self.cutoffs[0]

    def origins(self, panel: Panel, n_following: int = 1) -> Ints:
        """Return the usable origins with at least `n_following` steps after them."""
        warm_up = self.models[0]._warm_up(panel)
        first = np.maximum(panel.last - self.window, panel.offsets[:-1] + warm_up)
        origins = ranges(first, np.maximum(panel.last - n_following - first + 1, 0))
        origins = origins[~np.isnan(panel.values[origins])]
        known = np.array([model._knows(panel) for model in self.models])
        return origins[known[self._model_of(panel, origins), panel.series_of(origins)]]

    def read(self, panel: Panel, origins: Ints, horizon: int, reader: Reader) -> Floats:
        """Return `reader`'s output, one row an origin, each from the right model."""
        model_of = self._model_of(panel, origins)
        outputs = [
            reader(self.models[index], panel, origins[model_of == index], horizon)
            for index in np.unique(model_of)
        ]
        if not outputs:
            return np.empty((0, horizon))
        return np.concatenate(outputs)[np.argsort(np.argsort(model_of, kind="stable"))]

    def errors(self, panel: Panel, origins: Ints, horizon: int) -> Floats:
        """Return (n_origins, horizon) actuals minus forecasts, NaN where unobserved."""
        forecasts = self.read(panel, origins, horizon, read_mean)
        return panel.actuals(origins, horizon) - forecasts

    def affordable(self, panel: Panel, horizon: int) -> Panel:
        """Return as many series as are worth the cost of collecting errors from."""
        per_series = min(self.window, int(panel.lengths.mean())) * horizon
        return panel.sample(_MOST_ERRORS // max(per_series, 1))

    def _model_of(self, panel: Panel, origins: Ints) -> Ints:
        later_cutoffs = -np.array(self.cutoffs[1:], dtype=np.intp)
        return np.searchsorted(later_cutoffs, -panel.lookbacks(origins), side="right")


def hold_out(
    forecaster: "Forecaster",
    panel: Panel,
    context: "Context",
    horizon: int,
    *,
    n_origins: int | None = None,
    n_refits: int | None = None,
    n_jobs: int | None = None,
) -> HeldOut:
    """Fit copies of `forecaster` on the panel up to a few cutoffs."""
    traits = forecaster._traits
    usual_length = int(np.median(panel.spread(panel.lengths)))
    if n_origins is None:
        by_time = min(usual_length // 2, 100 + 4 * horizon)
        window = max(by_time, horizon - 1 + _WANTED_ERRORS_PER_STEP // len(panel))
        window = min(window, horizon - 1 + traits.most_origins)
    else:
        window = n_origins + horizon - 1
    if traits.is_causal:
        return HeldOut([window], [_fit_before(forecaster, panel, context, 0)])
    # Half of the history stays for training, unless the user asks for more origins.
    longest = max(usual_length // 2, horizon) if n_origins is None else window
    window = min(window, longest, int(panel.lengths.max()) - horizon - 1)
    if window < 1:
        raise too_short(horizon, 0)
    if n_refits is None:
        few = 3 if len(panel.values) <= _SMALL_PANEL_SLOTS else 1
        n_refits = few if traits.reads_latest_values else window
    cutoffs = sorted({-(-window * k // n_refits) for k in range(1, n_refits + 1)})[::-1]
    tasks = [(forecaster, panel, context, cutoff) for cutoff in cutoffs]
    return HeldOut(
        cutoffs, run_tasks(_fit_before, tasks, n_jobs=n_jobs, label="Refitting")
    )


def errors_by_step(errors: Floats) -> list[Floats]:
    """Split (n_origins, horizon) errors into each step's known ones."""
    by_step = [column[~np.isnan(column)] for column in errors.T]
    for step, known in enumerate(by_step):
        if not len(known):
            raise too_short(len(by_step), step)
    return by_step


def too_short(horizon: int, longest_step: int) -> ValueError:
    return ValueError(
        f"The history is too short for horizon={horizon}: step {longest_step + 1} has "
        "nothing to be learned or checked on. Give about three horizons of history, "
        "shorten the horizon, or use IntervalForecaster or a benchmark, which need "
        "less."
    )


def _fit_before(
    forecaster: Any, panel: Panel, context: "Context", cutoff: int
) -> "Forecaster":
    past = panel.before(cutoff) if cutoff else panel
    return clone(forecaster)._fit_panel(past, replace(context, is_refit=True))
