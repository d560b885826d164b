"""A fixed bank of exponential smoothers, weighted by how well each has done."""

import numpy as np
from scipy.special import softmax

from skpi._core._typing import Floats, Ints
from skpi._migrations._default_1._averages import average, slope

_SIMPLE = [(alpha, 0, 0) for alpha in (0.03, 0.1, 0.2, 0.35, 0.55, 0.8, 1)]
_DAMPED = [
    (0.15, 0.02, 0.98), (0.35, 0.05, 0.95), (0.6, 0.1, 0.95),
    (0.9, 0.15, 0.95), (1, 0.4, 0.9), (1, 0.8, 0.85),
]  # fmt: skip
# Each smoother's gain for the level and for the trend, and the trend's damping.
_ALPHA, _BETA, _PHI = np.array(_SIMPLE + _DAMPED, dtype=np.float32).T[..., None]
_FORGETTING = 0.98  # a smoother is judged on about its last 50 errors
_TEMPERING = 0.7  # of the likelihood, so that no one smoother takes all the weight


class Smoothers:
    """The bank's state at the end of each window.

    Attributes
    ----------
    levels, trends, errors, weights : arrays of shape (n_windows, n_smoothers)
        `errors` are mean absolute one-step errors.
    level, trend, error, gain, trend_share : columns
        Weighted over the bank.
    """

    def __init__(self, x: Floats) -> None:
        known = x == x
        rank = known.cumsum(axis=1)
        first, head, early = (np.where(rank <= k, x, np.nan) for k in (1, 6, 10))
        is_quick = (_PHI > 0) | (_ALPHA > 0.5)
        level = np.where(is_quick, average(first, 1, 0).T, average(head, 1, 0).T)
        trend = (_PHI > 0) * slope(early).T / 2
        loss, count = np.zeros_like(level), np.zeros(len(x), dtype=np.float32)
        by_time = (np.where(known, x, 0), known & (rank > 1), rank > 1)
        rows = (part.T.astype(np.float32, "C") for part in by_time)
        for value, seen, started in zip(*rows, strict=True):
            trend *= 1 + (_PHI - 1) * started
            level += trend * started
            error = (value - level) * seen
            level += _ALPHA * error
            trend += _BETA * error
            loss, count = _FORGETTING * loss + np.abs(error), _FORGETTING * count + seen
        self.levels, self.trends = level.T.copy(), trend.T.copy()
        self.errors = (loss / np.maximum(count, 1) + 1e-4).T.copy()
        fit = -_TEMPERING * count[:, None] * np.log(self.errors)
        self.weights = softmax(fit - (_PHI.T > 0), axis=1)  # a trend costs a parameter
        self.level, self.trend, self.error, self.gain, self.trend_share = (
            (self.weights * part).sum(axis=1, keepdims=True)
            for part in (self.levels, self.trends, self.errors, _ALPHA.T, _PHI.T > 0)
        )

    def forecast(self, steps: Ints) -> Floats:
        """Return the weighted forecast of all smoothers, at (n_windows, k) steps."""
        ahead = np.arange(1, steps.max() + 1, dtype=np.float32)
        damping = (_PHI**ahead).cumsum(axis=1).T[steps - 1]
        return self.level + np.einsum("ij,ikj->ik", self.weights * self.trends, damping)

    def simple_level(self) -> Floats:
        """Return the weighted level of the smoothers that have no trend."""
        weights = self.weights[:, : len(_SIMPLE)] + 1e-20
        return average(self.levels[:, : len(_SIMPLE)] * weights) / average(weights)
