"""From a stacked mean to calibrated quantiles."""

from typing import NamedTuple

import numpy as np

from skpi._core._saving import Versioned
from skpi._core._typing import Floats
from skpi.calibration._fallback import Fallback
from skpi.calibration._levels import LevelCalibration
from skpi.calibration._quantiles import (
    loss_by_row,
    with_exponential_tails,
)
from skpi.calibration._shares import SHARES
from skpi.regression._stack._columns import EncodedRows
from skpi.regression._stack._forests import QuantileForest
from skpi.regression._stack._mean import MAX_ROWS, StackedMean
from skpi.regression._stack._scale import ScaleModel

_TAIL = np.array([0.001, 0.0025, 0.005, 0.01, 0.025])
_LEVELS = np.concatenate([_TAIL, np.arange(1, 20) / 20, 1 - _TAIL[::-1]])
# Targets are rounded to single precision. This keeps a bound on a tie from missing it.
_ROUNDING = 2e-7
_ROWS_PER_BLOCK = 8192  # bounds the memory of a prediction


class _Predictions(NamedTuple):
    """What the three models predict for each row."""

    mean: Floats
    scale: Floats
    shape: Floats  # quantiles of (y - mean) / scale


class QuantileStack(Versioned):
    """A location-scale model of a standardised target: `mean + scale * shape`.

    The shape is a quantile forest's, with weight `forest_weight`, and otherwise that of
    all standardised errors. The result is shrunk to the `fallback`, the target's
    marginal distribution, and then calibrated.

    Outputs have the mean in their first column, and then a quantile for each level.
    """

    def fit_predict(self, rows: EncodedRows) -> Floats:
        """Return the held-out outputs of the first `MAX_ROWS` rows."""
        self.levels = levels = _LEVELS
        self.rounding = _ROUNDING
        self.mean, self.scale = StackedMean(), ScaleModel()
        self.shape, self.calibration = QuantileForest(levels), LevelCalibration(levels)
        mean, meta_features = self.mean.fit_predict(rows)
        rows = rows.take(slice(MAX_ROWS))
        _, y, weights, _, seed = rows
        scale = self.scale.fit_predict(rows.with_target(abs(y - mean)), meta_features)
        errors = (y - mean) / scale
        shape = self.shape.fit_predict(meta_features, errors, weights, seed + 1)
        self.pooled_shape = with_exponential_tails(errors, weights, levels)
        held_out = _Predictions(mean, scale, shape)
        self._choose_weights(held_out, y, weights)
        self.calibration.fit_shifts(y, self._shrunk(held_out)[1], scale, weights)
        return self._outputs(held_out)

    def recalibrate(self, rows: EncodedRows) -> None:
        """Calibrate the quantiles and the mean on rows that no stage trained on."""
        X, y, weights, _, _ = rows.take(slice(MAX_ROWS))
        predicted = self._predictions(X)
        mean, quantiles = self._shrunk(predicted)
        self.calibration = LevelCalibration(self.levels)
        self.calibration.fit_shifts(y, quantiles, predicted.scale, weights)
        self.calibration.fit_bias(y - mean, predicted.scale, weights)

    def predict(self, X: Floats) -> Floats:
        blocks = np.array_split(X, 1 + len(X) // _ROWS_PER_BLOCK)
        return np.vstack([self._outputs(self._predictions(block)) for block in blocks])

    def _choose_weights(
        self, held_out: _Predictions, y: Floats, weights: Floats
    ) -> None:
        """Choose the forest's weight, and then the marginal's, by the pinball loss."""

        def loss(forest_weight: float) -> float:
            quantiles = self._conditional(held_out, forest_weight)
            return float(weights @ loss_by_row(y, quantiles, self.levels))

        self.forest_weight = min(SHARES.tolist(), key=loss)
        quantiles = self._conditional(held_out, self.forest_weight)
        self.fallback = Fallback.choose(y, weights, self.levels, quantiles, mean=0.0)

    def _predictions(self, X: Floats) -> _Predictions:
        meta_features = self.mean.predict(X)
        scale = self.scale.predict(X, meta_features)
        shape = self.shape.predict(meta_features)
        return _Predictions(meta_features[:, 0], scale, shape)

    def _conditional(self, predicted: _Predictions, forest_weight: float) -> Floats:
        pooled = self.pooled_shape
        shape = pooled + forest_weight * (predicted.shape - pooled)
        return predicted.mean[:, None] + predicted.scale[:, None] * shape

    def _shrunk(self, predicted: _Predictions) -> tuple[Floats, Floats]:
        """Return the mean and quantiles before calibration."""
        quantiles = self._conditional(predicted, self.forest_weight)
        mean = self.fallback.shrink_mean(predicted.mean)
        return mean, self.fallback.shrink_quantiles(quantiles)

    def _outputs(self, predicted: _Predictions) -> Floats:
        mean, quantiles = self._shrunk(predicted)
        mean = self.calibration.shift_mean(mean, predicted.scale)
        quantiles = self.calibration.shift_quantiles(quantiles, predicted.scale)
        quantiles += self.rounding * np.sign(self.levels - 0.5) * np.abs(quantiles)
        return np.column_stack([mean, quantiles])
