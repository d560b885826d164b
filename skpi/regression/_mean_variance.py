"""Two models: one for the mean and one for its squared errors."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from skpi._base import DistributionEstimator
from skpi._core._arguments import check_choice
from skpi._core._docstrings import shares_parameters
from skpi._core._silence import keeps_filters
from skpi._core._typing import Bounds, Floats, Seed
from skpi._inner._fitting import DefaultBooster, predict_model, seeded_clone
from skpi.calibration._bias import clear_bias
from skpi.calibration._shapes import SHAPES, fit_shape
from skpi.distributions import Distribution, Normal
from skpi.distributions._derived import LocationScale
from skpi.regression._base import (
    INNER_FIT_PARAMETERS,
    RECALIBRATE_PARAMETERS,
    TableEstimator,
    check_enough_to_recalibrate,
)
from skpi.regression._cross_fit import fit_with_held_out
from skpi.regression._frozen import check_predictions, mean_of, own_columns
from skpi.regression._quantile import for_outer_calibration
from skpi.regression._table import Table

# Squared errors are very noisy, so their default model is strongly regularised.
_ERROR_BOOSTER = {
    "objective": "gamma",
    "n_estimators": 60,
    "learning_rate": 0.05,
    "num_leaves": 6,
    "min_child_samples": 50,
}
_MIN_RELATIVE_VARIANCE = 1e-3
_SHAPE_FOLDS = 3  # each costs a fit of the error model


@dataclass(eq=False, repr=False)
class MeanVarianceRegressor(TableEstimator, DistributionEstimator):
    """Fit a mean model, and a model of its squared errors on rows it did not see.

    Intervals hold as far as the error model and the chosen `distribution` are right.
    There is no guarantee; `ConformalRegressor(conformity_score="normalized")` adds
    one.

    Parameters
    ----------
    estimator : regressor, optional
        The mean model, LightGBM by default. Around a `FrozenEstimator`, all rows
        train the error model.
    error_estimator : regressor, optional
        The model of squared errors, a small gamma-loss LightGBM by default. Its
        predictions are kept above a thousandth of the mean squared error.
    distribution : {"normal", "t", "laplace", "empirical"}, default="normal"
        The shape of the errors. All but the normal are fitted to held-out errors
        divided by their predicted size.
    cv : float, int, splitter or list of splits, default=5
        A float holds out that share of rows once. An int cross-fits with that many
        folds, then fits the mean model on all rows.
    shuffle : bool, default=True
        Whether a float or int `cv` picks rows at random. Otherwise the last rows, or
        consecutive blocks, are held out.
    n_jobs : int, optional
        Folds fitted at once.
    random_state : int, optional
        Seeds the split and every inner model that has no seed of its own.

    Attributes
    ----------
    estimator_, error_estimator_ : regressor
        The two fitted models.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn.linear_model import Ridge
    >>> from skpi import MeanVarianceRegressor
    >>> X, y = load_diabetes(return_X_y=True)
    >>> model = MeanVarianceRegressor(Ridge(), random_state=0).fit(X, y)
    >>> model.predict_interval(X[:5], coverage=[0.5, 0.9]).shape
    (5, 2, 2)
    """

    estimator: Any = None
    error_estimator: Any = None
    _: KW_ONLY
    distribution: str = "normal"
    cv: Any = 5
    shuffle: bool = True
    discrete: bool = False
    bounds: Bounds = None
    n_jobs: int | None = None
    random_state: Seed = None
    _bias = 0.0

    @keeps_filters
    @shares_parameters(INNER_FIT_PARAMETERS)
    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        **fit_params: Any,
    ) -> Self:
        """Fit both models."""
        check_choice(self.distribution, "distribution", SHAPES)
        table = self._begin_fit(X, y, sample_weight, groups, fit_params)
        self.estimator_, held_out, means = self._cross_fit(
            self.estimator, table, self.cv
        )
        check_predictions(means, held_out.rows)
        errors = held_out.y - means
        rounding = max(np.spacing(np.abs(table.y).max()) ** 2, np.finfo(float).tiny)
        self._lowest_variance = max(
            _MIN_RELATIVE_VARIANCE * np.mean(errors**2), rounding
        )
        squares = np.maximum(errors**2, self._lowest_variance)
        squared = replace(held_out, y=squares, params={}, row_params={})
        self.error_estimator_ = squared.fit(self._error_model())
        self._shape, self._bias = self._fit_shape(squared, errors)
        return self

    @keeps_filters
    @shares_parameters(RECALIBRATE_PARAMETERS)
    def recalibrate(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Keep both trained models, and fit the errors' size and shape to these rows.

        The mean moves too if its error is significant. Each row of positive weight
        counts once.
        """
        with self._recalibrating(X, y, sample_weight) as table:
            check_enough_to_recalibrate(len(table))
            mean, scale = self._mean_and_scale(table.X)
            check_predictions(mean, table.rows)
            standard = (table.y - mean) / scale
            self._bias = clear_bias(standard, scale) or clear_bias(standard)
            shift = 0.0 if self.distribution == "empirical" else self._bias
            shape = fit_shape([standard - shift], self.distribution)
            self._shape = LocationScale(shape, np.array([shift]))
        return self

    def _distribution(self, X: Any) -> Distribution:
        mean, scale = self._mean_and_scale(self._read(X))
        return LocationScale(self._shape, mean, scale, mean=mean + self._bias * scale)

    def _mean_and_scale(self, X: Any) -> tuple[Floats, Floats]:
        variance = predict_model(self.error_estimator_, X)
        return self._means(self.estimator_, X), self._to_scale(variance)

    @staticmethod
    def _means(model: Any, X: Any) -> Floats:
        return mean_of(model, own_columns(model, X, []))

    def _error_model(self) -> Any:
        if self.error_estimator is None:
            return DefaultBooster(_ERROR_BOOSTER, self._seed)
        return seeded_clone(self.error_estimator, self._seed)

    def _fit_shape(self, squared: Table, errors: Floats) -> tuple[Distribution, float]:
        """Return the standardised errors' distribution, and any significant bias."""
        if self.distribution == "normal":
            return Normal(0.0, 1.0), 0.0
        # The error model overfits its training rows too, so it is also cross-fitted.
        n_groups = 0 if squared.groups is None else len(set(squared.groups))
        rows = squared if n_groups >= _SHAPE_FOLDS else replace(squared, groups=None)
        folds = rows.splits(_SHAPE_FOLDS, shuffle=self.shuffle, seed=self._seed)
        _, _, variances = self._cross_fit(self._error_model(), squared, folds)
        in_fold_order = errors[np.concatenate([out for _, out in folds])]
        standard = in_fold_order / self._to_scale(variances)
        bias = clear_bias(standard) if self.distribution == "empirical" else 0.0
        return fit_shape([standard], self.distribution), bias

    def _cross_fit(
        self, model: Any, table: Table, cv: Any
    ) -> tuple[Any, Table, Floats]:
        return fit_with_held_out(
            for_outer_calibration(model),
            table,
            self._means,
            cv=cv,
            shuffle=self.shuffle,
            seed=self._seed,
            n_jobs=self.n_jobs,
        )

    def _to_scale(self, variance: Floats) -> Floats:
        return np.sqrt(np.maximum(variance, self._lowest_variance))
