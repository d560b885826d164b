"""Pooled dependence: one correlation between steps, and factors that series share."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from skpi._core._typing import Floats, Ints
from skpi.calibration._shares import shrinkage_weight
from skpi.panel._noise import Keys, normals

FEWEST_ORIGINS = 4  # fewer show no correlation worth having
_DRAWS_IN_CACHE = 120_000  # which is much quicker to pass over than main memory


class SharedFactor(NamedTuple):
    """Normal draws that the series of a group have in common.

    Attributes
    ----------
    keys : array of shape (n_groups, horizon)
    groups : array of shape (n_series,)
    share : float
        Of the variance.
    """

    keys: Keys
    groups: Ints
    share: float


def factor_scores(
    keys: Keys, factors: Sequence[SharedFactor], n_paths: int
) -> Iterator[tuple[slice, Floats]]:
    """Yield blocks of (n_series, horizon, n_paths) scores, independent between steps.

    z starts as each series' draws from `keys`. Each factor f in turn then makes it
    √(1 - share)·z + √share·f.
    """
    shared = [normals(f.keys, n_paths) * np.sqrt(f.share) for f in factors]
    size = max(_DRAWS_IN_CACHE // (keys.shape[1] * n_paths), 1)
    for start in range(0, len(keys), size):
        block = slice(start, start + size)
        scores = normals(keys[block], n_paths)
        for factor, draws in zip(factors, shared, strict=True):
            scores *= np.sqrt(1 - factor.share)
            scores += draws if len(draws) == 1 else draws[factor.groups[block]]
        yield block, scores


def pooled_step_factor(units: Floats, n_origins: int) -> Floats:
    """Return the Cholesky factor of the correlation between steps.

    `units` are (n_series, n_times, horizon) errors, of length 1 over the times. Their
    correlation is shrunk to a random walk's, the cautious guess where there are none.
    """
    horizon = units.shape[2]
    rows, columns = np.indices((horizon, horizon)) + 1
    correlation = np.sqrt(np.minimum(rows, columns) / np.maximum(rows, columns))
    if len(units):
        vectors = units.reshape(-1, horizon)
        weight = weight_of_origins(np.array(n_origins), horizon)
        correlation += weight * (vectors.T @ vectors / len(units) - correlation)
    return np.linalg.cholesky(correlation)


def weight_of_origins(n_origins: Ints, horizon: int) -> Floats:
    """Return the weight of an estimate from `n_origins` overlapping origins."""
    return shrinkage_weight(n_origins.astype(float), max(FEWEST_ORIGINS, horizon / 2))
