"""What the models share whose every forecast is a costly call to other code."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from math import gcd
from typing import Any, Self

import numpy as np
import pandas as pd

from skpi._core._saving import cached
from skpi._core._typing import Floats, Ints
from skpi._features._past import find_past_features
from skpi._hindcasts._origins import Hindcasts
from skpi.forecasting._external._log import EMPTY_LOG, ForecastLog, input_keys
from skpi.forecasting._model import Model, Traits, carry_forward, required_horizon
from skpi.panel._panel import Panel

FEWEST_VALUES = 9  # before a hindcast. Many models fail on fewer
_PARTS_OF_A_SEASON = 4
_MOST_REMEMBERED_VALUES = 25_000_000  # 200 MB


@dataclass(frozen=True, kw_only=True)
class SpacedHindcasts(Hindcasts):
    """Only every `stride`-th time is an origin, so an update adds few of them.

    Attributes
    ----------
    tick : int
        One of those times.
    n_following : int
        The steps that must have passed since an origin.
    ids : Index, optional
        The series that are hindcast, if not all.
    """

    stride: int
    tick: int
    n_following: int
    ids: pd.Index | None = None
    is_costly = True

    def origins(self, panel: Panel, n_following: int = 1) -> Ints:
        origins = super().origins(panel, max(n_following, self.n_following))
        is_chosen = (panel.ticks(origins) - self.tick) % self.stride == 0
        if self.ids is not None:
            is_chosen &= panel.ids.isin(self.ids)[panel.series_of(origins)]
        return origins[is_chosen]

    def pool(self, panel: Panel) -> Panel:
        """Return the series that are hindcast."""
        return (
            panel
            if self.ids is None
            else panel.take(np.flatnonzero(panel.ids.isin(self.ids)))
        )


class CostlyModel(Model):
    """Makes each forecast once, and hindcasts from a few evenly spaced origins.

    A subclass gives `compute`, `plan_hindcasts` and `calibrate`.

    Attributes
    ----------
    spacing : SpacedHindcasts
        With no model in it, which would refer back to this one.
    log : ForecastLog
        The forecasts from its origins.
    """

    spacing: SpacedHindcasts
    log = EMPTY_LOG

    @abstractmethod
    def compute(self, panel: Panel, origins: Ints) -> Floats:
        """Return (n_origins, longest_step, k) forecasts, as the subclass reads them."""

    @abstractmethod
    def plan_hindcasts(self) -> SpacedHindcasts: ...

    @abstractmethod
    def calibrate(self) -> None:
        """Learn from the forecasts of `held_out`."""

    @property
    def traits(self) -> Traits:
        return Traits(
            is_causal=True,
            past_features=self.past_features,
            most_origins=self.spacing.cutoffs[0] // self.spacing.stride + 1,
        )

    @property
    def forecasts_series_together(self) -> bool:
        """Whether a series' forecast may depend on the others in the same call."""
        return False

    def held_out(self) -> SpacedHindcasts:
        return replace(self.spacing, models=[self])

    def learn(self) -> None:
        self.longest_step = required_horizon(self)
        given = self.forecaster.past_features
        self.past_features: tuple[Any, ...] = find_past_features(given, self.panel)
        self.spacing = self.plan_hindcasts()
        self._refresh()

    def updated(self, panel: Panel) -> Self:
        # The last forecasts that were asked for may now be due as hindcasts.
        lender = self.__copy__()
        lender.log = ForecastLog.joined([self.log, *self._cached_logs])
        return Model.updated(lender, panel)

    def observe(self, previous: Panel) -> None:
        self._refresh()

    def warm_up(self, lengths: Ints) -> Ints:
        return np.maximum(lengths // 2, FEWEST_VALUES - 1)

    def simulate(self, panel: Panel, origins: Ints, shocks: Floats) -> Floats:
        return carry_forward(self, panel, origins, shocks)

    def in_sample(self, panel: Panel) -> tuple[Floats, Floats]:
        """Only the steps after a hindcast's origin have a fitted value."""
        origins = self.held_out().origins(panel)
        fitted = np.full(len(panel.values), np.nan)
        if len(origins):
            fitted[origins + 1] = self.predict_mean(panel, origins, 1)[:, 0]
        return fitted, panel.values - fitted

    def forecasts(self, panel: Panel, origins: Ints, horizon: int) -> Floats:
        """Return the rows of `compute`, as (n_origins * horizon, k)."""
        values = self._logged(panel, origins).values[:, :horizon]
        return values.reshape(-1, values.shape[2])

    @cached
    def _cached_logs(self) -> list[ForecastLog]:
        return []

    def _logged(self, panel: Panel, origins: Ints) -> ForecastLog:
        keys = input_keys(panel, origins, required_horizon(self), self.past_features)
        logs, recent = [self.log, *self._cached_logs], self._cached_logs
        places = [log.find(keys) for log in logs]
        if len(new := np.flatnonzero(np.max(places, axis=0) < 0)):
            if self.forecasts_series_together:
                ticks = panel.ticks(origins)
                new = np.flatnonzero(np.isin(ticks, ticks[new]))
            new = new[np.sort(np.unique(keys[new], return_index=True)[1])]
            logs.append(ForecastLog(keys[new], self.compute(panel, origins[new])))
            places.append(logs[-1].find(keys))
            if sum(log.values.size for log in recent) > _MOST_REMEMBERED_VALUES:
                recent.clear()
            recent.append(logs[-1])
        values = np.empty((len(keys), *max(log.values.shape[1:] for log in logs)))
        for log, found in zip(logs, places, strict=True):
            if (is_found := found >= 0).any():
                values[is_found] = log.values[found[is_found]]
        return ForecastLog(keys, values)

    def _refresh(self) -> None:
        if self.context.means_only:
            return
        self.log = self._logged(self.panel, self.held_out().origins(self.panel))
        self._cached_logs.clear()
        self.calibrate()


def off_season(stride: int, season_length: int) -> int:
    """Shorten a stride until origins fall on several parts of the season."""
    wanted = min(season_length, _PARTS_OF_A_SEASON)
    while season_length // gcd(stride, season_length) < wanted:
        stride -= 1
    return stride
