"""The default learner: LightGBM, started from a ridge regression and stopped early."""

from dataclasses import dataclass
from typing import Any, Self

import lightgbm
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.utils.validation import check_is_fitted

from skpi import _trees
from skpi._core._arguments import check_choice, check_count, check_fraction
from skpi._core._docstrings import shares_parameters
from skpi._core._limits import VALUES_PER_BLOCK
from skpi._core._pinball import pinball_loss
from skpi._core._saving import Versioned
from skpi._core._silence import keeps_filters
from skpi._core._threads import single_threaded_blas, thread_budget
from skpi._core._typing import Floats, Ints, Seed
from skpi._features._encoding import CategoryCodes, Standardiser
from skpi._inner._fitting import gain_shares
from skpi.calibration._shares import SHARES
from skpi.regression._learner import FIT_PARAMETERS, TableLearner
from skpi.regression._stack._columns import standardise, to_single_precision
from skpi.regression._stack._ridge import LeaveOneOutRidge
from skpi.regression._table import Split, Table

_LOG_LINK = ("poisson", "gamma", "tweedie")
_OBJECTIVES = (
    "regression",
    "l2",
    "regression_l1",
    "l1",
    "huber",
    "quantile",
    *_LOG_LINK,
)
_PASSED_ON = (
    "objective", "alpha", "tweedie_variance_power", "learning_rate", "max_depth",
    "subsample", "colsample_bytree", "min_split_gain", "reg_alpha", "reg_lambda",
)  # fmt: skip
_VALIDATION_SHARE, _PATIENCE = 0.2, 15  # trees with no gain before stopping
_FEWEST_TO_STOP_EARLY = 10  # distinct rows, or groups
_MOST_VALIDATION_ROWS = 1_500  # beside which the trees are not grown again on all rows
_MOST_RIDGE_ROWS, _MOST_RIDGE_COLUMNS = 10_000, 1_000
_ROWS_FOR_IMPORTANCES = 500
_MOST_CATEGORIES = 30  # the trees have the rarer ones
# LightGBM's own settings would not split on a category of under 100 rows.
_SMALL_CATEGORIES = {"min_data_per_group": 10, "cat_smooth": 3, "cat_l2": 3}
# With many columns, scanning the bins takes half the time, and no one column matters.
_BINS, _COARSE_BINS, _MANY_COLUMNS = 255, 63, 50
_SWEEPS = 5  # over the columns with blanks, and of estimating their correlations
_NOISE = 0.05  # of a column's variance, added so that near copies can be inverted
_MOST_COLUMNS_TO_IMPUTE = 200


@dataclass(eq=False, repr=False, kw_only=True)
class BoostingRegressor(TableLearner):
    """LightGBM, started from a ridge regression and stopped early.

    This is what `estimator=None` stands for. Pass it to tune it, as in
    `estimator__num_leaves`. The ridge follows straight lines, which trees need many
    rows for, and the trees learn what it leaves. It takes missing values, text,
    categories and dates. A sparse matrix, or a loss with a log link, gets trees alone.

    Parameters
    ----------
    objective : {"regression", "l1", "huber", "quantile", "poisson", "gamma", \
"tweedie"}, default="regression"
        LightGBM's loss. `QuantileIntervalRegressor` sets it, and `alpha`.
    alpha : float, default=0.9
        The level of the quantile loss, or Huber's threshold in standard deviations.
    tweedie_variance_power : float, default=1.5
    n_estimators : int, default=300
        The most trees to grow.
    learning_rate : float, default=0.1
    num_leaves : int, optional
        By default 0.4·√n for n rows, from 4 to 31.
    max_depth : int, default=-1
        -1 sets no limit.
    min_child_samples : int, optional
        By default n / 50, from 3 to 20.
    subsample, colsample_bytree : float, default=1.0
        The shares of rows and of columns that each tree sees.
    min_split_gain, reg_alpha : float, default=0.0
    reg_lambda : float, default=3.0
        Penalties on splits and on the leaves' values. The target is standardised, so
        its unit does not matter.
    linear_start : bool, default=True
        Whether the trees start from the ridge, as far as it lowers the loss.
    early_stopping : bool, default=True
        Whether a fifth of the rows, held out, chooses the number of trees, which are
        then grown on all rows. From 7,500 rows on, 1,500 are held out for good.
    n_jobs : int, optional
        Threads. By default, those that joblib, Dask and threadpoolctl leave.
    random_state : int, optional
        Seeds the split and the trees.

    Attributes
    ----------
    booster_ : lightgbm.Booster
        The trees. They predict what the ridge leaves of the standardised target.
    n_estimators_ : int
        Their number.
    feature_importances_ : ndarray of shape (n_features,)
        Each column's share of the variance that the ridge and the trees explain.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skpi import BoostingRegressor
    >>> X, y = load_diabetes(return_X_y=True)
    >>> model = BoostingRegressor(num_leaves=8, random_state=0).fit(X, y)
    >>> model.predict(X[:5]).shape, model.feature_importances_.shape
    ((5,), (10,))
    """

    objective: str = "regression"
    alpha: float = 0.9
    tweedie_variance_power: float = 1.5
    n_estimators: int = 300
    learning_rate: float = 0.1
    num_leaves: int | None = None
    max_depth: int = -1
    min_child_samples: int | None = None
    subsample: float = 1.0
    colsample_bytree: float = 1.0
    min_split_gain: float = 0.0
    reg_alpha: float = 0.0
    reg_lambda: float = 3.0
    linear_start: bool = True
    early_stopping: bool = True
    n_jobs: int | None = None
    random_state: Seed = None

    @keeps_filters
    @shares_parameters(FIT_PARAMETERS)
    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Fit the ridge, and then the trees."""
        check_choice(self.objective, "objective", _OBJECTIVES)
        check_count(self.n_estimators, "n_estimators")
        if self.objective == "quantile":
            check_fraction(self.alpha, "alpha")
        table = self._begin_fit(X, y, sample_weight, groups).counted()
        weights = to_single_precision(table.row_weights / table.row_weights.mean())
        self._codes = None if sparse.issparse(table.X) else CategoryCodes(table.X)
        codes, target = self._matrix(table.X), self._standardised(table.y, weights)
        self._line, start = self._fit_line(table, codes, target)
        trees = self._grow(table, codes, to_single_precision(target - start), weights)
        self.booster_, self.n_estimators_ = trees, trees.num_trees()
        self.feature_importances_ = self._explained(
            trees, codes[:: 1 + len(table) // _ROWS_FOR_IMPORTANCES]
        )
        return self

    @keeps_filters
    def predict(self, X: Any) -> Floats:
        """Predict the rows of X: their mean, or what `objective` makes it."""
        check_is_fitted(self)
        codes = self._matrix(self._read(X))
        standard = _trees.predict(self.booster_, codes, self._n_threads())
        if self._line is not None:
            standard += self._line.predict(codes)
        return self._center + self._scale * standard

    def _in_order(self, table: Table) -> Table:
        return table  # the trees need the latest rows most, so they stop on any

    def _matrix(self, rows: Any) -> Any:
        if self._codes is None:
            return sparse.csr_matrix(rows, dtype=float)
        return self._codes(rows)

    def _standardised(self, y: Floats, weights: Floats) -> Floats:
        """LightGBM's thresholds are absolute, so it would not split on tiny targets."""
        if self.objective not in _LOG_LINK:
            target, self._center, self._scale = standardise(y, weights)
            return target
        if y.min() < 0:
            raise ValueError(
                f"objective={self.objective!r} needs a target that is never negative, "
                f"but got {y.min():g}."
            )
        self._center, self._scale = 0.0, float(np.average(y, weights=weights))
        return to_single_precision(y / self._scale) if self._scale else y + 1

    def _fit_line(
        self, table: Table, codes: Any, target: Floats
    ) -> tuple["Line | None", Floats]:
        """Return the ridge, if it is of use, and its held-out predictions."""
        is_possible = self._codes is not None and self.objective not in _LOG_LINK
        is_quick = min(codes.shape) <= _MOST_RIDGE_COLUMNS
        if not (self.linear_start and is_possible and is_quick and table.n_units > 2):
            return None, 0 * target
        # A copy would flatter its original, so copies are one row of more weight.
        rows, copy_of = np.unique(table.originals(), return_inverse=True)
        line, weights = Line(), table.row_weights
        totals = np.bincount(copy_of, weights)
        merged = to_single_precision(totals / totals.mean())
        start = line.fit_predict(codes[rows], target[rows], merged, self._categorical())
        start = start[copy_of]
        share = min(SHARES, key=lambda each: self._loss(target - each * start, weights))
        line.slopes, line.intercept = share * line.slopes, share * line.intercept
        return (line if share else None), share * start

    def _loss(self, errors: Floats, weights: Floats) -> float:
        """Return the loss that is left once the trees have found the best constant."""
        if self.objective in ("regression", "l2"):
            return float(weights @ (errors - np.average(errors, weights=weights)) ** 2)
        level = self.alpha if self.objective == "quantile" else 0.5
        constant = np.quantile(errors, level, weights=weights, method="inverted_cdf")
        return float(weights @ pinball_loss(errors - constant, level))

    def _grow(
        self, table: Table, codes: Any, target: Floats, weights: Floats
    ) -> lightgbm.Booster:
        settings, n_trees = self._settings(*codes.shape), self.n_estimators
        # Equal weights would only slow the quantile loss down.
        given = None if table.weights is None else weights
        data = _trees.dataset(codes, target, given, self._categorical())
        if self.early_stopping and (split := self._split(table, target)) is not None:
            data.params = dict(settings)
            seen, held_out = (data.subset(np.sort(rows).tolist()) for rows in split)
            stop = lightgbm.early_stopping(_PATIENCE, verbose=False)
            trees = lightgbm.train(
                settings, seen, n_trees, [held_out], callbacks=[stop]
            )
            if len(split[1]) >= _MOST_VALIDATION_ROWS:
                return trees
            n_trees = trees.best_iteration
        return lightgbm.train(settings, data, n_trees)

    def _split(self, table: Table, target: Floats) -> Split | None:
        if table.n_units < _FEWEST_TO_STOP_EARLY:
            return None
        share = _VALIDATION_SHARE
        if table.groups is None:
            share = min(share, _MOST_VALIDATION_ROWS / len(table))
        ((seen, held_out),) = table.splits(share, seed=self._seed)
        return (seen, held_out) if target[seen].any() else None  # as a log link needs

    def _settings(self, n_rows: int, n_columns: int) -> dict[str, Any]:
        n_leaves = int(np.clip(np.sqrt(n_rows) / 2.5, 4, 31))
        leaf_size = int(np.clip(n_rows / 50, 3, 20))
        return {name: getattr(self, name) for name in _PASSED_ON} | {
            "num_leaves": self.num_leaves or n_leaves,
            "min_data_in_leaf": self.min_child_samples or leaf_size,
            **_SMALL_CATEGORIES,
            "max_bin": _BINS if n_columns < _MANY_COLUMNS else _COARSE_BINS,
            "bagging_freq": 1,  # without which `subsample` is ignored
            "seed": self._seed,
            "num_threads": self._n_threads() or thread_budget(),
            "feature_pre_filter": False,
            "force_col_wise": True,
            "deterministic": True,
            "verbose": -1,
        }

    def _n_threads(self) -> int | None:
        return self.n_jobs if self.n_jobs and self.n_jobs > 0 else None

    def _categorical(self) -> list[int]:
        return [] if self._codes is None else list(self._codes.categories)

    def _explained(self, trees: lightgbm.Booster, codes: Any) -> Floats:
        """Share the variance of the predictions among the user's columns."""
        variances = gain_shares(trees)
        if self._line is not None:
            variances = variances * _trees.predict(trees, codes).var()
            variances += self._line.contributions(codes).var(axis=0)
        fields = [] if self._reader is None else self._reader.fields
        sources = [*range(self.n_features_in_), *(field.position for field in fields)]
        return np.bincount(sources, variances) / (variances.sum() or 1)


class Line(Versioned):
    """Ridge regression on category codes and numbers, which may be missing.

    A number is followed for one range beyond the training rows, since a typo can be of
    any size. A blank gets its expectation given the row's other numbers, as if they
    were jointly normal, and a flag. Common categories get a flag each.
    """

    def fit_predict(
        self, X: Floats, y: Floats, weights: Floats, categorical: list[int]
    ) -> Floats:
        """Return predictions that did not use each row's own target."""
        rows = np.arange(0, len(y), 1 + len(y) // _MOST_RIDGE_ROWS)
        sample = X[rows]
        self.standardise = Standardiser(sample)
        self.standardise.scale[categorical] = np.inf  # codes have no slope
        numbers = self.standardise(sample)
        margin = np.ptp(numbers, axis=0)
        self.limits = numbers.min(axis=0) - margin, numbers.max(axis=0) + margin
        incomplete = np.flatnonzero(np.isnan(sample).any(axis=0))
        # Each flag marks one code in one column. NaN stands for a blank.
        flags = [(i, np.nan) for i in incomplete.tolist()]
        flags += [(i, code) for i in categorical for code in _commonest(sample[:, i])]
        self.flagged = np.array([column for column, _ in flags], dtype=int)
        self.flags = np.array([code for _, code in flags], dtype=float)
        ridge = LeaveOneOutRidge()
        with single_threaded_blas():
            self._fit_imputation(sample, incomplete)
            held_out = ridge.fit_predict(self._design(sample), y[rows], weights[rows])
        self.slopes, self.intercept = ridge.slopes, float(ridge.intercept)
        predictions = self.predict(X) if len(rows) < len(y) else held_out
        predictions[rows] = held_out
        return predictions

    def predict(self, X: Floats) -> Floats:
        blocks = np.array_split(X, 1 + len(X) * len(self.slopes) // VALUES_PER_BLOCK)
        parts = [_dot(self._design(block), self.slopes) for block in blocks]
        return self.intercept + np.concatenate(parts)

    def contributions(self, X: Floats) -> Floats:
        """Return what each column adds to each prediction."""
        numbers, flags = np.hsplit(self._design(X) * self.slopes, [X.shape[1]])
        np.add.at(numbers.T, self.flagged, flags.T)
        return numbers

    def _fit_imputation(self, X: Floats, incomplete: Ints) -> None:
        """Regress each incomplete column on the others, as in the EM algorithm."""
        self.imputers: dict[int, Floats] = {}
        self.n_sweeps = _SWEEPS
        if not len(incomplete) or X.shape[1] > min(_MOST_COLUMNS_TO_IMPUTE, len(X)):
            return
        for _ in range(_SWEEPS):
            numbers, identity = self._numbers(X), np.eye(X.shape[1])
            precision = np.linalg.inv(numbers.T @ numbers / len(X) + _NOISE * identity)
            slopes = identity - precision / precision.diagonal()[:, None]
            self.imputers = {column: slopes[column] for column in incomplete.tolist()}

    def _numbers(self, X: Floats) -> Floats:
        numbers = np.ascontiguousarray(self.standardise(X).clip(*self.limits))
        blanks = {
            column: np.flatnonzero(np.isnan(X[:, column])) for column in self.imputers
        }
        for column, rows in list(blanks.items()) * self.n_sweeps:
            if len(rows):
                numbers[rows, column] = _dot(numbers[rows], self.imputers[column])
        return numbers

    def _design(self, X: Floats) -> Floats:
        cells = X[:, self.flagged]
        flags = np.where(np.isnan(self.flags), np.isnan(cells), cells == self.flags)
        return np.hstack([self._numbers(X), flags])


def or_default(estimator: Any) -> Any:
    return BoostingRegressor() if estimator is None else estimator


def _dot(X: Floats, slopes: Floats) -> Floats:
    """Like `@`, which would round a row differently in another batch."""
    return np.einsum("ij,j->i", np.ascontiguousarray(X), slopes)


def _commonest(codes: Floats) -> Floats:
    values, counts = np.unique(codes, return_counts=True)
    order = np.argsort(-counts, kind="stable")[:_MOST_CATEGORIES]
    return values[order[counts[order] > 1]]
