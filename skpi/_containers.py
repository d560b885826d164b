"""Unwrapping scikit-learn's pipelines, searches and other meta-estimators."""

from typing import Any

import numpy as np
from sklearn.compose import TransformedTargetRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.utils.validation import check_is_fitted

from skpi._core._frames import row_count, take_rows
from skpi._core._silence import silenced
from skpi._inner._input_tags import read_records
from skpi._inner._nesting import clone_model, is_search

_ROWS_TO_TRY = 2_000


def innermost(model: Any) -> Any:
    """Return the estimator inside any nested meta-estimators, fitted or not."""
    if isinstance(model, Pipeline):
        return innermost(model.steps[-1][1])
    if isinstance(model, TransformedTargetRegressor):
        return innermost(getattr(model, "regressor_", model.regressor))
    if isinstance(model, FrozenEstimator) or is_search(model):
        return innermost(vars(model).get("best_estimator_", model.estimator))
    return model


def learns_from_y(model: Any, X: Any) -> bool:
    """Whether the steps before the innermost estimator cannot be fitted with no y.

    That rule knows a user's own steps too. If they fail for another cause, the real fit
    raises that error.
    """
    if not (steps := _steps_before(model)):
        return False
    n_rows = row_count(X) or 0
    sample = take_rows(X, np.arange(0, n_rows, 1 + n_rows // _ROWS_TO_TRY))
    try:
        with silenced():
            make_pipeline(*clone_model(steps)).fit(sample)
    except Exception:
        return True
    return False


def _steps_before(model: Any) -> list[Any]:
    if isinstance(model, TransformedTargetRegressor):
        return _steps_before(model.regressor)
    if not isinstance(model, Pipeline) or isinstance(model[-1], FrozenEstimator):
        return []
    *before, last = (step for _, step in model.steps)
    return [step for step in before if hasattr(step, "fit")] + _steps_before(last)


def unwrap(model: Any, X: Any) -> tuple[Any, Any, list[Any]]:
    """Return the inner estimator, its input, and target transformers, inner first."""
    if isinstance(model, FrozenEstimator):
        return unwrap(model.estimator, X)
    if isinstance(model, Pipeline):
        check_is_fitted(model)
        X = read_records(X, model)
        for _, step in model.steps[:-1]:
            if X is not None and step not in (None, "passthrough"):
                X = step.transform(X)
        return unwrap(model.steps[-1][1], X)
    if isinstance(model, TransformedTargetRegressor):
        check_is_fitted(model)
        inner, X, transformers = unwrap(model.regressor_, X)
        return inner, X, [*transformers, model.transformer_]
    if is_search(model):
        check_is_fitted(model)
        if not model.refit:
            raise ValueError("This search kept no model to predict with: set refit.")
        return unwrap(model.best_estimator_, X)
    return model, X, []


def unwrap_forecaster(model: Any, X: Any) -> tuple[Any, Any]:
    forecaster, X, transformers = unwrap(model, X)
    if transformers:
        raise ValueError(
            "A Forecast cannot pass through TransformedTargetRegressor. Transform "
            "the target with BoxCoxForecaster instead."
        )
    return forecaster, X
