"""Numbers kept for each series, such as the scale that lets errors be pooled."""

from collections.abc import Callable
from copy import copy
from typing import Self

import numpy as np
import pandas as pd

from skpi._core._saving import Versioned
from skpi._core._typing import Bools, Floats, Ints
from skpi.panel._panel import Panel

VALUES_TO_STAND_ALONE = 9  # fewer give too noisy a scale
_RECENT_SLOTS = 200  # older errors say little of today's size
_WEIGHT_OF_POOL = 2  # in a short series' own changes
_SIGNIFICANCE = 4  # standard errors; more than usual, since blocks are dependent
_SERIES_FOR_ELASTICITY = 2_000  # plenty for one slope
_LEVEL_RATIOS = 0.01, 100  # farther from its usual level, a series is another one


class BySeries(Versioned):
    """A statistic of each series, frozen at fit and computed anew for unseen ones.

    Series that are not `settled`, such as young or constant ones, count as unseen, so
    that later data can correct them.
    """

    def __init__(
        self, panel: Panel, values: Floats, settled: Bools | None = None
    ) -> None:
        kept = slice(None) if settled is None else settled
        self.ids = panel.ids[kept]
        self.values = values[kept]

    def of(self, panel: Panel, compute: Callable[[Panel], Floats]) -> Floats:
        known = self.ids.get_indexer(panel.ids)
        values = np.empty((len(panel), *self.values.shape[1:]))
        values[known >= 0] = self.values[known[known >= 0]]
        if (known < 0).any():
            values[known < 0] = compute(panel.take(np.flatnonzero(known < 0)))
        return values


class ErrorScale(Versioned):
    """Each series' recent mean absolute error under the better naive forecast.

    A series with few values leans on the others' ratio of error to level. A constant
    series has scale 0, so it adds nothing to a pool and takes nothing from it. Where
    the panel's errors clearly grow with the level, so does the scale at each origin.
    """

    biases: pd.Series | None = None  # by id, in units of the scale

    def __init__(self, panel: Panel, season_length: int) -> None:
        self.season_length, self.level_ratios = season_length, _LEVEL_RATIOS
        self.n_recent, self.prior_size = _RECENT_SLOTS, _WEIGHT_OF_POOL
        self.enough_changes = VALUES_TO_STAND_ALONE - 1
        sizes, n_changes, level, _ = self._measure(panel)
        enough = self.enough_changes
        informative = (n_changes >= min(n_changes.max(), enough)) & (sizes > 0)
        ratios = sizes[informative] / level[informative]
        self.usual_ratio = float(np.median(ratios)) if len(ratios) else 0.0
        settled = (n_changes >= enough) & (sizes > 0)
        self.fitted = BySeries(panel, self._estimate(panel), settled)
        self.elasticity = self._fit_elasticity(panel.sample(_SERIES_FOR_ELASTICITY))
        self.factors = pd.Series([], dtype=float)

    def times(self, factors: pd.Series) -> Self:
        """Return the scale multiplied by a factor for some ids."""
        scaled = copy(self)
        scaled.factors = factors
        return scaled

    def bias_at(self, panel: Panel, origins: Ints) -> Floats:
        """Return the error that each origin's series nearly always has."""
        if self.biases is None:
            return np.zeros(len(origins))
        biases = self.biases.reindex(panel.ids, fill_value=0).to_numpy()
        return biases[panel.series_of(origins)] * self.at(panel, origins)

    def of(self, panel: Panel) -> Floats:
        """Return each series' scale at its usual level."""
        return self._scales_and_levels(panel)[0]

    def at(self, panel: Panel, origins: Ints) -> Floats:
        """Return the scale at each origin."""
        scales, usual = self._scales_and_levels(panel)[:, panel.series_of(origins)]
        if not self.elasticity:
            return scales
        level = np.nanmean(panel.window(panel.values, origins, self._block), axis=0)
        ratio = np.nan_to_num(level / usual, nan=1).clip(*self.level_ratios)
        return scales * ratio**self.elasticity

    @property
    def _block(self) -> int:
        """The steps that a level is averaged over: a season, within reason."""
        return min(max(self.season_length, 4), 60)

    def _scales_and_levels(self, panel: Panel) -> Floats:
        scales, levels = self.fitted.of(panel, self._estimate).T
        factors = self.factors.reindex(panel.ids, fill_value=1).to_numpy()
        return np.array([scales * factors, levels])

    def _estimate(self, panel: Panel) -> Floats:
        """Return each series' scale, and its level if it stays above zero."""
        sizes, n_changes, level, is_positive = self._measure(panel)
        pooled = self.prior_size * self.usual_ratio * level
        blended = (n_changes * sizes + pooled) / (n_changes + self.prior_size)
        scale = np.where(n_changes < self.enough_changes, blended, sizes)
        return np.column_stack([scale, np.where(is_positive, level, np.nan)])

    def _measure(self, panel: Panel) -> tuple[Floats, Floats, Floats, Bools]:
        season = self.season_length
        if np.isnan(panel.values[panel.last]).any():  # an empty series keeps one slot
            first = panel.offsets[:-1]
            panel = panel.cut(
                first, np.maximum(panel.latest_known()[panel.last], first)
            )
        panel = panel.recent(max(self.n_recent, 4 * season))
        values, starts = panel.values, panel.offsets[:-1]
        holes_filled = np.append(values, np.nan)[panel.latest_known()]
        changes = np.abs(values - panel.shifted(holes_filled, 1))
        naive = np.nan_to_num(panel.mean_by_series(changes))
        seasonal = panel.mean_by_series(np.abs(values - panel.shifted(values, season)))
        better = (panel.lengths >= 2 * season) & (seasonal > 0) & (seasonal < naive)
        return (
            np.where(better, seasonal, naive),
            np.add.reduceat(~np.isnan(changes), starts, dtype=float),
            panel.mean_by_series(np.abs(values)),
            np.fmin.reduceat(values, starts) > 0,
        )

    def _fit_elasticity(self, panel: Panel) -> float:
        """Regress a block's log change on the log level before it, within series."""
        series, ends = panel.block_ends(self._block)
        values = panel.window(panel.values, ends, 2 * self._block)
        size = np.abs(np.diff(values[self._block - 1 :], axis=0)).mean(axis=0)
        usable = (values.min(axis=0) > 0) & (size > 0)
        level = values[: self._block, usable].mean(axis=0)
        logs = pd.DataFrame(np.log([level, size[usable]]).T)
        logs -= logs.groupby(series[usable]).transform("mean")
        level, size = logs.to_numpy().T
        if len(level) < 10 or not level.any():
            return 0.0
        slope = level @ size / (level @ level)
        error = np.std(size - slope * level) / np.linalg.norm(level)
        return float(min(slope, 1)) if slope > _SIGNIFICANCE * error else 0.0
