"""The default regressor."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from skpi._base import DistributionEstimator
from skpi._core._silence import keeps_filters
from skpi._core._threads import single_threaded_blas
from skpi._core._typing import Bounds, Floats, Ints, Seed
from skpi._features._encoding import CategoryCodes
from skpi.distributions import Distribution, QuantileGrid, StudentT
from skpi.distributions._derived import Clipped
from skpi.regression._base import TableEstimator
from skpi.regression._stack._model import LEVELS, Stack

_FEWEST_ROWS = 15  # three for each fold
_TIES_AT_A_LIMIT = 5, 0.05  # this many rows, and this share of them
_HELD_OUT_SHARE = 0.25


@dataclass(eq=False, repr=False, kw_only=True)
class IntervalRegressor(TableEstimator, DistributionEstimator):
    """Calibrated, adaptive intervals for a table, with no tuning.

    A cross-fitted blend of LightGBM, ridge, kernel ridge, random trees and nearest
    neighbours gives the mean. From its held-out errors, LightGBM learns their size, a
    forest their shape, and a conformal step corrects each quantile. Every row serves
    every stage, so coverage is empirical, and rests on rows being exchangeable. For a
    guarantee, wrap it in `ConformalRegressor(conformity_score="quantile")`.

    It takes missing values, text and categories. Past 50,000 rows only LightGBM's mean
    sees them all. Below 15 rows the features are ignored and the interval is Student's.
    If 5% of the targets tie at their least or greatest value, outputs stay inside it.

    Parameters
    ----------
    shuffle : bool, default=True
        Whether rows may be mixed. For rows in time order pass False: the last quarter
        is then kept for the correction alone.
    bounds : (low, high), optional
        A range for every output; None leaves an end open.
    random_state : int, optional
        Seeds the folds and the learners.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skpi import IntervalRegressor
    >>> X, y = load_diabetes(return_X_y=True)
    >>> model = IntervalRegressor(random_state=0).fit(X, y)
    >>> model.predict_interval(X[:5], coverage=0.9).shape
    (5, 2)
    """

    shuffle: bool = True
    bounds: Bounds = None
    random_state: Seed = None

    @keeps_filters
    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Fit and calibrate. Weights count in both.

        With `groups`, a quarter of the groups is kept for the correction alone, so that
        intervals hold for new groups.
        """
        table = self._begin_fit(X, y, sample_weight, groups)
        weights = np.ones(len(table)) if table.weights is None else table.weights
        seen: Ints = np.flatnonzero(weights)
        held_out = seen[:0]
        self._n_rows = len(seen)
        first = table.y[seen[0]]  # taken out, so that a constant's mean is exact
        self._center = first + np.average(table.y - first, weights=weights)
        variance = np.average((table.y - self._center) ** 2, weights=weights)
        self._spread = np.sqrt(variance)
        self._limits = _limits(table.y[seen])
        self._codes, self._stack = CategoryCodes(table.X), None
        if len(seen) < _FEWEST_ROWS or self._spread == 0:
            return self
        if (groups is not None or not self.shuffle) and len(seen) >= 2 * _FEWEST_ROWS:
            share, seed = _HELD_OUT_SHARE, self._seed
            ((seen, held_out),) = table.splits(share, shuffle=self.shuffle, seed=seed)
        seen = np.random.default_rng(self._seed).permutation(seen)
        codes, target = self._codes(table.X), self._standardise(table.y)
        weights = _rounded(weights / weights[seen].mean()).clip(1e-30)
        zero = float(self._standardise(np.zeros(1))[0])
        floor = zero if table.y[seen].min() >= 0 else None
        with single_threaded_blas():
            rows = codes[seen], target[seen], weights[seen]
            stack = Stack(*rows, self._codes.sizes, floor, self._seed)
            if len(held_out) > 1:
                stack.recalibrate(codes[held_out], target[held_out], weights[held_out])
        self._stack = stack
        return self

    def _distribution(self, X: Any) -> Distribution:
        codes = self._codes(self._read(X))
        if self._stack is None:
            df = max(self._n_rows - 1, 1.01)
            scale = self._spread * np.sqrt((df + 2) / df)
            return StudentT(np.full(len(codes), self._center), scale, df)
        with single_threaded_blas():
            outputs = self._center + self._spread * self._stack.predict(codes)
        grid = QuantileGrid(LEVELS, outputs[:, 1:], mean=outputs[:, 0])
        return Clipped(grid, *self._limits)

    def _standardise(self, y: Floats) -> Floats:
        return _rounded((y - self._center) / self._spread)


def _rounded(values: Floats) -> Floats:
    """Drop the last bits, through which the target's unit could sway a tree."""
    return values.astype(np.float32).astype(float)


def _limits(y: Floats) -> tuple[float, float]:
    """Many ties at an extreme, such as zero sales, mark a limit of the target."""
    enough = max(_TIES_AT_A_LIMIT[0], _TIES_AT_A_LIMIT[1] * len(y))
    low = y.min() if np.sum(y == y.min()) >= enough else -np.inf
    return low, y.max() if np.sum(y == y.max()) >= enough else np.inf
