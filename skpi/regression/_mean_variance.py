"""Two models: one for the mean and one for its squared errors."""

from dataclasses import KW_ONLY, dataclass, replace
from itertools import product
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri
from sklearn.frozen import FrozenEstimator

from skpi._base import DistributionEstimator
from skpi._core._arguments import check_choice
from skpi._core._docstrings import shares_parameters
from skpi._core._silence import keeps_filters
from skpi._core._typing import Bounds, Floats, Seed
from skpi._inner._fitting import predict_model, seeded_clone
from skpi._trees import SIZE_LOSS
from skpi.calibration._bias import clear_bias
from skpi.calibration._fallback import Fallback
from skpi.calibration._shapes import LEVELS, SHAPES, fit_shape
from skpi.distributions import Distribution, Normal
from skpi.distributions._derived import LocationScale
from skpi.distributions._reading import quantiles_at_z
from skpi.regression._base import (
    INNER_FIT_PARAMETERS,
    RECALIBRATE_PARAMETERS,
    TableEstimator,
    check_enough_to_recalibrate,
)
from skpi.regression._boosting import BoostingRegressor, or_default
from skpi.regression._cross_fit import fit_with_held_out
from skpi.regression._frozen import check_predictions, mean_of, own_columns
from skpi.regression._quantile import for_outer_calibration
from skpi.regression._table import Table

# Squared errors are very noisy, so their default model is strongly regularised.
_ERROR_BOOSTER: dict[str, Any] = SIZE_LOSS | {
    "n_estimators": 60,
    "num_leaves": 6,
    "min_child_samples": 10,
    "min_split_gain": 10,  # which a split on noise seldom reaches
    "early_stopping": False,  # whose loss would hardly notice the quiet rows
}
_ERROR_FOLDS = 3  # each costs a fit of the error model
_FEWEST_NEGATIVE = 10  # held-out rows, to tell how large such rows' errors are
# The least variances to try, as shares of the mean squared error.
_FLOORS = 0.001, 0.01, 0.03, 0.1, 0.3, 1.0
_POWERS = 1.0, 0.75, 0.5, 0.25, 0.0  # of the predicted spread: 0 gives one width


@dataclass(eq=False, repr=False)
class MeanVarianceRegressor(TableEstimator, DistributionEstimator):
    """Fit a mean model, and a model of its squared errors on rows it did not see.

    The error model is cross-fitted too. Its held-out predictions say how far to trust
    it, and give the errors their shape. Where the target's own distribution does better
    than both models, intervals fall back to it. Coverage is empirical, for exchangeable
    rows; `ConformalRegressor(conformity_score="normalized")` adds a guarantee.

    Parameters
    ----------
    estimator : regressor, optional
        The mean model, `BoostingRegressor` by default. Around a `FrozenEstimator`, all
        rows train the error model.
    error_estimator : regressor, optional
        The model of squared errors, by default a small `BoostingRegressor` with a
        Tweedie loss. Its predictions get the floor that suits held-out rows best. One
        below 0 counts as the mean squared error of the held-out rows that got such.
    distribution : {"empirical", "normal", "t", "laplace"}, default="empirical"
        The shape of held-out errors divided by their predicted size. The last three
        hold only as far as the errors have that shape.
    cv : float, int, splitter or list of splits, default=5
        A float holds out that share of rows once. An int cross-fits with that many
        folds, then fits the mean model on all rows.
    shuffle : bool or "auto", default="auto"
        Whether a float or int `cv` picks rows at random, or else holds out the last
        rows or consecutive blocks. "auto" holds out the latest rows if they are in the
        order of a date, and otherwise shuffles.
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
    distribution: str = "empirical"
    cv: Any = 5
    shuffle: bool | str = "auto"
    discrete: bool = False
    bounds: Bounds = None
    n_jobs: int | None = None
    random_state: Seed = None
    _bias, _power, _unit, _if_negative = 0.0, 1.0, 1.0, 0.0
    _fallback = cast(Fallback | None, None)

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
        model = or_default(self.estimator)
        self.estimator_, held_out, means = self._cross_fit(model, table, self.cv)
        check_predictions(means, held_out.rows)
        errors = held_out.y - means
        squares = np.maximum(errors**2, _variance_at(_FLOORS[0], errors, table.y))
        squared = replace(held_out, y=squares, params={}, row_params={}, dates=None)
        squared = replace(squared, rows=np.arange(len(errors)))  # to find them again
        # The error model overfits its training rows too, so it is also cross-fitted.
        if squared.n_units < _ERROR_FOLDS:
            squared = replace(squared, groups=None)
        self.error_estimator_, by_fold, variances = self._cross_fit(
            self._error_model(), squared, _ERROR_FOLDS
        )
        order = by_fold.rows
        self._calibrate(held_out.y[order], means[order], variances, is_later=False)
        return self._end_fit(table, held_out, errors)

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
            means = self._means(self.estimator_, table.X)
            check_predictions(means, table.rows)
            variances = predict_model(self.error_estimator_, table.X)
            self._calibrate(table.y, means, variances, is_later=True)
        return self

    def _calibrate(
        self, y: Floats, means: Floats, variances: Floats, is_later: bool
    ) -> None:
        """Fit the scale, the shape and any fallback to held-out predictions."""
        errors, ones = y - means, np.ones(len(y))
        self._fit_scale(errors, variances, y)
        scale, is_empirical = self._scale(variances), self.distribution == "empirical"
        standard = errors / scale
        # A random fold's errors have a mean of about 0, whatever their shape.
        may_move = is_later or is_empirical
        self._bias = may_move * (
            clear_bias(standard, scale) or is_later * clear_bias(standard)
        )
        shift = 0.0 if is_empirical else self._bias
        shape = fit_shape([standard - shift], self.distribution)
        if self.distribution == "normal" and not (
            is_later or clear_bias(standard**2 - 1)
        ):
            shape = Normal(0.0, 1.0)  # the error model's own variance holds
        self._shape, self._fallback = LocationScale(shape, np.array([shift])), None
        if not isinstance(self.estimator, FrozenEstimator):
            model = LocationScale(self._shape, means, scale)
            quantiles = quantiles_at_z(model, ndtri(LEVELS)[None])
            self._fallback = Fallback.choose(
                y, ones, LEVELS, quantiles, y.mean(), means
            )

    def _fit_scale(self, errors: Floats, variances: Floats, y: Floats) -> None:
        """Choose a floor and a power for the variances, by the Laplace likelihood."""
        # A variance below 0 may mean a quiet row, or an overshoot beside a wild one.
        alike = errors[variances <= 0]
        alike = alike if len(alike) >= _FEWEST_NEGATIVE else errors
        self._if_negative = _variance_at(1, alike, y)

        def loss(choice: tuple[float, float]) -> float:
            power, floor = choice
            self._lowest_variance = _variance_at(floor, errors, y)
            self._power, self._unit = (
                power,
                _variance_at(1, errors, y) ** ((1 - power) / 2),
            )
            scale = self._scale(variances)
            return (
                np.log(np.mean(np.abs(errors) / scale) + 1e-300) + np.log(scale).mean()
            )

        loss(min(product(_POWERS, _FLOORS), key=lambda choice: round(loss(choice), 9)))

    def _scale(self, variances: Floats) -> Floats:
        variances = np.where(variances > 0, variances, self._if_negative)
        floored = np.maximum(variances, self._lowest_variance)
        return self._unit * floored ** (self._power / 2)

    def _predict(self, rows: Any, given: Any) -> Distribution:
        mean = self._means(self.estimator_, rows)
        scale = self._scale(predict_model(self.error_estimator_, rows))
        result = LocationScale(self._shape, mean, scale, mean=mean + self._bias * scale)
        return result if self._fallback is None else self._fallback.shrink(result)

    @staticmethod
    def _means(model: Any, X: Any) -> Floats:
        return mean_of(model, own_columns(model, X, []))

    def _error_model(self) -> Any:
        given = self.error_estimator
        model = BoostingRegressor(**_ERROR_BOOSTER) if given is None else given
        return seeded_clone(model, self._seed)

    def _cross_fit(
        self, model: Any, table: Table, cv: Any
    ) -> tuple[Any, Table, Floats]:
        model, seed = for_outer_calibration(model), self._seed
        return fit_with_held_out(
            model, table, self._means, cv=cv, seed=seed, n_jobs=self.n_jobs
        )


def _variance_at(share: float, errors: Floats, y: Floats) -> float:
    """Return a share of the mean squared error, but more than rounding could give."""
    rounding = max(np.spacing(np.abs(y).max()) ** 2, np.finfo(float).tiny)
    return float(max(share * np.mean(errors**2), rounding))
