"""The probability that a target lies in a point mass, as in a hurdle model."""

from typing import Self

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit

from skpi._core._saving import Versioned
from skpi._core._typing import Floats
from skpi.calibration._bias import clear_bias
from skpi.regression._stack._additive import BoosterAndSplines
from skpi.regression._stack._columns import Directions, EncodedRows
from skpi.regression._stack._quick import BoosterAndRidge

_EPSILON = 1e-6


class MassClassifier(Versioned, tag="Chance"):
    """A binary classifier: `BoosterAndRidge`, stacked by logistic regression."""

    def __init__(self, rows: EncodedRows, directions: Directions | None = None) -> None:
        from sklearn.linear_model import LogisticRegression  # slow to load

        self.pair: BoosterAndRidge | BoosterAndSplines | None = None
        self.overall = float(np.average(rows.y, weights=rows.weights))
        if 0 < self.overall < 1:
            if directions:
                self.pair = BoosterAndSplines()
                held_out = self.pair.fit_predict(rows, "binary", directions)
            else:
                self.pair = BoosterAndRidge()
                held_out = self.pair.fit_predict(rows, "binary")
            log_odds = self._log_odds(held_out)
            _, y, weights, _, _ = rows.take(slice(len(log_odds)))
            blend = LogisticRegression().fit(log_odds, y, weights)
            # A useless model's held-out predictions are anticorrelated with the target.
            self.slopes = blend.coef_[0].clip(0)
            self.intercept = _intercept(log_odds @ self.slopes, y, weights)

    @classmethod
    def constant(cls, rows: EncodedRows) -> Self:
        """Return the rows' overall rate, whatever the features."""
        classifier = cls(rows.with_target(0 * rows.y))
        classifier.overall = float(np.average(rows.y, weights=rows.weights))
        return classifier

    def recalibrate(self, rows: EncodedRows) -> None:
        """Refit the intercept on new rows, if their rate differs significantly."""
        X, y, weights, _, _ = rows
        probabilities = self.predict(X)
        if not clear_bias(y - probabilities, weights):
            return
        y = (len(y) * y + 0.5) / (len(y) + 1)  # Jeffreys' prior avoids rates of 0 and 1
        if self.pair is None:
            self.overall = float(np.average(y, weights=weights))
        else:
            odds = logit(probabilities.clip(_EPSILON, 1 - _EPSILON))
            self.intercept += _intercept(odds, y, weights)

    def predict(self, X: Floats) -> Floats:
        if self.pair is None:
            return np.full(len(X), self.overall)
        log_odds = self._log_odds(self.pair.predict(X))
        return expit((log_odds * self.slopes).sum(axis=1) + self.intercept)

    def _log_odds(self, predictions: Floats) -> Floats:
        """Return log odds. The ridge's are linearised about the overall rate."""
        if predictions.ndim == 1:  # a monotone model's
            return logit(predictions.clip(_EPSILON, 1 - _EPSILON))[:, None]
        by_trees, by_ridge = predictions.T
        slope = 1 / (self.overall * (1 - self.overall))
        return np.column_stack(
            [logit(by_trees.clip(_EPSILON, 1 - _EPSILON)), slope * by_ridge]
        )


def _intercept(odds: Floats, y: Floats, weights: Floats) -> float:
    """Return the shift of the log odds that makes probabilities add up to Σy."""
    return brentq(lambda shift: weights @ (expit(odds + shift) - y), -1e3, 1e3)
