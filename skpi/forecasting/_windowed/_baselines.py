"""Forecasts that have trained on none of the user's data, so any origin is held out."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from skpi._core._saving import Versioned, cached
from skpi._core._typing import Floats, Ints
from skpi._features._windows._reader import WindowReader, warm_up
from skpi._features._windows._reading import Windows
from skpi._hindcasts._origins import Hindcasts
from skpi._hindcasts._table import MEDIAN, Predictions
from skpi._hindcasts._weights import spread_of
from skpi.forecasting._model import Traits
from skpi.forecasting._network._head import Head
from skpi.forecasting._network._network import Network
from skpi.forecasting._refits import recent_enough
from skpi.panel._origins import every_step
from skpi.panel._panel import Panel

FEWEST_ORIGINS = 16  # with a whole horizon after them, to measure errors on
_MOST_REMEMBERED_SERIES = 5_000  # more would keep much memory
# Double precision makes a row all but independent of its batch, at twice the time.
_MOST_PRECISE_ROWS = 200_000


def precision_for(steps: Ints) -> type:
    return np.float64 if steps.size <= _MOST_PRECISE_ROWS else np.float32


def as_predictions(windows: Windows, candidates: list[Floats]) -> Predictions:
    """Label quantiles in the windows' units, and widen them as the windows ask."""
    quantiles = np.stack(candidates, axis=1)
    factors = windows.widening.reshape(-1, 1)
    if windows.least_spread.any():
        spreads = np.column_stack([spread_of(each) for each in candidates]).clip(1e-9)
        factors = np.maximum(factors, windows.least_spread.reshape(-1, 1) / spreads)
    if (extra := factors[..., None] - 1).any():
        quantiles += extra * (quantiles - quantiles[..., [MEDIAN]])
    columns = windows.baseline, windows.scale, windows.floor
    return Predictions(*map(np.ravel, columns), quantiles)  # type: ignore[call-arg]


def network_predictions(network: Network, windows: Windows, dtype: type) -> Predictions:
    outputs = network(windows, dtype)[1]
    head = Head(outputs, windows.forecasts.reshape(len(outputs), -1).astype(dtype))
    return as_predictions(windows, [head.quantiles])


def predict_with_network(
    reader: WindowReader, network: Network, panel: Panel, origins: Ints, steps: Ints
) -> Iterator[Predictions]:
    for block in reader.blocks(panel, origins, steps):
        yield network_predictions(network, block.windows, precision_for(steps))


@dataclass(frozen=True, eq=False)
class WindowBaseline(Versioned):
    """The smoothed level and season that the network starts from, as a point forecast.

    It costs a tenth of the network. Its forecasts for the series of `panel` are
    remembered, so that all totals share the work.
    """

    reader: WindowReader
    panel: Panel

    traits = Traits(is_causal=True)

    def warm_up(self, lengths: Ints) -> Ints:
        return warm_up(lengths)

    def predict_mean(self, panel: Panel, origins: Ints, horizon: int) -> Floats:
        positions = self._positions(panel, origins)
        if positions is None:
            return self._computed(panel, origins, horizon)
        nothing = np.empty(0, dtype=int), np.empty((0, horizon))
        known, means = self._cached_by_horizon.get(horizon, nothing)
        if len(new := np.setdiff1d(positions, known)):
            means = np.vstack([means, self._computed(self.panel, new, horizon)])
            order = np.argsort(known := np.append(known, new))
            known, means = known[order], means[order]
            self._cached_by_horizon[horizon] = known, means
        return means[np.searchsorted(known, positions)]

    @cached
    def _cached_by_horizon(self) -> dict[int, tuple[Ints, Floats]]:
        return {}

    def _positions(self, panel: Panel, origins: Ints) -> Ints | None:
        """Find origins in the model's panel, if it has their series just as given."""
        if len(self.panel) > _MOST_REMEMBERED_SERIES:
            return None
        series = self.panel.ids.get_indexer(panel.ids)
        if (series < 0).any():
            return None
        held = self.panel.take(series)
        is_same = (
            np.array_equal(held.offsets, panel.offsets)
            and np.array_equal(held.starts, panel.starts)
            and np.array_equal(held.values, panel.values, equal_nan=True)
            and held.dynamic.equals(panel.dynamic)
        )
        first = self.panel.offsets[series[panel.series_of(origins)]]
        return first + panel.steps_since_start(origins) if is_same else None

    def _computed(self, panel: Panel, origins: Ints, horizon: int) -> Floats:
        steps = every_step(origins, horizon)
        means = np.empty(steps.shape)
        for block in self.reader.blocks(panel, origins, steps, baseline_only=True):
            windows = block.windows
            means[block.places] = np.maximum(windows.baseline, windows.floor)
        return means


def baseline_hindcasts(reader: WindowReader, panel: Panel, horizon: int) -> Hindcasts:
    """Return errors for a copula, where the model's own would cost too much."""
    window = min(3 * int(np.median(panel.lengths)) // 4, recent_enough(horizon))
    window = max(window, horizon + FEWEST_ORIGINS - 1)
    return Hindcasts([window], [WindowBaseline(reader, panel)])
