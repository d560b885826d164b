"""Yearly seasonality and calendar peaks, estimated from the whole history."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from skpi._core._compiling import compiled, inlined
from skpi._core._typing import Floats, Ints
from skpi._features._windows._statistics import ago, clamp, insert, quantile, squared

N_YEARS = 4  # that the yearly change is averaged over
_SHRINKAGE_THRESHOLD = 1.5  # squared standard errors; above 1, a lone spike gives 0
_WIDEST_RESCALING = 4.0  # from an earlier level to today's


class Peak(NamedTuple):
    """The excess of a date's earlier matches over the weeks around each.

    `effect` is their shrunken weighted mean, and `score` that over its standard error.
    """

    effect: float
    spread: float
    total_weight: float
    latest: float
    score: float


@compiled
def find_peak(
    history: Floats,
    step: int,
    lags: Ints,
    weights: Floats,
    per_week: int,
    current_level: float,
    noise: float,
    limit: float,
) -> Peak:
    """Average over one rule's matches.

    A positive `current_level` rescales each excess to that level. A peak seen only
    once is ignored if it exceeds `limit`.
    """
    weight = total = square = squared_weight = 0.0
    latest, count = np.nan, 0
    for match in range(len(lags)):
        back = lags[match] - step
        if not 0 <= back < len(history):
            continue
        usual = _neighbouring_level(history, back, per_week)
        excess = history[len(history) - 1 - back] - usual
        if math.isnan(excess):
            continue
        if current_level > 0 and usual > 0:
            excess *= clamp(
                current_level / usual, 1 / _WIDEST_RESCALING, _WIDEST_RESCALING
            )
        match_weight = weights[match]
        latest, count = latest if count else excess, count + 1
        weight, squared_weight = (
            weight + match_weight,
            squared_weight + squared(match_weight),
        )
        total, square = (
            total + match_weight * excess,
            square + match_weight * squared(excess),
        )
    if count == 0 or (count == 1 and abs(latest) > limit):
        return Peak(0.0, np.nan, 0.0, np.nan, 0.0)
    mean, n_effective = total / weight, squared(weight) / squared_weight
    variance = max(square / weight - squared(mean), 0.0)
    squared_error = variance / max(n_effective - 1, 0.1)
    effect = mean * max(
        1 - _SHRINKAGE_THRESHOLD * squared_error / (squared(mean) + 1e-300), 0.0
    )
    score = abs(effect) / np.sqrt(squared_error + squared(noise) / weight + 1e-300)
    return Peak(effect, np.sqrt(variance), weight, latest, score)


@inlined
def _neighbouring_level(history: Floats, back: int, per_week: int) -> float:
    return _trimmed_mean(history, back, (-2, -1, 1, 2), per_week)[0]


@compiled
def local_level(history: Floats, back: int, per_day: int, per_week: int) -> float:
    """Return the mean at one time of day over two weeks, or of five longer steps."""
    half_width = max(per_week // per_day, 2)
    days = range(-half_width, half_width + int(per_week == 1))
    level, count = _trimmed_mean(history, back, days, per_day)
    return level if count > half_width else np.nan


@inlined
def _trimmed_mean(
    history: Floats, back: int, offsets: Iterable[int], stride: int
) -> tuple[float, int]:
    """Average some values, less the extremes of three or more, and count them."""
    total, count, lowest, highest = 0.0, 0, np.inf, -np.inf
    for offset in offsets:
        value = ago(history, back + offset * stride)
        if not math.isnan(value):
            total, count = total + value, count + 1
            lowest, highest = min(lowest, value), max(highest, value)
    if count > 2:
        return (total - lowest - highest) / (count - 2), count
    return total / count if count else np.nan, count


@inlined
def year_lag(n_years: int, per_week: int, per_year: float) -> int:
    """Return the whole weeks that come nearest to some years, in steps."""
    return round(n_years * per_year / per_week) * per_week


class YearlyChange(NamedTuple):
    """How the level moved, in earlier years, from the origin's date to a step's."""

    mean: float
    spread: float
    n_years: float
    latest: float


@compiled
def yearly_change(
    history: Floats,
    step: int,
    per_day: int,
    per_week: int,
    per_year: float,
    current_level: float,
) -> YearlyChange:
    total = square = 0.0
    latest, count = np.nan, 0
    for n_years in range(1, N_YEARS + 1):
        lag = year_lag(n_years, per_week, per_year)
        if not step <= lag < len(history):
            continue
        # The last time of day like the step's, so that the daily cycle cancels.
        before = local_level(history, lag + -step % per_day, per_day, per_week)
        change = local_level(history, lag - step, per_day, per_week) - before
        if math.isnan(change):
            continue
        if current_level > 0 and before > 0:
            change *= clamp(
                current_level / before, 1 / _WIDEST_RESCALING, _WIDEST_RESCALING
            )
        latest, count = latest if count else change, count + 1
        total, square = total + change, square + squared(change)
    if count == 0:
        return YearlyChange(0.0, np.nan, 0.0, np.nan)
    spread = np.sqrt(max(square / count - squared(total / count), 0.0))
    return YearlyChange(total / count, spread, float(count), latest)


@compiled
def on_the_date(
    history: Floats, step: int, lags: Ints, centre: float, limit: float, work: Floats
) -> tuple[float, float]:
    """Return the median and the range of a date's values in the last three years."""
    count = 0
    for lag in lags[:3]:
        value = ago(history, lag - step)
        if abs(value - centre) <= limit:
            count = insert(work, count, value)
    span = work[count - 1] - work[0] if count > 1 else np.nan
    return quantile(work, count, 0.5), span


@compiled
def yearly_fit(
    history: Floats, per_day: int, per_week: int, per_year: float
) -> tuple[float, float, float]:
    """Compare the last year's levels with the year before's, every three weeks.

    Return the concordance correlation of their changes, the root mean square of the
    last year's changes, and the mean absolute gap between the years.
    """
    lag = year_lag(1, per_week, per_year)
    product = now_square = then_square = gap = 0.0
    now_before, then_before, count = np.nan, np.nan, 0
    for back in range(per_week, min(len(history) - lag, lag), 3 * per_week):
        now = local_level(history, back, per_day, per_week)
        then = local_level(history, back + lag, per_day, per_week)
        change, earlier_change = now - now_before, then - then_before
        if not math.isnan(change + earlier_change):
            product, gap = product + change * earlier_change, gap + abs(now - then)
            now_square, then_square = (
                now_square + squared(change),
                then_square + squared(earlier_change),
            )
            count += 1
        now_before, then_before = now, then
    if count == 0:
        return 0.0, np.nan, np.nan
    similarity = 2 * product / (now_square + then_square + 1e-300) * count / (count + 2)
    return similarity, np.sqrt(now_square / count), gap / count
