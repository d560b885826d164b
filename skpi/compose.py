"""Intervals from models inside scikit-learn's containers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn import get_config, pipeline
from sklearn.exceptions import NotFittedError
from sklearn.multioutput import MultiOutputRegressor, RegressorChain
from sklearn.utils import Tags, get_tags
from sklearn.utils.metadata_routing import (
    MetadataRouter,
    MethodMapping,
    process_routing,
)
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from skpi._base import (
    DistributionEstimator,
    Estimator,
    calibrates_on_rows,
    split_for_steps,
    target_range,
)
from skpi._containers import innermost, learns_from_y, unwrap, unwrap_forecaster
from skpi._core._arguments import check_fractions
from skpi._core._docstrings import shares_parameters
from skpi._core._frames import row_count, take_rows
from skpi._core._saving import Versioned
from skpi._core._silence import silenced
from skpi._core._typing import Floats, Ints
from skpi._inner._input_tags import read_records
from skpi._inner._nesting import clone_model
from skpi.distributions import Distribution
from skpi.distributions._derived import Transformed
from skpi.distributions._inverse import InverseTransform, Winsorised
from skpi.distributions._reading import label_rows, quantiles_at_z

__all__ = [
    "Pipeline",
    "QuantilePredictor",
    "forecast",
    "make_pipeline",
    "predict_distribution",
    "predict_interval",
    "predict_quantiles",
]


def predict_interval(model: Any, X: Any, coverage: ArrayLike | None = None) -> Floats:
    """Predict intervals with a fitted model, however it is wrapped.

    Parameters
    ----------
    model : estimator
        A skpi estimator inside any nesting of `Pipeline`, fitted searches,
        `TransformedTargetRegressor`, `FrozenEstimator` and `MultiOutputRegressor`.
    X : frame, array, dict or list of dicts
        Rows as the outermost container expects them.
    coverage : float or list of k floats, optional
        By default the estimator's own, which is 0.9 unless it has a `coverage`.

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
    options = {} if coverage is None else {"coverage": coverage}
    bounds = _method(inner, "predict_interval")(X, **options)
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
    X = read_records(X, model)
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
    if transformers and seen is not None:
        distribution = Winsorised.of(distribution, seen)
    # A step may have dropped rows.
    has_all_rows = getattr(X, "shape", ())[:1] == (len(distribution),)
    return label_rows(distribution, X) if has_all_rows else distribution


def forecast(
    model: Any, horizon: int | None = None, X: Any = None, *, series: Any = None
) -> Any:
    """Forecast with a fitted forecaster, however it is wrapped.

    Parameters
    ----------
    model : estimator
        A skpi forecaster inside any nesting of `Pipeline`, fitted searches and
        `FrozenEstimator`.
    horizon : int, optional
        The number of steps. By default the forecaster's own.
    X : frame, optional
        The future rows, as the outermost container expects them.
    series : id or list of ids, optional
        By default all.

    Returns
    -------
    Forecast

    Examples
    --------
    >>> import skpi
    >>> from sklearn.pipeline import make_pipeline
    >>> model = make_pipeline(skpi.NaiveForecaster()).fit([3.0, 5, 4, 8])
    >>> skpi.forecast(model, horizon=2).mean
    array([8., 8.])
    """
    forecaster, X = unwrap_forecaster(model, X)
    if not hasattr(forecaster, "forecast"):
        raise TypeError(
            f"{type(forecaster).__name__} is no forecaster. Wrap a regressor in "
            "skpi.ReductionForecaster, or for a table use skpi.predict_distribution."
        )
    return forecaster.forecast(horizon, X, series=series)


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

        If a step learns from y, and the last one calibrates, a quarter of the rows is
        held out from all of them. The last step is then recalibrated on those.
        """
        X, regressor = read_records(X, self), innermost(self)
        if not (calibrates_on_rows(regressor) and learns_from_y(self, X)):
            super().fit(X, y, **params)
            if check := getattr(innermost(self), "_check_kept_ids", None):
                check(X)
            return self
        # With no routing, these come as "step__sample_weight".
        by_name = {name.rpartition("__")[2]: each for name, each in params.items()}
        weights, groups = by_name.get("sample_weight"), by_name.get("groups")
        seen, held_out = split_for_steps(regressor, X, y, weights, groups)
        data, n_rows = {"X": X, "y": y} | params, np.shape(y)[0]
        super().fit(**_at_rows(data, seen, n_rows))
        if hasattr(regressor, "recalibrate"):
            data = {"X": X, "y": y, "sample_weight": weights}
            with silenced():  # or these rows would be warned of as if they were new
                return self.recalibrate(**_at_rows(data, held_out, n_rows))
        return self._fit_last_step(**_at_rows(data, held_out, n_rows))

    def _fit_last_step(self, X: Any, y: Any, **params: Any) -> Self:
        """Fit the last step again, on rows that the others have not seen."""
        name, last = self.steps[-1]
        if isinstance(last, pipeline.Pipeline):
            raise ValueError(
                "A step learns from y before a pipeline whose regressor has no "
                "recalibrate. Put all the steps in one skpi.Pipeline."
            )
        own = {
            k: v
            for k, v in params.items()
            if k.startswith(f"{name}__") or "__" not in k
        }
        pipeline.Pipeline([(name, last)]).fit(self[:-1].transform(X), y, **own)
        return self

    @available_if(lambda self: hasattr(self[-1], "predict"))
    def predict(self, X: Any, **params: Any) -> Any:
        """Transform X and predict with the last step, with scikit-learn's `params`."""
        return super().predict(read_records(X, self), **params)

    @available_if(_offers("predict_interval"))
    def predict_interval(self, X: Any, coverage: ArrayLike | None = None) -> Floats:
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
        return forecast(self, horizon, X, series=series)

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
    def recalibrate(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Transform X. Pass it with y and sample_weight to the last step."""
        regressor, X, transformers = unwrap(self, X)
        for transformer in reversed(transformers):
            y = transformer.transform(np.reshape(np.asarray(y), (-1, 1))).ravel()
        regressor.recalibrate(X, y, sample_weight)
        return self


def make_pipeline(*steps: Any, **options: Any) -> Pipeline:
    """Build a `skpi.Pipeline` of `steps`, with scikit-learn's `options`."""
    return Pipeline(**pipeline.make_pipeline(*steps, **options).get_params(deep=False))


def _at_rows(data: dict[str, Any], rows: Ints, n_rows: int) -> dict[str, Any]:
    """Take rows of each argument that has a value for every row."""
    return {
        name: take_rows(values, rows) if row_count(values) == n_rows else values
        for name, values in data.items()
    }


@dataclass(eq=False, repr=False)
class QuantilePredictor(Estimator):
    """A regressor whose `predict` is a quantile of another's distribution.

    Tools that only call `predict`, such as partial dependence, SHAP and MLflow, can
    then explain or serve a bound.

    Parameters
    ----------
    estimator : estimator
        A skpi regressor, in any container that `skpi.predict_quantiles` sees through.
        If it is fitted already, this needs no `fit`. Otherwise `fit` trains a clone.
    quantile : float or list of floats, default=0.5
        With a list, `predict` gives a column for each.

    Attributes
    ----------
    estimator_ : estimator
        The fitted model.

    Examples
    --------
    >>> import skpi
    >>> from sklearn.datasets import load_diabetes
    >>> X, y = load_diabetes(return_X_y=True)
    >>> bounds = skpi.QuantilePredictor(skpi.ConformalRegressor(), [0.05, 0.95])
    >>> bounds.fit(X, y).predict(X[:3]).shape
    (3, 2)
    """

    estimator: Any
    quantile: float | list[float] = 0.5

    def fit(self, X: Any, y: Any, **params: Any) -> Self:
        """Fit a clone of the estimator on X and y, with its own `params`."""
        check_fractions(self.quantile, "quantile")
        if get_config()["enable_metadata_routing"]:
            params = process_routing(self, "fit", **params).estimator.fit
        self.estimator_ = clone_model(self.estimator).fit(X, y, **params)
        return self

    def predict(self, X: Any) -> Floats:
        """Predict the rows of X: shape (n_rows,), or (n_rows, k) for k quantiles."""
        check_is_fitted(self)
        levels = check_fractions(self.quantile, "quantile")
        return predict_quantiles(self._fitted, X, levels)

    @property
    def _fitted(self) -> Any:
        return getattr(self, "estimator_", self.estimator)

    @property
    def n_features_in_(self) -> int:
        return self._fitted.n_features_in_

    @property
    def feature_names_in_(self) -> Any:
        return self._fitted.feature_names_in_

    def __sklearn_is_fitted__(self) -> bool:
        try:
            check_is_fitted(self._fitted)
        except NotFittedError:
            return False
        return True

    def get_metadata_routing(self) -> MetadataRouter:
        """Route the metadata of `fit` to the estimator."""
        mapping = MethodMapping().add(caller="fit", callee="fit")
        router = MetadataRouter(owner=self).add_self_request(self)
        return router.add(estimator=self.estimator, method_mapping=mapping)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags = get_tags(self.estimator).input_tags
        return tags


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
