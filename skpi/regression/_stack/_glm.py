"""Penalised generalised linear models whose coefficients may have a fixed sign.

They are fitted by iteratively reweighted least squares. scikit-learn's cannot bound
some coefficients and leave others free.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.optimize import lsq_linear
from scipy.special import expit, logit

from skpi._core._typing import Floats
from skpi.regression._stack._boosters import N_FOLDS

_MOST_ITERATIONS, _TOLERANCE = 25, 0.01  # of the linear predictor
_LARGEST_STEP = 2.0  # on a log scale, beyond which Newton's method may overshoot
_LARGEST_LINK = 30.0  # keeps exponentials finite, and variances above 0
_STRENGTHS = np.logspace(-1, 4, 6)


def inverse_link(loss: str, link: Floats) -> Floats:
    """`loss` is LightGBM's "regression", "binary", "poisson" or "gamma"."""
    if loss == "regression":
        return link
    link = link.clip(-_LARGEST_LINK, _LARGEST_LINK)
    return expit(link) if loss == "binary" else np.exp(link)


def link_of(loss: str, mean: Floats) -> Floats:
    if loss == "regression":
        return mean
    link = logit(mean) if loss == "binary" else np.log(np.maximum(mean, 1e-300))
    return link.clip(-_LARGEST_LINK, _LARGEST_LINK)


class GLM(NamedTuple):
    """A problem to solve. The first column of `design` is the intercept's.

    `penalty` is a matrix, and `signs` has 1, -1 or 0 (free) for each coefficient.
    """

    design: Floats
    y: Floats
    weights: Floats
    loss: str
    penalty: Floats
    signs: Floats

    def fit(self, strength: float = 1.0, start: Floats | None = None) -> Floats:
        coefficients: Floats = np.zeros(len(self.signs))
        mean = np.average(self.y, weights=self.weights, keepdims=True)
        coefficients[:1] = link_of(self.loss, mean)
        coefficients = coefficients if start is None else start
        for _ in range(_MOST_ITERATIONS):
            target, weights = self._linearised(coefficients)
            weighted = self.design.T * weights
            found = self._solve(weighted @ self.design, weighted @ target, strength)
            change = np.abs(self.design @ (found - coefficients)).max()
            if self.loss == "regression" or change < _TOLERANCE:
                return found
            share = min(_LARGEST_STEP / change, 1)
            coefficients = coefficients + share * (found - coefficients)
        return coefficients

    def cross_fit(self) -> tuple[Floats, Floats]:
        """Return coefficients at the best strength of penalty, and held-out links.

        A fold's model is one Newton step from the fit to all rows.
        """
        pilot = self.fit(float(np.median(_STRENGTHS)))
        target, weights = self._linearised(pilot)
        folds = [np.s_[k::N_FOLDS] for k in range(N_FOLDS)]
        weighted = [self.design[rows].T * weights[rows] for rows in folds]
        grams = [
            each @ self.design[rows] for each, rows in zip(weighted, folds, strict=True)
        ]
        moments = [
            each @ target[rows] for each, rows in zip(weighted, folds, strict=True)
        ]
        all_grams, all_moments = np.sum(grams, axis=0), np.sum(moments, axis=0)
        held_out = np.empty((len(_STRENGTHS), len(target)))
        for links, strength in zip(held_out, _STRENGTHS, strict=True):
            for rows, gram, moment in zip(folds, grams, moments, strict=True):
                found = self._solve(all_grams - gram, all_moments - moment, strength)
                links[rows] = self.design[rows] @ found
        best = np.argmin((held_out - target) ** 2 @ weights)
        return self.fit(_STRENGTHS[best], pilot), held_out[best]

    def _linearised(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Return the working response and weights."""
        link = self.design @ coefficients
        mean = inverse_link(self.loss, link)
        if self.loss == "regression":
            return self.y, self.weights
        slope = mean * (1 - mean) if self.loss == "binary" else mean
        weights = self.weights if self.loss == "gamma" else self.weights * slope
        return link + (self.y - mean) / slope, weights

    def _solve(self, gram: Floats, moment: Floats, strength: float) -> Floats:
        matrix = gram + strength * self.penalty
        matrix += 1e-10 * np.trace(matrix) / len(matrix) * np.eye(len(matrix))
        root = linalg.cholesky(matrix)
        target = linalg.solve_triangular(root, moment, trans="T")
        free = linalg.solve_triangular(root, target)
        if (free * self.signs >= 0).all():
            return free
        bounds = (
            np.where(self.signs > 0, 0, -np.inf),
            np.where(self.signs < 0, 0, np.inf),
        )
        return lsq_linear(root, target, bounds, method="bvls").x.clip(*bounds)
