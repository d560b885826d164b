"""From a blended mean to calibrated quantiles: a scale, a shape and a correction."""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from skpi._core._pinball import pinball_loss
from skpi._core._saving import Versioned
from skpi._core._typing import Floats
from skpi.calibration._quantiles import with_exponential_tails
from skpi.regression._stack._boosters import FoldBoosters
from skpi.regression._stack._columns import Rows
from skpi.regression._stack._forests import ShapeForest
from skpi.regression._stack._mean import MOST_ROWS, MeanBlend

_TAIL = np.array([0.001, 0.0025, 0.005, 0.01, 0.025])
LEVELS = np.concatenate([_TAIL, np.arange(1, 20) / 20, 1 - _TAIL[::-1]])

_SHARES = np.linspace(0, 1, 5).tolist()
_EMPHASIS = np.exp(
    ndtri(LEVELS.clip(0.05, 0.95)) ** 2 / 2
)  # tails lose little by nature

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


class Stages(NamedTuple):
    """Each row's mean, the size of its error, and two views of the error's shape."""

    mean: Floats
    scales: Floats
    local: Floats
    direct: Floats | float


class Stack(Versioned):
    """Predicts a mean, and quantiles at `LEVELS` that do not cross.

    The shape mixes that of all errors, that of like rows' errors, and that of like
    rows' targets. The last suits a target with clusters or a ceiling.
    """

    direct: ShapeForest | None = None
    direct_share = 0.0

    def fit_predict(
        self, rows: Rows, floor: float | None, back: Callable[[Floats], Floats]
    ) -> Floats:
        """Return the first `MOST_ROWS` rows' held-out output.

        `back` takes targets to the user's scale, on which the shapes are judged.
        """
        self.mean, self.shape = MeanBlend(), ShapeForest(LEVELS)
        self.scale = FoldBoosters(_SCALE_BOOSTER | {"seed": rows.seed})
        clues = self.mean.fit_predict(rows, floor)
        _, y, weights, _, seed = rows.take(slice(MOST_ROWS))
        mean, errors = clues[:, 0], y - clues[:, 0]
        positive_sizes = abs(errors) + _LEAST_SHARE_OF_ERROR * abs(errors).mean() + 1e-9
        scales = self.scale.fit_predict(clues, positive_sizes, weights)
        local = self.shape.fit_predict(clues, errors / scales, weights, seed + 1)
        self.pooled = with_exponential_tails(errors / scales, weights, LEVELS)
        forest = ShapeForest(LEVELS)
        direct = forest.fit_predict(clues, y, weights, seed + 2) - mean[:, None]
        stages = Stages(mean, scales, local, direct / scales[:, None])

        def loss(shares: tuple[float, float]) -> float:
            self.local_share, self.direct_share = shares
            quantiles = mean[:, None] + scales[:, None] * self._mix(stages)[0]
            misses = back(y)[:, None] - back(quantiles)
            return weights @ pinball_loss(misses, LEVELS) @ _EMPHASIS

        self.local_share, self.direct_share = min(product(_SHARES, _SHARES), key=loss)
        self.direct = forest if self.direct_share else None
        self._correct(y, stages, weights)
        # Penalties and blend weights were chosen on these same rows, which flatters
        # the errors of a small sample.
        self.allowance = 1 + 2 / len(rows.y)
        return self._output(stages, np.zeros(len(y)))

    def recalibrate(self, X: Floats, y: Floats, weights: Floats) -> None:
        """Take the correction from rows that no stage has seen."""
        stages = self._stages(X[:MOST_ROWS])[0]
        self._correct(y[:MOST_ROWS], stages, weights[:MOST_ROWS])
        self.allowance = 1.0

    def predict(self, X: Floats) -> Floats:
        """Return the mean, followed by one column a level."""
        blocks = np.array_split(X, 1 + len(X) // _ROWS_PER_BLOCK)
        return np.vstack([self._output(*self._stages(block)) for block in blocks])

    def _output(self, stages: Stages, doubt: Floats) -> Floats:
        grid, width = self._mix(stages)
        standard = np.sort(grid + width * self.correction) * self.allowance
        errors = stages.scales[:, None] * standard
        if (is_far := doubt > 0).any():
            errors[is_far] = _widened(errors[is_far], doubt[is_far])
        return np.column_stack([stages.mean, stages.mean[:, None] + errors])

    def _stages(self, X: Floats) -> tuple[Stages, Floats]:
        clues, doubt = self.mean.predict(X)
        mean, scales = clues[:, 0], self.scale.predict(clues)
        direct: Floats | float = 0.0
        if self.direct is not None:
            # Like rows' targets say nothing of a row that is far from them all.
            direct = (self.direct.predict(clues) - mean[:, None]) / scales[:, None]
            direct = np.where(doubt[:, None] > 0, self.pooled, direct)
        return Stages(mean, scales, self.shape.predict(clues), direct), doubt

    def _correct(self, y: Floats, stages: Stages, weights: Floats) -> None:
        grid, width = self._mix(stages)
        standard = (y - stages.mean) / stages.scales
        by_level = zip(
            ((standard[:, None] - grid) / width).T, LEVELS[:, None], strict=True
        )
        self.correction = np.concatenate(
            [with_exponential_tails(s, weights, level) for s, level in by_level]
        )

    def _mix(self, stages: Stages) -> tuple[Floats, Floats]:
        """Return standardised quantiles, and their 90% width to correct them by."""
        grid = self.local_share * stages.local + (1 - self.local_share) * self.pooled
        grid = grid + self.direct_share * (stages.direct - grid)
        return grid, grid[:, LEVELS == 0.95] - grid[:, LEVELS == 0.05] + _LEAST_WIDTH


def _widened(quantiles: Floats, doubt: Floats) -> Floats:
    """Add a normal error of that spread, about each row's median."""
    median, scores = quantiles[:, LEVELS == 0.5], ndtri(LEVELS)
    return median + np.sign(scores) * np.hypot(
        quantiles - median, np.outer(doubt, scores)
    )
