"""The past errors that the default forecaster's paths are tied together by."""

from dataclasses import dataclass

import numpy as np

from skpi._core._saving import Versioned, cached
from skpi._core._typing import Floats, Ints
from skpi.forecasting._default._reader import WindowReader, counted
from skpi.panel._origins import recent_origins
from skpi.panel._panel import Panel

_MOST_REMEMBERED_SERIES = 5_000  # more would keep much memory


@dataclass(frozen=True, eq=False)
class BaselineErrors(Versioned):
    """Those of the classical baseline, which is cheap and has trained on nothing.

    They are remembered for the series of `panel`, so that all totals share the work.
    """

    reader: WindowReader
    panel: Panel
    window: int

    def origins(self, panel: Panel, n_following: int = 1) -> Ints:
        return recent_origins(panel, self.window, warm_up(panel.lengths), n_following)

    def errors(self, panel: Panel, origins: Ints, horizon: int) -> Floats:
        own = self._own_positions(panel, origins)
        if own is None:
            return self._computed(panel, origins, horizon)
        nothing = np.empty(0, dtype=int), np.empty((0, horizon))
        known, errors = self._cached_by_horizon.get(horizon, nothing)
        if len(new := np.setdiff1d(own, known)):
            errors = np.vstack([errors, self._computed(self.panel, new, horizon)])
            order = np.argsort(known := np.append(known, new))
            known, errors = self._cached_by_horizon[horizon] = (
                known[order],
                errors[order],
            )
        return errors[np.searchsorted(known, own)]

    @cached
    def _cached_by_horizon(self) -> dict[int, tuple[Ints, Floats]]:
        return {}

    def _own_positions(self, panel: Panel, origins: Ints) -> Ints | None:
        """Find origins in the model's panel, if it has their series just as given."""
        if len(self.panel) > _MOST_REMEMBERED_SERIES:
            return None
        series = self.panel.ids.get_indexer(panel.ids)
        if (series < 0).any():
            return None
        own = self.panel.take(series)
        is_same = (
            np.array_equal(own.offsets, panel.offsets)
            and np.array_equal(own.starts, panel.starts)
            and np.array_equal(own.values, panel.values, equal_nan=True)
            and own.changing.equals(panel.changing)
        )
        first = self.panel.offsets[series[panel.series_of(origins)]]
        return first + panel.ages(origins) if is_same else None

    def _computed(self, panel: Panel, origins: Ints, horizon: int) -> Floats:
        steps = np.broadcast_to(np.arange(1, horizon + 1), (len(origins), horizon))
        errors, block = counted(panel).actuals(origins, horizon), slice(0, 0)
        for windows, _, _ in self.reader.cases(
            panel, origins, steps, baseline_only=True
        ):
            block = slice(block.stop, block.stop + len(windows))
            errors[block] -= np.maximum(windows.baseline, windows.floor)
        return errors


def warm_up(lengths: Ints) -> Ints:
    return np.clip(lengths - 2, 0, 2)  # three values, unless a series has no more
