"""Noise that depends on the time of year, which a window of recent values cannot show.

Earlier years show how much the noise grows from the origin's date to a step's. A
quantile measures it, so that a yearly peak is not taken for noise.
"""

import numpy as np

from skpi._core._typing import Floats, Ints
from skpi.panel._calendars import DAY, WEEK, YEAR
from skpi.panel._panel import Panel

# The days, or weeks, that are read: around a step's date, and up to the origin's.
_OF_DAYS = np.arange(-4, 11), np.arange(-27, 1)  # a change is dated by its week's end
_OF_WEEKS = np.arange(-3, 4), np.arange(-11, 1)
FEWEST_YEARS = 2  # or a single storm would be expected again
_LEVEL = 0.7  # above the median, so that a noisy season counts from its first day
_VARIANCE_OF_LOG = 0.9  # of that quantile of n absolute normal values, times n
_THRESHOLD = 4  # squared standard errors, since most series have no such season
_LARGEST_FACTOR = 10


def added_noise(panel: Panel, origins: Ints, steps: Ints, n_years: int) -> Floats:
    """Return the deviation, in scales, of what each step's season adds to the noise."""
    duration, n_earlier = panel.calendar.duration, panel.steps_since_start(origins)
    if duration is None or duration > WEEK:
        return np.zeros(steps.shape)
    n_years = min(n_years, int(n_earlier.max() * duration / YEAR))
    if n_years < FEWEST_YEARS:
        return np.zeros(steps.shape)
    per_day, per_week = (max(round(length / duration), 1) for length in (DAY, WEEK))
    lags = np.arange(1, n_years + 1)[:, None, None] * YEAR / duration
    lags = per_day * np.round(lags / per_day).astype(int)

    def log_sizes(places: Ints, offsets: Ints) -> Floats:
        """Both are steps from the origins. What is not in their past gives NaN."""
        has_begun = places + offsets[0] - per_week >= -n_earlier[:, None]
        is_past = has_begun & (places + offsets[-1] <= 0)
        slots, sizes = (
            (origins[:, None] + places)[is_past],
            np.full(places.shape, np.nan),
        )
        sizes[is_past] = _size_of_changes(panel.values, slots, offsets, per_week)
        return np.log(sizes)

    around, recent = _OF_DAYS if per_week > 1 else _OF_WEEKS
    at_step = log_sizes(steps - lags, per_day * around)
    # Read at the step's time of day, so that the daily cycle cancels.
    at_origin = log_sizes(-(-steps % per_day) - lags, per_day * recent)
    least_variance = _VARIANCE_OF_LOG * (1 / len(around) + 1 / len(recent))
    growth = _shrunken_mean(at_step - at_origin, least_variance)
    factors = np.exp(growth).clip(1, _LARGEST_FACTOR)
    return np.sqrt(factors**2 - 1)  # since today's noise is about one scale


def _size_of_changes(values: Floats, slots: Ints, offsets: Ints, lag: int) -> Floats:
    """Measure the changes near each slot. If most are 0 or unknown, return NaN."""
    distinct, places = np.unique(slots, return_inverse=True)
    near = distinct[:, None] + offsets
    changes = np.sort(np.abs(values[near] - values[near - lag]))
    n_known = (~np.isnan(changes)).sum(axis=1)
    sizes = changes[np.arange(len(changes)), (_LEVEL * n_known).astype(int)]
    return np.where((2 * n_known > len(offsets)) & (sizes > 0), sizes, np.nan)[places]


def _shrunken_mean(by_year: Floats, least_variance: float) -> Floats:
    """Average over the first axis, and shrink to 0 what is small beside its error."""
    n = (~np.isnan(by_year)).sum(axis=0)
    mean = np.nansum(by_year, axis=0) / n.clip(1)
    variance = np.nansum((by_year - mean) ** 2, axis=0) / (n - 1).clip(1)
    squared_error = np.maximum(variance, least_variance) / n.clip(1)
    share = 1 - (_THRESHOLD * squared_error / np.maximum(mean**2, 1e-100)) ** 2
    return np.where(n >= FEWEST_YEARS, mean * share.clip(0), 0)
