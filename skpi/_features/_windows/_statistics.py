"""Small statistics of one window, whose newest value is its last.

`float` and `math` cost nothing once compiled, and in Python are quicker than NumPy.
"""

import math

import numpy as np

from skpi._core._compiling import compiled, inlined
from skpi._core._typing import Floats

_WINSOR_LIMIT = 4.0  # mean deviations, beyond which a change counts no more


@inlined
def clamp(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@inlined
def squared(value: float) -> float:
    """Unlike `value**2`, this rounds alike in Python and compiled."""
    return value * value


@inlined
def ratio(top: float, bottom: float) -> float:
    """Divide, and give NaN or infinity for 0 in Python too."""
    return np.float64(top) / bottom


@compiled
def average(x: Floats, decay: float) -> float:
    """Return the exponentially weighted mean. Like the others here, 0 if x is empty."""
    total = weight = 0.0
    for value in x:
        total, weight = decay * total + float(value), decay * weight + 1
    return total / max(weight, 1.0)


@compiled
def deviation(x: Floats, centre: float, decay: float, cap: float) -> float:
    """Return the weighted mean distance from `centre`, each at most `cap`."""
    total = weight = 0.0
    for value in x:
        distance = abs(float(value) - centre)
        total = decay * total + (cap if cap < distance else distance)
        weight = decay * weight + 1
    return total / max(weight, 1.0)


@compiled
def mean_absolute(x: Floats, decay: float) -> float:
    return deviation(x, 0.0, decay, np.inf)


@compiled
def robust_spread(x: Floats, decay: float) -> float:
    """Return the winsorised mean absolute deviation."""
    centre = average(x, decay)
    spread = deviation(x, centre, decay, np.inf)
    return deviation(x, centre, decay, _WINSOR_LIMIT * spread)


@inlined
def last_of(x: Floats, count: int) -> Floats:
    return x[max(len(x) - count, 0) :]


@inlined
def ago(x: Floats, n_steps: int) -> float:
    """Return the value that many steps before the last, or NaN."""
    return x[len(x) - 1 - n_steps] if 0 <= n_steps < len(x) else np.nan


@compiled
def changes(x: Floats, lag: int) -> Floats:
    found = np.empty(max(len(x) - lag, 0))
    for t in range(len(found)):
        found[t] = x[t + lag] - x[t]
    return found


@compiled
def fit_line(x: Floats, decay: float) -> tuple[float, float]:
    """Return the last value and the slope of the weighted least-squares line."""
    weight = sum_t = sum_x = sum_tt = sum_tx = 0.0
    t = float(-len(x))
    for each in x:
        t, value = t + 1, float(each)
        weight, sum_t = decay * weight + 1, decay * sum_t + t
        sum_x, sum_tx = decay * sum_x + value, decay * sum_tx + t * value
        sum_tt = decay * sum_tt + t * t
    slope = (weight * sum_tx - sum_t * sum_x) / (weight * sum_tt - sum_t * sum_t + 1e-9)
    return (sum_x - slope * sum_t) / weight, slope


@compiled
def autocorrelation(x: Floats, lag: int) -> float:
    centre, product, square = average(x, 1.0), 0.0, 1e-9
    for t in range(len(x)):
        distance = float(x[t]) - centre
        square += distance * distance
        if t >= lag:
            product += distance * (float(x[t - lag]) - centre)
    return product / square


@inlined
def insert(ordered: Floats, count: int, value: float) -> int:
    """Keep the smallest values seen, in order, and return their number. Skip NaN."""
    if math.isnan(value) or (count == len(ordered) and value >= ordered[count - 1]):
        return count
    place = min(count, len(ordered) - 1)
    while place > 0 and ordered[place - 1] > value:
        ordered[place] = ordered[place - 1]
        place -= 1
    ordered[place] = value
    return min(count + 1, len(ordered))


@compiled
def sort(x: Floats) -> Floats:
    """Sort a few values."""
    ordered, count = np.empty(len(x)), 0
    for value in x:
        count = insert(ordered, count, value)
    return ordered


@inlined
def quantile(ordered: Floats, count: int, level: float) -> float:
    """Read the first `count` ordered values, or give NaN if there are none."""
    if count == 0:
        return np.nan
    place = level * (count - 1)
    low, high = ordered[int(place)], ordered[min(int(place) + 1, count - 1)]
    return low + (place - int(place)) * (high - low)
