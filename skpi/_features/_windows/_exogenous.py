"""The design matrix of features that are known ahead, holidays and trading days."""

from collections.abc import Sequence
from copy import copy
from itertools import product
from typing import Any, Self

import numpy as np
import pandas as pd

from skpi._core._saving import Versioned
from skpi._core._typing import Bools, Floats, Ints
from skpi._features._encoding import NumericEncoder
from skpi._features._holidays import Holidays
from skpi._features._past import steps_back
from skpi._features._trading_days import trading_days
from skpi._features._windows._effects import Effects
from skpi._features._windows._ranges import Limits, Ranges
from skpi._features._windows._reading import Regression, with_effects
from skpi.panel._panel import Panel, evenly_spaced

_ROWS_TO_ENCODE_BY = 200_000  # enough for each feature's mean and categories
_MOST_COLUMNS = 72  # the cost grows with their square
_FEWEST_VALUES_TO_HINGE = 12  # distinct ones; such a feature gets two hinge terms
_MOST_HINGED = 8  # features
_ROWS_PER_HINGED = 300  # with fewer, hinge terms fit noise
_CELLS_TO_CHOOSE_BY, _CELLS_TO_POOL = 200_000, 3_000_000  # slots times columns
_CELLS_TO_SCREEN = 10_000_000
_MOST_POOLED_SERIES = 300
_CLOSURE_TEST_SIZE = 1e-4  # the chance that a flag's rows are all 0 by coincidence
# Significance levels for keeping a column. A flag cannot be extrapolated and is often
# seen only a few times, so its test is laxer.
_TEST_SIZE, _TEST_SIZE_OF_FLAGS = 0.005, 0.05
# For missing-value indicators, which one outage must not give an effect.
_TEST_SIZE_OF_BLANKS = 1e-6
_LONGEST_LAG, _MOST_LAGGED = 7, 20  # steps, and encoded features
_MOST_FLAG_VALUES = 3  # off, on and missing


class ExogenousDesign(Versioned, tag="Regressors"):
    """Encodes exogenous features as at fit, and holds their estimated effects.

    The columns are: each encoded feature x, standardised and less its median; the hinge
    terms `max(x - knot, 0)`, then `max(-x - knot, 0)`; lagged features; holidays; and
    trading days.

    Attributes
    ----------
    usual : array
        The median of each encoded feature.
    hinged : array
        The encoded features that get hinge terms.
    lags : list of (encoded feature, steps)
        The features that act some steps later.
    kept : array
        The columns in use. If there are too many, `_screen_columns` picks them.
    closures : list of (column, value)
        Flags under which the target has always been 0, as when a shop is shut. Those
        rows are left out of levels and seasons, and are forecast as 0.
    test_sizes : array of shape (n_columns,)
        The significance level for keeping each column. It is 1 for the calendar's.
    is_continuous : array of shape (n_columns,)
        Whether it comes from a numeric feature that is not a flag.
    share : float
        The shrinkage weight of the continuous columns' effects, from held-out errors.
    limits : Limits, optional
        On extrapolation. A model from format 2 has none.
    knot, max_value : float
        In standard deviations from the median: where the hinge terms begin, and where
        every column is clipped.
    """

    test_sizes: Floats | float
    is_continuous: Bools | bool
    limits: Limits | None
    lags: Sequence[tuple[int, int]] = ()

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
        self.share, self.limits = 1.0, Limits()
        self.knot, self.max_value = 0.6, 20.0
        sample = evenly_spaced(len(panel.values), _ROWS_TO_ENCODE_BY)
        frame = feature_frame(panel, sample, self.names)
        self.encoder = NumericEncoder(frame)
        encoded = self.encoder(frame)
        self.usual = np.median(encoded, axis=0)
        n_values = np.array([len(np.unique(column)) for column in encoded.T])
        n_hinged = min(len(sample) // _ROWS_PER_HINGED, _MOST_HINGED)
        self.hinged = np.flatnonzero(n_values >= _FEWEST_VALUES_TO_HINGE)[:n_hinged]
        self._fit_effects(panel, sample, n_values, periods, horizon)
        self.lags = self._find_lags(self._sample(panel, _CELLS_TO_CHOOSE_BY))
        if self.lags:
            self._fit_effects(panel, sample, n_values, periods, horizon)

    def _fit_effects(
        self,
        panel: Panel,
        sample: Ints,
        n_values: Ints,
        periods: set[int],
        horizon: int,
    ) -> None:
        columns = self._every_column(panel, sample, panel.ticks(sample))
        self.kept: Ints = np.arange(columns.shape[1])
        if len(self.kept) > _MOST_COLUMNS:
            self.kept = self._screen_columns(self._sample(panel, _CELLS_TO_SCREEN))
        self.closures = _find_closures(columns[:, self.kept], panel.values[sample])
        self._classify_columns(n_values)
        self.effects = Effects.fit(
            *self._open_rows(self._sample(panel, _CELLS_TO_CHOOSE_BY)), periods, horizon
        )
        self._pool(panel)

    def _find_lags(self, panel: Panel) -> list[tuple[int, int]]:
        """Choose among each feature's recent values, for what the design leaves."""
        n_features = min(len(self.usual), _MOST_LAGGED)
        tried = list(product(range(n_features), range(1, _LONGEST_LAG + 1)))
        tried = [pair for pair in tried if pair[0] not in self.encoder.blank_flags]
        if not tried:
            return []
        lagged = self._lagged(panel, np.arange(len(panel.values)), tried)
        columns = np.ascontiguousarray(np.hstack(lagged).T, dtype=np.float32)
        found = self.effects.forward_selection(*self._open_rows(panel), columns)
        return [tried[index] for index in found]

    def pooled(self, panel: Panel) -> Self:
        """Return a copy whose prior and limits are those of this panel."""
        pooled = copy(self)
        pooled._pool(panel)
        return pooled

    def with_share(self, share: float) -> Self:
        shrunk = copy(self)
        shrunk.share = share
        return shrunk

    @property
    def has_continuous_effects(self) -> bool:
        """Whether any continuous column passed its test."""
        used = self.effects.used
        return used is not None and bool(np.any(used & self.is_continuous))

    @property
    def numbers_without_effect(self) -> list[Any]:
        """The numeric features with no effect, through a linear or a hinge term."""
        if self.effects.used is None:
            return []
        acts = self.effects.used & (np.where(self.is_continuous, self.share, 1) > 0)
        acting = self._sources[acts]
        numbers = [
            n for i, n in enumerate(self.names) if i not in self.encoder.categories
        ]
        return [name for i, name in enumerate(numbers) if i not in acting]

    @property
    def _sources(self) -> Ints:
        """The encoder's column behind each kept one, or -1 for a calendar's.

        It follows the order of `_every_column`.
        """
        lagged = np.array([column for column, _ in self.lags], dtype=np.intp)
        sources = np.r_[: len(self.usual), self.hinged, self.hinged, lagged, -1]
        return sources.take(self.kept, mode="clip")

    def _classify_columns(self, n_values: Ints) -> None:
        sources, continuous = self._sources, n_values > _MOST_FLAG_VALUES
        self.is_continuous = np.isin(sources, np.flatnonzero(continuous))
        self.test_sizes = np.select(
            [
                sources < 0,
                np.isin(sources, self.encoder.blank_flags),
                self.is_continuous,
            ],
            [1.0, _TEST_SIZE_OF_BLANKS, _TEST_SIZE],
            _TEST_SIZE_OF_FLAGS,
        )

    def _pool(self, panel: Panel) -> None:
        part, columns = self._open_rows(self._sample(panel, _CELLS_TO_POOL))
        self.effects = self.effects.pooled(part, columns, self.test_sizes)
        if self.limits is not None:
            self.limits = self.limits.fitted(part, columns)

    def at(self, panel: Panel, positions: Ints, ticks: Ints) -> Floats:
        """Return (n_positions, n_columns) values. Holidays are read at `ticks`."""
        return self._every_column(panel, positions, ticks).take(self.kept, axis=1)

    def _linear(self, panel: Panel, positions: Ints) -> Floats:
        frame = feature_frame(panel, positions, self.names)
        fills = {} if self.limits is None else _series_means(panel, positions, frame)
        linear = self.encoder(frame, fills) - self.usual
        return linear.clip(-self.max_value, self.max_value)

    def _lagged(
        self, panel: Panel, positions: Ints, lags: Sequence[tuple[int, int]]
    ) -> list[Floats]:
        by_lag = {
            lag: self._linear(panel, steps_back(panel, positions, np.array(lag)))
            for lag in {lag for _, lag in lags}
        }
        return [by_lag[lag][:, [column]] for column, lag in lags]

    def _every_column(self, panel: Panel, positions: Ints, ticks: Ints) -> Floats:
        linear = self._linear(panel, positions)
        hinged = linear[:, self.hinged]
        blocks = [linear, (hinged - self.knot).clip(0), (-hinged - self.knot).clip(0)]
        blocks += self._lagged(panel, positions, self.lags)
        if self.holidays is not None:
            blocks.append(self.holidays.at(panel, panel.series_of(positions), ticks))
        if self.has_trading_days:
            blocks.append(trading_days(panel.calendar, ticks))
        return np.hstack(blocks, dtype=np.float32)

    def _screen_columns(self, panel: Panel) -> Ints:
        """Keep the columns whose differences best explain the target's, one by one."""
        slots = np.arange(len(panel.values))
        column_changes = np.diff(
            self._every_column(panel, slots, panel.ticks(slots)), axis=0
        )
        changes = panel.values - panel.shifted(panel.values, 1)
        sizes = panel.repeat_by_series(panel.mean_by_series(np.abs(changes)))
        changes = (changes / np.where(sizes > 0, sizes, np.nan))[1:]
        column_changes, changes = (
            column_changes[~np.isnan(changes)],
            changes[~np.isnan(changes)],
        )
        explained = (changes @ column_changes) ** 2 / (
            (column_changes**2).sum(axis=0) + 1e-9
        )
        return np.sort(np.argsort(-explained, kind="stable")[:_MOST_COLUMNS])

    def regress(
        self, panel: Panel, origins: Ints, steps: Ints
    ) -> tuple[Panel, Regression]:
        """Return the panel without its closed rows, and the effects at the origins."""
        panel, columns = self._open_rows(panel)
        targets = panel.steps_on(origins, steps)
        ticks = panel.ticks(origins)[:, None] + steps
        ahead = self.at(panel, targets.ravel(), ticks.ravel())
        is_closed = self._is_closed(ahead).reshape(steps.shape)
        ahead = ahead.reshape(*steps.shape, -1)
        widening: Floats = np.ones(steps.shape)
        if self.limits is not None:
            ranges, series = Ranges.of(panel, columns), panel.series_of(origins)
            ahead, widening = self.limits.apply(ahead, ranges.take(series))
            ahead -= ranges.usual[series, None]
            columns -= ranges.usual.T.repeat(panel.lengths, axis=1)
        slopes = self._slopes(panel, columns, origins)
        form = self.effects.multiplies
        return panel, Regression(columns, ahead, slopes, form, is_closed, widening)

    def removed(self, panel: Panel) -> Panel:
        """Return the panel with its features' estimated effects taken out."""
        panel, found = self.regress(panel, panel.last, np.ones((len(panel), 1), int))
        slopes = found.slopes.repeat(panel.lengths, axis=0)
        effects = np.einsum("ji,ij->i", found.columns, slopes)
        return panel.with_values(with_effects(panel.values, -effects, found.multiplies))

    def _slopes(self, panel: Panel, columns: Floats, origins: Ints) -> Floats:
        slopes = self.effects.slopes(panel, columns, origins)
        if self.limits is None:
            return slopes
        slopes *= np.where(self.is_continuous, self.share, 1)
        shares = self.effects.recent_shares(panel, columns, origins, slopes)
        return slopes * shares[:, None]

    def _is_closed(self, columns: Floats) -> Bools:
        closed = np.zeros(len(columns), dtype=bool)
        for column, value in self.closures:
            closed |= columns[:, column] == value
        return closed

    def _open_rows(self, panel: Panel) -> tuple[Panel, Floats]:
        """Return the panel with closed rows missing, and its (n_columns, n_slots)."""
        slots = np.arange(len(panel.values))
        columns = self.at(panel, slots, panel.ticks(slots))
        values = np.where(self._is_closed(columns), np.nan, panel.values)
        return panel.with_values(values), np.ascontiguousarray(columns.T)

    def _sample(self, panel: Panel, n_cells: int) -> Panel:
        n_slots = n_cells // max(len(self.kept), 1)
        n_series = min(n_slots // int(panel.lengths.mean()), _MOST_POOLED_SERIES)
        return panel.sample(n_series).recent(n_slots)


def feature_frame(panel: Panel, positions: Ints, names: list[Any]) -> pd.DataFrame:
    features = panel.features(positions) if names else {}
    return pd.DataFrame(features, range(len(positions)), names)


def _series_means(
    panel: Panel, positions: Ints, frame: pd.DataFrame
) -> dict[int, Floats]:
    """Return each row's series' past mean, for the numeric columns that have blanks."""
    means = {}
    for place, (name, column) in enumerate(frame.items()):
        if column.dtype.kind == "f" and column.isna().any():
            past = np.where(np.isnan(panel.values), np.nan, panel.feature(name))
            means[place] = panel.mean_by_series(past)[panel.series_of(positions)]
    return means


def _find_closures(columns: Floats, y: Floats) -> list[tuple[int, float]]:
    """Find the two-valued columns under one of whose values y is always 0."""
    columns, is_zero = columns[~np.isnan(y)], y[~np.isnan(y)] == 0
    found = []
    for place, column in enumerate(columns.T if is_zero.any() else ()):
        values = np.unique(column)
        for value in values if len(values) == 2 else ():
            flagged, others = is_zero[column == value], is_zero[column != value]
            p_value = ((others.sum() + 1) / (len(others) + 1)) ** len(flagged)
            if flagged.all() and p_value < _CLOSURE_TEST_SIZE:
                found.append((place, float(value)))
    return found
