"""A robust classical decomposition of a window, with shrunken seasonal indices."""

from typing import NamedTuple

import numpy as np

from skpi._core._compiling import compiled
from skpi._core._typing import Floats
from skpi._features._windows._statistics import (
    average,
    clamp,
    fit_line,
    mean_absolute,
    squared,
)

_DECAY_PER_CYCLE = 0.85  # a season's shape drifts, so a cycle four back counts half
_LARGEST_RESIDUAL = 3.0  # mean residuals, so that one outlier does not make a season
_MULTIPLICATIVE_MARGIN = 1.02  # a near tie goes to the multiplicative form
_PHASES_PER_HALF_WIDTH, _MAX_HALF_WIDTH = 10, 6  # of the triangular smoothing kernel
_LOWEST_RATIO = -0.95  # a season's multiplier divides, so it must stay above 0


class Cycle(NamedTuple):
    """A value at place t is `adjusted * multiplier + shift`, both at `t % period`.

    `spread` is each phase's mean absolute residual, and `strength` the share of the
    seasonal indices that is left after shrinkage.
    """

    adjusted: Floats
    multiplier: Floats
    shift: Floats
    spread: Floats
    strength: float
    is_multiplicative: bool


@compiled
def remove_cycle(x: Floats, period: int, may_multiply: bool) -> Cycle:
    """Take out an additive or a multiplicative cycle, whichever fits better."""
    if period == 1 or len(x) <= period + 1:
        return Cycle(x, np.ones(1), np.zeros(1), np.full(1, np.nan), 0.0, False)
    trend, detrended = _trend(x, period), np.empty(len(x))
    for t in range(len(x)):
        detrended[t] = x[t] - trend[t]
        may_multiply = may_multiply and trend[t] > 0 and x[t] > 0
    shift, spread, strength = _seasonal_indices(detrended, period)
    multiplier, is_multiplicative = np.ones(period), False
    if may_multiply:
        for t in range(len(x)):
            detrended[t] /= trend[t]
        ratio, _, ratio_strength = _seasonal_indices(detrended, period)
        additive_error = multiplicative_error = 0.0
        for t in range(len(x)):
            additive_error += abs(x[t] - trend[t] - shift[t % period])
            multiplicative_error += abs(x[t] - trend[t] * (1 + ratio[t % period]))
        if multiplicative_error < _MULTIPLICATIVE_MARGIN * additive_error:
            is_multiplicative, strength = True, ratio_strength
            for phase in range(period):
                multiplier[phase] = 1 + max(ratio[phase], _LOWEST_RATIO)
                shift[phase] = 0.0
    for phase in range(period):
        for t in range(phase, len(x), period):
            detrended[t] = (x[t] - shift[phase]) / multiplier[phase]
    return Cycle(detrended, multiplier, shift, spread, strength, is_multiplicative)


@compiled
def _trend(x: Floats, period: int) -> Floats:
    """Return a centred moving average, continued to the ends along the slope."""
    slope, trend = fit_line(x, 1.0)[1], np.empty(len(x))
    start, mean = 0, average(x[:period], 1.0)
    for t in range(len(x)):
        if start < min(t - period // 2, len(x) - period):
            start, mean = start + 1, mean + (x[start + period] - x[start]) / period
        trend[t] = mean + slope * (t - start - (period - 1) / 2)
    return trend


@compiled
def _seasonal_indices(detrended: Floats, period: int) -> tuple[Floats, Floats, float]:
    """Return each phase's shrunken mean and its spread, and the season's strength."""
    indices, spread, cap = np.zeros(period), np.zeros(period), np.inf
    variance = 0.0
    for _ in range(2):
        variance = 0.0
        for phase in range(period):
            total = weight = distance = square = 0.0
            for t in range(phase, len(detrended), period):
                residual = clamp(detrended[t] - indices[phase], -cap, cap)
                total = _DECAY_PER_CYCLE * total + residual
                weight = _DECAY_PER_CYCLE * weight + 1
            indices[phase] += total / weight
            for t in range(phase, len(detrended), period):
                residual = abs(detrended[t] - indices[phase])
                distance = _DECAY_PER_CYCLE * distance + residual
                square = _DECAY_PER_CYCLE * square + squared(min(residual, cap))
            spread[phase] = distance / weight
            variance += square / weight / period
        cap = _LARGEST_RESIDUAL * mean_absolute(spread, 1.0)
    n_cycles = len(detrended) / period
    n_effective = min(n_cycles, (1 + _DECAY_PER_CYCLE) / (1 - _DECAY_PER_CYCLE))
    noise = variance * n_cycles / (n_cycles - 1) / n_effective
    strength = _shrink(indices, noise, clamp(2 * n_cycles - 2.2, 0.0, 1.0))
    return indices, spread, strength


@compiled
def _shrink(indices: Floats, noise: float, max_factor: float) -> float:
    """Centre and shrink the indices in place, and return the share that is kept.

    Their smooth part and the remainder each get the James-Stein factor
    `1 - noise / power`, so a long season's wave shows well before its detail does.
    `max_factor` scales both, since a single cycle cannot show a season.
    """
    period, centre = len(indices), average(indices, 1.0)
    half_width = min(period // _PHASES_PER_HALF_WIDTH, _MAX_HALF_WIDTH)
    smooth, smooth_power, rough_power = np.zeros(period), 1e-300, 1e-300
    for phase in range(period):
        for offset in range(-half_width, half_width + 1):
            weight = (half_width + 1 - abs(offset)) / (half_width + 1) ** 2
            smooth[phase] += weight * (indices[(phase + offset) % period] - centre)
        smooth_power += squared(smooth[phase]) / period
        rough_power += squared(indices[phase] - centre - smooth[phase]) / period
    # The shares of white noise's variance that end up in each part.
    smooth_gain = (2 * (half_width + 1) ** 2 + 1) / (3 * (half_width + 1) ** 3)
    rough_gain = 1 - 2 / (half_width + 1) + smooth_gain
    smooth_factor = max_factor * clamp(1 - noise * smooth_gain / smooth_power, 0.0, 1.0)
    rough_factor = max_factor * clamp(1 - noise * rough_gain / rough_power, 0.0, 1.0)
    for phase in range(period):
        rough = indices[phase] - centre - smooth[phase]
        indices[phase] = smooth_factor * smooth[phase] + rough_factor * rough
    strength = smooth_factor * smooth_power + rough_factor * rough_power
    return strength / (smooth_power + rough_power)


@compiled
def similar_cycles(x: Floats, period: int) -> tuple[Floats, Floats, float]:
    """Weigh earlier cycles as analogues, by their distance from the latest values.

    Return the weights, nearest cycle first; the last value minus its counterpart in
    each; and the least distance.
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
        similarity = (least + 1e-3) / (weights[cycle] + 1e-3)
        weights[cycle] = squared(squared(similarity)) * 0.95 ** float(cycle)
    return weights, offsets, least if len(weights) else np.nan
