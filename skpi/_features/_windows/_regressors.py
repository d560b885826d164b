"""Features that are known ahead, and holidays, as the columns of a regression."""

from collections.abc import Sequence
from copy import copy
from typing import Any, Self

import numpy as np
import pandas as pd

from skpi._core._saving import Versioned
from skpi._core._typing import Bools, Floats, Ints
from skpi._features._encoding import NumericEncoder
from skpi._features._holidays import Holidays
from skpi._features._trading_days import trading_days
from skpi._features._windows._effects import Effects
from skpi._features._windows._reading import Regression, with_effects
from skpi.panel._panel import Panel, evenly_spaced

_ROWS_TO_ENCODE_BY = 200_000  # enough for each feature's mean and categories
_MOST_COLUMNS = 72  # the cost grows with their square
_FEWEST_VALUES_TO_BEND = 12  # distinct ones; such a feature gets a slope for each end
_MOST_BENT, _BENDS_AT = 8, 0.6  # features; standard deviations from the median
_ROWS_PER_BENT = 300  # with fewer, a bend fits noise
_FARTHEST = 20.0  # standard deviations, past which an effect grows no further
_CELLS_TO_CHOOSE_BY, _CELLS_TO_POOL = 200_000, 3_000_000  # slots times columns
_CELLS_TO_SCREEN = 10_000_000
_MOST_POOLED_SERIES = 300
_CHANCE_OF_COINCIDENCE = 1e-4  # that all of a flag's rows are 0 without its doing


class Regressors(Versioned):
    """Encodes them as at fit, with 0 for a usual value, and knows their effects.

    Attributes
    ----------
    kept : array
        The columns in use, which are the most telling if there are too many.
    closures : list of (column, value)
        Flags under which the target has always been 0. Those rows are no part of any
        level or season, and are forecast as 0.
    """

    def __init__(
        self,
        panel: Panel,
        names: Sequence[Any],
        holidays: Holidays | None,
        periods: set[int],
        horizon: int,
        has_trading_days: bool = False,
    ) -> None:
        self.names, self.holidays = list(names), holidays
        self.has_trading_days = has_trading_days
        sample = evenly_spaced(len(panel.values), _ROWS_TO_ENCODE_BY)
        frame = feature_frame(panel, sample, self.names)
        self.encoder = NumericEncoder(frame)
        encoded = self.encoder(frame)
        self.usual = np.median(encoded, axis=0)
        n_values = np.array([len(np.unique(column)) for column in encoded.T])
        n_bent = min(len(sample) // _ROWS_PER_BENT, _MOST_BENT)
        self.bent = np.flatnonzero(n_values >= _FEWEST_VALUES_TO_BEND)[:n_bent]
        columns = self._every_column(panel, sample, panel.ticks(sample))
        self.kept: Ints = np.arange(columns.shape[1])
        if len(self.kept) > _MOST_COLUMNS:
            self.kept = self._most_telling(self._part(panel, _CELLS_TO_SCREEN))
        self.closures = _find_closures(columns[:, self.kept], panel.values[sample])
        self.effects = Effects.fit(
            *self._open_rows(self._part(panel, _CELLS_TO_CHOOSE_BY)), periods, horizon
        )
        self.effects = self.pooled(panel).effects

    def pooled(self, panel: Panel) -> Self:
        """Return a copy whose prior is that of this panel."""
        pooled = copy(self)
        part = self._part(panel, _CELLS_TO_POOL)
        pooled.effects = self.effects.pooled(*self._open_rows(part))
        return pooled

    def at(self, panel: Panel, positions: Ints, ticks: Ints) -> Floats:
        """Return (n_positions, n_columns) values. Holidays are read at `ticks`."""
        return self._every_column(panel, positions, ticks).take(self.kept, axis=1)

    def _every_column(self, panel: Panel, positions: Ints, ticks: Ints) -> Floats:
        plain = self.encoder(feature_frame(panel, positions, self.names)) - self.usual
        plain = plain.clip(-_FARTHEST, _FARTHEST)
        bent = plain[:, self.bent]
        blocks = [plain, (bent - _BENDS_AT).clip(0), (-bent - _BENDS_AT).clip(0)]
        if self.holidays is not None:
            blocks.append(self.holidays.at(panel.calendar, ticks))
        if self.has_trading_days:
            blocks.append(trading_days(panel.calendar, ticks))
        return np.hstack(blocks, dtype=np.float32)

    def _most_telling(self, panel: Panel) -> Ints:
        """Pick the columns whose changes go most clearly with the target's."""
        slots = np.arange(len(panel.values))
        moves = np.diff(self._every_column(panel, slots, panel.ticks(slots)), axis=0)
        changes = panel.values - panel.shifted(panel.values, 1)
        sizes = panel.spread(panel.mean_by_series(np.abs(changes)))
        changes = (changes / np.where(sizes > 0, sizes, np.nan))[1:]
        moves, changes = moves[~np.isnan(changes)], changes[~np.isnan(changes)]
        evidence = (changes @ moves) ** 2 / ((moves**2).sum(axis=0) + 1e-9)
        return np.sort(np.argsort(-evidence, kind="stable")[:_MOST_COLUMNS])

    def regress(
        self, panel: Panel, origins: Ints, steps: Ints
    ) -> tuple[Panel, Regression]:
        """Return the panel without its closed rows, and the effects at the origins."""
        panel, columns = self._open_rows(panel)
        targets = panel.steps_on(origins, steps)
        ticks = panel.ticks(origins)[:, None] + steps
        ahead = self.at(panel, targets.ravel(), ticks.ravel())
        return panel, Regression(
            columns,
            ahead.reshape(*steps.shape, -1),
            self.effects.slopes(panel, columns, origins),
            self.effects.multiplies,
            self._is_closed(ahead).reshape(steps.shape),
        )

    def removed(self, panel: Panel) -> Panel:
        """Return the values as they would have been with usual features."""
        panel, columns = self._open_rows(panel)
        slopes = self.effects.slopes(panel, columns, panel.last)
        effects = np.einsum("ji,ij->i", columns, slopes.repeat(panel.lengths, axis=0))
        return panel.with_values(
            with_effects(panel.values, -effects, self.effects.multiplies)
        )

    def _is_closed(self, columns: Floats) -> Bools:
        closed = np.zeros(len(columns), dtype=bool)
        for column, value in self.closures:
            closed |= columns[:, column] == value
        return closed

    def _open_rows(self, panel: Panel) -> tuple[Panel, Floats]:
        slots = np.arange(len(panel.values))
        columns = self.at(panel, slots, panel.ticks(slots))
        values = np.where(self._is_closed(columns), np.nan, panel.values)
        return panel.with_values(values), np.ascontiguousarray(columns.T)

    def _part(self, panel: Panel, n_cells: int) -> Panel:
        n_slots = n_cells // max(len(self.kept), 1)
        n_series = min(n_slots // int(panel.lengths.mean()), _MOST_POOLED_SERIES)
        return panel.sample(n_series).recent(n_slots)


def feature_frame(panel: Panel, positions: Ints, names: list[Any]) -> pd.DataFrame:
    features = panel.features(positions) if names else {}
    return pd.DataFrame(features, range(len(positions)), names)


def _find_closures(columns: Floats, y: Floats) -> list[tuple[int, float]]:
    columns, is_zero = columns[~np.isnan(y)], y[~np.isnan(y)] == 0
    found = []
    for place, column in enumerate(columns.T if is_zero.any() else ()):
        values = np.unique(column)
        for value in values if len(values) == 2 else ():
            flagged, others = is_zero[column == value], is_zero[column != value]
            chance = ((others.sum() + 1) / (len(others) + 1)) ** len(flagged)
            if flagged.all() and chance < _CHANCE_OF_COINCIDENCE:
                found.append((place, float(value)))
    return found
