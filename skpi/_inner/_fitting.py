"""Cloning, fitting and calling the regressors that skpi's estimators wrap."""

from typing import Any, Self

import numpy as np
import pandas as pd
from lightgbm import Booster, LGBMRegressor
from scipy import sparse
from sklearn import config_context
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import train_test_split
from sklearn.utils import Tags

from skpi import _trees
from skpi._columns._times import dates_as_numbers
from skpi._core._frames import holds_plain_numbers, take_rows, to_pandas
from skpi._core._saving import Versioned
from skpi._core._silence import keeps_filters
from skpi._core._threads import thread_budget
from skpi._core._typing import Floats, Ints
from skpi._inner._boosters import (
    CATBOOST,
    XGBOOST,
    booster_name,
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
    clone_model,
    final_step,
    first_reader,
    group_arguments,
    parts_of,
    routes,
    wants_groups,
    weight_argument,
)

_FOR_XGBOOST = str.maketrans({"[": "(", "]": ")", "<": "below "})  # refused in names
_FOR_LIGHTGBM = str.maketrans('[]{}":,', "()()'=;")
_PLAIN_CATEGORIES = {"string", "integer", "floating", "boolean"}
_ROWS_PER_LEAF = 40  # this gives LightGBM's defaults at about 1,000 rows


def _tree_size(n_rows: int) -> dict[str, Any]:
    """Scale LightGBM's 20 rows a leaf and 31 leaves down for a small table."""
    size = n_rows // _ROWS_PER_LEAF
    return {
        "min_child_samples": np.clip(size, 3, 20).item(),
        "num_leaves": np.clip(size, 4, 31).item(),
    }


class DefaultBooster(Versioned, RegressorMixin, BaseEstimator):
    """LightGBM on a standardised target: what `estimator=None` stands for.

    LightGBM's thresholds are absolute, so it stops splitting on tiny targets.
    """

    def __init__(
        self, params: dict[str, Any] | None = None, random_state: int | None = None
    ) -> None:
        self.params = params
        self.random_state = random_state

    def fit(self, X: Any, y: Floats, sample_weight: Floats | None = None) -> Self:
        y = np.asarray(y, dtype=float)
        params = self.params or _tree_size(len(y))
        needs_positive = params.get("objective") in {"gamma", "poisson", "tweedie"}
        self.center_ = 0.0 if needs_positive else float(y.mean())
        self.scale_ = float(np.abs(y - self.center_).mean())
        self.model_, self.n_features_in_ = None, np.shape(X)[1]
        if self.scale_ > 0:
            model = LGBMRegressor(random_state=self.random_state, **params)
            target = (y - self.center_) / self.scale_
            self.model_ = fit_model(model, _numbered(X), target, sample_weight)
        return self

    def predict(self, X: Any) -> Floats:
        if self.model_ is None:
            return np.full(np.shape(X)[0], self.center_)
        return self.center_ + self.scale_ * predict_model(self.model_, _numbered(X))

    @property
    def feature_importances_(self) -> Floats:
        """Each column's share of the trees' gain, in the order of the columns."""
        if self.model_ is None:
            return np.zeros(self.n_features_in_)
        return gain_shares(self.model_.booster_)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.sparse = True
        return tags


def gain_shares(booster: Booster) -> Floats:
    gains = booster.feature_importance("gain")
    return gains / (gains.sum() or 1)


def seeded_clone(estimator: Any, seed: int) -> Any:
    """Clone `estimator`, or make the default, and fill each unset `random_state`."""
    if not (estimator is None or hasattr(estimator, "get_params")):
        raise TypeError(
            "estimator must be a scikit-learn regressor, with get_params; got "
            f"{type(estimator).__name__}. Derive it from sklearn.base.BaseEstimator, "
            "or if it is fitted already, wrap it in sklearn.frozen.FrozenEstimator."
        )
    model = DefaultBooster() if estimator is None else clone_model(estimator)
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
    is_routed = all(routes(model, name) for name in [*given, *params])
    if is_routed:
        model.fit(_readable_by(model, X), y, **given, **params)
    else:
        names = group_arguments(model) if "groups" in given else []
        metadata = dict.fromkeys(names, groups)
        if sample_weight is not None:
            metadata[weight_argument(model)] = sample_weight
        with config_context(enable_metadata_routing=False):
            model.fit(_readable_by(model, X), y, **metadata, **params)
    if afterwards:
        set_after_fit(last, afterwards)
    return model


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
    if type(model).__name__ == CATBOOST:  # whose predict ignores its parameters
        n_threads = min(asked or thread_budget(), thread_budget())
        predictions = model.predict(X, thread_count=n_threads)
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


def _numbered(X: Any) -> Any:
    """Replace column names, since LightGBM refuses those with punctuation."""
    frame = to_pandas(X)
    if frame is None:
        return X
    return frame.set_axis([f"Column_{i}" for i in range(frame.shape[1])], axis=1)
