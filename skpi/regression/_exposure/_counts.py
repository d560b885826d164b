"""Counts, such as a policy's claims: a negative binomial around rate times exposure."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import betaln

from skpi._core._saving import Versioned
from skpi._core._typing import Floats
from skpi.calibration._bias import shrunk_ratio
from skpi.distributions import Distribution
from skpi.distributions._counts import NegativeBinomial
from skpi.regression._exposure._rates import ExposedRows, Rate, balance
from skpi.regression._exposure._shape import LOG_DISPERSIONS
from skpi.regression._stack._columns import Directions, EncodedRows
from skpi.regression._stack._support import Support


class CountModel(Versioned):
    """A count of mean m has variance m·(1 + a + b·m), fitted to held-out rows.

    Events that come in clusters make `a` positive, and unexplained rates make `b`.
    """

    def __init__(self, given: ExposedRows, directions: Directions) -> None:
        self.rate = Rate()
        means = given.exposures * self.rate.fit_predict(given, "poisson", directions)
        self.factor = balance(given.rows, means)
        self._fit_dispersions(given.rows, self.factor * means)

    def recalibrate(self, given: ExposedRows) -> None:
        rows, means = given.rows, self._means(given.rows.X, given.exposures)
        change = shrunk_ratio(rows.y, means, rows.weights)
        self.factor *= change
        self._fit_dispersions(rows, change * means)

    def distribution(self, X: Floats, exposures: Floats) -> Distribution:
        means, (a, b) = self._means(X, exposures), self.dispersions
        return NegativeBinomial(means, a + b * means)

    def _means(self, X: Floats, exposures: Floats) -> Floats:
        return self.factor * self.rate.predict(X) * exposures

    def _fit_dispersions(self, rows: EncodedRows, means: Floats) -> None:
        y, means = rows.y, np.maximum(means, 1e-12)

        def loss(logs: Floats) -> float:
            excess = np.exp(logs[0]) + np.exp(logs[1]) * means
            size = means / excess
            ways = -betaln(size, y + 1) - np.log(size + y)
            fits = ways + y * np.log(excess) - (size + y) * np.log1p(excess)
            return -rows.weights @ fits

        found = minimize(
            loss, [-2, -2], method="Nelder-Mead", bounds=[LOG_DISPERSIONS] * 2
        )
        self.dispersions = np.exp(found.x)


def are_counts(y: Floats) -> bool:
    """Whether targets count single events, and are not just rounded amounts."""
    skips_one = y.min() == 0 and y[y > 0].min() > 1
    return Support.of(y).is_whole and not skips_one
