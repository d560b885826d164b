"""One origin's window, in its own scale, and the features that describe it."""

from typing import NamedTuple

import numpy as np

from skpi._core._compiling import compiled
from skpi._core._typing import Floats, Ints
from skpi._features._windows._cleaning import Cleaned, clean, long_run_distance
from skpi._features._windows._levels import Shift, Smoothers, find_shift, smooth
from skpi._features._windows._seasons import Cycle, remove_cycle
from skpi._features._windows._statistics import (
    ago,
    autocorrelation,
    average,
    changes,
    deviation,
    fit_line,
    last_of,
    mean_absolute,
    quantile,
    robust_spread,
    sort,
)

# Fewer equal values may be chance, so they get a share of their level as a scale.
_FEWEST_CONSTANT, _SHARE_OF_LEVEL = 8, 0.1
# Of the mean absolute difference, so that an exact pattern still has a scale.
_DIFFERENCE_SHARE = 0.03
_LONG_RUN_SHARE = 0.05  # of `long_run`: the least scale of a series now flat or at 0
_VALUES_TO_SORT = 48
_MAX_OUTLIER_DISTANCE = 200.0  # scales; an outlier beyond it is just a missing value
# A shorter season is unlikely to be a day within a week, so its second cycle must be
# strong to count.
_SHORTEST_DAY, _MIN_SECOND_STRENGTH = 24, 0.8


class Window(NamedTuple):
    """Values in units of `scale`, which is 0 for a series that has never moved.

    Attributes
    ----------
    x, recent : arrays
        The cleaned values, and the latest of them seasonally adjusted.
    unit : float
        The scale, or 1 in place of 0.
    long_run : float
        The mean distance of the whole history from the last value.
    slow, fast : float
        Decay rates with memories of a few seasons, and of half a season.
    """

    x: Floats
    recent: Floats
    cleaned: Cleaned
    first_cycle: Cycle
    second_cycle: Cycle
    smoothers: Smoothers
    shift: Shift
    scale: float
    unit: float
    long_run: float
    slope: float
    slow: float
    fast: float


@compiled
def open_window(
    history: Floats, width: int, season: int, second_period: int, keeps_sign: bool
) -> Window:
    cleaned = clean(history, width, season, keeps_sign)
    x = cleaned.values
    slow, fast = 1 - 1 / max(24, 4 * season), 1 - 1 / max(season / 2, 1.5)
    long_run = long_run_distance(history, x[-1])
    scale = _scale(x, season, second_period, slow, long_run)
    unit = scale if scale > 0 else 1.0
    for t in range(len(x)):
        x[t] /= unit
    first = remove_cycle(x, season, cleaned.is_nonnegative)
    usable_period = second_period if len(x) >= 2 * second_period else 1
    second = remove_cycle(first.adjusted, usable_period, first.is_multiplicative)
    if season < _SHORTEST_DAY and 0 < second.strength < _MIN_SECOND_STRENGTH:
        second = remove_cycle(first.adjusted, 1, False)
    recent = last_of(second.adjusted, min(max(64, 8 * season), 192))
    return Window(
        x,
        recent,
        cleaned,
        first,
        second,
        smooth(recent),
        find_shift(recent),
        scale,
        unit,
        long_run / unit,
        fit_line(recent, 1.0)[1],
        slow,
        fast,
    )


@compiled
def _scale(
    x: Floats, season: int, second_period: int, slow: float, long_run: float
) -> float:
    """Return about the mean absolute error of the best (seasonal) naive with drift."""
    diffs, level = changes(x, 1), mean_absolute(last_of(x, 4 * season + 20), 1.0)
    scale = robust_spread(diffs, slow) if len(diffs) > 2 else mean_absolute(diffs, 1.0)
    for lag in (season, second_period):
        if lag > 1 and len(x) >= 1.5 * lag + 4:
            scale = min(scale, (3 * robust_spread(changes(x, lag), slow) + scale) / 4)
    scale += _DIFFERENCE_SHARE * mean_absolute(diffs, 1.0)
    is_flat = scale <= 1e-12 * level
    if is_flat and len(x) < _FEWEST_CONSTANT:
        return max(_SHARE_OF_LEVEL * level, _LONG_RUN_SHARE * long_run)
    if is_flat:
        return _LONG_RUN_SHARE * long_run if long_run > 1e-9 * level else 0.0
    return max(scale, _LONG_RUN_SHARE * long_run) if x[-1] == 0 else scale


class Baseline(NamedTuple):
    """A window's plain forecast and its parts, each with an entry for each step.

    Attributes
    ----------
    smoothed : array
        The damped-trend forecast of the averaged smoothers.
    adjusted : array
        The mean of that and the theta method.
    multiplier : array
        The factor of both cycles.
    values : array
        `adjusted` with both cycles put back.
    """

    smoothed: Floats
    adjusted: Floats
    multiplier: Floats
    values: Floats


@compiled
def forecast_baseline(window: Window, steps: Ints) -> Baseline:
    bank, slope, last = window.smoothers, window.slope, len(window.x) - 1
    level, trend, damping = bank.level, bank.trend, bank.damping
    simple_level = bank.simple_level
    multiplier, shift = window.first_cycle.multiplier, window.first_cycle.shift
    second_multiplier = window.second_cycle.multiplier
    second_shift = window.second_cycle.shift
    parts = np.empty((4, len(steps)))
    for row, step in enumerate(steps):
        steps_of_trend = damping * (1 - damping ** float(step)) / (1 - damping)
        smoothed = level + trend * steps_of_trend
        adjusted = (smoothed + (simple_level + slope * step / 2)) / 2
        first, second = (last + step) % len(shift), (last + step) % len(second_shift)
        both = multiplier[first] * second_multiplier[second]
        added = multiplier[first] * second_shift[second] + shift[first]
        parts[0, row], parts[1, row] = smoothed, adjusted
        parts[2, row], parts[3, row] = both, adjusted * both + added
    return Baseline(parts[0], parts[1], parts[2], parts[3])


@compiled
def describe_path(window: Window, season: int, second_period: int) -> tuple[float, ...]:
    """Return the signed features of `OF_ORIGINS`, mostly relative to the level."""
    x, recent, bank, slow = window.x, window.recent, window.smoothers, window.slow
    level, cleaned, n = bank.level, window.cleaned, len(window.recent)
    diffs, ordered = changes(recent, 1), sort(last_of(x, _VALUES_TO_SORT))
    seasonal_diffs, second_diffs = changes(x, season), changes(x, second_period)
    adjusted = window.second_cycle.adjusted
    long_shift = find_shift(adjusted)
    jumps, count = sort(last_of(diffs, _VALUES_TO_SORT)), len(ordered)
    return (
        ago(recent, 0) - level, ago(recent, 1) - level, ago(recent, 2) - level,
        ago(recent, 3) - level, ago(recent, 4) - level, ago(recent, 5) - level,
        ago(recent, 6) - level, ago(recent, 7) - level,
        _mean_of_lags(recent, 8, 11) - level, _mean_of_lags(recent, 11, 15) - level,
        _mean_of_lags(recent, 15, 21) - level, _mean_of_lags(recent, 21, 30) - level,
        _mean_of_lags(recent, 30, 44) - level, _mean_of_lags(recent, 44, 64) - level,
        _mean_of_lags(adjusted, 64, 110) - level,
        _mean_of_lags(adjusted, 110, 192) - level,
        ago(x, 0) - level, ago(x, 1) - level, ago(x, 2) - level,
        # The shape of the latest values, and of their changes.
        ordered[0] - level, quantile(ordered, count, 0.1) - level,
        quantile(ordered, count, 0.25) - level, quantile(ordered, count, 0.5) - level,
        quantile(ordered, count, 0.75) - level, quantile(ordered, count, 0.9) - level,
        ordered[-1] - level, _extreme(x, 1) - level, -_extreme(x, -1) - level,
        quantile(jumps, len(jumps), 0.0), quantile(jumps, len(jumps), 0.2),
        quantile(jumps, len(jumps), 0.5), quantile(jumps, len(jumps), 0.8),
        quantile(jumps, len(jumps), 1.0),
        # Trends, which are scaled up since they are small beside the noise.
        3 * average(diffs, 1.0), 3 * window.slope, 3 * fit_line(recent, 0.9)[1],
        3 * bank.trend, 10 * (adjusted[-1] - adjusted[0]) / len(x),
        average(seasonal_diffs, window.fast), average(seasonal_diffs, slow),
        ago(seasonal_diffs, 0), ago(seasonal_diffs, 1),
        ago(second_diffs, 0), average(second_diffs, window.fast),
        window.shift.jump, long_shift.jump, long_shift.level - level, level / 10,
        _outlier_distance(cleaned.highest, window),
        _outlier_distance(cleaned.lowest, window),
        _outlier_distance(cleaned.last_outlier, window),
        # Shares and correlations.
        3 * autocorrelation(diffs, 1), 3 * autocorrelation(diffs, 2),
        3 * autocorrelation(recent, 1), 3 * autocorrelation(recent, 4),
        3 * autocorrelation(last_of(seasonal_diffs, n), 1),
        3 * autocorrelation(seasonal_diffs, season),
        3 * bank.gain, 3 * bank.trend_share,
        3 * window.first_cycle.strength, 3 * window.second_cycle.strength,
        3 * window.shift.share,
        2.0 * window.first_cycle.is_multiplicative, 2.0 * cleaned.is_nonnegative,
        6 * average(cleaned.is_zero, 1.0), 6 * average(cleaned.is_zero, 0.95),
        6 * average(cleaned.is_zero, 0.7), 6 * _repeat_share(last_of(x, n)),
        float(_run_of_zeros(cleaned.is_zero)) / 2, float(cleaned.n_outliers),
        cleaned.n_padding / 10, 10 * cleaned.hole_share, float(cleaned.n_last_holes),
    )  # fmt: skip


@compiled
def describe_sizes(
    window: Window, season: int, second_period: int
) -> tuple[float, ...]:
    """Return the positive features of `OF_ORIGINS`, mostly sizes of changes."""
    x, recent, bank, slow = window.x, window.recent, window.smoothers, window.slow
    diffs = changes(recent, 1)
    seasonal_diffs, second_diffs = changes(x, season), changes(x, second_period)
    adjusted, drift = window.second_cycle.adjusted, average(diffs, 1.0)
    long_shift = find_shift(adjusted)
    return (
        mean_absolute(diffs, 0.6), mean_absolute(diffs, 0.85),
        mean_absolute(diffs, 0.96), mean_absolute(diffs, 1.0),
        deviation(diffs, drift, 1.0, np.inf), robust_spread(diffs, 0.98),
        _change_over(recent, 2), _change_over(recent, 4), _change_over(recent, 8),
        _change_over(recent, 16), _change_over(adjusted, 32),
        _change_over(adjusted, 64), mean_absolute(changes(diffs, 1), 0.97),
        mean_absolute(changes(last_of(x, len(recent)), 1), slow),
        mean_absolute(seasonal_diffs, window.fast), mean_absolute(seasonal_diffs, slow),
        robust_spread(seasonal_diffs, slow),
        mean_absolute(second_diffs, window.fast), mean_absolute(second_diffs, slow),
        _change_over(seasonal_diffs, 1),
        robust_spread(recent, slow), robust_spread(x, slow), robust_spread(x, 1.0),
        bank.error, bank.errors[1], bank.errors[3], bank.errors[6], bank.errors[11],
        mean_absolute(window.first_cycle.spread, 1.0),
        mean_absolute(window.second_cycle.spread, 1.0),
        window.shift.spread, window.shift.unexplained, window.shift.age / 10,
        long_shift.unexplained, long_shift.age / 10, window.long_run,
        # The length tops out, or it would let a model memorise the time.
        min(len(window.cleaned.is_zero), 150) / 30, min(len(x) / season, 12.0) / 3,
        season / 7, 1.0 * (len(x) >= 2 * second_period),
    )  # fmt: skip


@compiled
def _outlier_distance(outlier: float, window: Window) -> float:
    """Return an outlier's distance from the level, since it may start a shift."""
    distance = outlier / window.unit - window.smoothers.level
    return distance if abs(distance) < _MAX_OUTLIER_DISTANCE else np.nan


@compiled
def _mean_of_lags(x: Floats, nearest: int, farthest: int) -> float:
    if len(x) <= nearest:
        return np.nan
    return average(x[max(len(x) - farthest, 0) : len(x) - nearest], 1.0)


@compiled
def _change_over(x: Floats, lag: int) -> float:
    if len(x) <= lag:
        return np.nan
    return mean_absolute(changes(last_of(x, 100 + lag), lag), 0.97)


@compiled
def _extreme(x: Floats, sign: int) -> float:
    found = -np.inf
    for value in x:
        found = max(found, sign * value)
    return found


@compiled
def _repeat_share(x: Floats) -> float:
    share = 0.0
    for t in range(1, len(x)):
        share += 0.07 * ((x[t] == x[t - 1]) - share)
    return share


@compiled
def _run_of_zeros(is_zero: Floats) -> int:
    count = 0
    while count < len(is_zero) and is_zero[len(is_zero) - 1 - count]:
        count += 1
    return count
