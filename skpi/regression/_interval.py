"""The default regressor."""

from copy import copy
from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from skpi._base import DistributionEstimator
from skpi._containers import innermost, unwrap
from skpi._core._arguments import check_bounds
from skpi._core._docstrings import shares_parameters
from skpi._core._silence import keeps_filters
from skpi._core._threads import single_threaded_blas
from skpi._core._typing import Bounds, Floats, Ints, Seed
from skpi._features._encoding import CategoryCodes
from skpi.distributions import Distribution, Normal
from skpi.distributions._derived import Clipped
from skpi.distributions._masses import WithMasses
from skpi.distributions._whole import NEAREST, WholeNumbers
from skpi.regression._base import (
    RECALIBRATE_PARAMETERS,
    TableEstimator,
    check_enough_to_recalibrate,
)
from skpi.regression._exposure._amounts import AmountModel
from skpi.regression._exposure._counts import CountModel, are_counts
from skpi.regression._exposure._rates import ExposedRows
from skpi.regression._learner import FIT_PARAMETERS
from skpi.regression._roles import ColumnRoles
from skpi.regression._stack._columns import (
    Directions,
    EncodedRows,
    standardise,
    to_single_precision,
)
from skpi.regression._stack._continuous import MIN_ROWS, ContinuousPart
from skpi.regression._stack._hurdle import (
    fit_classifier,
    flags_of_masses,
    jittered,
    recalibrated_classifier,
)
from skpi.regression._stack._sparse import MAX_DENSE_COLUMNS, SparseColumns
from skpi.regression._stack._support import Support
from skpi.regression._table import Table
from skpi.regression._unseen import Roles

_HELD_OUT_SHARE = 0.25
_MIN_HELD_OUT = 5  # fewer, as with rare claims, are too noisy to calibrate on
_CALIBRATED = "_support", "_limits", "_at_low", "_at_high", "_continuous", "_exposed"


@dataclass(eq=False, repr=False, kw_only=True)
class IntervalRegressor(TableEstimator, DistributionEstimator):
    """Calibrated, adaptive intervals for a table, with no tuning.

    The mean is a stacked ensemble of LightGBM, ridge, kernel ridge, extra trees and
    nearest neighbours. From its held-out errors, LightGBM learns their scale and a
    quantile forest their shape. The result is shrunk to the target's marginal
    distribution unless held-out rows show a gain, and each quantile is calibrated.
    Every row serves every stage, so coverage is empirical, for exchangeable rows. For a
    guarantee, wrap it in `ConformalRegressor(conformity_score="quantile")`.

    A target that was never negative stays so, and gets a Box-Cox transform if that
    clearly raises the held-out likelihood. If 5% of the targets tie at their least or
    greatest value, a classifier gives each row's probability of that value. Small whole
    numbers get whole quantiles. Intervals widen outside the training rows' range.

    It takes missing values, text, categories and sparse matrices. Past 50,000 rows only
    LightGBM's mean sees them all. Below 15 rows the features are ignored and the
    interval is Student's. Copies of a row count as one row of more weight.

    Parameters
    ----------
    exposure_col : column name or position, optional
        A column of X, such as the years that a policy ran, to which the mean is
        proportional. The target must not be negative. The model is then a negative
        binomial for counts, and a frequency times a severity for amounts, each with a
        rate from LightGBM and an additive model.
    monotonic_cst : dict or list, optional
        By column, 1 where the mean and every quantile must never fall as it grows, and
        -1 where they must never rise. A column may be an ordered category.
    shuffle : bool or "auto", default="auto"
        Whether rows may be mixed. If not, the last quarter is used only to calibrate.
        "auto" does that with the latest rows if they are in the order of a date.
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

    exposure_col: Any = None
    monotonic_cst: Any = None
    shuffle: bool | str = "auto"
    discrete: bool = False
    bounds: Bounds = None
    random_state: Seed = None
    _roles = cast(ColumnRoles | None, None)
    _exposed = cast(CountModel | AmountModel | None, None)
    _as_trained = cast(dict[str, Any] | None, None)  # what `recalibrate` has replaced

    @keeps_filters
    @shares_parameters(FIT_PARAMETERS)
    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Fit and calibrate. Weights count in both.

        With `groups`, a quarter of the groups is used only to calibrate, so that
        intervals hold for new groups.
        """
        table = self._begin_fit(X, y, sample_weight, groups)
        self._roles = self._exposed = self._as_trained = None
        if self.exposure_col is not None or self.monotonic_cst is not None:
            _check_not_wide(table.X)
            roles = self.exposure_col, self.monotonic_cst
            fields = () if self._reader is None else self._reader.fields
            self._roles = ColumnRoles(table.given, table.X, *roles, fields)
            exposure = self._roles.exposure  # of which a blank stays an error
            self._fills = {i: each for i, each in self._fills.items() if i != exposure}
        features, exposures = self._without_exposures(table)
        with single_threaded_blas():
            rows, seen, held_out = self._rows(features)
            if exposures is None:
                self._fit_hurdle(rows.take(seen), rows.take(held_out))
            else:
                given = ExposedRows(rows, exposures)
                self._fit_exposed(given.take(seen), given.take(held_out))
        if table.groups is None or not len(held_out):
            return self._end_fit(table, table, table.y - table.y.mean())
        checked = table.take(held_out)
        return self._end_fit(table, checked, checked.y - self._centres(checked.X))

    @keeps_filters
    @shares_parameters(RECALIBRATE_PARAMETERS)
    def recalibrate(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Keep the trained models, and calibrate them on these rows alone.

        The quantiles and any floor or ceiling follow these rows. So do the mean and the
        chance of a limit, where the difference is statistically significant.
        """
        with self._recalibrating(X, y, sample_weight) as table, single_threaded_blas():
            table, exposures = self._without_exposures(table)
            kept = np.random.default_rng(self._seed).permutation(table.distinct())
            check_enough_to_recalibrate(len(kept))
            weights = _weights_of(table)
            codes, sizes = self._codes(table.X), self._codes.sizes
            rows = EncodedRows(codes, table.y, weights, sizes, self._seed).take(kept)
            if self._as_trained is None:
                self._as_trained = {n: getattr(self, n, None) for n in _CALIBRATED}
            self.__dict__ = vars(self) | self._as_trained
            if exposures is None:
                self._recalibrate_hurdle(rows)
            else:
                assert self._exposed is not None
                self._exposed = copy(self._exposed)
                self._exposed.recalibrate(ExposedRows(rows, exposures[kept]))
        return self

    @property
    def _directions(self) -> Directions:
        return {} if self._roles is None else self._roles.directions

    def _roles_in(self, X: pd.DataFrame) -> Roles:
        exposure = None if self._roles is None else self._roles.exposure
        return Roles(super()._roles_in(X).dates, self._directions, exposure)

    def _without_exposures(self, table: Table) -> tuple[Table, Floats | None]:
        """Return the features alone. A row with no exposure says nothing."""
        if self._roles is None:
            return table, None
        features = replace(table, X=self._roles.features(table.X))
        if self._roles.exposure is None:
            return features, None
        exposures = self._roles.exposures(table.X, table.y)
        weights = (exposures > 0) * (1.0 if table.weights is None else table.weights)
        if not weights.any():
            raise ValueError(f"The exposure {self.exposure_col!r} is 0 in every row.")
        return replace(features, weights=weights), exposures

    def _fit_exposed(self, seen: ExposedRows, held_out: ExposedRows) -> None:
        self._support = Support(low=0.0)
        y = np.append(seen.rows.y, held_out.rows.y)
        is_count = not seen.rows.y.any() or are_counts(y)
        self._exposed = (CountModel if is_count else AmountModel)(
            seen, self._directions
        )
        if len(held_out.exposures) >= MIN_ROWS:
            self._exposed.recalibrate(held_out)

    def _fit_hurdle(self, rows: EncodedRows, held_out: EncodedRows) -> None:
        is_tiny = len(rows.y) < MIN_ROWS or not np.ptp(rows.y)
        y = np.append(rows.y, held_out.y)
        self._support = support = Support() if is_tiny else Support.of(y)
        flags = (flags_of_masses(part, support) for part in (rows, held_out))
        opposite = {column: -sign for column, sign in self._directions.items()}
        directions = opposite, self._directions
        self._at_low, self._at_high = map(fit_classifier, *flags, directions)
        self._fit_continuous(*map(self._between_masses, (rows, held_out)))

    def _fit_continuous(self, rows: EncodedRows, held_out: EncodedRows) -> None:
        support, both = self._support, rows.joined(held_out)
        if len(rows.y) < MIN_ROWS or len(held_out.y) < _MIN_HELD_OUT:
            rows, held_out = both, held_out.take(slice(0))
        if not len(rows.y):  # every target is at one limit or the other
            self._continuous, self._limits = None, (support.low, support.high)
            return
        self._limits = (
            both.y.min() if support.is_low_mass else support.low,
            both.y.max() if support.is_high_mass else support.high,
        )
        if support.is_whole:  # uniform jitter makes counts continuous
            rng = np.random.default_rng(self._seed)
            rows, held_out = (jittered(part, rng) for part in (rows, held_out))
        self._continuous = ContinuousPart(rows, held_out, self._directions)

    def _recalibrate_hurdle(self, rows: EncodedRows) -> None:
        self._support = support = self._support.after(rows.y)
        low, high = flags_of_masses(rows, support)
        self._at_low = (
            recalibrated_classifier(self._at_low, low) if support.is_low_mass else None
        )
        self._at_high = (
            recalibrated_classifier(self._at_high, high)
            if support.is_high_mass
            else None
        )
        between = self._between_masses(rows)
        if self._continuous is None:
            return self._fit_continuous(between, between.take(slice(0)))
        ends = np.append(between.y, self._limits).clip(support.low, support.high)
        self._limits = (
            ends.min() if support.is_low_mass else support.low,
            ends.max() if support.is_high_mass else support.high,
        )
        if len(between.y) >= _MIN_HELD_OUT:
            if support.is_whole:
                between = jittered(between, np.random.default_rng(self._seed))
            self._continuous = self._continuous.recalibrated(between)

    def _rows(self, table: Table) -> tuple[EncodedRows, Ints, Ints]:
        """Return all rows, those to train on, shuffled, and any that only calibrate."""
        # Every stage holds out single rows, so copies become one row of more weight.
        table = replace(table, weights=table.merged_weights(), copies=None)
        weights = table.row_weights
        seen: Ints = np.flatnonzero(weights)
        held_out, seed = seen[:0], self._seed
        may_mix = table.groups is None and table.is_shuffled
        if not may_mix and len(seen) >= 2 * MIN_ROWS:
            ((seen, held_out),) = table.splits(_HELD_OUT_SHARE, seed=seed)
        seen = np.random.default_rng(seed).permutation(seen)
        weights = to_single_precision(weights / weights[seen].mean()).clip(1e-30)
        X, y = table.X, table.y
        self._codes: CategoryCodes | SparseColumns
        is_wide = sparse.issparse(X) and X.shape[1] > MAX_DENSE_COLUMNS
        if is_wide and len(seen) >= MIN_ROWS:
            self._codes, target = (
                SparseColumns(),
                standardise(y[seen], weights[seen])[0],
            )
            out_of_fold = self._codes.fit_transform(
                X[seen], target, weights[seen], seed
            )
            codes = self._codes(X)
            codes[seen] = out_of_fold
        else:
            self._codes = CategoryCodes(X)
            codes = self._codes(X)
        return EncodedRows(codes, y, weights, self._codes.sizes, seed), seen, held_out

    def _between_masses(self, rows: EncodedRows) -> EncodedRows:
        return rows.take(~np.logical_or(*self._support.at_masses(rows.y)))

    def _found_limits(self) -> tuple[float, float]:
        return self._support.low, self._support.high

    def _within_support(self, widened: Distribution) -> Distribution:
        low, high = self._found_limits()
        if self._support.is_whole or isinstance(self._exposed, CountModel):
            return WholeNumbers(widened, low, high, NEAREST)
        return Clipped(widened, low, high)

    def _predict(self, rows: Any, given: Any) -> Distribution:
        X, roles, support = rows, self._roles, self._support
        codes = self._codes(X if roles is None else roles.features(X))
        with single_threaded_blas():
            if roles is not None and self._exposed is not None:
                return self._exposed.distribution(codes, roles.exposures(X))
            at_low, at_high = (
                np.zeros(len(codes))
                if classifier is None
                else classifier.predict(codes)
                for classifier in (self._at_low, self._at_high)
            )
            result: Distribution = Normal(np.full(len(codes), self._limits[0]), 0.0)
            if self._continuous is not None:
                result = Clipped(self._continuous.distribution(codes), *self._limits)
        if support.is_low_mass or support.is_high_mass:
            low, high = np.nan_to_num([support.low, support.high], posinf=0, neginf=0)
            result = WithMasses(result, low, high, at_low, (1 - at_low) * at_high)
        if support.is_whole:
            result = WholeNumbers(result, support.low, support.high, NEAREST)
        return result


def limits_of(model: Any) -> tuple[float, float]:
    """Return the range to which a fitted model keeps its predictions."""
    inner = innermost(model)
    # Under a transform of the target, its limits are not in the user's units.
    if not isinstance(inner, TableEstimator) or unwrap(model, None)[2]:
        return -np.inf, np.inf
    low, high = check_bounds(inner.bounds)
    if isinstance(inner, IntervalRegressor):
        found_low, found_high = inner._found_limits()
        return max(low, found_low), min(high, found_high)
    return low, high


def _weights_of(table: Table) -> Floats:
    weights = table.merged_weights()
    return np.ones(len(table)) if weights is None else weights / weights.mean()


def _check_not_wide(X: Any) -> None:
    if sparse.issparse(X) and X.shape[1] > MAX_DENSE_COLUMNS:
        raise ValueError(
            f"exposure_col and monotonic_cst take a sparse X of up to "
            f"{MAX_DENSE_COLUMNS} columns. Give a frame, with categories as they are."
        )
