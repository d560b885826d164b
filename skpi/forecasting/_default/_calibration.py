"""What the latest origins say about the learner's centre and width."""

from dataclasses import dataclass, field, replace
from itertools import product
from typing import Self

import numpy as np
from scipy.special import ndtri, softmax

from skpi._core._pinball import pinball_loss
from skpi._core._saving import Versioned
from skpi._core._typing import Floats
from skpi.distributions import QuantileGrid
from skpi.distributions._reading import at_scores
from skpi.forecasting._default._cases import Cases
from skpi.forecasting._default._learner import Learner
from skpi.forecasting._default._network import (
    EMPHASIS,
    KNOTS,
    LEVELS,
    MEDIAN,
    spread_of,
)

_MOVE_SHARES = np.array(list(product((0, 0.2, 0.4, 0.6), (0, 0.1, 0.2, 0.3))))
_WALK_SHARES = np.linspace(0, 1, 6)


@dataclass(frozen=True)
class Calibration(Versioned):
    """Corrections, each shrunk towards none where the evidence is thin.

    Attributes
    ----------
    move_shares : array of shape (2,)
        How far to follow each of the learner's moves.
    scores : array of shape (n_levels,)
        The normal score at which to read the learner for each level.
    walk_share : float
        The weight of the textbook random walk, which a short series cannot teach the
        networks to equal.
    """

    move_shares: Floats = field(default_factory=lambda: np.zeros(2))
    scores: Floats = field(default_factory=lambda: KNOTS)
    walk_share: float = 0.0

    def apply(self, learner: Learner, cases: Cases) -> Floats:
        quantiles, moves = learner.predict(cases)
        quantiles = at_scores(QuantileGrid(LEVELS, quantiles), self.scores[None])
        quantiles += (moves * self.move_shares).sum(axis=1, keepdims=True)
        return quantiles + self.walk_share * (_walk_quantiles(cases) - quantiles)

    def refitted(
        self,
        early: Learner,
        final: Learner,
        cases: Cases,
        targets: Floats,
        evidence: float,
    ) -> Self:
        """Fit to cases unseen by `early`, worth `evidence` independent errors."""
        quantiles, moves = early.predict(cases)
        errors = targets - quantiles[:, MEDIAN]
        remaining = (errors[:, None] - moves @ _MOVE_SHARES.T) / (
            spread_of(quantiles) + 0.05
        )
        losses = np.log(np.minimum(np.abs(remaining), 6).mean(axis=0) + 1e-9)
        shares = (
            softmax(-min(evidence, 200) * losses)
            @ _MOVE_SHARES
            * evidence
            / (evidence + 20)
        )
        # The final learner has absorbed part of any change in volatility, so errors are
        # set against the mean of both learners' widths.
        both = quantiles + final.quantiles(cases)
        shape = QuantileGrid(LEVELS, (both - both[:, [MEDIAN]]) / 2)
        seen = np.quantile(
            ndtri(shape.cdf(errors - moves @ shares).clip(1e-12, 1 - 1e-12)), LEVELS
        )
        excess = (np.abs(seen - seen[::-1]) / 2 - np.abs(KNOTS)).clip(
            -np.abs(KNOTS) / 10, np.abs(KNOTS)
        )
        in_tail = evidence * np.minimum(LEVELS, 1 - LEVELS)
        scores = np.sort(KNOTS + np.sign(KNOTS) * excess * in_tail / (in_tail + 10))
        return replace(self, move_shares=shares, scores=scores)

    def with_walk(
        self, learner: Learner, cases: Cases, targets: Floats, evidence: float
    ) -> Self:
        quantiles, walk = self.apply(learner, cases), _walk_quantiles(cases)
        losses = []
        for share in _WALK_SHARES:
            errors = (targets[:, None] - quantiles - share * (walk - quantiles)) / (
                spread_of(quantiles) + 0.05
            )
            losses.append(
                np.log(np.mean(pinball_loss(errors, LEVELS) * EMPHASIS) + 1e-9)
            )
        # The learner has seen these cases, which flatters it where they are few.
        flattery = 1.5 * (1 - _WALK_SHARES) / np.sqrt(evidence)
        share = softmax(-evidence * (np.array(losses) + flattery)) @ _WALK_SHARES
        return replace(self, walk_share=float(share * evidence / (evidence + 10)))


def _walk_quantiles(cases: Cases) -> Floats:
    return cases.walk[:, :1] + cases.walk[:, 1:] * KNOTS
