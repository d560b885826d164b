"""Falling back to the target's own distribution, where a model's is no better."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from skpi._core._saving import Versioned
from skpi._core._typing import Floats
from skpi.calibration._bias import clear_bias
from skpi.calibration._quantiles import (
    effective_size,
    loss_by_row,
    with_exponential_tails,
)
from skpi.calibration._shares import SHARES, best_share
from skpi.distributions import Distribution, QuantileGrid
from skpi.distributions._averaged import Averaged
from skpi.distributions._derived import LocationScale

# Low, since the outliers that mislead a model also blur its test.
_LEAST_T_SQUARED = 1.0


@dataclass(frozen=True, eq=False)
class Fallback(Versioned):
    """The marginal distribution, and the weights that it gets beside a model.

    It also predicts, as a model that ignores the features.

    Attributes
    ----------
    levels, quantiles, mean
        Those of the targets.
    weight, mean_weight : float
        From 0 to 1, in each quantile and in the mean.
    """

    levels: Floats
    quantiles: Floats
    mean: float
    weight: float
    mean_weight: float

    @classmethod
    def choose(
        cls,
        y: Floats,
        weights: Floats,
        levels: Floats,
        quantiles: Floats,
        mean: float,
        points: Floats | None = None,
    ) -> Self:
        """Weigh it against a model's `quantiles` of held-out rows, by the pinball loss.

        `points` are the predictions of a model of the mean. Users expect those back,
        so such a model is kept whole unless the marginal clearly beats it. Its mean is
        kept too, unless its squared error is significantly above a constant's.
        """
        marginal = with_exponential_tails(y, weights, levels)
        gaps = quantiles - marginal
        losses = [loss_by_row(y, marginal + share * gaps, levels) for share in SHARES]
        weight = mean_weight = 1 - best_share(losses, weights, effective_size(weights))
        if points is not None:
            weight *= clear_bias(losses[-1] - losses[0], weights, _LEAST_T_SQUARED) > 0
            errors = y - points
            excess = (errors - errors.mean()) ** 2 - (y - y.mean()) ** 2
            mean_weight = weight * (clear_bias(excess, weights) > 0)
        return cls(levels, marginal, mean, float(weight), float(mean_weight))

    def shrink_quantiles(self, quantiles: Floats) -> Floats:
        return quantiles + self.weight * (self.quantiles - quantiles)

    def shrink_mean(self, means: Floats) -> Floats:
        return means + self.mean_weight * (self.mean - means)

    def shrink(self, model: Distribution) -> Distribution:
        if not self.weight:
            return model
        parts = [model, self.predict_distribution(model.mean)]
        mixed = Averaged(parts, np.array([1 - self.weight, self.weight]))
        mean = self.shrink_mean(model.mean)
        return LocationScale(mixed, np.zeros(len(model)), mean=mean)

    def predict(self, X: Any) -> Floats:
        return np.full(X.shape[0], self.mean)

    def predict_distribution(self, X: Any) -> Distribution:
        marginal = QuantileGrid(self.levels, self.quantiles[None])
        return LocationScale(marginal, np.zeros(X.shape[0]), mean=self.predict(X))
