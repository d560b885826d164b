"""Quantile regression: one pinball-loss model for each level."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from skpi._base import DistributionEstimator
from skpi._core._arguments import check_fractions
from skpi._core._docstrings import shares_parameters
from skpi._core._parallel import run_tasks
from skpi._core._silence import keeps_filters
from skpi._core._typing import Bounds, Floats, Seed
from skpi._inner._boosters import with_pinball_loss
from skpi._inner._fitting import DefaultBooster, predict_model, seeded_clone
from skpi._inner._nesting import final_step, with_final_step
from skpi.distributions import Distribution, QuantileGrid
from skpi.regression._base import FIT_PARAMETERS, TableEstimator

DEFAULT_QUANTILES = (0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975)


@dataclass(eq=False, repr=False)
class QuantileIntervalRegressor(TableEstimator, DistributionEstimator):
    """Fit one pinball-loss model for each quantile.

    Predictions are sorted, so they never cross, and read as a `QuantileGrid`:
    interpolated between the fitted levels, with normal tails beyond them.

    There is no guarantee of coverage, and flexible models tend to cover too little.
    `ConformalRegressor(conformity_score="quantile")` adds the guarantee.

    Parameters
    ----------
    estimator : regressor, optional
        LightGBM by default. May be `LGBMRegressor`, `XGBRegressor`,
        `CatBoostRegressor`, either of scikit-learn's boosters, any regressor with a
        `quantile` parameter, or a pipeline that ends in one. Its loss is set here.
    quantiles : list of float, default=(0.025, 0.05, 0.1, 0.25, 0.5, ..., 0.975)
        At least two levels to fit.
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
    discrete: bool = False
    bounds: Bounds = None
    n_jobs: int | None = None
    random_state: Seed = None

    @keeps_filters
    @shares_parameters(FIT_PARAMETERS)
    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit every quantile's model on all of X and y."""
        levels = check_levels(self.quantiles)
        table = self._begin_fit(X, y, sample_weight)
        tasks = [(self._model_for(float(level)),) for level in levels]
        self.estimators_ = run_tasks(
            table.fit, tasks, n_jobs=self.n_jobs, label="Fitting quantiles"
        )
        self.quantiles_ = levels
        return self

    def _distribution(self, X: Any) -> Distribution:
        X = self._read(X)
        values = np.column_stack([predict_model(m, X) for m in self.estimators_])
        return QuantileGrid(self.quantiles_, values)

    def _model_for(self, level: float) -> Any:
        if self.estimator is None:
            # Small trees, because the tails rest on few rows.
            params = {"objective": "quantile", "alpha": level, "num_leaves": 12}
            return DefaultBooster(params, self._seed)
        model = seeded_clone(self.estimator, self._seed)
        return with_final_step(model, with_pinball_loss(final_step(model), level))


def check_levels(quantiles: Sequence[float]) -> Floats:
    """Return the distinct levels to fit, increasing."""
    levels = np.unique(check_fractions(quantiles, "quantiles"))
    if len(levels) < 2:
        raise ValueError(
            f"quantiles must hold two or more levels, such as (0.05, 0.5, 0.95); got "
            f"{quantiles!r}."
        )
    return levels
