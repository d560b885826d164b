"""The internal interface to any distribution.

These are functions rather than methods, to keep them out of the public API.
"""

from copy import copy
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial.hermite_e import hermegauss

from skpi._core._frames import library_of
from skpi._core._typing import Floats, Ints
from skpi.distributions._base import Distribution, Purpose
from skpi.distributions._sums import INDEPENDENT, Clusters

_NODES = 6  # of Gauss-Hermite quadrature, which reach the 0.05% tails


def quantiles_at_z(distribution: Distribution, z: Floats) -> Floats:
    """Return (n_rows, k) quantiles at normal scores z, of shape (1 or n_rows, k)."""
    return distribution._at(z)


def has_quantiles(distribution: Distribution) -> bool:
    return distribution._has_quantiles


def subset(distribution: Distribution, rows: Ints) -> Distribution:
    return distribution._take(rows)


def for_purpose(distribution: Distribution, purpose: Purpose) -> Distribution:
    """Return the distribution that its intervals, or its totals, are read from."""
    return distribution._for(purpose)


def check_supported(distribution: Distribution, levels: Floats) -> None:
    """Raise a ValueError for levels that there is too little data to support."""
    distribution._check_levels(levels)


def in_row_order(distribution: Distribution, given: Any, name: str) -> Any:
    """Align a pandas Series with the rows. Anything else is kept."""
    return distribution._in_row_order(given, name)


def crps_by_row(distribution: Distribution, y: Floats) -> Floats:
    return distribution._crps(y)


def spread(distribution: Distribution) -> Floats:
    """Return half the width of the 68% interval: a normal's standard deviation."""
    return np.diff(distribution._at(np.array([[-1.0, 1.0]])))[:, 0] / 2


def normal_slope(distribution: Distribution) -> Floats:
    """Return the slope of each row's normal probability plot, E[z·Q(z)].

    For a normal that is the standard deviation. Unlike `spread`, it is not 0 for a
    row that is mostly 0, and it says how far a row moves with a shared normal factor.
    """
    scores, weights = hermegauss(_NODES)
    quantiles = distribution._at(scores[None])
    from_lowest = quantiles - quantiles[:, :1]  # so that a constant gives exactly 0
    return (from_lowest * (scores * weights / weights.sum())).sum(axis=1)


def from_model(
    distribution: Distribution,
    seed: int,
    shared_variance: float | None,
    df: float,
    clusters: Clusters = INDEPENDENT,
) -> Distribution:
    """Return a copy with a model's seed and estimation error: see `draw_totals`."""
    distribution = copy(distribution)
    distribution._seed, distribution._shared_variance = seed, shared_variance
    distribution._shared_df, distribution._clusters = df, clusters
    return distribution


def label_rows(distribution: Distribution, X: Any) -> Distribution:
    """Attach X, its index and its frame library to a new distribution, in place."""
    is_pandas = isinstance(X, pd.DataFrame | pd.Series)
    distribution._index = X.index if is_pandas else None
    distribution._library, distribution._cached_table = library_of(X), X
    return distribution
