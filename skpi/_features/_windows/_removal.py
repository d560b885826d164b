"""Removing exogenous effects from a history, and checking what they leave."""

import math

import numpy as np

from skpi._core._compiling import compiled
from skpi._core._typing import Floats
from skpi._features._windows._layout import LARGEST_LOG_EFFECT
from skpi._features._windows._statistics import clamp, ratio, squared

_LARGEST_CHANGE = 30.0  # scales, which bounds an outlier's influence


@compiled
def sum_effects(columns: Floats, slopes: Floats) -> Floats:
    effects = np.zeros(columns.shape[1])
    for column in range(len(slopes)):
        for t in range(len(effects)):
            effects[t] += slopes[column] * columns[column, t]
    return effects


@compiled
def without_effects(values: Floats, effects: Floats, multiplies: bool) -> Floats:
    found = np.empty(len(values))
    for t, effect in enumerate(effects):
        if multiplies:
            bounded = clamp(effect, -LARGEST_LOG_EFFECT, LARGEST_LOG_EFFECT)
            found[t] = values[t] * math.exp(-bounded)
        else:
            found[t] = values[t] - effect
    return found


@compiled
def residual_effect(
    history: Floats,
    effects: Floats,
    lag: int,
    memory: int,
    unit: float,
    effect_unit: float,
) -> tuple[float, float, float]:
    """Regress the adjusted history's `lag` differences on those of the effects.

    Return the slope, which is 0 if the effects were right; the history's noise where
    the effects change, relative to its usual noise; and the root mean square change in
    the effects. `effect_unit` converts an effect to scales.
    """
    product = square = total_change = noise = noise_at_changes = weight = 0.0
    for t in range(max(lag, len(history) - 3 * memory), len(history)):
        residual = (history[t] - history[t - lag]) / unit
        if not math.isnan(residual):
            residual = clamp(residual, -_LARGEST_CHANGE, _LARGEST_CHANGE)
            change = (effects[t] - effects[t - lag]) * effect_unit
            row_weight = 1 - (len(history) - t) / (3 * memory + 1)
            product, square = (
                product + row_weight * change * residual,
                square + row_weight * squared(change),
            )
            noise, weight = noise + row_weight * abs(residual), weight + row_weight
            total_change += row_weight * abs(change)
            noise_at_changes += row_weight * abs(change * residual)
    usual_noise = ratio(noise, weight)
    penalty = 4 * squared(usual_noise)  # a ridge, so tiny effects get no slope
    return (
        product / (square + penalty),
        ratio(noise_at_changes, total_change) / usual_noise,
        np.sqrt(ratio(square, weight)),
    )
