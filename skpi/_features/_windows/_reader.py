"""Computing window features for many origins, with the effects of exogenous ones."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from skpi._core._saving import Versioned
from skpi._core._typing import Ints
from skpi._features._holidays import Holidays
from skpi._features._trading_days import follows_trading_days
from skpi._features._windows._exogenous import ExogenousDesign
from skpi._features._windows._local_clock import LocalPanel, follows_local_clock
from skpi._features._windows._reading import (
    DAYS_IN_WEEK,
    NO_LIMITS,
    Regression,
    Windows,
    as_logs,
    read_windows,
)
from skpi._features._windows._settings import WindowSettings
from skpi.panel._panel import Panel

_ROWS_PER_BLOCK = 8_000  # a few megabytes of features, which stay in the cache
_BASELINES_PER_BLOCK = 100_000  # which have no features
_CELLS_PER_ROW = 500  # of a series' regression, that take about a row's memory


class Block(NamedTuple):
    """The windows of `origins[places]`. `panel` holds only their series."""

    places: slice
    panel: Panel
    origins: Ints
    steps: Ints
    regression: Regression | None
    windows: Windows


class WindowReader(Versioned):
    """Holds what window features depend on: periods, settings and exogenous effects.

    With `keeps_sign`, a series with no negative value is forecast to have none.
    `level_limits` are as in `read_windows`. With `is_local`, windows are read by the
    local clock, so a daily profile stays in place when the clocks change.
    """

    is_local = False

    def __init__(
        self,
        panel: Panel,
        horizon: int,
        seasons: Sequence[int],
        holidays: Holidays | None,
        past_features: Sequence[Any],
        keeps_sign: bool = True,
    ) -> None:
        self.keeps_sign, self.level_limits = keeps_sign, NO_LIMITS
        self.settings = WindowSettings()
        self.season = seasons[0]
        self.second_period = (
            seasons[1] if len(seasons) > 1 else DAYS_IN_WEEK * self.season
        )
        self.exogenous = None
        known = sorted({*panel.dynamic} - {*past_features}, key=str)
        panel, periods = panel.without_zero_weights(), {self.season, self.second_period}
        self.is_local = follows_local_clock(panel)
        by_weekdays = follows_trading_days(panel)
        if known or by_weekdays or holidays is not None:
            self.exogenous = ExogenousDesign(
                panel, known, holidays, periods, horizon, by_weekdays
            )

    @property
    def width(self) -> int:
        return self.settings.width(self.season, self.second_period)

    @property
    def history_to_copy(self) -> int:
        """The steps that are kept where each series or path needs its own copy."""
        return max(self.width, self.settings.min_copied_history)

    def updated(self, panel: Panel) -> Self:
        """Return a copy whose effects are pooled over a longer panel."""
        reader = copy(self)
        if self.exogenous is not None:
            reader.exogenous = self.exogenous.pooled(panel.without_zero_weights())
        return reader

    def with_share(self, share: float) -> Self:
        """Return a copy whose continuous features' effects are shrunk to this share."""
        reader = copy(self)
        if self.exogenous is not None:
            reader.exogenous = self.exogenous.with_share(share)
        return reader

    def without_seasonal_noise(self) -> Self:
        reader = copy(self)
        reader.settings = replace(self.settings, n_years_of_noise=0)
        return reader

    def blocks(
        self,
        panel: Panel,
        origins: Ints,
        steps: Ints,
        baseline_only: bool = False,
        on_log_scale: bool = False,
    ) -> Iterator[Block]:
        """Yield the windows of (n_origins, k) steps, a few origins at a time."""
        n_rows = _BASELINES_PER_BLOCK if baseline_only else _ROWS_PER_BLOCK
        for places in self._split(panel, origins, steps.shape[1], n_rows):
            part, at = panel.around(origins[places])
            part, ahead, regression = _without_zero_weights(part), steps[places], None
            if self.exogenous is not None:
                part, regression = self.exogenous.regress(part, at, ahead)
            if on_log_scale:
                n_recent = max(self.settings.n_recent_effects, self.season)
                part, regression = as_logs(part, at, regression, n_recent)
            rows, effects = (part, at, ahead), regression
            if self.is_local:
                local = LocalPanel.of(part)
                rows = local.panel, local.places[at], local.steps(*rows)
                if effects is not None:
                    effects = replace(
                        effects, columns=effects.columns.take(local.sources, axis=1)
                    )
            windows = read_windows(
                *(*rows, self.season, self.second_period, effects),
                baseline_only=baseline_only,
                keeps_sign=self.keeps_sign and not on_log_scale,
                level_limits=self.level_limits,
                settings=self.settings,
            )
            yield Block(places, part, at, ahead, regression, windows)

    def _split(
        self, panel: Panel, origins: Ints, n_steps: int, n_rows: int
    ) -> list[slice]:
        """Cut the origins into blocks that take about the memory of `n_rows`."""
        series, costs = panel.series_of(origins), np.full(len(origins), n_steps + 1.0)
        n_columns = 1 if self.exogenous is None else 1 + len(self.exogenous.kept)
        is_first = np.diff(series, prepend=-1) != 0
        costs += is_first * panel.lengths[series] * n_columns / _CELLS_PER_ROW
        starts = np.flatnonzero(np.diff(costs.cumsum() // n_rows, prepend=-1))
        return list(map(slice, starts, [*starts[1:], len(origins)]))


def _without_zero_weights(panel: Panel) -> Panel:
    """Make rows of weight 0 missing, unless they are all that their series has."""
    counted = panel.without_zero_weights()
    if counted is panel:
        return panel
    is_empty = panel.repeat_by_series(np.isnan(counted.mean_by_series(counted.values)))
    return panel.with_values(np.where(is_empty, panel.values, counted.values))


def warm_up(lengths: Ints) -> Ints:
    """Count the first slots that are too early to be origins."""
    return np.clip(lengths - 2, 0, 2)  # three values, unless a series has no more
