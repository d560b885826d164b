"""Series that have been silent for longer than their model can forecast.

The model is run over the silence a stretch at a time, on its own means. Those would
look free of noise, so the width comes from the first stretch, and its variance goes on
growing as it did there. That is exact for a random walk with noise.
"""

import numpy as np

from skpi._core._typing import Floats, Ints
from skpi._forecast._copula_paths import CopulaPaths
from skpi._forecast._paths import JoinedPaths, PathSource
from skpi._hindcasts._copula import Dependence
from skpi.distributions import Distribution
from skpi.distributions._derived import Floor, LocationScale, Transformed
from skpi.distributions._limited import within
from skpi.distributions._reading import spread, subset
from skpi.forecasting._model import Model
from skpi.panel._floors import floors_at
from skpi.panel._panel import Panel

_STEPS_TO_DOUBLE = 200  # the variance, at the most: an unseen level may have moved


def forecast_silent(
    model: Model, panel: Panel, origins: Ints, horizon: int
) -> Distribution:
    """Return `horizon` rows for each origin. `panel` holds any future features."""
    if model.longest_step is None:
        return model.predict(panel, origins, horizon)
    width, season = _stretch(model, model.longest_step), model.context.season_length
    first = model.predict(panel, origins, width)
    places = np.arange(horizon) % width
    which = (width * np.arange(len(origins))[:, None] + places).ravel()
    rates = _growth_rates(spread(first).reshape(-1, width) ** 2, season)
    factors = np.sqrt(1 + rates[:, places] * (np.arange(horizon) - places)).ravel()
    floors = floors_at(panel, origins, model.context.keeps_sign)
    means = _bridged_means(model, panel, origins, horizon, width, floors).ravel()
    rows = LocationScale(first, means - factors * first.mean[which], factors, which)
    floored = Transformed(rows, Floor(), [floors.repeat(horizon)], mean=means)
    return within(floored, model.context.bounds)


def silent_paths(
    model: Model,
    dependence: Dependence,
    history: Panel,
    rows: Distribution,
    horizon: int,
) -> PathSource:
    """Every stretch takes the same draws, as an error in the level would last."""
    width, values = _stretch(model, dependence.horizon), model.error_source(history)[1]
    firsts = horizon * np.arange(len(history))[:, None]
    parts: list[PathSource] = []
    for start in range(0, horizon, width):
        steps = np.arange(start, start + width).clip(max=horizon - 1)
        marginals = subset(rows, (firsts + steps).ravel())
        parts.append(CopulaPaths(dependence, values, width, marginals))
    series, steps = np.divmod(np.arange(len(rows)), horizon)
    return JoinedPaths(parts, steps // width, series * width + steps % width)


def _stretch(model: Model, most: int) -> int:
    """Return the most steps in whole seasons, so that their widths repeat in place."""
    season = model.context.season_length
    return most // season * season or most


def _growth_rates(variances: Floats, season: int) -> Floats:
    """Return what a further step adds to each row's variance, as a share of it."""
    width = variances.shape[1]
    lag = width // 2 // season * season or max(width // 2, 1)
    growth = (variances[:, lag:] - variances[:, :-lag]).sum(axis=1, keepdims=True)
    growth /= max(width - lag, 1) * lag
    rates = growth / np.where(variances > 0, variances, np.inf)
    return np.maximum(rates, 1 / _STEPS_TO_DOUBLE)


def _bridged_means(
    model: Model, panel: Panel, origins: Ints, horizon: int, width: int, floors: Floats
) -> Floats:
    n_added = horizon + width - panel.steps_to_end(origins)
    filled = panel.padded(n_added)
    origins = filled.last - horizon - width
    ahead = filled.ahead(origins, horizon + width)
    filled.values[ahead] = np.nan
    if filled.weights is not None:
        filled.weights[ahead] = 1
    for start in range(0, horizon, width):
        means = model.predict_mean(filled, origins + start, width)
        filled.values[ahead[:, start : start + width]] = np.maximum(
            means, floors[:, None]
        )
    return filled.values[ahead[:, :horizon]]
