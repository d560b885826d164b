"""Cloning, fitting and calling the regressors that skpi's estimators wrap."""

from typing import Any, Self

import numpy as np
import pandas as pd
from lightgbm import LGBMRegressor
from scipy import sparse
from sklearn import config_context, get_config
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import get_routing_for_object
from sklearn.utils.validation import has_fit_parameter

from skpi import _trees
from skpi._columns._numbers import dates_as_numbers
from skpi._core._frames import to_pandas
from skpi._core._saving import Versioned
from skpi._core._threads import thread_budget
from skpi._core._typing import Floats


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
        params = self.params or {}
        y = np.asarray(y, dtype=float)
        needs_positive = params.get("objective") in {"gamma", "poisson", "tweedie"}
        self.center_ = 0.0 if needs_positive else float(y.mean())
        self.scale_ = float(np.abs(y - self.center_).mean())
        self.model_ = None
        if self.scale_ > 0:
            model = LGBMRegressor(random_state=self.random_state, **params)
            target = (y - self.center_) / self.scale_
            self.model_ = fit_model(model, _numbered(X), target, sample_weight)
        return self

    def predict(self, X: Any) -> Floats:
        if self.model_ is None:
            return np.full(np.shape(X)[0], self.center_)
        return self.center_ + self.scale_ * predict_model(self.model_, _numbered(X))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.sparse = True
        return tags


def seeded_clone(estimator: Any, seed: int) -> Any:
    """Clone `estimator`, or make the default, and fill each unset `random_state`."""
    model = DefaultBooster() if estimator is None else clone(estimator)
    if isinstance(model, FrozenEstimator):
        return model
    unset = [
        name
        for name, value in model.get_params().items()
        if name.rpartition("__")[2] == "random_state" and value is None
    ]
    return model.set_params(**dict.fromkeys(unset, seed)) if unset else model


def final_step(model: Any) -> Any:
    """Return the last step of nested pipelines, or `model` itself."""
    return final_step(model[-1]) if isinstance(model, Pipeline) else model


def fit_model(
    model: Any,
    X: Any,
    y: Floats,
    sample_weight: Floats | None = None,
    groups: Any = None,
) -> Any:
    """Fit a clone in place and return it. Weights reach a pipeline's last step."""
    last = final_step(model)
    manages_threads = isinstance(last, LGBMRegressor) and last.n_jobs is None
    if isinstance(last, LGBMRegressor):
        _make_quiet_and_repeatable(last)
    if manages_threads:
        last.set_params(n_jobs=thread_budget())
    X = _readable_by(model, X)
    takes_groups = groups is not None and has_fit_parameter(model, "groups")
    metadata = {"groups": groups} if takes_groups else {}
    if sample_weight is None:
        model.fit(X, y, **metadata)
    elif _routes_weights(model):
        model.fit(X, y, sample_weight=sample_weight, **metadata)
    else:
        with config_context(enable_metadata_routing=False):
            model.fit(X, y, **{_weight_argument(model): sample_weight}, **metadata)
    if manages_threads:
        last.set_params(n_jobs=0)  # OpenMP's setting wherever it predicts later
    return model


def predict_model(model: Any, X: Any) -> Floats:
    """Return a fitted model's predictions as a flat float array."""
    if isinstance(model, FrozenEstimator):
        return predict_model(model.estimator, X)
    predictions = _trees.predict(model, _readable_by(model, X))
    return np.asarray(predictions, dtype=float).reshape(-1)


def _make_quiet_and_repeatable(model: LGBMRegressor) -> None:
    given = model.get_params()
    if not {"verbose", "verbosity"} & given.keys():
        model.set_params(verbose=-1)
    if not {"force_row_wise", "force_col_wise", "deterministic"} & given.keys():
        # Row-wise histograms round differently for each number of threads.
        model.set_params(force_col_wise=True, deterministic=True)


def _routes_weights(model: Any) -> bool:
    return get_config()["enable_metadata_routing"] and bool(
        get_routing_for_object(model).consumes("fit", ["sample_weight"])
    )


def _weight_argument(model: Any) -> str:
    if isinstance(model, Pipeline):
        name, last = model.steps[-1]
        return f"{name}__{_weight_argument(last)}"
    forwards_anything = any(
        has_fit_parameter(model, name) for name in ("params", "fit_params", "kwargs")
    )
    if not (forwards_anything or has_fit_parameter(model, "sample_weight")):
        raise ValueError(
            f"sample_weight was given, but {type(model).__name__} takes no weights. "
            "Leave sample_weight out, or use an estimator that takes it."
        )
    return "sample_weight"


def _readable_by(model: Any, X: Any) -> Any:
    """Give LightGBM text as categories and dates and nullable numbers as floats."""
    if not isinstance(model, LGBMRegressor):
        return X
    frame = to_pandas(X)
    if frame is None:
        return sparse.csr_matrix(X) if sparse.issparse(X) else X
    frame = dates_as_numbers(frame)
    casts: dict[Any, Any] = {}
    for name, dtype in frame.dtypes.items():
        if pd.api.types.is_numeric_dtype(dtype):
            if not isinstance(dtype, np.dtype):
                casts[name] = float
        elif not isinstance(dtype, pd.CategoricalDtype):
            casts[name] = "category"
    return frame.astype(casts) if casts else frame


def _numbered(X: Any) -> Any:
    """Replace column names, since LightGBM refuses those with punctuation."""
    frame = to_pandas(X)
    if frame is None:
        return X
    return frame.set_axis([f"Column_{i}" for i in range(frame.shape[1])], axis=1)
