"""The values before an origin, standardised and split into season and the rest."""

import numpy as np

from skpi._core._typing import Floats, Ints
from skpi._migrations._default_1._averages import (
    average,
    mean_change,
    seasonal_indices,
    trend_cycle,
)
from skpi._migrations._default_1._smoothers import Smoothers

# A season may be a day, so a cycle this many times as long is looked for too.
DAYS_IN_WEEK = 7
# Fewer equal values may be chance, so they borrow a scale from their level.
_FEWEST_CONSTANT, _SHARE_OF_LEVEL = 8, 0.1
_STEP_SHARE = 0.1  # of the scale, which keeps it positive under an exact season
_LEAST_UNSTEADY = 0.2  # even a perfectly steady trend may end
_MULTIPLICATIVE_EDGE = 1.02  # a near tie goes to the form that follows the level
_LOWEST_RATIO = -0.95  # a season's multiplier divides, so it must stay above 0
_FARTHEST_ZERO = 1e4  # in scales; beyond it, ratios lose their float32 precision


class Window:
    """Many windows, one a row, each ending with an observed value.

    Attributes
    ----------
    week : int
        The second cycle: seven seasons.
    last, scale : columns
        Everything else is measured from `last`, in units of `scale`.
    x : array of shape (n_windows, width)
        The values. `zero` is where the original 0 lies.
    adjusted, recent, recent_without_week : arrays
        x without its season; the end of that; and the same without the longer cycle.
    additive, multiplier, weekly : arrays with one column a season
        What puts the cycles back: `(value + weekly) * multiplier + additive`.
    slow, fast : float
        Decay rates that look back a few seasons, and half of one.
    """

    def __init__(self, values: Floats, season: int) -> None:
        self.season, self.week = season, DAYS_IN_WEEK * season
        self.slow, self.fast = 1 - 1 / max(24, 4 * season), 1 - 1 / max(season / 2, 1.5)
        self.last = values[:, -1:]
        self.count = (values == values).sum(axis=1, keepdims=True)
        self.is_nonnegative = ~(values < 0).any(axis=1, keepdims=True)
        self._standardise(values)
        self._remove_season(values)
        self._remove_week()
        span = min(max(64, 8 * season), 192)
        self.recent = self.adjusted[:, -span:]
        week_part = self.weekly[:, np.arange(-span, 0) % self.week]
        self.recent_without_week = self.recent - week_part
        self.is_zero = (values[:, -span:] == 0) + 0 * self.recent
        self.changes = np.diff(self.recent)
        self.seasonal_changes = self.x[:, season:] - self.x[:, :-season]
        self.weekly_changes = np.full_like(self.zero, np.nan)
        if values.shape[1] > self.week:
            self.weekly_changes = self.x[:, self.week :] - self.x[:, : -self.week]
        self.smoothers = Smoothers(self.recent)

    def at_season(self, by_season: Floats, steps: Ints) -> Floats:
        """Pick each step's column of an array with one column a season."""
        return np.take_along_axis(by_season, (steps - 1) % by_season.shape[1], axis=1)

    def cycles_ago(
        self, source: Floats, steps: Ints, period: int, n_cycles: int
    ) -> Floats:
        """Return the value in each step's season, that many cycles back."""
        columns = source.shape[1] - period * n_cycles + (steps - 1) % period
        values = np.take_along_axis(source, columns.clip(0), axis=1)
        return np.where(columns >= 0, values, np.nan)

    def _standardise(self, values: Floats) -> None:
        size = average(np.abs(values), 1, 0)
        step = mean_change(values, 1, self.slow)
        seasonal = mean_change(values, self.season, self.slow)
        from_last = average(np.abs(values - self.last), self.slow, 0)
        step = np.where(step > 0, step, from_last)
        scale = (1 - _STEP_SHARE) * np.where(seasonal > 0, seasonal, step)
        scale += _STEP_SHARE * step
        # A steady trend is not uncertainty, so it is discounted.
        changes = values[:, self.season :] - values[:, : -self.season]
        unsteady = average(np.abs(changes - average(changes, self.slow)), self.slow)
        unsteady_share = unsteady / np.where(seasonal > 0, seasonal, np.nan)
        scale *= np.nan_to_num(unsteady_share, nan=1).clip(_LEAST_UNSTEADY, 1) ** 0.5
        self.is_flat = scale <= 1e-12 * size
        borrowed = _SHARE_OF_LEVEL * size * (self.count < _FEWEST_CONSTANT)
        self.scale = np.where(self.is_flat, borrowed, scale)
        unit = np.where(self.scale > 0, self.scale, 1)
        self.x, self.zero, self.step_size = (
            (part / unit).astype(np.float32)
            for part in (values - self.last, -self.last, step)
        )

    def _remove_season(self, values: Floats) -> None:
        """Take out an additive or a multiplicative season, whichever fits better."""
        trend = trend_cycle(self.x, self.season)
        detrended, height = self.x - trend, trend - self.zero
        indices = seasonal_indices(detrended, self.season)
        additive, self.seasonal_spread, self.season_kept = indices
        reaches_zero = (values <= 0) | (~np.isnan(values) & (height <= 0))
        is_near_zero = self.zero > -_FARTHEST_ZERO
        self.is_positive = ~reaches_zero.any(axis=1, keepdims=True) & is_near_zero
        divisor = np.where(self.is_positive, np.maximum(height, 1e-6), np.inf)
        ratio = seasonal_indices(detrended / divisor, self.season)[0]
        ratio = np.maximum(ratio, _LOWEST_RATIO)
        phase = np.arange(values.shape[1]) % self.season
        ratio_misfit = average(np.abs(detrended - ratio[:, phase] * height))
        sum_misfit = average(np.abs(detrended - additive[:, phase]))
        fits_better = ratio_misfit < _MULTIPLICATIVE_EDGE * sum_misfit
        self.is_multiplicative = self.is_positive & fits_better
        disagreement = ratio * height[:, -1:] - additive
        self.season_disagreement = disagreement * self.is_positive
        self.multiplier = 1 + ratio * self.is_multiplicative
        self.additive = np.where(self.is_multiplicative, -self.zero * ratio, additive)
        self.adjusted = (self.x - self.additive[:, phase]) / self.multiplier[:, phase]

    def _remove_week(self) -> None:
        self.weekly: Floats = np.zeros((len(self.x), self.week), dtype=np.float32)
        self.week_kept = 0 * self.zero
        if self.x.shape[1] >= 2 * self.week:
            detrended = self.adjusted - trend_cycle(self.adjusted, self.week)
            self.weekly, _, self.week_kept = seasonal_indices(detrended, self.week)
