"""How much of each candidate to take: as much as held-out errors show a gain."""

import numpy as np
from scipy.special import ndtri

from skpi._core._typing import Floats
from skpi._hindcasts._table import LEVELS, MEDIAN, HindcastTable, Predictions
from skpi.calibration._quantiles import loss_by_row
from skpi.calibration._shares import SHARES, best_share
from skpi.distributions import Distribution, QuantileGrid
from skpi.distributions._reading import quantiles_at_z

# A regressor's own quantiles are read here. Beyond, they rest on too few rows.
_CENTRAL_LEVELS = LEVELS[2:-2]
_LEAST_SPREAD = 0.03  # of a scale, so that a row with no width can divide
_SPREAD_POWER = 0.85  # wide rows count for less, but not quite in proportion


def choose_weights(table: HindcastTable, n_corrections: int) -> Floats:
    """Return the share to follow of each candidate's change from the one before."""
    weights = np.zeros(n_corrections)
    table = table.take(table.is_informative)
    if not len(table):
        return weights
    predictions, errors = table.predictions, table.errors
    floors = predictions.standardise(predictions.floor)[:, None]
    combined = predictions.quantiles[:, 0]
    unit = (spread_of(combined) + _LEAST_SPREAD) ** _SPREAD_POWER
    changes = np.diff(predictions.quantiles[:, : n_corrections + 1], axis=1)
    for i, change in enumerate(changes.swapaxes(0, 1)):
        if change.any():
            tried = (np.maximum(combined + share * change, floors) for share in SHARES)
            losses = [loss_by_row(errors, each, LEVELS) / unit for each in tried]
            weights[i] = best_share(losses, np.ones(len(table)), table.effective_size)
            combined = combined + weights[i] * change
    return weights


def combine(predictions: Predictions, weights: Floats) -> Floats:
    """Return the candidates' q₀ + w₁·(q₁ - q₀) + w₂·(q₂ - q₁) + ..."""
    candidates = predictions.quantiles.swapaxes(0, 1)
    combined = candidates[0].astype(float)
    for weight, before, after in zip(weights, candidates, candidates[1:], strict=False):
        if weight:
            combined += weight * (after - before)
    return combined


def central_quantiles(distribution: Distribution) -> Floats:
    """Return quantiles at `LEVELS`, with normal tails beyond the 95% interval."""
    central = quantiles_at_z(distribution, ndtri(_CENTRAL_LEVELS)[None])
    return quantiles_at_z(QuantileGrid(_CENTRAL_LEVELS, central), ndtri(LEVELS)[None])


def spread_of(quantiles: Floats) -> Floats:
    """Return the standard deviation of a normal with each row's 90% interval."""
    low, high = MEDIAN - 4, MEDIAN + 4
    return (quantiles[:, high] - quantiles[:, low]) / (2 * float(ndtri(LEVELS[high])))
