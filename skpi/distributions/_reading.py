"""What other layers may ask of any distribution, beyond its public methods.

These are functions, so that users' objects offer only what is promised for good.
"""

from copy import copy

import numpy as np

from skpi._core._typing import Floats, Ints
from skpi.distributions._base import Distribution


def at_scores(distribution: Distribution, z: Floats) -> Floats:
    """Return (n_rows, k) quantiles at normal scores z, of shape (1 or n_rows, k)."""
    return distribution._at(z)


def subset(distribution: Distribution, rows: Ints) -> Distribution:
    return distribution._take(rows)


def check_supported(distribution: Distribution, levels: Floats) -> None:
    """Refuse quantile levels that the distribution cannot stand behind."""
    distribution._check_levels(levels)


def crps_by_row(distribution: Distribution, y: Floats) -> Floats:
    return distribution._crps(y)


def spread(distribution: Distribution) -> Floats:
    """Return half the width of the 68% interval: a normal's standard deviation."""
    return np.diff(distribution._at(np.array([[-1.0, 1.0]])))[:, 0] / 2


def seeded(distribution: Distribution, seed: int) -> Distribution:
    """Return a copy whose `sample` uses `seed` by default."""
    distribution = copy(distribution)
    distribution._seed = seed
    return distribution
