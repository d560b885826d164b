"""Rows with an exposure, and the mean of a target for each unit of it."""

from typing import Any, NamedTuple

from skpi._core._saving import Versioned
from skpi._core._typing import Floats
from skpi.regression._stack._additive import BoosterAndSplines
from skpi.regression._stack._columns import Directions, EncodedRows, to_single_precision


class ExposedRows(NamedTuple):
    rows: EncodedRows
    exposures: Floats

    def take(self, chosen: Any) -> "ExposedRows":
        return ExposedRows(self.rows.take(chosen), self.exposures[chosen])


class Rate(Versioned):
    """E[y] / exposure. Weighting the rate by the exposure equals a log offset."""

    def fit_predict(
        self, given: ExposedRows, loss: str, directions: Directions
    ) -> Floats:
        """Return held-out rates."""
        rows, exposures = given
        weights: Floats = rows.weights * exposures
        self.overall = float(rows.weights @ rows.y / weights.sum())
        relative = to_single_precision(rows.y / exposures / (self.overall or 1))
        weights = to_single_precision(weights / weights.mean())
        self.model = BoosterAndSplines()
        scaled = EncodedRows(rows.X, relative, weights, rows.n_categories, rows.seed)
        return self.overall * self.model.fit_predict(scaled, loss, directions)

    def predict(self, X: Floats) -> Floats:
        return self.overall * self.model.predict(X)


def balance(rows: EncodedRows, means: Floats) -> float:
    """Return the factor that makes the means add up to the targets."""
    total = rows.weights @ means
    return float(rows.weights @ rows.y / total) if total else 1.0
