"""Cloning, fitting and calling the regressors that skpi's estimators wrap."""

from contextvars import ContextVar
from typing import Any

import numpy as np
import pandas as pd
from lightgbm import Booster, LGBMRegressor
from scipy import sparse
from sklearn import config_context
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import train_test_split

from skpi import _trees
from skpi._columns._times import dates_as_numbers
from skpi._core._frames import holds_plain_numbers, take_rows, to_pandas
from skpi._core._silence import keeps_filters
from skpi._core._threads import thread_budget
from skpi._core._typing import Floats, Ints
from skpi._inner._boosters import (
    CATBOOST,
    XGBOOST,
    booster_name,
    catboost_loss,
    prepare_to_fit,
    set_after_fit,
    threads_asked,
)
from skpi._inner._early_stopping import (
    VALIDATION_SHARE,
    needs_validation_rows,
    validation_arguments,
)
from skpi._inner._nesting import (
    as_requested,
    clone_model,
    final_step,
    first_reader,
    group_arguments,
    parts_of,
    wants_groups,
    weight_argument,
)

_FOR_XGBOOST = str.maketrans({"[": "(", "]": ")", "<": "below "})  # refused in names
_FOR_LIGHTGBM = str.maketrans('[]{}":,', "()()'=;")
_PLAIN_CATEGORIES = {"string", "integer", "floating", "boolean"}
# What `catboost.train` returns would predict the logs of these.
_CATBOOST_OUTPUTS = {
    "Poisson": "Exponent",
    "Tweedie": "Exponent",
    "RMSEWithUncertainty": "RMSEWithUncertainty",
}
_is_nested = ContextVar("is_nested", default=False)


def is_nested() -> bool:
    """Whether a skpi estimator is fitting the caller, and so has checked its rows."""
    return _is_nested.get()


def gain_shares(booster: Booster) -> Floats:
    gains = booster.feature_importance("gain")
    return gains / (gains.sum() or 1)


def seeded_clone(estimator: Any, seed: int) -> Any:
    """Clone `estimator`, and fill each unset `random_state`."""
    if not hasattr(estimator, "get_params"):
        raise TypeError(
            "estimator must be a scikit-learn regressor, with get_params; got "
            f"{type(estimator).__name__}. Derive it from sklearn.base.BaseEstimator, "
            "or if it is fitted already, wrap it in sklearn.frozen.FrozenEstimator."
        )
    model = clone_model(estimator)
    if isinstance(model, FrozenEstimator):
        return model
    unset = [
        name
        for name, value in model.get_params().items()
        if name.rpartition("__")[2] == "random_state" and value is None
    ]
    return model.set_params(**dict.fromkeys(unset, seed)) if unset else model


def fit_model(
    model: Any,
    X: Any,
    y: Floats,
    sample_weight: Floats | None = None,
    groups: Any = None,
    params: dict[str, Any] | None = None,
) -> Any:
    """Fit a clone in place and return it. Weights reach a pipeline's last step.

    A booster that stops early, with no rows for it in `params`, gets a random share.
    """
    params = params or {}
    if needs_validation_rows(model, params):
        rows = np.arange(len(y))
        seen, out = train_test_split(rows, test_size=VALIDATION_SHARE, random_state=0)
        training = _at_rows(seen, X, y, sample_weight)
        held_out = _at_rows(out, X, y, sample_weight)
        params = with_validation_rows(model, training, held_out, params)
        X, y, sample_weight, groups = _at_rows(seen, X, y, sample_weight, groups)
    last = final_step(model)
    afterwards = prepare_to_fit(last)
    given = {"sample_weight": sample_weight, "groups": groups}
    if groups is not None and not any(map(wants_groups, parts_of(model))):
        del given["groups"]
    given = {name: values for name, values in given.items() if values is not None}
    metadata, is_routed = as_requested(model, given | params)
    if not is_routed:
        metadata = _by_step(model, metadata)
    token = _is_nested.set(True)
    try:
        with config_context(enable_metadata_routing=is_routed):
            model.fit(_readable_by(model, X), y, **metadata)
    finally:
        _is_nested.reset(token)
    if afterwards:
        set_after_fit(last, afterwards)
    return model


def _by_step(model: Any, metadata: dict[str, Any]) -> dict[str, Any]:
    """Name weights and groups as `fit` takes them with no routing: `step__name`."""
    named = dict(metadata)
    if "groups" in metadata:
        named |= dict.fromkeys(group_arguments(model), named.pop("groups"))
    if "sample_weight" in metadata:
        named[weight_argument(model)] = named.pop("sample_weight")
    return named


def _at_rows(rows: Ints, *values: Any) -> list[Any]:
    return [None if each is None else take_rows(each, rows) for each in values]


def with_validation_rows(
    model: Any, seen: Any, held_out: Any, params: dict[str, Any]
) -> dict[str, Any]:
    """Add to `params` the (X, y, weights) that a booster is to stop early on."""
    X, *others = held_out
    readable = _readable_by(model, X), *others
    return validation_arguments(model, seen, readable) | params


def predict_model(model: Any, X: Any) -> Floats:
    """Return a fitted model's predictions as a flat float array."""
    columns = predict_columns(model, X)
    if columns.shape[1] > 1:
        raise ValueError(
            f"The estimator predicts {columns.shape[1]} values a row, but one is "
            "needed. If they are quantiles, fit it and use ConformalRegressor("
            "FrozenEstimator(model), conformity_score='quantile')."
        )
    return columns[:, 0]


@keeps_filters
def predict_columns(model: Any, X: Any) -> Floats:
    """Return a fitted model's predictions, of shape (n_rows, n_outputs)."""
    if isinstance(model, FrozenEstimator):
        return predict_columns(model.estimator, X)
    asked = max(threads_asked(model) or 0, 0) or None
    if type(model).__name__ in (CATBOOST, "CatBoost"):  # which ignore their settings
        n_threads = min(asked or thread_budget(), thread_budget())
        scale = _CATBOOST_OUTPUTS.get(catboost_loss(model).partition(":")[0])
        predictions = model.predict(X, scale or "RawFormulaVal", thread_count=n_threads)
    elif hasattr(model, "inplace_predict"):  # XGBoost's predict needs a DMatrix
        predictions = model.inplace_predict(X)
    else:
        predictions = _trees.predict(model, _readable_by(model, X), asked)
    values = np.asarray(predictions, dtype=float)
    return values if values.ndim == 2 else values.reshape(-1, 1)


def _readable_by(model: Any, X: Any) -> Any:
    """Give a booster names, categories and floats that it accepts."""
    model = first_reader(model)
    if booster_name(model) == XGBOOST and isinstance(X, pd.DataFrame):
        X = _with_plain_categories(X)
        return X.rename(columns=lambda name: str(name).translate(_FOR_XGBOOST))
    if type(model).__module__.startswith("statsmodels."):
        return X if (frame := to_pandas(X)) is None else frame
    if not isinstance(model, LGBMRegressor | Booster):
        return X
    frame = to_pandas(X)
    if frame is None:
        return sparse.csr_matrix(X) if sparse.issparse(X) else X
    if not holds_plain_numbers(frame):
        frame = _with_plain_categories(_as_numbers_and_categories(frame))
    names = {n: n.translate(_FOR_LIGHTGBM) for n in frame.columns if isinstance(n, str)}
    return frame.rename(columns=names) if list(names) != list(names.values()) else frame


def _as_numbers_and_categories(frame: pd.DataFrame) -> pd.DataFrame:
    frame = dates_as_numbers(frame)
    casts: dict[Any, Any] = {}
    for name, dtype in frame.dtypes.items():
        if pd.api.types.is_numeric_dtype(dtype):
            if not isinstance(dtype, np.dtype):
                casts[name] = float
        elif not isinstance(dtype, pd.CategoricalDtype):
            casts[name] = "category"
    return frame.astype(casts) if casts else frame


def _with_plain_categories(frame: pd.DataFrame) -> pd.DataFrame:
    """Write intervals, dates and the like as text, since boosters save them as JSON."""
    for position, dtype in enumerate(frame.dtypes):
        if isinstance(dtype, pd.CategoricalDtype):
            labels = dtype.categories
            if labels.inferred_type not in _PLAIN_CATEGORIES and not all(
                isinstance(each, str | int | float) for each in labels
            ):
                frame = frame.copy(deep=False)
                column = frame.iloc[:, position].cat.rename_categories(str)
                frame.isetitem(position, column)
    return frame
