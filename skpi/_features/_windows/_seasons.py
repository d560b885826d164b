"""A window split into its cycles and the rest."""

from typing import NamedTuple

import numpy as np

from skpi._core._compiling import compiled
from skpi._core._typing import Floats
from skpi._features._windows._statistics import average, clamp, line, size

_DECAY_PER_CYCLE = 0.85  # a season's shape drifts, so a cycle four back counts half
_LARGEST_RESIDUAL = 3.0  # mean residuals, so that one outlier does not make a season
_MULTIPLICATIVE_EDGE = 1.02  # a near tie goes to the form that follows the level
_PHASES_PER_REACH, _WIDEST_REACH = 10, 6  # of the triangle that smooths a shape
_LOWEST_RATIO = -0.95  # a season's multiplier divides, so it must stay above 0


class Cycle(NamedTuple):
    """A value at place t is `adjusted * multiplier + shift`, both at `t % period`.

    `spread` is each phase's mean residual, and `kept` the share of the shape that is
    not taken for noise.
    """

    adjusted: Floats
    multiplier: Floats
    shift: Floats
    spread: Floats
    kept: float
    is_multiplicative: bool


@compiled
def remove_cycle(x: Floats, period: int, may_multiply: bool) -> Cycle:
    """Take out an additive or a multiplicative cycle, whichever fits better."""
    if period == 1 or len(x) <= period + 1:
        return Cycle(x, np.ones(1), np.zeros(1), np.full(1, np.nan), 0.0, False)
    trend, rest = _trend(x, period), np.empty(len(x))
    for t in range(len(x)):
        rest[t] = x[t] - trend[t]
        may_multiply = may_multiply and trend[t] > 0 and x[t] > 0
    shift, spread, kept = _shape(rest, period)
    multiplier, is_multiplicative = np.ones(period), False
    if may_multiply:
        for t in range(len(x)):
            rest[t] /= trend[t]
        ratio, _, ratio_kept = _shape(rest, period)
        sum_misfit = ratio_misfit = 0.0
        for t in range(len(x)):
            sum_misfit += abs(x[t] - trend[t] - shift[t % period])
            ratio_misfit += abs(x[t] - trend[t] * (1 + ratio[t % period]))
        if ratio_misfit < _MULTIPLICATIVE_EDGE * sum_misfit:
            is_multiplicative, kept = True, ratio_kept
            for phase in range(period):
                multiplier[phase] = 1 + max(ratio[phase], _LOWEST_RATIO)
                shift[phase] = 0.0
    for phase in range(period):
        for t in range(phase, len(x), period):
            rest[t] = (x[t] - shift[phase]) / multiplier[phase]
    return Cycle(rest, multiplier, shift, spread, kept, is_multiplicative)


@compiled
def _trend(x: Floats, period: int) -> Floats:
    """Return a centred moving average, continued to the ends along the slope."""
    slope, trend = line(x, 1.0)[1], np.empty(len(x))
    start, mean = 0, average(x[:period], 1.0)
    for t in range(len(x)):
        if start < min(t - period // 2, len(x) - period):
            start, mean = start + 1, mean + (x[start + period] - x[start]) / period
        trend[t] = mean + slope * (t - start - (period - 1) / 2)
    return trend


@compiled
def _shape(rest: Floats, period: int) -> tuple[Floats, Floats, float]:
    """Return each phase's mean, shrunk by its noise; its spread; and the share kept."""
    shape, spread, cap = np.zeros(period), np.zeros(period), np.inf
    variance = 0.0
    for _ in range(2):
        variance = 0.0
        for phase in range(period):
            total = weight = distance = square = 0.0
            for t in range(phase, len(rest), period):
                residual = clamp(rest[t] - shape[phase], -cap, cap)
                total = _DECAY_PER_CYCLE * total + residual
                weight = _DECAY_PER_CYCLE * weight + 1
            shape[phase] += total / weight
            for t in range(phase, len(rest), period):
                residual = abs(rest[t] - shape[phase])
                distance = _DECAY_PER_CYCLE * distance + residual
                square = _DECAY_PER_CYCLE * square + min(residual, cap) ** 2
            spread[phase] = distance / weight
            variance += square / weight / period
        cap = _LARGEST_RESIDUAL * size(spread, 1.0)
    n_cycles = len(rest) / period
    n_effective = min(n_cycles, (1 + _DECAY_PER_CYCLE) / (1 - _DECAY_PER_CYCLE))
    noise = variance * n_cycles / (n_cycles - 1) / n_effective
    kept = _shrink(shape, noise, clamp(2 * n_cycles - 2.2, 0.0, 1.0))
    return shape, spread, kept


@compiled
def _shrink(shape: Floats, noise: float, most: float) -> float:
    """Centre a shape, shrink its smooth part and the rest apart, and say what is left.

    Smoothing removes most of the noise, so a long season's wave shows long before its
    detail does. At most `most` is kept, since one cycle cannot show a season.
    """
    period, centre = len(shape), average(shape, 1.0)
    reach = min(period // _PHASES_PER_REACH, _WIDEST_REACH)
    smooth, smooth_power, rough_power = np.zeros(period), 1e-300, 1e-300
    for phase in range(period):
        for away in range(-reach, reach + 1):
            weight = (reach + 1 - abs(away)) / (reach + 1) ** 2
            smooth[phase] += weight * (shape[(phase + away) % period] - centre)
        smooth_power += smooth[phase] ** 2 / period
        rough_power += (shape[phase] - centre - smooth[phase]) ** 2 / period
    passed = (2 * (reach + 1) ** 2 + 1) / (3 * (reach + 1) ** 3)  # of white noise
    left = 1 - 2 / (reach + 1) + passed
    smooth_kept = most * clamp(1 - noise * passed / smooth_power, 0.0, 1.0)
    rough_kept = most * clamp(1 - noise * left / rough_power, 0.0, 1.0)
    for phase in range(period):
        rough = shape[phase] - centre - smooth[phase]
        shape[phase] = smooth_kept * smooth[phase] + rough_kept * rough
    kept = smooth_kept * smooth_power + rough_kept * rough_power
    return kept / (smooth_power + rough_power)


@compiled
def similar_cycles(x: Floats, period: int) -> tuple[Floats, Floats, float]:
    """Weigh earlier cycles by how like the latest values they ended.

    Return the weights from one cycle back on, how far the last value lies above each
    one's, and the least distance.
    """
    length = max(period // 2, 3)
    n_cycles = clamp((len(x) - length) // period, 0, 28)
    weights, offsets = np.zeros(int(n_cycles)), np.zeros(int(n_cycles))
    least = np.inf
    for cycle in range(len(weights)):
        lag = (cycle + 1) * period
        for t in range(len(x) - length, len(x)):
            weights[cycle] += abs(x[t] - x[t - lag]) / length
        offsets[cycle], least = x[-1] - x[-1 - lag], min(least, weights[cycle])
    for cycle in range(len(weights)):
        likeness = (least + 1e-3) / (weights[cycle] + 1e-3)
        weights[cycle] = likeness**4 * 0.95**cycle
    return weights, offsets, least if len(weights) else np.nan
