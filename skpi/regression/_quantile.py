"""Quantile regression: one pinball-loss model for each level."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from skpi._base import DistributionEstimator
from skpi._core._arguments import check_auto_switch, check_fractions
from skpi._core._docstrings import shares_parameters
from skpi._core._parallel import run_tasks
from skpi._core._silence import keeps_filters
from skpi._core._typing import Bounds, Floats, Seed
from skpi._inner._boosters import with_pinball_loss
from skpi._inner._fitting import predict_model, seeded_clone
from skpi._inner._nesting import clone_model, final_step, parts_of, with_final_step
from skpi.distributions import Distribution
from skpi.regression._base import (
    INNER_FIT_PARAMETERS,
    RECALIBRATE_PARAMETERS,
    TableEstimator,
    check_enough_to_recalibrate,
)
from skpi.regression._boosting import or_default
from skpi.regression._correction import GridCorrection
from skpi.regression._table import Table

DEFAULT_QUANTILES = (0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975)
_N_FOLDS = 3  # each costs a fit of every level
_ENOUGH_HELD_OUT = 5_000  # rows, after which further folds are not worth their time
_MIN_ROWS_TO_CALIBRATE = 10  # rows, so that each fold's models have some to learn from


@dataclass(eq=False, repr=False)
class QuantileIntervalRegressor(TableEstimator, DistributionEstimator):
    """Fit one pinball-loss model for each quantile.

    Predictions are sorted, so they never cross, and read as a `QuantileGrid`:
    interpolated between the fitted levels, with normal tails beyond them.

    Flexible models cover too little, so `calibrate` corrects each level on cross-fitted
    rows, and falls back to the target's own quantiles as far as those do better.
    Coverage is then empirical, and rests on rows being exchangeable.
    `ConformalRegressor(conformity_score="quantile")` gives a guarantee.

    Parameters
    ----------
    estimator : regressor, optional
        `BoostingRegressor` by default. May be `LGBMRegressor`, `XGBRegressor`,
        `CatBoostRegressor`, either of scikit-learn's boosters, any regressor with a
        `quantile` parameter, or a pipeline that ends in one. Its loss is set here.
    quantiles : list of float, default=(0.025, 0.05, 0.1, 0.25, 0.5, ..., 0.975)
        At least two levels to fit.
    calibrate : bool or "auto", default="auto"
        Whether to correct the levels, which takes up to three more fits of each.
        "auto" is on unless a skpi estimator around this one calibrates. False gives
        the models' own quantiles, and their mean.
    shuffle : bool or "auto", default="auto"
        Whether the folds are random, or else consecutive blocks. "auto" holds out the
        latest rows if they are in the order of a date, and otherwise shuffles.
    n_jobs : int, optional
        Models fitted at once.
    random_state : int, optional
        Seeds every inner model that has no seed of its own.

    Attributes
    ----------
    quantiles_ : ndarray
        The fitted levels, increasing.
    estimators_ : list of regressors
        One for each level.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skpi import QuantileIntervalRegressor
    >>> X, y = load_diabetes(return_X_y=True)
    >>> model = QuantileIntervalRegressor(quantiles=(0.1, 0.5, 0.9)).fit(X, y)
    >>> model.predict_interval(X[:5], coverage=0.8).shape
    (5, 2)
    """

    estimator: Any = None
    quantiles: Sequence[float] = DEFAULT_QUANTILES
    _: KW_ONLY
    calibrate: bool | str = "auto"
    shuffle: bool | str = "auto"
    discrete: bool = False
    bounds: Bounds = None
    n_jobs: int | None = None
    random_state: Seed = None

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
        """Fit every quantile's model on all of X and y, and any correction on folds."""
        levels, calibrates = check_levels(self.quantiles), self._calibrates()
        table = self._begin_fit(X, y, sample_weight, groups, fit_params)
        self.estimators_ = self._fit_models(table, levels)
        self._correction, self.quantiles_ = GridCorrection(levels), levels
        held_out, errors = table, table.y - table.y.mean()
        if calibrates and len(table.distinct()) >= _MIN_ROWS_TO_CALIBRATE:
            values, held_out = self._cross_fit(table, levels)
            self._correction.fit_levels(values, held_out)
            errors = held_out.y - self._correction(values).mean
        if calibrates:
            self._correction.fit_mean(_predict_each(self.estimators_, table.X), table)
        return self._end_fit(table, held_out, errors)

    @keeps_filters
    @shares_parameters(RECALIBRATE_PARAMETERS)
    def recalibrate(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Keep the trained models, and correct their levels on these rows alone."""
        with self._recalibrating(X, y, sample_weight) as table:
            check_enough_to_recalibrate(len(table))
            values = _predict_each(self.estimators_, table.X)
            self._correction = GridCorrection.on_later_rows(
                self.quantiles_, values, table
            )
        return self

    def _calibrates(self) -> bool:
        return check_auto_switch(self.calibrate, "calibrate", auto=True)

    def _predict(self, rows: Any, given: Any) -> Distribution:
        return self._correction(_predict_each(self.estimators_, rows))

    def _cross_fit(self, table: Table, levels: Floats) -> tuple[Floats, Table]:
        """Return rows' quantiles from models that did not see them, and those rows."""
        folds = table.splits(_N_FOLDS, seed=self._seed)
        folds = folds[-math.ceil(_ENOUGH_HELD_OUT / len(folds[-1][1])) :]
        values = [
            _predict_each(self._fit_models(table.take(seen), levels), table.take(out).X)
            for seen, out in folds
        ]
        return np.vstack(values), table.take(np.concatenate([out for _, out in folds]))

    def _fit_models(self, table: Table, levels: Floats) -> list[Any]:
        tasks = [(self._model_for(float(level)),) for level in levels]
        return run_tasks(
            table.fit, tasks, n_jobs=self.n_jobs, label="Fitting quantiles"
        )

    def _model_for(self, level: float) -> Any:
        model = seeded_clone(or_default(self.estimator), self._seed)
        return with_final_step(model, with_pinball_loss(final_step(model), level))


def for_outer_calibration(model: Any) -> Any:
    """Return a clone in which every unfitted `calibrate="auto"` is False."""
    model = clone_model(model)
    for part in parts_of(model):
        is_frozen = hasattr(part, "estimators_")
        if isinstance(part, QuantileIntervalRegressor) and not is_frozen:
            part.calibrate = False if part.calibrate == "auto" else part.calibrate
    return model


def _predict_each(models: list[Any], X: Any) -> Floats:
    return np.column_stack([predict_model(model, X) for model in models])


def check_levels(quantiles: Sequence[float]) -> Floats:
    """Return the distinct levels to fit, increasing."""
    levels = np.unique(check_fractions(quantiles, "quantiles"))
    if len(levels) < 2:
        raise ValueError(
            f"quantiles must hold two or more levels, such as (0.05, 0.5, 0.95); got "
            f"{quantiles!r}."
        )
    return levels
