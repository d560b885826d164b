"""A whole distribution that only rises, or only falls, with some columns."""

import numpy as np

from skpi._core._saving import Versioned
from skpi._core._typing import Floats
from skpi.calibration._bias import clear_bias
from skpi.calibration._quantiles import with_exponential_tails
from skpi.distributions import QuantileGrid
from skpi.regression._stack._additive import BoosterAndSplines
from skpi.regression._stack._columns import Directions, EncodedRows
from skpi.regression._stack._mean import MAX_ROWS
from skpi.regression._stack._model import QuantileStack

_FITTED_LEVELS = 0.01, 0.1, 0.5, 0.9, 0.99
_LEAST_GAP = 1e-3  # standard deviations of the target, between fitted quantiles


class MonotoneQuantiles(Versioned):
    """Stands in for a `QuantileStack`, whose quantiles it learns under constraints.

    No booster takes a monotone constraint under the pinball loss. So monotone models
    are fitted by least squares to a few of the free stack's held-out quantiles. Every
    quantile is then a fixed weighted mean of two of those, or the outermost plus a
    constant. That keeps it monotone, as sorting does. Calibration sets the weights.

    Attributes
    ----------
    positions : array of shape (n_levels,)
        Where each level lies among the fitted quantiles: 1.5 is midway between the
        second and the third. Beyond them, the unit is `outer_gaps`.
    """

    def __init__(self, directions: Directions) -> None:
        self.directions, self.least_gap = directions, _LEAST_GAP

    def fit_predict(self, rows: EncodedRows) -> Floats:
        free = QuantileStack()
        targets = free.fit_predict(rows)[:, 1:]
        targets = targets[:, np.isin(free.levels.round(6), _FITTED_LEVELS)]
        self.levels, rows = free.levels, rows.take(slice(MAX_ROWS))
        self.models = [BoosterAndSplines() for _ in _FITTED_LEVELS]
        fitted = self._ordered(
            [
                model.fit_predict(rows.with_target(y), "regression", self.directions)
                for model, y in zip(self.models, targets.T, strict=True)
            ]
        )
        self.outer_gaps = np.diff(fitted).mean(axis=0)[[0, -1]]
        self._calibrate(fitted, rows)
        return self._outputs(fitted)

    def recalibrate(self, rows: EncodedRows) -> None:
        self._calibrate(self._fitted(rows.X), rows)

    def predict(self, X: Floats) -> Floats:
        return self._outputs(self._fitted(X))

    def _fitted(self, X: Floats) -> Floats:
        return self._ordered([model.predict(X) for model in self.models])

    def _ordered(self, columns: list[Floats]) -> Floats:
        apart = self.least_gap * np.arange(len(columns))
        return np.sort(np.column_stack(columns)) + apart

    def _calibrate(self, fitted: Floats, rows: EncodedRows) -> None:
        y = rows.y[:, None]
        inside = ((y - fitted[:, :-1]) / np.diff(fitted)).clip(0, 1).sum(axis=1)
        below = (rows.y - fitted[:, 0]).clip(max=0) / self.outer_gaps[0]
        above = (rows.y - fitted[:, -1]).clip(0) / self.outer_gaps[1]
        found = inside + below + above
        self.positions = with_exponential_tails(found, rows.weights, self.levels)
        self.bias = 0.0
        self.bias = clear_bias(rows.y - self._outputs(fitted)[:, 0], rows.weights)

    def _outputs(self, fitted: Floats) -> Floats:
        last = fitted.shape[1] - 1
        start = self.positions.clip(0, last - 1).astype(int)
        along = (self.positions - start).clip(0, 1)
        quantiles = (1 - along) * fitted[:, start] + along * fitted[:, start + 1]
        quantiles += self.outer_gaps[0] * self.positions.clip(max=0)
        quantiles += self.outer_gaps[1] * (self.positions - last).clip(0)
        mean = QuantileGrid(self.levels, quantiles).mean + self.bias
        return np.column_stack([mean, quantiles])
