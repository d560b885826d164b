"""Small trees beside a ridge: for choosing a scale, and for the chance of a limit."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit

from skpi._core._saving import Versioned
from skpi._core._typing import Floats
from skpi.calibration._bias import clear_bias
from skpi.regression._stack._boosters import FoldBoosters
from skpi.regression._stack._columns import DenseColumns, Rows
from skpi.regression._stack._mean import MOST_ROWS
from skpi.regression._stack._ridge import LeaveOneOutRidge

_TREES = {"num_iterations": 200, "feature_fraction_bynode": 0.4, "lambda_l2": 3}
_SURE = 1e-6


class QuickPair(Versioned):
    """Gives two columns: the trees' predictions, and the ridge's."""

    def fit_predict(self, rows: Rows, objective: str) -> Floats:
        n_leaves = int(np.clip(np.sqrt(len(rows.y)) / 8, 4, 63))
        params = {"objective": objective, "num_leaves": n_leaves, "seed": rows.seed}
        params["min_data_in_leaf"] = int(np.clip(len(rows.y) / 50, 3, 20))
        self.trees = FoldBoosters(_TREES | params, list(rows.sizes))
        by_trees = self.trees.fit_predict(rows.X, rows.y, rows.weights)[:MOST_ROWS]
        X, y, weights, sizes, _ = rows.take(slice(MOST_ROWS))
        self.columns, self.ridge = DenseColumns(), LeaveOneOutRidge()
        dense = self.columns.fit_transform(X, y - y.mean(), weights, sizes)
        return np.column_stack([by_trees, self.ridge.fit_predict(dense, y, weights)])

    def predict(self, X: Floats) -> Floats:
        by_ridge = self.ridge.predict(self.columns.transform(X))
        return np.column_stack([self.trees.predict(X), by_ridge])


class Chance(Versioned):
    """The probability that a target of 0 or 1 is 1: a logistic blend of the pair."""

    def __init__(self, rows: Rows) -> None:
        from sklearn.linear_model import LogisticRegression  # slow to load

        self.pair: QuickPair | None = None
        self.overall = float(np.average(rows.y, weights=rows.weights))
        if 0 < self.overall < 1:
            self.pair = QuickPair()
            clues = self._clues(self.pair.fit_predict(rows, "binary"))
            _, y, weights, _, _ = rows.take(slice(len(clues)))
            blend = LogisticRegression().fit(clues, y, weights)
            # A clue that tells nothing runs against its held-out rows, as a mean does.
            self.slopes = blend.coef_[0].clip(0)
            self.intercept = _intercept(clues @ self.slopes, y, weights)

    def recalibrate(self, rows: Rows) -> None:
        """Move every chance to the share among new rows, if that clearly differs."""
        X, y, weights, _, _ = rows
        chances = self.predict(X)
        if not clear_bias(y - chances, weights):
            return
        y = (len(y) * y + 0.5) / (len(y) + 1)  # Jeffreys' prior, so none is certain
        if self.pair is None:
            self.overall = float(np.average(y, weights=weights))
        else:
            odds = logit(chances.clip(_SURE, 1 - _SURE))
            self.intercept += _intercept(odds, y, weights)

    def predict(self, X: Floats) -> Floats:
        if self.pair is None:
            return np.full(len(X), self.overall)
        clues = self._clues(self.pair.predict(X))
        return expit((clues * self.slopes).sum(axis=1) + self.intercept)

    def _clues(self, predictions: Floats) -> Floats:
        """Return log odds. The ridge's are to first order, about the overall share."""
        by_trees, by_ridge = predictions.T
        slope = 1 / (self.overall * (1 - self.overall))
        return np.column_stack(
            [logit(by_trees.clip(_SURE, 1 - _SURE)), slope * by_ridge]
        )


def _intercept(odds: Floats, y: Floats, weights: Floats) -> float:
    """Return what to add to log odds, so that the chances add up to the targets."""
    return brentq(lambda shift: weights @ (expit(odds + shift) - y), -1e3, 1e3)
