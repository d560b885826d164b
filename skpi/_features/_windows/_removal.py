"""A history without the effects of its features, and how well they were removed."""

import numpy as np

from skpi._core._compiling import compiled
from skpi._core._typing import Floats
from skpi._features._windows._layout import LARGEST_LOG_EFFECT
from skpi._features._windows._statistics import clamp

_LARGEST_CHANGE = 30.0  # scales, so that an absurd reading hardly counts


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
            found[t] = values[t] * np.exp(-bounded)
        else:
            found[t] = values[t] - effect
    return found


@compiled
def leftover(
    history: Floats, effects: Floats, lag: int, memory: int, unit: float, height: float
) -> tuple[float, float, float]:
    """Compare the changes over `lag` steps in the effects and in what they leave.

    Return the slope between them, how much noisier the history is where the effects
    change, and the size of those changes. `height` turns an effect into scales.
    """
    product = square = moved = noise = noise_there = weight = 0.0
    for t in range(max(lag, len(history) - 3 * memory), len(history)):
        left = (history[t] - history[t - lag]) / unit
        if not np.isnan(left):
            left = clamp(left, -_LARGEST_CHANGE, _LARGEST_CHANGE)
            change = (effects[t] - effects[t - lag]) * height
            own = 1 - (len(history) - t) / (3 * memory + 1)
            product, square = product + own * change * left, square + own * change**2
            noise, weight = noise + own * abs(left), weight + own
            moved += own * abs(change)
            noise_there += own * abs(change * left)
    doubt = 4 * (noise / weight) ** 2  # so that tiny effects show no slope
    return (
        product / (square + doubt),
        noise_there / moved / (noise / weight),
        np.sqrt(square / weight),
    )
