"""Pooling errors across series of different sizes, and scaling them back."""

import numpy as np

from skpi._typing import Floats, Ints
from skpi.distributions import Distribution
from skpi.distributions._derived import LocationScale
from skpi.panel._panel import Panel
from skpi.panel._scales import ErrorScale


def pooling_scale(scale: ErrorScale, panel: Panel, origins: Ints) -> Floats:
    """Return a column to divide errors by. NaN keeps constant series out of a pool."""
    scales = scale.of(panel)
    scales = np.where(scales > 0, scales, np.nan) if scales.any() else scales + 1
    return scales[panel.series_of(origins), None]


def around_means(
    shape: Distribution, means: Floats, scale: ErrorScale, panel: Panel, origins: Ints
) -> Distribution:
    """Put one row of `shape` for each step around (n_origins, horizon) means."""
    horizon = means.shape[1]
    scales = np.repeat(scale.of(panel)[panel.series_of(origins)], horizon)
    steps = np.tile(np.arange(horizon), len(origins))
    return LocationScale(shape, means.ravel(), scales, steps, mean=means.ravel())
