"""Shrinking correlations that would make a sum wider than its own direct forecast."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import ndtri

from skpi._core._saving import Versioned
from skpi._core._typing import Floats
from skpi._hindcasts._table import LEVELS
from skpi._hindcasts._weights import spread_of
from skpi.distributions import Distribution
from skpi.distributions._reading import normal_slope, quantiles_at_z

_SCORES = np.linspace(-3.5, 3.5, 29)
# Added to both variances in units of the direct one, which is itself an estimate.
# Following it more closely scores the same, and covers less.
_TOLERANCE = 1.0


@dataclass(frozen=True, eq=False)
class DirectWidth(Versioned):
    """Some series' forecasts, in units of the direct forecast of their sum.

    Attributes
    ----------
    slopes : Series
        By id, how far a forecast moves with a shared normal factor.
    independent_variance : float
        That of the sum, if the series were independent.
    """

    slopes: pd.Series
    independent_variance: float
    tolerance: float

    @classmethod
    def of(
        cls, ids: pd.Index, series: Distribution, direct: Distribution
    ) -> Self | None:
        """`direct` has a row for each step, and `series` as many for each id."""
        unit = spread_of(quantiles_at_z(direct, ndtri(LEVELS)[None])).mean()
        if not unit:
            return None
        slopes = normal_slope(series).reshape(len(ids), -1).mean(axis=1) / unit
        deviations = (
            quantiles_at_z(series, _SCORES[None]) - series.mean[:, None]
        ) / unit
        variances = np.average(deviations**2, axis=1, weights=np.exp(-(_SCORES**2) / 2))
        independent = float(variances.sum() / len(direct))
        return cls(pd.Series(slopes, ids), independent, _TOLERANCE)

    def shrinkage(self, units: Floats) -> float:
        """Return the factor on correlations that gives the sum the direct variance, 1.

        `units` are the series' (n_series, n_times, horizon) errors, of length 1.
        """
        slopes = self.slopes.to_numpy()
        of_sum = (np.tensordot(slopes, units, 1) ** 2).sum(axis=0).mean()
        shared = of_sum - slopes**2 @ (units**2).sum(axis=1).mean(axis=1)
        wanted = max(1 - self.independent_variance, 0)
        return float((wanted + self.tolerance) / (max(shared, wanted) + self.tolerance))
