"""Bounds that hold a whole path."""

from typing import TYPE_CHECKING

import numpy as np

from skpi._core._typing import Floats, Ints
from skpi._forecast._paths import blocks
from skpi.distributions._reading import at_scores

if TYPE_CHECKING:
    from skpi._forecast._forecast import Forecast


def simultaneous_band(forecast: "Forecast", coverage: float, n_paths: int) -> Floats:
    """Stretch each series' intervals from the median until enough paths fit."""
    if n_paths * (1 - coverage) < 1 - 1e-9:
        raise ValueError(
            f"A band of coverage {coverage:g} needs n_paths of at least "
            f"{1 / (1 - coverage):.0f}; got {n_paths}."
        )
    interval = forecast.interval(coverage)
    lowest, median, highest = at_scores(forecast, np.array([[-8.0, 0.0, 8.0]])).T
    reach = np.abs(interval - median[:, None])
    # A side with no width, as in counts of mostly zero, stretches like the far tail.
    far = np.abs(at_scores(forecast, np.array([[-3.0, 3.0]])) - median[:, None])
    units = np.where(reach > 0, reach, far / 2)
    future = forecast._labels.future
    series, stretch = np.arange(len(future.lengths)), np.empty(len(future.lengths))
    for block in blocks(series, n_paths * int(future.lengths.max())):
        rows = future.rows_of(series[block])
        errors = (
            forecast._source.draw(rows, n_paths, forecast._seed) - median[rows, None]
        )
        worst = _worst_step(errors, units[rows], future.lengths[block])
        stretch[block] = np.quantile(worst, coverage, axis=1, method="higher")
    reach = np.maximum(reach, stretch[future.series, None] * units)
    band = np.clip(median[:, None] + reach * [-1, 1], lowest[:, None], highest[:, None])
    return np.column_stack(
        [np.minimum(band, interval)[:, 0], np.maximum(band, interval)[:, 1]]
    )


def _worst_step(errors: Floats, units: Floats, lengths: Ints) -> Floats:
    """Return each series' and path's largest error, in its row's units."""
    unit = np.where(errors < 0, units[:, :1], units[:, 1:])
    sizes = np.abs(errors) / np.where(unit > 0, unit, np.inf)
    return np.maximum.reduceat(sizes, np.cumsum(lengths) - lengths)
