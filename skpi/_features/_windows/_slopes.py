"""Compiled: each series' regression on its features, as it stood at each origin.

One exponential smoother filters level and season out of the target and each feature.
Regressing its one-step errors, the innovations, is regression with ETS errors.
"""

import math

import numpy as np

from skpi._core._compiling import compiled, kernel
from skpi._core._typing import Floats, Ints
from skpi._features._windows._removal import sum_effects, without_effects
from skpi._features._windows._statistics import average, squared

# A value this many ranges outside the earlier values is skipped as an outlier.
_OUTLIER_RANGES, _MIN_VALUES_TO_TEST = 3.0, 8
_LONGEST_OUTLIER_RUN = 2  # more far values in a row are a new level
_UNUSUAL_FEATURE = 9.0  # mean squares; a feature's innovation this large explains it
_WEIGHT = 5  # of these kernels' work, since they compile that much sooner than others


@compiled
def _innovations(
    values: Floats,
    columns: Floats,
    multiplies: bool,
    period: int,
    level_gain: float,
    season_gain: float,
    zero_fraction: float,
) -> Floats:
    """Return for each slot the features' innovations and then the target's, or NaN."""
    width = len(columns) + 1
    found = np.full((len(values), width), np.nan)
    level, season = np.zeros(width), np.zeros((period, width))
    visits, squares, row = np.zeros(period), np.zeros(width), np.empty(width)
    count, n_far, low, high, least = 0, 0, np.inf, -np.inf, np.inf
    for t, value in enumerate(values):
        least = min(least, value) if value > 0 else least
        if math.isnan(value) or (multiplies and least == np.inf):
            continue
        phase, is_unusual = t % period, False
        for j in range(width - 1):
            row[j] = columns[j, t] - level[j] - season[phase, j]
            is_unusual |= squared(row[j]) * count > _UNUSUAL_FEATURE * squares[j] + 1e-9
        margin = _OUTLIER_RANGES * (high - low)
        is_far = (
            count >= _MIN_VALUES_TO_TEST and not low - margin <= value <= high + margin
        )
        n_far = n_far + 1 if is_far and margin > 0 and not is_unusual else 0
        if 0 < n_far <= _LONGEST_OUTLIER_RUN:
            continue
        low, high = min(low, value), max(high, value)
        target = math.log(max(value, zero_fraction * least)) if multiplies else value
        row[-1] = target - level[-1] - season[phase, -1]
        count, visits[phase] = count + 1, visits[phase] + 1
        gain = max(level_gain, 1 / count)
        is_new = period > 1 and visits[phase] == 1
        if is_new and count > 1:  # the first cycle initialises the season
            gain = 0.0
        seasonal_gain = (1 - gain) * max(season_gain, 1 / visits[phase]) * (period > 1)
        for j in range(width):
            level[j] += gain * row[j]
            season[phase, j] += seasonal_gain * row[j]
            if count > 1 and not is_new:
                found[t, j], squares[j] = row[j], squares[j] + squared(row[j])
    return found


@kernel(
    "f8[:, ::1](f8[::1], f4[:, ::1], i8[::1], b1, i8, f8, f8, f8)",
    work=lambda values, columns, *_: _WEIGHT * (10 * values.size + 6 * columns.size),
)
def innovations(
    values: Floats,
    columns: Floats,
    offsets: Ints,
    multiplies: bool,
    period: int,
    level_gain: float,
    season_gain: float,
    zero_fraction: float,
) -> Floats:
    found = np.empty((len(values), len(columns) + 1))
    for series in range(len(offsets) - 1):
        slots = slice(offsets[series], offsets[series + 1])
        of_series = _innovations(
            values[slots],
            columns[:, slots],
            multiplies,
            period,
            level_gain,
            season_gain,
            zero_fraction,
        )
        for t in range(len(of_series)):
            for j in range(of_series.shape[1]):
                found[offsets[series] + t, j] = of_series[t, j]
    return found


@kernel(
    "f8[:, :, ::1](f8[:, ::1], i8[::1], i8[::1], f8, f8[::1])",
    work=lambda rows, _, origins, *__: (
        _WEIGHT * (len(rows) + len(origins)) * rows.shape[1] ** 2
    ),
)
def running_products(
    rows: Floats, starts: Ints, origins: Ints, memory: float, counts: Floats
) -> Floats:
    """Return the discounted sums of products up to each of some increasing origins.

    `counts` is filled with the discounted number of rows in each.
    """
    width, decay = rows.shape[1], 1 - 1 / memory
    found, total = np.empty((len(origins), width, width)), np.zeros((width, width))
    t, count = 0, 0.0
    for i in range(len(origins)):
        if i == 0 or starts[i] != starts[i - 1]:
            t, count, total = starts[i], 0.0, np.zeros((width, width))
        while t <= origins[i]:
            row, t = rows[t], t + 1
            if not math.isnan(row[-1]):
                count = decay * count + 1
                for j in range(width):
                    for k in range(width):
                        total[j, k] = decay * total[j, k] + row[j] * row[k]
        counts[i] = count
        for j in range(width):
            for k in range(width):
                found[i, j, k] = total[j, k]
    return found


@compiled
def _recent_noise(x: Floats, period: int, decay: float) -> float:
    """Return the lesser of the weighted mean absolute lag-1 and seasonal changes."""
    least = np.inf
    for lag in (1, period):
        total = weight = 0.0
        for t in range(lag, len(x)):
            if not math.isnan(x[t] - x[t - lag]):
                total = decay * total + abs(x[t] - x[t - lag])
                weight = decay * weight + 1
        least = min(least, total / weight) if weight else least
    return least


@kernel(
    "f8[::1](f8[::1], f4[:, ::1], f8[:, ::1], i8[::1], i8[::1], b1, i8, i8)",
    work=lambda *given: _WEIGHT * (given[2].size + 12 * len(given[2])) * 3 * given[-1],
)
def recent_shares(
    values: Floats,
    columns: Floats,
    slopes: Floats,
    starts: Ints,
    origins: Ints,
    multiplies: bool,
    period: int,
    memory: int,
) -> Floats:
    """Return `clip(2 - after / before, 0, 1)` for each origin.

    These are the recent noise after and before removing the effects, so effects that
    no longer hold, as in a series that has stopped selling, get a weight of 0.
    """
    shares = np.ones(len(origins))
    for i, origin in enumerate(origins):
        slots = slice(max(starts[i], origin - 3 * memory), origin + 1)
        effects = sum_effects(columns[:, slots], slopes[i])
        removed = without_effects(
            values[slots], effects - average(effects, 1.0), multiplies
        )
        before = _recent_noise(values[slots], period, 1 - 1 / memory)
        after = _recent_noise(removed, period, 1 - 1 / memory)
        if after > before:
            shares[i] = 2 - after / before if after < 2 * before else 0.0
    return shares
