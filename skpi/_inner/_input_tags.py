"""Which input a regressor accepts: raw columns, numbers only, or categories too."""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any

import pandas as pd
from scipy import sparse
from sklearn.compose import ColumnTransformer, TransformedTargetRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.impute import SimpleImputer
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import get_tags

from skpi._inner._boosters import CATBOOST, XGBOOST, booster_name
from skpi._inner._nesting import first_reader, is_search, parts_of

_KNOWN_PACKAGES = ("sklearn", "skpi", "lightgbm", "xgboost", "catboost")


class InputTag(IntEnum):
    """What a model accepts. One made of several has the lowest of their tags."""

    AS_GIVEN = 0  # it may parse text in its own way, so must get it untouched
    NUMBERS = 1
    CATEGORIES = 2  # numbers, and pandas categories


def input_tag(model: Any) -> InputTag:
    """Infer the tag from a model's type, parameters and tags. None is LightGBM."""
    if model is None:
        return InputTag.CATEGORIES
    if isinstance(model, FrozenEstimator):
        return InputTag.AS_GIVEN
    if isinstance(model, TransformedTargetRegressor):
        is_linear = model.regressor is None
        return InputTag.NUMBERS if is_linear else input_tag(model.regressor)
    if is_search(model):  # which may swap a pipeline's steps for any others
        has_steps = isinstance(model.estimator, Pipeline)
        return InputTag.AS_GIVEN if has_steps else input_tag(model.estimator)
    # A subclass with a `fit` of its own counts as the user's.
    fit = getattr(type(model), "fit", None)
    package = getattr(fit, "__module__", "").partition(".")[0]
    is_opaque = isinstance(model, ColumnTransformer | FunctionTransformer)
    if is_opaque or package not in _KNOWN_PACKAGES:
        return InputTag.AS_GIVEN
    if (library := booster_name(model)) is not None:
        return _of_booster(library, model.get_params())
    inside = [input_tag(part) for part in parts_of(model) if part is not model]
    if inside or package == "skpi":
        return min(inside, default=InputTag.CATEGORIES)
    if getattr(model, "categorical_features", None) is not None:
        by_type = isinstance(model.categorical_features, str)
        return InputTag.CATEGORIES if by_type else InputTag.AS_GIVEN
    tags = get_tags(model)
    takes_text = tags.input_tags.string or tags.input_tags.categorical
    takes_text |= tags.input_tags.dict
    takes_text |= tags.no_validation or isinstance(model, SimpleImputer)
    return InputTag.AS_GIVEN if takes_text else InputTag.NUMBERS


def takes_blanks(model: Any) -> bool:
    """Whether a model of known libraries imputes missing values, or reads them."""
    parts = [] if model is None else list(parts_of(model))
    if any(type(part).__module__.startswith("sklearn.impute") for part in parts):
        return True
    single = [part for part in parts if len(list(parts_of(part))) == 1]
    return all(booster_name(p) or get_tags(p).input_tags.allow_nan for p in single)


def read_records(X: Any, model: Any) -> Any:
    """Return a dict, or a list of dicts, as a frame, unless `model` parses dicts."""
    if isinstance(X, Mapping) and not sparse.issparse(X):  # a dok_array is a dict
        is_one_row = not any(map(pd.api.types.is_list_like, X.values()))
        frame = pd.DataFrame([X] if is_one_row else X)
    elif isinstance(X, list | tuple) and X and isinstance(X[0], Mapping):
        if not hasattr(model, "feature_names_in_") and _may_parse_dicts(model):
            return X
        frame = pd.DataFrame(list(X))
    else:
        return X
    names = list(getattr(model, "feature_names_in_", ()))
    return frame[names] if set(names) == set(frame) else frame  # keys have no order


def _may_parse_dicts(model: Any) -> bool:
    if hasattr(model, "estimator"):
        return _may_parse_dicts(model.estimator)
    if not isinstance(model, Pipeline):
        return False
    first = first_reader(model)
    if not type(first).__module__.startswith(_KNOWN_PACKAGES):
        return True
    tags = get_tags(first)
    return tags.input_tags.dict or tags.no_validation or _may_parse_dicts(first)


def _of_booster(library: str, params: dict[str, Any]) -> InputTag:
    by_name = ("cat_features", "text_features", "categorical_feature", "feature_types")
    if any(params.get(name) is not None for name in by_name):
        return InputTag.AS_GIVEN
    if library == CATBOOST or (library == XGBOOST and not params["enable_categorical"]):
        return InputTag.NUMBERS
    return InputTag.CATEGORIES
