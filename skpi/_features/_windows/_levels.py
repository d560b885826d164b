"""The level of a seasonally adjusted window: by smoothing, and since a shift."""

from typing import NamedTuple

import numpy as np

from skpi._core._compiling import compiled
from skpi._core._typing import Floats
from skpi._features._windows._statistics import average, deviation, fit_line, squared

_SIMPLE = [(alpha, 0.0, 0.0) for alpha in (0.03, 0.1, 0.2, 0.35, 0.55, 0.8, 1.0)]
_DAMPED = [
    (0.15, 0.02, 0.98), (0.35, 0.05, 0.95), (0.6, 0.1, 0.95),
    (0.9, 0.15, 0.95), (1.0, 0.4, 0.9), (1.0, 0.8, 0.85),
]  # fmt: skip
# Each smoother's gain for the level and for the trend, and the trend's damping.
_ALPHA, _BETA, _PHI = (np.array(part) for part in zip(*_SIMPLE + _DAMPED, strict=True))
_N_SIMPLE = len(_SIMPLE)
_FORGETTING = 0.98  # a smoother is judged on about its last 50 errors
_TEMPERING = 0.7  # of the likelihood, so that no one smoother takes all the weight


class Smoothers(NamedTuple):
    """Simple and damped-trend exponential smoothers, with fixed parameters.

    The arrays hold each one's final state and mean absolute one-step error. The scalars
    are averages, weighted by tempered Laplace likelihood. `simple_level` averages only
    the smoothers with no trend, and `trend_share` is the weight of the others.
    """

    levels: Floats
    trends: Floats
    errors: Floats
    level: float
    simple_level: float
    trend: float
    damping: float
    error: float
    gain: float
    trend_share: float


@compiled
def smooth(x: Floats) -> Smoothers:
    n = len(_ALPHA)
    levels, trends, errors, count = np.empty(n), np.zeros(n), np.zeros(n), 0.0
    first_level, first_slope = average(x[:6], 1.0), fit_line(x[:10], 1.0)[1]
    for i in range(n):
        levels[i] = x[0] if _PHI[i] > 0 or _ALPHA[i] > 0.5 else first_level
        trends[i] = first_slope / 2 if _PHI[i] > 0 else 0.0
    for value in x[1:]:
        for i in range(n):
            trend = _PHI[i] * trends[i]
            level = levels[i]
            error = value - level - trend
            levels[i] = level + (trend + _ALPHA[i] * error)
            trends[i] = trend + _BETA[i] * error
            errors[i] = _FORGETTING * errors[i] + abs(error)
        count = _FORGETTING * count + 1
    least = np.inf
    for i in range(n):
        errors[i] = errors[i] / max(count, 1.0) + 1e-4
        least = min(least, errors[i])
    total = simple = level = simple_level = trend = damping = error = gain = 0.0
    for i in range(n):
        weight = (least / errors[i]) ** (_TEMPERING * count) + 1e-30
        if i < _N_SIMPLE:
            simple, simple_level = simple + weight, simple_level + weight * levels[i]
        else:
            weight /= np.e  # AIC's penalty for one more parameter
            trend, damping = trend + weight * trends[i], damping + weight * _PHI[i]
        total, level = total + weight, level + weight * levels[i]
        error, gain = error + weight * errors[i], gain + weight * _ALPHA[i]
    trended = total - simple
    return Smoothers(
        levels,
        trends,
        errors,
        level / total,
        simple_level / simple,
        trend / total,
        min(damping / trended, 0.98) if trended > 1e-9 * total else 0.9,
        error / total,
        gain / total,
        trended / total,
    )


class Shift(NamedTuple):
    """The least-squares split into two levels, at a single changepoint.

    `level`, `age` and `spread` are the mean, length and mean absolute deviation of the
    later part. `share` is the R², and `unexplained` the residual standard deviation.
    """

    level: float
    jump: float
    age: int
    share: float
    spread: float
    unexplained: float


@compiled
def find_shift(x: Floats) -> Shift:
    mean, n = average(x, 1.0), len(x)
    tail, square, best, age = 0.0, 1e-9, 0.0, n
    for count in range(1, n + 1):
        tail, square = tail + x[n - count] - mean, square + squared(x[n - count] - mean)
        explained = squared(tail) * n / (count * (n - count)) if count < n else 0.0
        if explained > best * (1 + 1e-9):
            best, age = explained, count
    level, before = average(x[n - age :], 1.0), average(x[: n - age], 1.0)
    spread = deviation(x[n - age :], level, 1.0, np.inf)
    jump, unexplained = level - before if age < n else 0.0, max(square - best, 0.0) / n
    return Shift(level, jump, age, best / square, spread, np.sqrt(unexplained))
