"""The interval regressors' base class, with the safeguards that all of them share."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from skpi._columns._kinds import Time
from skpi._core._arguments import (
    check_bounds,
    check_switch,
    check_whole,
    draw_seed,
)
from skpi._core._frames import in_library_of
from skpi._core._typing import Bounds, Floats, Ints
from skpi._inner._fitting import is_nested
from skpi.distributions import Distribution
from skpi.distributions._sums import INDEPENDENT, Clusters
from skpi.distributions._whole import as_counts
from skpi.distributions._widened import Widened
from skpi.regression._learner import FIT_PARAMETERS, TableLearner
from skpi.regression._table import Table, read_array, read_table
from skpi.regression._unseen import Roles, Unseen

INNER_FIT_PARAMETERS = f"""{FIT_PARAMETERS}**fit_params
    For the `fit` of `estimator`. Those with a value for each row are split with the
    rows. A booster set to stop early, and given no rows for it, sets aside 15% of its
    own training rows.
"""
RECALIBRATE_PARAMETERS = """
Parameters
----------
X : frame, array or sparse matrix of shape (n_rows, n_features)
    Rows that the models were not trained on, such as last month's.
y : array of shape (n_rows,)
sample_weight : array of shape (n_rows,), optional
    As for `fit`.
"""
# The variance of a flexible model's overall mean, relative to the sample mean's.
VARIANCE_INFLATION = 1.1
_MIN_ROWS_TO_RECALIBRATE = 15  # fewer say next to nothing of a 90% interval
_SHARED_ERROR_DF = 10.0  # that error is Student's t, since its variance is estimated
_SHARE_TO_RECALIBRATE = 0.25


class TableEstimator(TableLearner):
    """An interval regressor for tables.

    A subclass's `fit` runs between `_begin_fit` and `_end_fit`, and it has `_predict`.

    Parameters
    ----------
    discrete : bool, default=False
        Whether the target is a count. Quantiles and bounds are then whole numbers.
    bounds : (low, high), optional
        A range for every output; None leaves an end open.
    """

    bounds: Bounds
    discrete: bool
    _unseen: Unseen | None = None  # None where no row is to be widened

    def _begin_fit(self, *arguments: Any) -> Table:
        check_bounds(self.bounds)
        table = super()._begin_fit(*arguments)
        self._target_range = float(table.y.min()), float(table.y.max())
        self._shared_variance: float | None = VARIANCE_INFLATION / table.n_independent
        self._shared_df = _SHARED_ERROR_DF
        return table

    def _end_fit(self, table: Table, held_out: Table, errors: Floats) -> Self:
        """Learn what the model has not seen, and how its `errors` go with groups."""
        self._clusters = _clusters(errors, held_out.groups)
        counted, self._unseen = table.counted(), None
        X = _as_frame(table.parsed)
        if X is not None and self._calibrates() and not is_nested():
            X, predict = X.iloc[counted.rows], partial(self._ask, given=table.given)
            self._unseen = Unseen(
                X, counted.y, counted.groups, self._roles_in(X), predict
            )
        return self

    def _observed(self, table: Table) -> Table:
        table = super()._observed(table)
        if check_switch(self.discrete, "discrete"):
            check_whole(
                table.y, lambda row: f"The target at position {table.rows[row]}"
            )
        return table

    @contextmanager
    def _recalibrating(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None
    ) -> Iterator[Table]:
        """Yield the rows of positive weight. On an error, restore the attributes."""
        check_is_fitted(self)
        table = self._read_table(self._as_rows(X), y, sample_weight, reset=False)
        table, before = self._observed(table).counted(), dict(vars(self))
        try:
            self._shared_variance = VARIANCE_INFLATION / table.n_independent
            if self._unseen is not None and (X := _as_frame(table.parsed)) is not None:
                self._unseen = self._unseen.until(X.iloc[table.rows])
            yield table
        except BaseException:
            self.__dict__ = before
            raise

    def _calibrates(self) -> bool:
        return True

    def _split_for_steps(
        self, X: Any, y: ArrayLike, sample_weight: Any, groups: Any
    ) -> tuple[Ints, Ints]:
        given = X if hasattr(X, "columns") else read_array(X, parsed_by_model=True)
        table = read_table(given, given, y, sample_weight, groups)
        table = self._observed(self._in_order(table))
        if table.n_independent < 2 * _MIN_ROWS_TO_RECALIBRATE:
            raise ValueError(
                f"A step learns from y, so {_MIN_ROWS_TO_RECALIBRATE} rows must be "
                f"held out from it, but there are only {len(table.distinct())} in all. "
                "Give more, or put the steps inside the regressor, as its estimator."
            )
        # With no `recalibrate`, the regressor trains on the held-out rows too.
        share = _SHARE_TO_RECALIBRATE if hasattr(self, "recalibrate") else 0.5
        share = max(share, _MIN_ROWS_TO_RECALIBRATE / len(table.distinct()))
        ((seen, held_out),) = table.splits(share, seed=draw_seed(self.random_state))
        return np.sort(table.rows[seen]), np.sort(table.rows[held_out])

    def _predict(self, rows: Any, given: Any) -> Distribution:
        """Return the distribution of encoded `rows`, which the user has as `given`."""
        raise NotImplementedError

    def _centres(self, rows: Any) -> Floats:
        """Return what the intervals of encoded rows lie around."""
        return self._predict(rows, None).mean

    def _within_support(self, widened: Distribution) -> Distribution:
        """Keep a widened distribution to any limits that the model has found."""
        return widened

    def _roles_in(self, X: pd.DataFrame) -> Roles:
        kinds = () if self._reader is None else self._reader.kinds
        dates = [i for i, kind in enumerate(kinds) if isinstance(kind, Time)]
        dates += [i for i, dtype in enumerate(X.dtypes) if dtype.kind == "M"]
        return Roles(dates, directions={}, exposure=None)

    def _distribution(self, X: Any) -> Distribution:
        parsed = self._parse(X)
        given = X if hasattr(X, "columns") else parsed
        result = self._predict(self._encode(parsed, X), given)
        if (stds := self._unseen_stds(parsed, X)) is None:
            return result
        return self._within_support(Widened(result, stds))

    def _unseen_stds(self, parsed: Any, given: Any) -> Floats | None:
        """Return what to add to each row's error below and above, if any to any."""
        if self._unseen is None or (X := _as_frame(parsed)) is None:
            return None
        stds = self._unseen.stds(X, partial(self._ask, given=given))
        return stds if stds.any() else None

    def _ask(self, parsed: pd.DataFrame, given: Any) -> Floats:
        """Return the centres of made-up rows, which get the form of `given`."""
        if not hasattr(given, "columns"):
            return self._centres(self._encode(parsed.to_numpy(float), None))
        return self._centres(self._encode(parsed, in_library_of(parsed, given)))

    def _finish(self, distribution: Distribution) -> Distribution:
        return as_counts(distribution) if self.discrete else distribution


def _as_frame(parsed: Any) -> pd.DataFrame | None:
    """Return a frame, or an array of numbers, as a frame. Others have no range."""
    if (
        isinstance(parsed, np.ndarray)
        and parsed.ndim == 2
        and parsed.dtype.kind in "fiu"
    ):
        return pd.DataFrame(parsed, copy=False)
    return parsed if isinstance(parsed, pd.DataFrame) else None


def _clusters(errors: Floats, groups: Any) -> Clusters:
    """Return the intraclass correlation, and the size of an average row's group."""
    if groups is None:
        return INDEPENDENT
    codes = pd.factorize(groups, use_na_sentinel=False)[0]
    sizes = np.bincount(codes)
    n_pairs = sizes @ (sizes - 1)
    # Not centred: an error that all groups share counts, however few the groups are.
    if not (n_pairs and (squares := errors @ errors)):
        return INDEPENDENT
    covariance = (np.sum(np.bincount(codes, errors) ** 2) - squares) / n_pairs
    correlation = np.clip(covariance / (squares / len(errors)), 0, 1)
    return float(correlation), float(sizes @ sizes / len(errors))


def check_enough_to_recalibrate(n_rows: int) -> None:
    if n_rows < _MIN_ROWS_TO_RECALIBRATE:
        raise ValueError(
            f"recalibrate needs at least {_MIN_ROWS_TO_RECALIBRATE} rows, but got "
            f"{n_rows}. Give more: a few hundred put coverage within about two points."
        )
