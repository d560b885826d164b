"""Seeing through scikit-learn's pipelines, searches and other containers."""

from typing import Any

import numpy as np
from sklearn.compose import TransformedTargetRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from skpi._core._saving import Versioned
from skpi._core._typing import Floats
from skpi.distributions import Distribution
from skpi.distributions._reading import at_scores


class InverseTransform(Versioned):
    """A target transformer's inverse, for arrays of any shape."""

    def __init__(self, transformer: Any) -> None:
        self.transformer = transformer

    def __call__(self, values: Floats) -> Floats:
        column = self.transformer.inverse_transform(values.reshape(-1, 1))
        return np.asarray(column, dtype=float).reshape(values.shape)

    def decreases_over(self, distribution: Distribution) -> bool:
        ends = self(at_scores(distribution, np.array([[-1.0, 1.0]])))
        return bool(np.median(np.diff(ends)) < 0)


def innermost(model: Any) -> Any:
    """Return the estimator at the heart of containers, fitted or not."""
    if isinstance(model, Pipeline):
        return innermost(model.steps[-1][1])
    if isinstance(model, TransformedTargetRegressor):
        return innermost(getattr(model, "regressor_", model.regressor))
    if isinstance(model, FrozenEstimator) or _is_search(model):
        return innermost(vars(model).get("best_estimator_", model.estimator))
    return model


def unwrap(model: Any, X: Any) -> tuple[Any, Any, list[InverseTransform]]:
    """Return the inner estimator, its input, and inverses from the inside out."""
    if isinstance(model, FrozenEstimator):
        return unwrap(model.estimator, X)
    if isinstance(model, Pipeline):
        check_is_fitted(model)
        for _, step in model.steps[:-1]:
            if X is not None and step not in (None, "passthrough"):
                X = step.transform(X)
        return unwrap(model.steps[-1][1], X)
    if isinstance(model, TransformedTargetRegressor):
        check_is_fitted(model)
        inner, X, inverses = unwrap(model.regressor_, X)
        return inner, X, [*inverses, InverseTransform(model.transformer_)]
    if _is_search(model):
        check_is_fitted(model)
        if not model.refit:
            raise ValueError("This search kept no model to predict with: set refit.")
        return unwrap(model.best_estimator_, X)
    return model, X, []


def unwrap_forecaster(model: Any, X: Any) -> tuple[Any, Any]:
    forecaster, X, inverses = unwrap(model, X)
    if inverses:
        raise ValueError(
            "A Forecast cannot pass through TransformedTargetRegressor. Transform "
            "the target with BoxCoxForecaster instead."
        )
    return forecaster, X


def _is_search(model: Any) -> bool:
    # The searches' common base class is private, so they are known by their shape.
    return all(hasattr(model, name) for name in ("estimator", "refit", "scoring"))
