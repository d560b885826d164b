"""From a panel, with the user's features, to cases."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skpi._core._saving import Versioned
from skpi._core._typing import Floats, Ints
from skpi._features._calendar import choose_calendar_features, yearly_waves
from skpi._features._descriptions import LARGEST_FEATURE
from skpi._features._effects import linear_effects
from skpi._features._encoding import CategoryCodes, NumericEncoder
from skpi._features._holidays import Holidays
from skpi._features._past import PastFeatures, steps_back
from skpi._features._window import window_width
from skpi.forecasting._default._cases import Cases, window_blocks
from skpi.forecasting._model import Traits
from skpi.panel._calendars import YEAR
from skpi.panel._panel import Panel, evenly_spaced

_MOST_EFFECTS = 16  # more would use up a window's values
_LEADS_BEYOND_HORIZON, _MOST_LEADS = 7, 35  # each is an input of the networks
_ROWS_TO_ENCODE_BY = 200_000  # enough for each feature's mean and categories


class CaseReader(Versioned):
    """Encodes features as they were at fit.

    The networks get the features that change. Static ones go to LightGBM alone, which
    counts only as far as held-out errors support it.
    """

    week: int | None = None
    holidays: Holidays | None = None
    past: PastFeatures | None = None
    n_leads = 0

    def __init__(
        self, panel: Panel, horizon: int, seasons: Sequence[int], traits: Traits
    ) -> None:
        self.season = season = seasons[0]
        self.week = seasons[1] if len(seasons) > 1 else None
        self.width = window_width(horizon, season, self.week)
        self.holidays, self.past = traits.holidays, None
        self.n_leads = min(horizon + _LEADS_BEYOND_HORIZON, _MOST_LEADS)
        if traits.past_features:
            self.past = PastFeatures(traits.past_features, panel)
        self.changing = sorted({*panel.changing} - {*traits.past_features}, key=str)
        text = [n for n in self.changing if panel.changing[n].dtype == "category"]
        self.for_trees = sorted(panel.static.columns, key=str) + text
        sample = evenly_spaced(len(panel.values), _ROWS_TO_ENCODE_BY)
        self.encoder = NumericEncoder(_frame(panel, sample, self.changing))
        self.usual = np.median(
            self._encoded(panel, sample, panel.ticks(sample)), axis=0
        )
        every_series = np.append(panel.last, sample)
        self.coder = CategoryCodes(_frame(panel, every_series, self.for_trees))
        # A year is longer than the window of daily data, so it comes from the calendar.
        yearly = "day_of_year" in choose_calendar_features(panel, season)
        self.is_yearly = yearly and season * (panel.calendar.duration or 0) < YEAR / 2

    def cases(self, panel: Panel, origins: Ints, steps: Ints) -> Iterator[Cases]:
        """Yield cases for (n_origins, k) steps, a block of origins at a time."""
        past = {} if self.past is None else self.past.by_slot(panel)
        for at, ahead in window_blocks(origins, steps, self.width):
            values = np.ascontiguousarray(panel.window(panel.values, at, self.width).T)
            targets = at[:, None] + np.minimum(ahead, panel.lookbacks(at)[:, None])
            features = [self._of_the_year(panel, at, ahead)]
            features += [self._leads(panel, at, ahead, c) for c in past.values()]
            if self.changing or self.holidays is not None:
                cases, own = self._with_user_features(panel, at, ahead, values, targets)
                features += own
            else:
                cases = Cases.from_windows(values, ahead, self.season, self.week)
            codes = self.coder(_frame(panel, targets.ravel(), self.for_trees))
            joined = np.hstack(features).clip(-LARGEST_FEATURE, LARGEST_FEATURE)
            yield cases.with_features(joined, codes)

    def _with_user_features(
        self, panel: Panel, origins: Ints, steps: Ints, values: Floats, targets: Ints
    ) -> tuple[Cases, list[Floats]]:
        """Take linear effects out of the windows; the networks learn the rest."""
        back = np.minimum(np.arange(self.width)[::-1], panel.ages(origins)[:, None])
        ticks = panel.ticks(origins)[:, None]
        past = self._encoded(panel, origins[:, None] - back, ticks - back)
        ahead = self._encoded(panel, targets, ticks + steps)
        past_linear = (past - self.usual)[..., :_MOST_EFFECTS]
        linear = (ahead - self.usual)[..., :_MOST_EFFECTS]
        slopes = linear_effects(values, past_linear, self.season)[:, None]
        without_effects = values - (slopes * past_linear).sum(axis=-1)
        cases = Cases.from_windows(without_effects, steps, self.season, self.week)
        cases = replace(
            cases,
            baseline=cases.baseline + (slopes * linear).sum(axis=-1).ravel(),
            is_nonnegative=(~(values < 0).any(axis=1)).repeat(steps.shape[1]),
        )
        # The baseline holds what is left of past effects, so changes matter too.
        same_season = (steps - 1) % self.season - self.season
        season_ago = np.take_along_axis(past, same_season[..., None], axis=1)
        features = ahead, 2 * (ahead - season_ago), 2 * (ahead - past[:, -1:])
        return cases, [part.reshape(steps.size, -1) for part in features]

    def _encoded(self, panel: Panel, positions: Ints, ticks: Ints) -> Floats:
        places, distinct = pd.factorize(positions.ravel())
        encoded = self.encoder(_frame(panel, distinct, self.changing))[places]
        if self.holidays is not None:
            flags = self.holidays.at(panel.calendar, ticks.ravel())
            encoded = np.hstack([encoded, flags[:, : self.holidays.n_pooled]])
        return encoded.reshape(*positions.shape, encoded.shape[1])

    def _leads(
        self, panel: Panel, origins: Ints, steps: Ints, values: Floats
    ) -> Floats:
        """Return a past feature 1, 2, ... steps before each target, 0 where unknown."""
        back = np.arange(1, self.n_leads + 1) - steps[..., None]
        found = values[steps_back(panel, origins[:, None, None], back.clip(0))]
        return np.nan_to_num(found * (back >= 0)).reshape(steps.size, -1)

    def _of_the_year(self, panel: Panel, origins: Ints, steps: Ints) -> Floats:
        if not self.is_yearly:
            return np.empty((steps.size, 0))
        ticks = panel.ticks(origins)[:, None]
        now = yearly_waves(panel.calendar, (ticks + steps).ravel())
        then = yearly_waves(panel.calendar, ticks.repeat(steps.shape[1]))
        return np.hstack([now[:, ::2], 4 * (now - then)])


def _frame(panel: Panel, positions: Ints, names: list[Any]) -> pd.DataFrame:
    features = panel.features(positions) if names else {}
    return pd.DataFrame(features, range(len(positions)), names)
