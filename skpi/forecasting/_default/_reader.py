"""From a panel, with the user's features, to what the learners see."""

from collections.abc import Iterator, Sequence
from copy import copy
from typing import NamedTuple, Self

import numpy as np

from skpi._core._saving import Versioned
from skpi._core._typing import Floats, Ints
from skpi._features._calendar import calendar_features, choose_calendar_features
from skpi._features._encoding import CategoryCodes
from skpi._features._past import PastFeatures, steps_back
from skpi._features._trading_days import follows_trading_days
from skpi._features._windows._reading import (
    DAYS_IN_WEEK,
    Regression,
    Windows,
    read_windows,
)
from skpi._features._windows._regressors import Regressors, feature_frame
from skpi.forecasting._model import Traits
from skpi.panel._calendars import Calendar
from skpi.panel._panel import Panel, evenly_spaced

_LEADS_BEYOND_HORIZON, _MOST_LEADS = 7, 35  # each is an input of the adapter
_MOST_FEATURES = 24  # of the regression's columns, that the adapter and the trees get
_LARGEST_FEATURE = 5
_CYCLES = {"hour": 24, "weekday": 7, "day_of_year": 365.25, "month": 12}
_ROWS_TO_CODE_BY = 200_000  # enough to meet each category
_ROWS_PER_BLOCK = 8_000  # a few megabytes of features, which stay in the cache
_CELLS_PER_ROW = 500  # of a series' regression, that take about a row's memory


class Cases(NamedTuple):
    """Some origins' windows, and the user's features with a row for each step.

    `features` are numbers near 0. `codes` are as given, and for LightGBM alone.
    """

    windows: Windows
    features: Floats
    codes: Floats


class WindowReader(Versioned):
    """Encodes features as they were at fit."""

    def __init__(
        self, panel: Panel, horizon: int, seasons: Sequence[int], traits: Traits
    ) -> None:
        self.season = season = seasons[0]
        self.week = seasons[1] if len(seasons) > 1 else DAYS_IN_WEEK * season
        self.n_leads = min(horizon + _LEADS_BEYOND_HORIZON, _MOST_LEADS)
        self.past = self.regressors = None
        if traits.past_features:
            self.past = PastFeatures(traits.past_features, panel)
        known = sorted({*panel.changing} - {*traits.past_features}, key=str)
        by_weekdays = follows_trading_days(counted(panel))
        if known or by_weekdays or traits.holidays is not None:
            periods = {season, self.week}
            self.regressors = Regressors(
                counted(panel), known, traits.holidays, periods, horizon, by_weekdays
            )
        self.for_trees = sorted(panel.static.columns, key=str) + known
        sample = np.append(
            panel.last, evenly_spaced(len(panel.values), _ROWS_TO_CODE_BY)
        )
        self.coder = CategoryCodes(feature_frame(panel, sample, self.for_trees))
        self.calendar_names = choose_calendar_features(panel, season, seasons[1:])

    def updated(self, panel: Panel) -> Self:
        """Return a copy whose effects are pooled over a longer panel."""
        reader = copy(self)
        if self.regressors is not None:
            reader.regressors = self.regressors.pooled(counted(panel))
        return reader

    def without_features(self) -> Self:
        reader = copy(self)
        reader.regressors, reader.past, reader.for_trees = None, None, []
        return reader

    def cases(
        self, panel: Panel, origins: Ints, steps: Ints, baseline_only: bool = False
    ) -> Iterator[Cases]:
        """Yield the cases of (n_origins, k) steps, a block of origins at a time."""
        for block in self._blocks(panel, origins, steps.shape[1]):
            part, at = panel.around(origins[block])
            part, ahead, regression = counted(part), steps[block], None
            if self.regressors is not None:
                part, regression = self.regressors.regress(part, at, ahead)
            cycles = self.season, self.week
            windows = read_windows(part, at, ahead, *cycles, regression, baseline_only)
            if baseline_only:
                yield Cases(windows, *np.empty((2, ahead.size, 0)))
            else:
                features = self._features(part, at, ahead, regression)
                yield Cases(windows, features, self._codes(part, at, ahead))

    def _blocks(self, panel: Panel, origins: Ints, n_steps: int) -> list[Ints]:
        series, costs = panel.series_of(origins), np.full(len(origins), n_steps + 1.0)
        n_columns = 1 if self.regressors is None else 1 + len(self.regressors.kept)
        is_first = np.diff(series, prepend=-1) != 0
        costs += is_first * panel.lengths[series] * n_columns / _CELLS_PER_ROW
        edges = np.flatnonzero(np.diff(costs.cumsum() // _ROWS_PER_BLOCK)) + 1
        return np.split(np.arange(len(origins)), edges) if len(origins) else []

    def _features(
        self, panel: Panel, origins: Ints, steps: Ints, regression: Regression | None
    ) -> Floats:
        blocks: list[Floats] = [np.empty((*steps.shape, 0))]
        if regression is not None:
            ahead = regression.ahead[..., :_MOST_FEATURES]
            columns = regression.columns[:_MOST_FEATURES].T
            # The baseline holds what is left of past effects, so changes matter too.
            season_ago = steps_back(panel, origins[:, None], -steps % self.season)
            blocks += [
                ahead,
                ahead - columns[origins, None],
                ahead - columns[season_ago],
            ]
        if self.past is not None:
            back = np.arange(1, self.n_leads + 1) - steps[..., None]
            slots = steps_back(panel, origins[:, None, None], back.clip(0))
            for values in self.past.by_slot(panel).values():
                blocks.append(np.nan_to_num(values[slots] * (back >= 0)))
        ticks = panel.ticks(origins)[:, None] + steps
        blocks += self._waves(panel.calendar, ticks, panel.ticks(origins)[:, None])
        features = np.concatenate(blocks, axis=2, dtype=np.float32)
        features = features.reshape(steps.size, features.shape[2])
        return features.clip(-_LARGEST_FEATURE, _LARGEST_FEATURE)

    def _waves(self, calendar: Calendar, ticks: Ints, origins: Ints) -> list[Floats]:
        """Tell the time of year, week and day, so that series can share a cycle."""
        names = [name for name in self.calendar_names if name in _CYCLES]
        names = [n for n in names if n != "month" or "day_of_year" not in names]
        both = np.hstack([origins, ticks])
        waves = []
        for name, values in calendar_features(calendar, both.ravel(), names, 1).items():
            angles = values.reshape(*both.shape, 1) * [1, 2] * 2 * np.pi / _CYCLES[name]
            wave = np.dstack([np.sin(angles), np.cos(angles)])
            waves += [wave[:, 1:], wave[:, 1:] - wave[:, :1]]
        return waves

    def _codes(self, panel: Panel, origins: Ints, steps: Ints) -> Floats:
        codes = []
        if self.for_trees:
            targets = panel.steps_on(origins, steps).ravel()
            codes += list(self.coder(feature_frame(panel, targets, self.for_trees)).T)
        ticks = (panel.ticks(origins)[:, None] + steps).ravel()
        names = self.calendar_names
        codes += calendar_features(panel.calendar, ticks, names, self.season).values()
        return np.array(codes, dtype=np.float32).reshape(len(codes), steps.size).T


def counted(panel: Panel) -> Panel:
    """Return the panel with holes where rows have no weight."""
    if panel.weights is None:
        return panel
    return panel.with_values(np.where(panel.weights > 0, panel.values, np.nan))
