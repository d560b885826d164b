"""From a blended mean to calibrated quantiles: a scale, a shape and a correction."""

import numpy as np

from skpi._core._pinball import pinball_loss
from skpi._core._saving import Versioned
from skpi._core._typing import Floats
from skpi.calibration._quantiles import with_exponential_tails
from skpi.regression._stack._boosters import FoldBoosters
from skpi.regression._stack._forests import ShapeForest
from skpi.regression._stack._mean import MOST_ROWS, MeanBlend

_TAIL = np.array([0.001, 0.0025, 0.005, 0.01, 0.025])
LEVELS = np.concatenate([_TAIL, np.arange(1, 20) / 20, 1 - _TAIL[::-1]])

_ROWS_PER_BLOCK = 8192  # bounds the memory of a prediction
_LEAST_SHARE_OF_ERROR = 0.02  # the gamma loss needs positive sizes
_LEAST_WIDTH = 0.1  # of a scale, so that a row with no width can be corrected
# The sizes of errors are very noisy, so their model is small and randomised.
_SCALE_BOOSTER = {
    "objective": "gamma",
    "num_iterations": 200,
    "num_leaves": 8,
    "max_bin": 63,
    "min_data_in_leaf": 30,
    "feature_fraction": 0.5,
    "extra_trees": True,
}


class Stack(Versioned):
    """Predicts a mean, and quantiles at `LEVELS` that do not cross."""

    def __init__(
        self,
        X: Floats,
        y: Floats,
        weights: Floats,
        sizes: dict[int, int],
        floor: float | None,
        seed: int,
    ) -> None:
        self.mean, self.shape = MeanBlend(), ShapeForest(LEVELS)
        self.scale = FoldBoosters(_SCALE_BOOSTER | {"seed": seed})
        clues = self.mean.fit_predict(X, y, weights, sizes, floor, seed)
        errors, weights = y[:MOST_ROWS] - clues[:, 0], weights[:MOST_ROWS]
        positive_sizes = abs(errors) + _LEAST_SHARE_OF_ERROR * abs(errors).mean() + 1e-9
        scales = self.scale.fit_predict(clues, positive_sizes, weights)
        standard = errors / scales
        local = self.shape.fit_predict(clues, standard, weights, seed + 1)
        self.pooled = with_exponential_tails(standard, weights, LEVELS)

        def loss(share: float) -> float:
            misses = standard[:, None] - self._mix(local, share)[0]
            return (weights * scales) @ pinball_loss(misses, LEVELS).sum(axis=1)

        self.local_share = min(np.linspace(0, 1, 5), key=loss)
        self._correct(standard, local, weights)
        # Penalties and blend weights were chosen on these same rows, which flatters
        # the errors of a small sample.
        self.allowance = 1 + 2 / len(y)

    def recalibrate(self, X: Floats, y: Floats, weights: Floats) -> None:
        """Take the correction from rows that no stage has seen."""
        mean, scales, local = self._stages(X[:MOST_ROWS])
        self._correct((y[:MOST_ROWS] - mean) / scales, local, weights[:MOST_ROWS])
        self.allowance = 1.0

    def predict(self, X: Floats) -> Floats:
        """Return the mean, followed by one column a level."""
        blocks = np.array_split(X, 1 + len(X) // _ROWS_PER_BLOCK)
        return np.vstack([self._predict(block) for block in blocks])

    def _predict(self, X: Floats) -> Floats:
        mean, scales, local = self._stages(X)
        grid, width = self._mix(local, self.local_share)
        standard = np.sort(grid + width * self.correction) * self.allowance
        return np.column_stack([mean, mean[:, None] + scales[:, None] * standard])

    def _stages(self, X: Floats) -> tuple[Floats, Floats, Floats]:
        clues = self.mean.predict(X)
        return clues[:, 0], self.scale.predict(clues), self.shape.predict(clues)

    def _correct(self, standard: Floats, local: Floats, weights: Floats) -> None:
        grid, width = self._mix(local, self.local_share)
        scores = ((standard[:, None] - grid) / width).T
        by_level = zip(scores, LEVELS[:, None], strict=True)
        self.correction = np.concatenate(
            [with_exponential_tails(s, weights, level) for s, level in by_level]
        )

    def _mix(self, local: Floats, share: float) -> tuple[Floats, Floats]:
        """Return standardised quantiles, and their 90% width to correct them by."""
        grid = share * local + (1 - share) * self.pooled
        return grid, grid[:, LEVELS == 0.95] - grid[:, LEVELS == 0.05] + _LEAST_WIDTH
