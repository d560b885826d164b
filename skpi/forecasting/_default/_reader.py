"""From a panel, with the user's features, to cases."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from skpi._persistence import Versioned
from skpi._typing import Floats, Ints
from skpi.forecasting._default._cases import Cases, window_blocks
from skpi.forecasting._default._features import LARGEST_FEATURE
from skpi.forecasting._default._window import window_width
from skpi.panel._calendar_features import calendar_features, choose_calendar_features
from skpi.panel._calendars import YEAR
from skpi.panel._panel import Panel, evenly_spaced
from skpi.regression._encoding import CategoryCodes, NumericEncoder


class Reader(Versioned):
    """Encodes features as they were at fit.

    The networks get the features that change. Static ones go to LightGBM alone, which
    counts only as far as held-out errors support it.
    """

    def __init__(self, panel: Panel, horizon: int, season: int) -> None:
        self.season, self.width = season, window_width(horizon, season)
        self.changing = sorted(panel.changing.columns, key=str)
        text = [
            name for name in self.changing if panel.changing[name].dtype == "category"
        ]
        self.for_trees = sorted(panel.static.columns, key=str) + text
        sample = evenly_spaced(len(panel.values), 200_000)
        self.encoder = NumericEncoder(_frame(panel, sample, self.changing))
        self.coder = CategoryCodes(
            _frame(panel, np.append(panel.last, sample), self.for_trees)
        )
        # A year is longer than the window of daily data, so it comes from the calendar.
        yearly = "day_of_year" in choose_calendar_features(panel, season)
        self.is_yearly = yearly and season * (panel.calendar.duration or 0) < YEAR / 2

    def cases(self, panel: Panel, origins: Ints, steps: Ints) -> Iterator[Cases]:
        """Yield cases for (n_origins, k) steps, a block of origins at a time."""
        for block in window_blocks(len(origins), self.width):
            at, ahead = origins[block], steps[block]
            values = np.ascontiguousarray(panel.window(panel.values, at, self.width).T)
            cases = Cases.from_windows(values, ahead, self.season)
            targets = at[:, None] + np.minimum(ahead, panel.lookbacks(at)[:, None])
            features = [
                self._of_the_year(panel, at, ahead),
                *self._of_the_user(panel, at, ahead, targets),
            ]
            codes = self.coder(_frame(panel, targets.ravel(), self.for_trees))
            yield cases.with_features(
                np.hstack(features).clip(-LARGEST_FEATURE, LARGEST_FEATURE), codes
            )

    def _of_the_user(
        self, panel: Panel, origins: Ints, steps: Ints, targets: Ints
    ) -> list[Floats]:
        """Return features, and their changes, since the baseline holds past effects."""
        if not self.changing:
            return []
        season_back = np.maximum(
            (steps - 1) % self.season + 1 - self.season, -panel.ages(origins)[:, None]
        )
        now, *earlier = (
            self.encoder(_frame(panel, positions.ravel(), self.changing))
            for positions in (
                targets,
                origins[:, None] + season_back,
                origins.repeat(steps.shape[1]),
            )
        )
        return [now, *(2 * (now - then) for then in earlier)]

    def _of_the_year(self, panel: Panel, origins: Ints, steps: Ints) -> Floats:
        if not self.is_yearly:
            return np.empty((steps.size, 0))
        ticks = panel.ticks(origins)[:, None]
        now, then = (
            calendar_features(panel.calendar, at.ravel(), ["day_of_year"], 1)[
                "day_of_year"
            ][:, None]
            * [1, 2]
            * 2
            * np.pi
            / 365.25
            for at in (ticks + steps, ticks + 0 * steps)
        )
        waves = np.hstack([np.sin(now), np.cos(now)])
        return np.hstack(
            [waves[:, ::2], 4 * (waves - np.hstack([np.sin(then), np.cos(then)]))]
        )


def _frame(panel: Panel, positions: Ints, names: list[Any]) -> pd.DataFrame:
    features = panel.features(positions) if names else {}
    return pd.DataFrame(
        {name: features[name] for name in names}, index=range(len(positions))
    )
