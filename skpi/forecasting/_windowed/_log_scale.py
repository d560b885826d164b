"""The network's forecast of the logarithm, as a rival to the forecast of the values.

Steady percentage growth or decline is a straight line on that scale, and noise that
follows the level is constant.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from skpi._core._saving import Versioned
from skpi._core._typing import Bools, Floats, Ints
from skpi._features._windows._reader import WindowReader
from skpi._features._windows._reading import LOG_OFFSET
from skpi._hindcasts._table import LEVELS, HindcastTable
from skpi._hindcasts._weights import choose_weights
from skpi.calibration._quantiles import loss_by_row
from skpi.forecasting._network._network import Network
from skpi.forecasting._windowed._baselines import network_predictions, precision_for
from skpi.panel._panel import Panel

# The rival doubles a forecast's time, so on a large panel it must clearly gain.
_MANY_SERIES, _LEAST_GAIN = 5_000, 0.005


@dataclass(frozen=True)
class LogCandidate(Versioned):
    """Which forecasts have this rival, and how far they follow it.

    Attributes
    ----------
    share : float
        Its weight, from held-out errors.
    n_recent, least_ratio
        So many latest values must be positive, and their largest this many times their
        least. Over a narrower range, the two scales give the same forecast.
    widest : float
        The log width of a 98% interval, past which its upper end would be wild.
    """

    share: float = 0.0
    n_recent: int = 192
    least_ratio: float = 1.2
    widest: float = 3.0

    def quantiles(
        self,
        reader: WindowReader,
        network: Network,
        panel: Panel,
        origins: Ints,
        steps: Ints,
    ) -> Floats:
        """Return a row for each step, in the data's units. With no rival, it is NaN."""
        found = np.full((*steps.shape, len(LEVELS)), np.nan)
        chosen = np.flatnonzero(self._suits(panel, origins))
        if not len(chosen):
            return found.reshape(steps.size, -1)
        rows = panel, origins[chosen], steps[chosen]
        for block in reader.blocks(*rows, on_log_scale=True):
            each = network_predictions(network, block.windows, precision_for(steps))
            logs = each.restore(each.quantiles[:, 0]) - LOG_OFFSET
            logs[(logs[:, -2] - logs[:, 1] > self.widest) | (each.scale == 0)] = np.nan
            found[chosen[block.places]] = np.exp(logs).reshape(*block.steps.shape, -1)
        return found.reshape(steps.size, -1)

    def weighed(self, table: HindcastTable, others: Floats, n_series: int) -> Self:
        """Choose the share of the table's last candidate, beside `others`."""
        pair = np.stack([others, table.predictions.quantiles[:, -1]], axis=1)
        table = replace(table, predictions=replace(table.predictions, quantiles=pair))
        table = table.take(~np.isnan(pair[:, 1, 0]))
        found = replace(self, share=float(choose_weights(table, 1)[0]))
        if found.share and n_series > _MANY_SERIES and found._gain(table) < _LEAST_GAIN:
            return replace(self, share=0.0)
        return found

    def _gain(self, table: HindcastTable) -> float:
        table = table.take(table.is_informative)
        others, rival = table.predictions.quantiles.swapaxes(0, 1)
        before, after = (
            loss_by_row(table.errors, each, LEVELS).sum()
            for each in (others, self.mixed(others, rival))
        )
        return float(1 - after / before)

    def mixed(self, others: Floats, rival: Floats) -> Floats:
        """Average two sets of rows of quantiles, where there is a rival."""
        return others + self.share * np.nan_to_num(rival - others)

    def _suits(self, panel: Panel, origins: Ints) -> Bools:
        part, origins = panel.around(origins)
        values = part.without_zero_weights().values
        recent = part.window(values, origins, self.n_recent)
        least, most = np.fmin.reduce(recent), np.fmax.reduce(recent)
        return (least > 0) & (most > self.least_ratio * least)
