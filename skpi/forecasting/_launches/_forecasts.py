"""Which series are forecast from other launches, and their distributions and paths."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from skpi._core._arguments import name_some
from skpi._core._typing import Bools, Ints
from skpi._forecast._launch_paths import LaunchPaths
from skpi._forecast._paths import PathSource
from skpi._hindcasts._error_table import to_unit_length
from skpi._hindcasts._factor_model import pooled_step_factor
from skpi.distributions import Distribution
from skpi.distributions._derived import Scaled
from skpi.distributions._limited import within
from skpi.forecasting._launches._fitting import FEWEST_PEERS, Launches, prepare_launches
from skpi.forecasting._launches._regression import attributes_of
from skpi.forecasting._model import Model
from skpi.panel._noise import series_keys
from skpi.panel._panel import Panel


def young_series(model: Model, panel: Panel) -> Bools:
    """Mark the series of an age for which the model has a launch regression."""
    is_young = panel.lengths <= model.traits.oldest_launch
    if not is_young.any():
        return is_young
    launches = _launches_of(model)
    return np.isin(panel.lengths, [*launches.regressions]) & launches.scale.takes(panel)


def forecast_launches(
    model: Model, panel: Panel, origins: Ints, horizon: int, n_before: Ints | None
) -> Iterator[tuple[Ints, Distribution, PathSource]]:
    """Yield the series of each age and set of known attributes, with their forecast.

    `n_before` is given for series with no history, which are 0 for that many steps.
    """
    launches = _launches_of(model)
    if n_before is not None and 0 not in launches.regressions:
        raise ValueError(
            f"Series {name_some(panel.ids)} have no history, and pooling needs "
            f"{FEWEST_PEERS} series with {launches.n_steps} steps. Give more, fit with "
            "a shorter horizon, or leave them out."
        )
    ages = panel.steps_since_start(origins) + 1 if n_before is None else 0 * origins
    n_before = 0 * origins if n_before is None else n_before
    is_known = launches.regressions[ages[0]].knows(attributes_of(model, panel))
    kinds, kind_of = np.unique(np.c_[ages, is_known], axis=0, return_inverse=True)
    for index, age in enumerate(kinds[:, 0]):
        series = np.flatnonzero(kind_of.ravel() == index)
        steps = np.arange(horizon) - n_before[series, None]
        yield series, *_forecast(model, *panel.around(origins[series]), age, steps)


def _launches_of(model: Model) -> Launches:
    if model.launches is None:
        # Only a model saved by skpi 0.2 gets here, and only once.
        prepare_launches(model, for_other_panels=True)
    return model.launches


def _forecast(
    model: Model, panel: Panel, origins: Ints, age: int, steps: Ints
) -> tuple[Distribution, PathSource]:
    """`steps` count from 0, and are negative before a launch."""
    launches, horizon = _launches_of(model), steps.shape[1]
    regression, attributes = launches.regressions[age], attributes_of(model, panel)
    is_known = regression.knows(attributes)[0]
    errors = regression.errors_knowing(is_known)
    held = steps.clip(0, launches.n_steps - 1)  # later steps repeat the last one fitted
    expected = regression.predict(attributes, launches.first_values(panel, age))
    ticks = panel.ticks(origins)[:, None] + np.arange(1, horizon + 1)
    centres = np.take_along_axis(expected, held, axis=1)
    centres += launches.effects.at(panel, panel.ahead(origins, horizon), ticks)
    rows = launches.distribution(centres.ravel(), errors, held.ravel())
    if (combination := launches.combinations[age]) is not None:
        rows = combination.apply(model, panel, origins, rows)
    rows = within(
        Scaled(rows, (steps >= 0).ravel().astype(float)), model.context.bounds
    )
    # An unknown item has one error, however many stores it is launched in.
    unknown = pd.Index(list(map(str, attributes.to_numpy()[:, ~is_known].tolist())))
    known_share = (
        np.sum(regression.errors**2) / np.sum(errors**2) if errors.any() else 1
    )
    factor = pooled_step_factor(to_unit_length(errors[None]), len(errors))
    keys = series_keys(panel.ids), series_keys(unknown)
    shares = max(1 - float(known_share), 0), 1 / (len(errors) + 1)
    return rows, LaunchPaths(rows, held, factor, *keys, *shares)
