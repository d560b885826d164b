"""The classical forecasts that the networks mix, in each window's own units.

Their decay rates differ on purpose, so that each looks back its own distance.
"""

from functools import partial

import numpy as np

from skpi._core._typing import Floats, Ints
from skpi._migrations._default_1._averages import average, median_of, slope
from skpi._migrations._default_1._window import Window

# Growth is not extended without limit: in logs over the horizon, and for each cycle.
_MOST_GROWTH, _GROWTH_PER_CYCLE = 1.5, (0.5, 2)


class Candidates:
    """Forecasts of (n_windows, k) steps.

    Attributes
    ----------
    baseline : array of shape (n_windows, k)
        The mean of the weighted smoothers and the theta method.
    offsets : array of shape (n_windows, k, n_candidates)
        Each candidate less the baseline; 0 where the history does not allow it.
    seasons_ago, weeks_ago : lists of arrays of shape (n_windows, k)
        The same season's values, latest first.
    """

    def __init__(self, window: Window, steps: Ints) -> None:
        self.window, self.steps = window, steps
        self.ahead = steps.astype(np.float32)
        self.multiplier = window.at_season(window.multiplier, steps)
        self.additive = window.at_season(window.additive, steps)
        ago = partial(window.cycles_ago, window.x, steps)
        self.seasons_ago = [ago(window.season, k) for k in range(1, 8)]
        self.weeks_ago = [ago(window.week, k) for k in range(1, 4)]
        self.drift, self.slope = average(window.changes, 1, 0), slope(window.recent)
        smoothed = window.smoothers.forecast(steps)
        theta = window.smoothers.simple_level() + self.slope * self.ahead / 2
        self.baseline = self.reseasoned((smoothed + theta) / 2)
        forecasts = [self.reseasoned(f) for f in (smoothed, *self._of_the_level())]
        forecasts += self._of_the_cycles()
        offsets = np.stack(forecasts, axis=-1) - self.baseline[..., None]
        self.offsets = np.where(offsets == offsets, offsets, 0).astype(np.float32)

    def reseasoned(self, adjusted: Floats) -> Floats:
        return adjusted * self.multiplier + self.additive

    def _of_the_level(self) -> list[Floats]:
        """Return forecasts of the seasonally adjusted values."""
        window, ahead = self.window, self.ahead
        recent, bank, level = window.recent, window.smoothers, window.smoothers.level
        time = np.arange(1 - recent.shape[1], 1, dtype=np.float32)
        weekly = window.at_season(window.weekly, self.steps)
        height = level - window.zero
        rate = slope(recent, 0.7) / np.maximum(height, 1e-3)
        growth = np.where(window.is_positive, rate, np.nan) * ahead
        return [
            bank.simple_level(),
            recent[:, -1:],
            average(recent, 0.99),
            level + self.drift * ahead,
            average(recent - self.slope * time, 0.97, 0) + self.slope * ahead,
            bank.levels[:, 2:3],
            bank.levels[:, 10:11] + bank.trends[:, 10:11] * ahead,
            average(window.recent_without_week, window.slow) + weekly,
            average(window.recent_without_week, 0.8 * window.fast) + weekly,
            level + height * np.expm1(growth.clip(-_MOST_GROWTH, _MOST_GROWTH)),
        ]

    def _of_the_cycles(self) -> list[Floats]:
        """Return forecasts built on the same season of earlier cycles."""
        window, seasons, weeks = self.window, self.seasons_ago, self.weeks_ago
        x, zero = window.x, window.zero
        season, changes = window.season, window.seasonal_changes
        n_cycles = ((self.steps - 1) // season + 1).astype(np.float32)
        cycle_means = average(x.reshape(len(x), -1, season))
        shape = median_of([seasons[k] - cycle_means[:, -k - 1] for k in range(3)])
        now = average(x[:, -season - 1 :], window.fast) - zero
        before = average(x[:, -2 * season - 1 : -season], window.fast) - zero
        growth = (now / np.maximum(before, 1e-3)).clip(*_GROWTH_PER_CYCLE)
        grown = zero + (seasons[0] - zero) * growth ** np.minimum(n_cycles, 2)
        return [
            seasons[0],
            weeks[0],
            median_of(seasons),
            median_of(weeks),
            weeks[0] + average(window.weekly_changes, window.fast),
            seasons[0] + average(changes, window.fast) * n_cycles,
            seasons[0] + average(changes, window.slow) * n_cycles,
            seasons[0] + changes[:, -1:],
            seasons[0] + (seasons[0] - seasons[1]) * n_cycles,
            window.smoothers.level + shape,
            np.where(window.is_nonnegative, grown, np.nan),
        ]
