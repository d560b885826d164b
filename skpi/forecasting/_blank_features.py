"""Widening the rows in which a feature's future value is blank."""

from dataclasses import replace

import numpy as np

from skpi._core._typing import Ints
from skpi.distributions import Distribution
from skpi.distributions._derived import stretched
from skpi.distributions._limited import within
from skpi.distributions._reading import has_quantiles, spread
from skpi.forecasting._future_features import OFTEN_BLANK, needed_features
from skpi.forecasting._model import Model, with_floor
from skpi.panel._panel import Panel


def widened_for_blanks(
    model: Model, rows: Distribution, panel: Panel, origins: Ints
) -> Distribution:
    """Add the variance that each blank number would cause over its series' spread."""
    horizon = len(rows) // len(origins)
    ahead, added = panel.ahead(origins, horizon).ravel(), np.zeros(len(rows))
    features = panel.dynamic[needed_features(model, panel)].select_dtypes("number")
    for name, column in features.items():
        values = column.to_numpy(float)
        blank = ahead[np.isnan(values[ahead])]
        if not len(blank):
            continue
        if np.isnan(values[~np.isnan(panel.values)]).mean() > OFTEN_BLANK:
            continue
        centres = panel.repeat_by_series(panel.mean_by_series(values))
        sizes = np.sqrt(panel.mean_by_series((values - centres) ** 2))
        means = []
        for side in -1, 1:
            filled = values.copy()
            filled[blank] = centres[blank] + side * sizes[panel.series_of(blank)]
            dynamic = panel.dynamic.copy(deep=False)
            dynamic[name] = filled
            tried = replace(panel, dynamic=dynamic)
            means.append(model.predict_mean(tried, origins, horizon).ravel())
        added += ((means[1] - means[0]) / 2) ** 2
    if not (added.any() and has_quantiles(rows)):
        return rows
    variances = spread(rows) ** 2
    factors = np.sqrt(1 + added / np.where(variances > 0, variances, np.inf))
    wider = stretched(rows, factors)
    return within(with_floor(model, wider, panel, origins), model.context.bounds)
