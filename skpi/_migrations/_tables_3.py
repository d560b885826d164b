"""The parts of table models that only formats up to 3 have. They only predict."""

from typing import Any, Self

import numpy as np
from lightgbm import LGBMRegressor
from scipy.special import ndtri
from sklearn.base import BaseEstimator, RegressorMixin

from skpi._core._frames import to_pandas
from skpi._core._saving import Versioned
from skpi._core._typing import Floats
from skpi._inner._fitting import gain_shares, predict_model
from skpi.regression._boosting import BoostingRegressor
from skpi.regression._stack._model import QuantileStack


class DefaultBooster(Versioned, RegressorMixin, BaseEstimator):
    """LightGBM on a standardised target, for which `estimator=None` stood."""

    center_: float
    scale_: float
    model_: LGBMRegressor | None
    n_features_in_: int

    def __init__(self, params: Any = None, random_state: int | None = None) -> None:
        self.params, self.random_state = params, random_state

    def __sklearn_clone__(self) -> BoostingRegressor:
        return BoostingRegressor(**self.params or {}, random_state=self.random_state)

    def fit(self, *data: Any) -> Self:
        raise TypeError("This learner only predicts. Fit a clone of it.")

    def predict(self, X: Any) -> Floats:
        if self.model_ is None:
            return np.full(np.shape(X)[0], self.center_)
        if (frame := to_pandas(X)) is not None:
            X = frame.set_axis([f"Column_{i}" for i in range(frame.shape[1])], axis=1)
        return self.center_ + self.scale_ * predict_model(self.model_, X)

    @property
    def feature_importances_(self) -> Floats:
        if self.model_ is None:
            return np.zeros(self.n_features_in_)
        return gain_shares(self.model_.booster_)


class WideningStack(QuantileStack):
    """A stack that itself widens its quantiles outside the `TrainingRange`."""

    def predict(self, X: Floats) -> Floats:
        mean: Any = self.mean
        selected = mean._select(mean.columns.transform(X))
        std, outputs = (
            mean.training_range.extrapolation_std(selected),
            super().predict(X),
        )
        return np.c_[outputs[:, 0], widened(outputs[:, 1:], self.levels, std)]


class TrainingRange(Versioned):
    """The bounding box of standardised columns, each with a weight."""

    low: Floats
    high: Floats
    variances: Floats

    def extrapolation_std(self, columns: Floats) -> Floats:
        outside = columns - columns.clip(self.low, self.high)
        return np.sqrt((outside**2 * self.variances).sum(axis=1))


def widened(quantiles: Floats, levels: Floats, std: Floats) -> Floats:
    median, z = quantiles[:, levels == 0.5], ndtri(levels)
    wider = median + np.sign(z) * np.hypot(quantiles - median, np.outer(std, z))
    return np.where(std[:, None] > 0, wider, quantiles)
