"""A map from nominal to true levels, fitted to held-out errors.

If a forecast is calibrated, then z = Φ⁻¹(F(y)) is standard normal (Berkowitz, 2001).
So the quantile that is wanted at a level is read at that quantile of the past z.
"""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from skpi._core._saving import Versioned
from skpi._core._typing import Floats
from skpi._hindcasts._table import LEVELS, HindcastTable
from skpi.calibration._shares import shrinkage_weight

NORMAL_SCORES = ndtri(LEVELS)

_STRETCHES = 0.85, 2.5  # too narrow costs more than too wide
_BODY = (LEVELS >= 0.8) & (LEVELS <= 0.9)  # the levels that set the overall stretch
_HALF_LIFE = 0.25  # of the table's span, so that a shock that has ended is let go
_ROUNDING = 1e-6  # of the table's single precision
_LARGEST_SCORE = 8  # beyond it an error is an outlier of any size
_IS_FAR_TAIL = np.abs(NORMAL_SCORES) > 2
# The effective sample sizes at which a stretch counts half. Narrowing needs most.
_TO_WIDEN, PRIOR_SIZE_TO_NARROW, _IN_A_TAIL = 10, 40, 10


@dataclass(frozen=True, eq=False)
class SeriesCalibration(Versioned):
    """One stretch of all levels, and one of each tail, shrunk to none with few errors.

    Attributes
    ----------
    scores : array of shape (n_levels,)
        The normal score at which to read a forecast for each of `LEVELS`.
    """

    scores: Floats = field(default_factory=lambda: NORMAL_SCORES)

    @classmethod
    def fit(cls, table: HindcastTable, quantiles: Floats) -> Self:
        """`quantiles` are the standardised forecasts of the table's rows."""
        known = table.is_informative
        if not known.any():
            return cls()
        table = table.take(known)
        recency = 0.5 ** (table.ages / (_HALF_LIFE * table.ages.max()))
        z = _normal_scores(table, quantiles[known])
        seen = np.quantile(z, LEVELS, weights=recency, method="inverted_cdf")
        # A bias seldom lasts, so it widens both sides. A rare spike has just one side.
        seen = np.where(_IS_FAR_TAIL, seen, (seen - seen[::-1]) / 2)
        nominal = np.where(NORMAL_SCORES == 0, 1, NORMAL_SCORES)
        stretches = (seen / nominal).clip(*_STRETCHES)
        n = table.effective_size * recency.mean() ** 2 / (recency**2).mean()
        overall = stretches[_BODY].mean()
        overall **= shrinkage_weight(
            n, _TO_WIDEN if overall > 1 else PRIOR_SIZE_TO_NARROW
        )
        weights = shrinkage_weight(n * np.minimum(LEVELS, 1 - LEVELS), _IN_A_TAIL)
        return cls(np.sort(NORMAL_SCORES * (overall + weights * (stretches - overall))))

    def scores_for(self, nominal: Floats) -> Floats:
        """Return `scores` for any normal scores within those of `LEVELS`."""
        return np.interp(nominal, NORMAL_SCORES, self.scores)

    def apply(self, quantiles: Floats) -> Floats:
        """Return calibrated (n_rows, n_levels) quantiles."""
        start = np.searchsorted(NORMAL_SCORES[1:-1], self.scores, side="right")
        along = (self.scores - NORMAL_SCORES[start]) / np.diff(NORMAL_SCORES)[start]
        return quantiles[:, start] + along * np.diff(quantiles)[:, start]


def _normal_scores(table: HindcastTable, quantiles: Floats) -> Floats:
    """Return Φ⁻¹ of each actual's probability integral transform (PIT).

    At a floor the PIT is randomised, since the value could be any of those cut off.
    """
    floors = table.predictions.standardise(table.predictions.floor)
    errors = np.maximum(table.errors, floors)
    # Of tied quantiles, as at a floor, the highest level counts.
    start = (errors[:, None] + _ROUNDING > quantiles[:, 1:-1]).sum(axis=1)
    low, high = np.take_along_axis(quantiles, np.c_[start, start + 1], axis=1).T
    along = (errors - low) / np.maximum(high - low, 1e-12)
    z = NORMAL_SCORES[start] + along * np.diff(NORMAL_SCORES)[start]
    at_floor = errors <= floors
    uniform = np.random.default_rng(0).random(at_floor.sum())
    z[at_floor] = np.minimum(z[at_floor], ndtri(uniform * ndtr(z[at_floor]) + 1e-12))
    return z.clip(-_LARGEST_SCORE, _LARGEST_SCORE)
