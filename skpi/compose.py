"""Intervals from models inside scikit-learn's containers."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn import pipeline
from sklearn.multioutput import MultiOutputRegressor, RegressorChain
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from skpi._base import DistributionEstimator, calibrates_on_rows, target_range
from skpi._containers import innermost, supervised_steps, unwrap, unwrap_forecaster
from skpi._core._docstrings import shares_parameters
from skpi._core._notes import warn_once
from skpi._core._saving import Versioned
from skpi._core._typing import Floats
from skpi.distributions import Distribution
from skpi.distributions._derived import Transformed
from skpi.distributions._inverse import InverseTransform
from skpi.distributions._reading import label_rows, quantiles_at_z

__all__ = [
    "Pipeline",
    "make_pipeline",
    "predict_distribution",
    "predict_interval",
    "predict_quantiles",
]
_LEAK = (
    "{} learned from y on the rows that {} calibrates on, so the intervals may be too "
    "narrow. Put the steps inside the calibration, as in "
    "ConformalRegressor(sklearn.pipeline.make_pipeline(step, model)), or fit them on "
    "other rows and wrap them in FrozenEstimator."
)


def predict_interval(model: Any, X: Any, coverage: ArrayLike = 0.9) -> Floats:
    """Predict intervals with a fitted model, however it is wrapped.

    Parameters
    ----------
    model : estimator
        A skpi estimator inside any nesting of `Pipeline`, fitted searches,
        `TransformedTargetRegressor`, `FrozenEstimator` and `MultiOutputRegressor`.
    X : frame or array
        Rows as the outermost container expects them.
    coverage : float or list of k floats, default=0.9

    Returns
    -------
    ndarray of shape (n_rows, 2) or (n_rows, 2, k)
        With several targets, (n_rows, n_targets, 2) or (n_rows, n_targets, 2, k). Each
        target's interval holds on its own, not all of them at once.

    Examples
    --------
    >>> import skpi
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.preprocessing import StandardScaler
    >>> X, y = load_diabetes(return_X_y=True)
    >>> model = make_pipeline(StandardScaler(), skpi.ConformalRegressor()).fit(X, y)
    >>> skpi.predict_interval(model, X[:3], coverage=0.9).shape
    (3, 2)
    """
    inner, X, transformers = unwrap(model, X)
    if (targets := _each_target(inner, transformers)) is not None:
        return np.stack([predict_interval(t, X, coverage) for t in targets], axis=1)
    bounds = _method(inner, "predict_interval")(X, coverage=coverage)
    seen = target_range(inner)
    for transformer in transformers:
        inverse = InverseTransform(transformer, bounds.mean(axis=1).ravel())
        seen = inverse.limit_poles(seen)
        bounds = np.sort(inverse(bounds), axis=1)
    return bounds


@shares_parameters(predict_interval, DistributionEstimator.predict_quantiles)
def predict_quantiles(model: Any, X: Any, quantiles: ArrayLike) -> Floats:
    """Predict quantiles of shape (n_rows, k), as `predict_interval` does intervals."""
    predicted = predict_distribution(model, X)
    if isinstance(predicted, list):
        return np.stack([each.quantiles(quantiles) for each in predicted], axis=1)
    return predicted.quantiles(quantiles)


@shares_parameters(predict_interval)
def predict_distribution(model: Any, X: Any) -> Any:
    """Predict a `Distribution`, as `predict_interval` does intervals.

    Under a `TransformedTargetRegressor` its `mean` is the mean on the original
    scale, which differs from the container's own back-transformed `predict`. Under a
    `MultiOutputRegressor` it is a list, with a distribution for each target.
    """
    inner, rows, transformers = unwrap(model, X)
    if (targets := _each_target(inner, transformers)) is not None:
        return [label_rows(predict_distribution(t, rows), X) for t in targets]
    distribution = _method(inner, "predict_distribution")(rows)
    seen = target_range(inner)
    for transformer in transformers:
        medians = quantiles_at_z(distribution, np.zeros((1, 1)))[:, 0]
        inverse = InverseTransform(transformer, medians)
        seen = inverse.limit_poles(seen)
        decreasing = inverse.is_decreasing
        distribution = Transformed(distribution, inverse, decreasing=decreasing)
    # A step may have dropped rows.
    has_all_rows = getattr(X, "shape", ())[:1] == (len(distribution),)
    return label_rows(distribution, X) if has_all_rows else distribution


def _each_target(model: Any, transformers: list[Any]) -> list[Any] | None:
    """Return the fitted model of each target, if there are several."""
    if not isinstance(model, MultiOutputRegressor):
        return None
    check_is_fitted(model)
    if transformers:
        raise ValueError(
            "A transform of several targets may mix them. Put the "
            "TransformedTargetRegressor inside the MultiOutputRegressor."
        )
    return model.estimators_


def _offers(method: str) -> Callable[[Any], bool]:
    def has_it(model: Any) -> bool:
        inner = innermost(model)
        is_several = isinstance(inner, MultiOutputRegressor)
        return has_it(inner.estimator) if is_several else hasattr(inner, method)

    return has_it


class Pipeline(Versioned, pipeline.Pipeline):
    """scikit-learn's `Pipeline`, with the interval methods of its last step.

    Parameters
    ----------
    steps : list of (name, estimator)
    transform_input, memory, verbose
        As for scikit-learn's.
    """

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Fit each step on X and y, with scikit-learn's `params`.

        Warns if a step learns from y on the rows that the last step calibrates on.
        """
        fitted = super().fit(X, y, **params)
        names = supervised_steps(self)
        if names and calibrates_on_rows(innermost(self)):
            warn_once([_LEAK.format(", ".join(names), type(innermost(self)).__name__)])
        return fitted

    @available_if(_offers("predict_interval"))
    def predict_interval(self, X: Any, coverage: ArrayLike = 0.9) -> Floats:
        """Transform X and predict intervals at `coverage` with the last step."""
        return predict_interval(self, X, coverage)

    @available_if(_offers("predict_quantiles"))
    def predict_quantiles(self, X: Any, quantiles: ArrayLike) -> Floats:
        """Transform X and predict `quantiles` with the last step."""
        return predict_quantiles(self, X, quantiles)

    @available_if(_offers("predict_distribution"))
    def predict_distribution(self, X: Any) -> Distribution:
        """Transform X and predict a distribution with the last step."""
        return predict_distribution(self, X)

    @available_if(_offers("forecast"))
    def forecast(
        self, horizon: int | None = None, X: Any = None, *, series: Any = None
    ) -> Any:
        """Transform any X, and forecast `horizon` steps of all or some `series`."""
        forecaster, X = unwrap_forecaster(self, X)
        return forecaster.forecast(horizon, X, series=series)

    @available_if(_offers("explain"))
    def explain(
        self, horizon: int | None = None, X: Any = None, *, series: Any = None
    ) -> Any:
        """Explain `forecast(horizon, X, series=)` by the transformed columns."""
        forecaster, X = unwrap_forecaster(self, X)
        return forecaster.explain(horizon, X, series=series)

    @available_if(_offers("update"))
    def update(
        self,
        X: Any,
        y: Any = None,
        sample_weight: Any = None,
        *,
        overwrite: bool = False,
    ) -> "Pipeline":
        """Transform X. Pass it with y, sample_weight and overwrite to the last step."""
        forecaster, X = unwrap_forecaster(self, X)
        forecaster.update(X, y, sample_weight, overwrite=overwrite)
        return self

    @available_if(_offers("recalibrate"))
    def recalibrate(self, X: Any, y: Any, sample_weight: Any = None) -> "Pipeline":
        """Transform X. Pass it with y and sample_weight to the last step."""
        regressor, X, transformers = unwrap(self, X)
        for transformer in reversed(transformers):
            y = transformer.transform(np.reshape(np.asarray(y), (-1, 1))).ravel()
        regressor.recalibrate(X, y, sample_weight)
        return self


def make_pipeline(*steps: Any, **options: Any) -> Pipeline:
    """Build a `skpi.Pipeline` of `steps`, with scikit-learn's `options`."""
    return Pipeline(**pipeline.make_pipeline(*steps, **options).get_params(deep=False))


def _method(model: Any, name: str) -> Callable[..., Any]:
    if isinstance(model, RegressorChain):
        raise TypeError(
            "A RegressorChain takes earlier predictions as known, so its intervals "
            "would be too narrow. Use MultiOutputRegressor."
        )
    if not hasattr(model, name):
        raise TypeError(
            f"{type(model).__name__} has no {name}. Wrap a point regressor in "
            "skpi.ConformalRegressor, which gives it a whole distribution."
        )
    return getattr(model, name)
