"""Validation rows for a booster that is set to stop early, however it is wrapped."""

from typing import Any

import numpy as np
from sklearn.compose import TransformedTargetRegressor
from sklearn.pipeline import Pipeline

from skpi._core._typing import Floats
from skpi._inner._boosters import CATBOOST, LIGHTGBM, XGBOOST, booster_name
from skpi._inner._nesting import clone_model, is_search, last_learner

VALIDATION_SHARE = 0.15  # of the training rows, which is enough to see the loss turn
_PATIENCE_NAMES = {
    "early_stopping",
    "early_stopping_round",
    "early_stopping_rounds",
    "n_iter_no_change",
    "od_pval",
    "od_wait",
    "use_best_model",
}
_VALIDATION_NAMES = {"eval_set", "eval_X"}

Rows = tuple[Any, Floats, Floats | None]  # X, y and weights


def needs_validation_rows(model: Any, params: dict[str, Any]) -> bool:
    """Whether the booster stops early, and `params` of `fit` give it no rows for it."""
    booster = last_learner(model)
    given = {name.rpartition("__")[2]: value for name, value in params.items()}
    if booster_name(booster) is None or given.keys() & _VALIDATION_NAMES:
        return False
    settings = booster.get_params()
    if settings.get("eval_fraction"):  # CatBoost then makes its own split
        return False
    callbacks = [*(settings.get("callbacks") or ()), *(given.get("callbacks") or ())]
    return any((settings | given).get(name) for name in _PATIENCE_NAMES) or any(
        "EarlyStopping" in type(callback).__name__ for callback in callbacks
    )


def validation_arguments(model: Any, seen: Rows, held_out: Rows) -> dict[str, Any]:
    """Return the arguments of `model.fit` that take `held_out` to its booster.

    scikit-learn passes them on untouched, so they are transformed here as `seen` will
    be.
    """
    (X, y, weights), (X_new, y_new, new_weights) = seen, held_out
    if isinstance(model, Pipeline):
        name, last = model.steps[-1]
        if len(model) > 1:
            steps = clone_model(model[:-1])
            X, X_new = steps.fit_transform(X, y), steps.transform(X_new)
        rows = (X, y, weights), (X_new, y_new, new_weights)
        found = validation_arguments(last, *rows)
        return {f"{name}__{key}": value for key, value in found.items()}
    if isinstance(model, TransformedTargetRegressor):
        forward = model.func or np.asarray
        if model.transformer is not None:
            forward = clone_model(model.transformer).fit(y[:, None]).transform
        y, y_new = (np.ravel(forward(each[:, None])) for each in (y, y_new))
        rows = (X, y, weights), (X_new, y_new, new_weights)
        return validation_arguments(model.regressor, *rows)
    if is_search(model):
        return validation_arguments(model.estimator, seen, held_out)
    weighted = None if new_weights is None else [new_weights]
    pairs = {"eval_set": [(X_new, y_new)]}
    return {
        LIGHTGBM: {"eval_X": X_new, "eval_y": y_new, "eval_sample_weight": weighted},
        XGBOOST: pairs | {"sample_weight_eval_set": weighted, "verbose": False},
        CATBOOST: pairs,
    }[booster_name(model) or ""]
