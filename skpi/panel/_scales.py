"""Numbers kept for each series, such as the scale that lets errors be pooled."""

from collections.abc import Callable

import numpy as np

from skpi._persistence import Versioned
from skpi._typing import Floats
from skpi.panel._panel import Panel

_RECENT_SLOTS = 200
_CHANGES_TO_STAND_ALONE = 8
_WEIGHT_OF_POOL = 2


class BySeries(Versioned):
    """A statistic of each series, frozen at fit and computed anew for unseen ones."""

    def __init__(self, panel: Panel, values: Floats) -> None:
        self.ids = panel.ids
        self.values = values

    def of(self, panel: Panel, compute: Callable[[Panel], Floats]) -> Floats:
        known = self.ids.get_indexer(panel.ids)
        values = self.values[known]
        if (known < 0).any():
            values[known < 0] = compute(panel.take(np.flatnonzero(known < 0)))
        return values


class ErrorScale(Versioned):
    """Each series' recent mean absolute error under the better naive forecast.

    A series with few values leans on the others' ratio of error to level. A constant
    series has scale 0, so it adds nothing to a pool and takes nothing from it.
    """

    def __init__(self, panel: Panel, season_length: int) -> None:
        self.season_length = season_length
        own, n_changes, level = self._measure(panel)
        informative = (n_changes >= min(n_changes.max(), _CHANGES_TO_STAND_ALONE)) & (
            own > 0
        )
        ratios = own[informative] / level[informative]
        self.usual_ratio = float(np.median(ratios)) if len(ratios) else 0.0
        self.fitted = BySeries(panel, self._blend(own, n_changes, level))

    def of(self, panel: Panel) -> Floats:
        return self.fitted.of(panel, lambda unseen: self._blend(*self._measure(unseen)))

    def _measure(self, panel: Panel) -> tuple[Floats, Floats, Floats]:
        panel = panel.recent(max(_RECENT_SLOTS, 4 * self.season_length))
        previous = panel.shifted(
            np.append(panel.values, np.nan)[panel.latest_known()], 1
        )
        changes = np.abs(panel.values - previous)
        naive = np.nan_to_num(panel.mean_by_series(changes))
        seasonal = panel.mean_by_series(
            np.abs(panel.values - panel.shifted(panel.values, self.season_length))
        )
        better = (
            (panel.lengths >= 2 * self.season_length)
            & (seasonal > 0)
            & (seasonal < naive)
        )
        n_changes = np.add.reduceat(~np.isnan(changes), panel.offsets[:-1], dtype=float)
        level = panel.mean_by_series(np.abs(panel.values))
        return np.where(better, seasonal, naive), n_changes, level

    def _blend(self, own: Floats, n_changes: Floats, level: Floats) -> Floats:
        pooled = _WEIGHT_OF_POOL * self.usual_ratio * level
        blended = (n_changes * own + pooled) / (n_changes + _WEIGHT_OF_POOL)
        return np.where(n_changes < _CHANGES_TO_STAND_ALONE, blended, own)
