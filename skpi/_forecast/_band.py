"""Simultaneous prediction bands, which hold a whole path."""

import numpy as np

from skpi._core._limits import check_size
from skpi._core._typing import Floats, Ints
from skpi._forecast._joint import Joint
from skpi._forecast._paths import blocks
from skpi.distributions._numerical import FARTHEST_SCORE
from skpi.distributions._reading import quantiles_at_z

_FAR_TAILS = np.array([[-3.0, 3.0]])  # normal scores, passed once in 740 draws


def simultaneous_band(joint: Joint, coverage: float) -> Floats:
    """Scale each series' intervals about the median until `coverage` of paths fit.

    The factor is that quantile of each path's largest standardised error.
    """
    n_paths, future = joint.n_paths, joint.labels.future
    if n_paths * (1 - coverage) < 1 - 1e-9:
        raise ValueError(
            f"A band of coverage {coverage:g} needs n_paths of at least "
            f"{1 / (1 - coverage):.0f}; got {n_paths}."
        )
    check_size(
        n_paths * len(joint.marginals),
        f"A band from {n_paths:,} paths",
        "Ask for fewer paths, or select some series.",
    )
    interval = joint.marginals.interval(coverage)
    points = quantiles_at_z(joint.marginals, FARTHEST_SCORE * np.array([[-1, 0, 1]]))
    lowest, median, highest = np.hsplit(points, 3)
    half_widths = np.abs(interval - median)
    # A side with no width, as in counts of mostly zero, is scaled by its far tail.
    far = np.abs(quantiles_at_z(joint.marginals, _FAR_TAILS) - median)
    units = np.where(half_widths > 0, half_widths, far / 2)
    series, stretch = np.arange(len(future.lengths)), np.empty(len(future.lengths))
    for block in blocks(series, n_paths * int(future.lengths.max())):
        rows = future.rows_of(series[block])
        errors = joint.source.draw(rows, n_paths, joint.seed) - median[rows]
        worst = _worst_step(errors, units[rows], future.lengths[block])
        stretch[block] = np.quantile(worst, coverage, axis=1, method="higher")
    half_widths = np.maximum(half_widths, stretch[future.series, None] * units)
    band = np.clip(median + half_widths * [-1, 1], lowest, highest)
    if joint.is_whole:  # inwards, which loses no whole number
        band = np.floor(band * [-1, 1] + 1e-9) * [-1, 1] + 0.0
    return np.sort(np.hstack([band, interval]))[:, [0, -1]]  # the wider of the two


def _worst_step(errors: Floats, units: Floats, lengths: Ints) -> Floats:
    """Return each series' and path's largest error, in its row's units."""
    unit = np.where(errors < 0, units[:, :1], units[:, 1:])
    sizes = np.abs(errors) / np.where(unit > 0, unit, np.inf)
    return np.maximum.reduceat(sizes, np.cumsum(lengths) - lengths)
