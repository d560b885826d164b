"""Feeding a one-step model's output back as its lags."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from skpi._core._typing import Floats, Ints
from skpi.forecasting._reduction._design import Inputs

Advance = Callable[[pd.DataFrame, int], Floats]


def recurse(
    inputs: Inputs,
    origins: Ints,
    shape: tuple[int, int],
    advance: Advance,
    clip: Callable[[Floats], Floats],
    shocks: Floats | None = None,
) -> Floats:
    """Roll all origins and paths forward together, with one model call a step.

    `shape` is (horizon, n_paths), and `advance(X, step)` gives the model's output.
    """
    horizon, n_paths = shape
    design, series = inputs.design, inputs.panel.series_of(origins)
    recipe, depth = design.lag_features, design.differences.depth
    center, scale, divisor = (
        np.repeat(part[series], n_paths)
        for part in (inputs.center, inputs.scale, inputs.divisor)
    )
    working = np.empty((recipe.width + horizon, len(scale)), dtype=design.dtype)
    values = np.empty((depth + horizon, len(scale)))
    working[: recipe.width] = np.repeat(inputs.lag_window(origins), n_paths, axis=1)
    values[:depth] = np.repeat(inputs.recent_values(origins), n_paths, axis=1)
    lags = np.empty((len(recipe.names), len(scale)), dtype=design.dtype)
    for step in range(horizon):
        recipe.fill(lags, working[step : recipe.width + step])
        X = inputs.frame(lags, origins, step + 1, direct=False)
        offset = design.differences.baseline(values[: depth + step]) + center
        value = offset + scale * advance(X, step)
        if shocks is not None:
            value += shocks[:, step].ravel()
        values[depth + step] = clip(value)
        working[recipe.width + step] = (values[depth + step] - offset) / divisor
    return values[depth:].reshape(horizon, len(origins), n_paths).transpose(1, 0, 2)
