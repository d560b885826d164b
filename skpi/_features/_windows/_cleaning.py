"""Cleaning a window of outliers, of zeros before a launch, and of missing values."""

import math
from typing import NamedTuple

import numpy as np

from skpi._core._compiling import compiled
from skpi._core._typing import Floats
from skpi._features._windows._statistics import average, insert

# An outlier lies over `3 + 40 / n` trimmed ranges outside the trimmed range.
_OUTLIER_RANGES, _SMALL_SAMPLE_RANGES = 3.0, 40.0
_MIN_VALUES_TO_TEST = 8
_STEPS_PER_OUTLIER = 64  # beyond the two that any window may have
_SHORTEST_SHIFT = 3  # so many far values in a row are a new level
_MIN_EXPECTED_NONZEROS = (
    6  # among leading zeros, at the later rate, to call them padding
)
_LONGEST_OUTAGE = 0.15  # of a window. A longer one may be a closed season
_FAR_FROM_ZERO = 0.2  # of the highest value
_SAMPLES_OF_HISTORY = 256
_LONGEST_SHORT_GAP = 4
_STEPS_IN_A_DAY, _DAYS_IN_WEEK = 24, 7  # such a season may be a day, so weeks are kept


class Cleaned(NamedTuple):
    """The window's `values`, and what cleaning removed.

    `highest` and `lowest` are the extreme outliers, and `last_outlier` the last value
    if it was one; each may be NaN. `is_zero` has a flag for each observed value.
    """

    values: Floats
    is_zero: Floats
    is_nonnegative: bool
    n_outliers: int
    highest: float
    lowest: float
    last_outlier: float
    n_padding: int
    hole_share: float
    n_last_holes: int


@compiled
def clean(history: Floats, width: int, season: int, keeps_sign: bool) -> Cleaned:
    end = len(history)
    while end > 0 and math.isnan(history[end - 1]):
        end -= 1
    if end <= max(len(history) - width, 0):  # nothing recent, so the last value stands
        x = np.full(1, history[end - 1] if end else 0.0)
    else:
        x = _recent(history, width, season)
    given_last, n_padding = x[-1], _count_padding(x)
    x = x[n_padding:]
    _remove_outage(x)
    n_outliers, highest, lowest = _remove_outliers(x, season)
    while math.isnan(x[0]):
        x = x[1:]
    is_zero, is_hole = np.empty(len(x)), np.zeros(len(x))
    n_known, n_last_holes, is_nonnegative = 0, 0, keeps_sign
    for t in range(len(x)):
        if math.isnan(x[t]):
            is_hole[t], n_last_holes = 1.0, n_last_holes + 1
        else:
            is_zero[n_known], is_nonnegative = x[t] == 0, is_nonnegative and x[t] >= 0
            n_known, n_last_holes = n_known + 1, 0
    _fill_holes(x, season, 0.0 if is_nonnegative else -np.inf)
    return Cleaned(
        x,
        is_zero[:n_known],
        is_nonnegative,
        n_outliers,
        highest,
        lowest,
        given_last if n_last_holes else np.nan,
        n_padding,
        average(is_hole, 0.98),
        max(n_last_holes, len(history) - end),
    )


@compiled
def long_run_distance(history: Floats, centre: float) -> float:
    """Return the history's mean distance from `centre`, less the two largest."""
    total, count = 0.0, 0
    negated, n_largest = np.zeros(2), 0
    for t in range(len(history) - 1, -1, -(len(history) // _SAMPLES_OF_HISTORY + 1)):
        if not math.isnan(history[t]):
            total, count = total + abs(history[t] - centre), count + 1
            n_largest = insert(negated, n_largest, -abs(history[t] - centre))
    return max(total + negated[0] + negated[1], 0.0) / max(count, 1)


@compiled
def _recent(history: Floats, width: int, season: int) -> Floats:
    """Copy the last values. A pause of over half the window is skipped, in seasons.

    A business that opens only in summer would otherwise start each one as new.
    """
    x, n_taken, t = np.empty(width), 0, len(history)
    cycle = season * (_DAYS_IN_WEEK if season >= _STEPS_IN_A_DAY else 1)
    while t > 0 and n_taken < width:
        start = t
        while start > 0 and math.isnan(history[start - 1]):
            start -= 1
        if 2 * (t - start) > width and start > 0 and t < len(history):
            t = start + (t - start) % cycle
        while t >= max(start, 1) and n_taken < width:
            t, n_taken = t - 1, n_taken + 1
            x[width - n_taken] = history[t]
    return x[width - n_taken :]


@compiled
def _count_padding(x: Floats) -> int:
    """Count the leading zeros, if there are too many to be ordinary zero demand."""
    first, n_zeros, n_nonzero = 0, 0, 0
    while first < len(x) and (x[first] == 0 or math.isnan(x[first])):
        first, n_zeros = first + 1, n_zeros + int(x[first] == 0)
    for value in x[first:]:
        n_nonzero += int(abs(value) > 0)
    rate = n_nonzero / (len(x) - first + 1)
    is_padded = n_nonzero >= _SHORTEST_SHIFT and n_zeros * rate > _MIN_EXPECTED_NONZEROS
    return first if is_padded else 0


@compiled
def _remove_outage(x: Floats) -> None:
    """Set the only run of zeros to NaN, if it is over and nothing else comes near 0."""
    first, last, n_zeros, lowest, highest = len(x), -1, 0, np.inf, 0.0
    for t in range(len(x)):
        if x[t] == 0:
            first, last, n_zeros = min(first, t), t, n_zeros + 1
        elif not math.isnan(x[t]):
            lowest, highest = min(lowest, x[t]), max(highest, x[t])
    is_one_run = _SHORTEST_SHIFT <= n_zeros == last - first + 1
    is_over = first > 0 and last < len(x) - _SHORTEST_SHIFT
    is_rare = n_zeros < _LONGEST_OUTAGE * len(x) and lowest > _FAR_FROM_ZERO * highest
    if is_one_run and is_over and is_rare:
        x[first : last + 1] = np.nan


@compiled
def _remove_outliers(x: Floats, season: int) -> tuple[int, float, float]:
    """Set outliers to NaN, and return their number, the highest and the lowest."""
    n_extremes = 3 + len(x) // _STEPS_PER_OUTLIER
    smallest, negated = np.empty(n_extremes), np.empty(n_extremes)
    count, n_small, n_large, least_size = 0, 0, 0, np.inf
    for value in x:
        n_small = insert(smallest, n_small, value)
        n_large = insert(negated, n_large, -value)
        count += int(not math.isnan(value))
        least_size = min(least_size, abs(value)) if abs(value) > 0 else least_size
    n_outliers, highest, lowest = 0, np.nan, np.nan
    if count < max(_MIN_VALUES_TO_TEST, 2 * n_extremes):
        return n_outliers, highest, lowest
    low, high = smallest[-1], -negated[-1]
    # If the range is 0, use the value itself, or else 10 times the smallest nonzero.
    span = (high - low) or abs(high) or 10 * least_size
    margin = span * (_OUTLIER_RANGES + _SMALL_SAMPLE_RANGES / count)
    if low - margin <= smallest[0] and -negated[0] <= high + margin:
        return n_outliers, highest, lowest
    side = np.zeros(len(x))
    for t in range(len(x)):
        side[t] = int(x[t] > high + margin / 3) - int(x[t] < low - margin / 3)
    for t in range(len(x)):
        is_far = x[t] > high + margin or x[t] < low - margin
        if is_far and not _is_shift_or_peak(side, t, season):
            if side[t] > 0 and not highest > x[t]:
                highest = x[t]
            if side[t] < 0 and not lowest < x[t]:
                lowest = x[t]
            x[t], n_outliers = np.nan, n_outliers + 1
    return n_outliers, highest, lowest


@compiled
def _is_shift_or_peak(side: Floats, t: int, season: int) -> bool:
    """Whether an extreme value is part of a level shift, or of a seasonal peak."""
    first = last = t
    while first > 0 and side[first - 1] == side[t]:
        first -= 1
    while last < len(side) - 1 and side[last + 1] == side[t]:
        last += 1
    if last - first + 1 >= _SHORTEST_SHIFT:
        return True
    tolerance, n_peaks = int(season > 24), 0  # a long season's peak may move by a step
    for place in range(t % season, len(side), season):
        near = side[max(place - tolerance, 0) : place + tolerance + 1]
        n_peaks += int(side[t] * average(near, 1.0) > 0)
    return season > 1 and n_peaks >= max(2.0, len(side) / season / 2)


@compiled
def _fill_holes(x: Floats, season: int, floor: float) -> None:
    """Fill each gap with earlier seasons, offset linearly to meet its edges."""
    start = 1
    while start < len(x):
        stop = start
        while stop < len(x) and math.isnan(x[stop]):
            stop += 1
        if stop > start:
            lag = _lag_to_copy(start, stop - start, season)
            before = x[start - 1] - (x[start - 1 - lag] if lag else 0.0)
            after = before
            if stop < len(x) and not 0 < lag <= stop - start:
                after = x[stop] - (x[stop - lag] if lag else 0.0)
            for t in range(start, stop):
                offset = before + (after - before) * (t - start + 1) / (
                    stop - start + 1
                )
                is_first_season = t - lag < start or not lag  # or offsets would pile up
                shape = x[t - lag] if lag else 0.0
                x[t] = max(shape + offset * is_first_season, floor)
        start = stop + 1


@compiled
def _lag_to_copy(start: int, length: int, season: int) -> int:
    """Return the lag to copy from, in whole seasons, or 0 to interpolate linearly.

    A long gap copies a stretch as long as itself. A line or one repeated season would
    have no noise, and would shrink the window's scale.
    """
    if length <= _LONGEST_SHORT_GAP:
        return season if 1 < season < start else 0
    return season * min(length // season + 1, (start - 1) // season)
