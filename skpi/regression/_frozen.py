"""Models that are fitted already: anything with `predict`, in a `FrozenEstimator`."""

import json
import re
from typing import Any

import lightgbm
import numpy as np
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.utils import InputTags, get_tags
from sklearn.utils.validation import check_is_fitted

from skpi._containers import innermost
from skpi._core._arguments import name_some
from skpi._core._frames import to_pandas
from skpi._core._notes import warn_once
from skpi._core._typing import Floats, Ints
from skpi._inner._boosters import catboost_loss
from skpi._inner._fitting import predict_columns, predict_model
from skpi._inner._nesting import fit_requests, last_learner
from skpi.compose import predict_distribution
from skpi.distributions import Distribution, Normal, QuantileGrid

_OUTER_LEVELS = 0.05, 0.95  # assumed of a model that does not say
_INTERCEPT = "const"  # the column that statsmodels' add_constant adds
_GENERATED_NAME = re.compile(r"(Column_|[xf])?\d+|const")  # for an array's columns
# Each is added to a model's output, so `predict` needs it as much as `fit`.
_OFFSETS = ("init_score", "base_margin", "baseline", "offset", "exposure")
_NO_OFFSETS = (
    "The model is trained with {}, but skpi could not pass that to its predict, so "
    "every prediction would lack it. For an exposure, use IntervalRegressor("
    "exposure_col=...). Otherwise keep the offset in a column of X, and give a class "
    'whose predict adds it, as in the manual\'s "A model that is fitted already".'
)
_RETRAINED = (
    "estimator is a fitted {}, but fit trains a new copy of it on these rows. To keep "
    "it as it is, wrap it in sklearn.frozen.FrozenEstimator. To train it again with "
    "no warning, pass sklearn.base.clone(estimator)."
)


def check_before_fit(model: Any, fit_params: dict[str, Any]) -> None:
    """Refuse a model that could not be used as trained, and warn of retraining."""
    is_frozen = isinstance(model, FrozenEstimator)
    if offsets := _offsets(model, fit_params):
        raise ValueError(_NO_OFFSETS.format(name_some(offsets)))
    if fit_params and (is_frozen or model is None):
        raise TypeError(
            f"fit got {name_some(fit_params)}, but there is no estimator of yours to "
            "train with them. Leave them out, or give an unfitted estimator."
        )
    if is_frozen and not hasattr(model.estimator, "predict"):
        raise TypeError(f"The frozen {type(model.estimator).__name__} has no predict.")
    if is_frozen and _is_fitted(model.estimator) is False:
        raise NotFittedError(
            f"The frozen {type(model.estimator).__name__} is not fitted. Fit it first, "
            "or give it with no FrozenEstimator."
        )
    last = getattr(model, "steps", [(None, model)])[-1][1]
    if not isinstance(last, FrozenEstimator) and _is_fitted(model):
        warn_once([_RETRAINED.format(type(model).__name__)])


def _offsets(model: Any, fit_params: dict[str, Any]) -> list[str]:
    """Name the offsets among `fit_params`, or those that a frozen model has kept."""
    if isinstance(model, FrozenEstimator):  # a statsmodels result, or a Booster
        parts = (getattr(model.estimator, n, None) for n in ("model", "train_set"))
        given = {
            n: v for part in parts for n, v in getattr(part, "__dict__", {}).items()
        }
    else:
        requests = fit_requests(last_learner(model))
        given = {name.rpartition("__")[2]: each for name, each in fit_params.items()}
        given |= {
            name: given.get(alias)
            for name, alias in requests.items()
            if isinstance(alias, str)
        }
    return [
        name for name in _OFFSETS if np.ndim(given.get(name, 0)) and np.any(given[name])
    ]


def check_predictions(outputs: Floats, rows: Ints) -> None:
    """Refuse to calibrate on rows, at these positions, that have no prediction."""
    if (is_bad := ~np.isfinite(outputs.reshape(len(rows), -1)).all(axis=1)).any():
        raise ValueError(
            f"The estimator predicts NaN or infinity for {is_bad.sum():,} rows, first "
            f"at position {rows[is_bad].min()}. Fill in their features, or drop them."
        )


def input_tags_of(model: Any) -> InputTags:
    """Return a model's tags. One from outside scikit-learn judges its input itself."""
    inner = model.estimator if isinstance(model, FrozenEstimator) else model
    if hasattr(inner, "__sklearn_tags__"):
        return get_tags(inner).input_tags
    return InputTags(allow_nan=True, sparse=True)


def own_columns(model: Any, X: Any, spare: list[Any]) -> Any:
    """Return the columns of X that a frozen model takes, in the model's order.

    If it knows only their number, `spare` are those that it may do without.
    """
    if not isinstance(model, FrozenEstimator) or len(X.shape) < 2:
        return X
    frame, names = to_pandas(X), _feature_names(model.estimator)
    columns = list(range(X.shape[1]) if frame is None else frame.columns)
    # LightGBM writes the spaces in a name as underscores.
    places = {str(name).replace(" ", "_"): i for i, name in enumerate(columns)}
    places |= {str(name): i for i, name in enumerate(columns)}
    if frame is not None and names and all(name in places for name in names):
        kept = [places[name] for name in names]
    elif frame is not None and not all(map(_GENERATED_NAME.fullmatch, names)):
        lacking = [name for name in names if name not in places]
        if lacking == [_INTERCEPT] and hasattr(model.estimator, "k_constant"):
            return own_columns(model, frame.assign(**{_INTERCEPT: 1.0}), spare)
        raise ValueError(
            f"The frozen model takes {name_some(lacking)}, which X lacks. Give it the "
            "columns that it was trained on, under their names."
        )
    else:
        others = [
            i for i, name in enumerate(columns) if name not in spare and i not in spare
        ]
        n_taken = len(names) or getattr(model.estimator, "n_features_in_", None)
        kept = others if len(others) == n_taken else list(range(len(columns)))
    if kept == list(range(len(columns))):
        return X
    return X[:, kept] if frame is None else frame.iloc[:, kept]


def gives_distribution(model: Any) -> bool:
    inner = innermost(model)
    is_read = isinstance(model, FrozenEstimator) and (
        _has_variance(inner) or quantile_levels(inner) is not None
    )
    return is_read or hasattr(inner, "predict_distribution")


def mean_of(model: Any, X: Any) -> Floats:
    """Return a model's point predictions, even if it gives quantiles or a variance."""
    if gives_distribution(model) and not hasattr(
        innermost(model), "predict_distribution"
    ):
        return distribution_of(model, X).mean
    return predict_model(model, X)


def distribution_of(model: Any, X: Any) -> Distribution:
    """Read a skpi estimator's distribution, or a frozen model's several outputs."""
    inner = innermost(model)
    if hasattr(inner, "predict_distribution"):
        return predict_distribution(model, X)
    columns = predict_columns(model, X)
    if _has_variance(inner):
        return Normal(columns[:, 0], np.sqrt(columns[:, 1]))
    if columns.shape[1] == 1:
        raise ValueError(
            "conformity_score='quantile' needs quantiles, which this frozen model "
            "does not give. Freeze one that predicts several, such as a fitted "
            "QuantileIntervalRegressor."
        )
    levels = quantile_levels(inner)
    if levels is None or len(levels) != columns.shape[1]:
        levels = np.linspace(*_OUTER_LEVELS, columns.shape[1])
    return QuantileGrid(levels, columns)


def quantile_levels(model: Any) -> Floats | None:
    """Return the increasing levels of a model that predicts several quantiles."""
    found = getattr(model, "quantiles", None)
    booster = model.get_booster() if hasattr(model, "get_booster") else model
    if hasattr(booster, "save_config"):  # XGBoost
        objective = json.loads(booster.save_config())["learner"]["objective"]
        text = objective.get("quantile_loss_param", {}).get("quantile_alpha", "")
        found = _numbers_in(text)
    elif (loss := catboost_loss(model)).startswith("MultiQuantile"):
        found = _numbers_in(loss.partition("alpha=")[2].partition(";")[0])
    levels: Any = (
        np.unique(found) if isinstance(found, list | tuple | np.ndarray) else []
    )
    return np.asarray(levels, float) if len(levels) > 1 else None


def _numbers_in(text: str) -> list[float]:
    """Read levels, which the boosters write in single precision."""
    return [round(float(each), 6) for each in re.findall(r"[\d.]+(?:[eE]-\d+)?", text)]


def _has_variance(model: Any) -> bool:
    return catboost_loss(model) == "RMSEWithUncertainty"


def _feature_names(model: Any) -> list[str]:
    if isinstance(model, lightgbm.Booster):
        return model.feature_name()
    design = getattr(model, "model", None)  # of a statsmodels result
    if hasattr(design, "exog_names") and not hasattr(design, "formula"):
        return list(getattr(design, "exog_names", None) or ())
    for attribute in ("feature_names_in_", "feature_names_", "feature_names"):
        if np.iterable(names := getattr(model, attribute, None)):
            return list(map(str, names))
    return []


def _is_fitted(model: Any) -> bool | None:
    """Return None if the model cannot say, or needs no fit."""
    if not (hasattr(model, "fit") and hasattr(model, "__sklearn_tags__")):
        return None
    if isinstance(model, type) or not get_tags(model).requires_fit:
        return None
    try:
        check_is_fitted(model)
    except NotFittedError:
        return False
    return True
