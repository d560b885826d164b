"""A validated training table, and its splits into training and held-out rows."""

from copy import copy
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.model_selection import (
    GroupKFold,
    GroupShuffleSplit,
    KFold,
    PredefinedSplit,
    TimeSeriesSplit,
    check_cv,
    train_test_split,
)
from sklearn.utils import check_array, check_consistent_length, column_or_1d

from skpi._columns._deciding import decide_kind
from skpi._columns._kinds import Time
from skpi._columns._numbers import read_numbers
from skpi._columns._times import holds_dates
from skpi._core._arguments import check_count, check_fraction, check_sample_weight
from skpi._core._frames import take_rows, to_pandas
from skpi._core._typing import Floats, Ints
from skpi._inner._early_stopping import VALIDATION_SHARE, needs_validation_rows
from skpi._inner._fitting import fit_model, with_validation_rows
from skpi._inner._nesting import parts_of
from skpi._inner._positions import Positions, move_settings
from skpi.calibration._quantiles import effective_size
from skpi.regression._copies import find_copies, first_copies
from skpi.regression._fit_params import Params, at_rows

Split = tuple[Ints, Ints]
_FEWEST_DATES = 12  # with fewer, as for a few cohorts, the order says little


@dataclass(frozen=True)
class Table:
    """Checked features, with a float target and row metadata.

    `rows` are the rows' positions in `given`, which is X as the user gave it, and in
    `parsed`, which is that before any encoding. Rows with the same label in `copies`
    are one observation, repeated. `params` and `row_params` go to a model's `fit`, and
    the latter have a value for each row.
    """

    X: Any
    y: Floats
    weights: Floats | None
    groups: Any
    given: Any
    rows: Ints
    copies: Ints | None = None
    parsed: Any = None
    positions: Positions | None = None
    row_params: Params = field(default_factory=dict)
    params: Params = field(default_factory=dict)
    is_ordered: bool = False  # whether splits must keep the order of the rows
    dates: Floats | None = None  # where the rows came in the order of their dates

    def __len__(self) -> int:
        return len(self.y)

    @property
    def n_independent(self) -> float:
        """The effective sample size, given weights and copies."""
        weights = self.merged_weights()
        return len(self) if weights is None else effective_size(weights)

    def merged_weights(self) -> Floats | None:
        """Return weights with each set of copies' total on its first row, else 0."""
        if self.copies is None:
            return self.weights
        return np.bincount(self.originals(), self.weights, len(self)).astype(float)

    def distinct(self) -> Ints:
        """Return the rows of positive weight that are not copies of earlier rows."""
        weights = self.merged_weights()
        return np.arange(len(self)) if weights is None else np.flatnonzero(weights)

    def originals(self) -> Ints:
        """Map each row of positive weight to its first copy, and others to itself."""
        rows = np.arange(len(self))
        if self.copies is not None:
            counted = rows.copy() if self.weights is None else rows[self.weights > 0]
            rows[counted] = counted[first_copies(self.copies[counted])]
        return rows

    def take(self, rows: Ints) -> "Table":
        return replace(
            self,
            X=take_rows(self.X, rows),
            y=self.y[rows],
            weights=None if self.weights is None else self.weights[rows],
            groups=None if self.groups is None else self.groups[rows],
            rows=self.rows[rows],
            copies=None if self.copies is None else self.copies[rows],
            dates=None if self.dates is None else self.dates[rows],
            row_params=at_rows(self.row_params, rows),
        )

    @property
    def is_shuffled(self) -> bool:
        """Whether its splits are random."""
        return not self.is_ordered and self.dates is None

    @property
    def n_units(self) -> int:
        """The number of distinct rows, or of groups, that a split can deal out."""
        distinct = self.distinct()
        return len(distinct if self.groups is None else set(self.groups[distinct]))

    @property
    def row_weights(self) -> Floats:
        return np.ones(len(self)) if self.weights is None else self.weights

    def counted(self) -> "Table":
        """Return the rows of positive weight."""
        return self if self.weights is None else self.take(np.flatnonzero(self.weights))

    def as_given(self) -> Any:
        """Return the features for the user's own functions and splitters."""
        return take_rows(self.given, self.rows)

    def fit(self, model: Any) -> Any:
        """Fit a clone in place on this table, and return it."""
        for part in parts_of(model):
            check_splits_fit(getattr(part, "cv", None), len(self))
        if self.positions is not None:
            move_settings(model, self.positions)
        seen, params = self, self.params
        if needs_validation_rows(model, params):
            (split,) = self.splits(VALIDATION_SHARE, seed=0)
            seen, held_out = map(self.take, split)
            training, validation = ((t.X, t.y, t.weights) for t in (seen, held_out))
            params = with_validation_rows(model, training, validation, params)
        params = params | seen.row_params
        return fit_model(model, seen.X, seen.y, seen.weights, seen.groups, params)

    def splits(self, cv: Any, *, seed: int) -> list[Split]:
        """Return (training, held-out) row numbers.

        Rows of weight 0 are in neither, and copies go where the first one does. Dated
        rows are held out after all that are trained on, if `cv` is a number.
        """
        if len(self) < 2:
            raise ValueError(
                "Held-out errors need at least 2 rows, but there is only 1 sample."
            )
        merged = replace(self, weights=self.merged_weights())
        splits = merged._all_splits(cv, seed)
        if not splits:
            raise ValueError("cv gave no splits. Pass a splitter or a list of splits.")
        counted = np.ones(len(self), bool) if self.weights is None else self.weights > 0
        for seen, held_out in splits:
            was_seen = np.zeros(len(self), bool)
            was_seen[seen] = True
            if was_seen[held_out].any():
                raise ValueError("cv must hold out rows that are not trained on.")
        if self.copies is not None:
            splits = self._with_copies_together(splits)
        return [(seen[counted[seen]], out[counted[out]]) for seen, out in splits]

    def _with_copies_together(self, splits: list[Split]) -> list[Split]:
        originals = self.originals()

        def with_copies(rows: Ints) -> Ints:
            return np.flatnonzero(np.isin(originals, rows))

        moved = [(with_copies(seen), with_copies(out)) for seen, out in splits]
        if not all(len(seen) and len(out) for seen, out in moved):
            raise ValueError(
                "Some rows are copies of others, and cv leaves only copies on one side "
                "of a split. Drop the duplicates, or give a number as cv."
            )
        return moved

    def _all_splits(self, cv: Any, seed: int) -> list[Split]:
        if not isinstance(cv, Real):
            return self._given_splits(cv, seed)
        splitter: Any
        rows = np.flatnonzero(self.row_weights)
        if self.dates is not None:
            rows = rows[np.argsort(self.dates[rows], kind="stable")]
        groups = None if self.groups is None else self.groups[rows]
        shuffle = self.is_shuffled
        state = seed if shuffle else None
        if isinstance(cv, Integral):
            n_folds = min(check_count(cv, "cv", minimum=2), len(rows))
            kind = KFold if groups is None else GroupKFold
            splitter = kind(n_folds, shuffle=shuffle, random_state=state)
            if self.dates is not None and groups is None and len(rows) >= 2 * n_folds:
                # The folds share the later half, so each has enough rows to train on.
                splitter = TimeSeriesSplit(
                    n_folds, test_size=len(rows) // (2 * n_folds)
                )
        else:
            share = check_fraction(float(cv), "cv")
            if groups is None:
                seen, held_out = train_test_split(
                    rows, test_size=share, shuffle=shuffle, random_state=state
                )
                return [(seen, held_out)]
            if not shuffle:
                order = pd.factorize(groups)[0]
                is_late = order > order.max() - np.ceil(share * (order.max() + 1))
                return [(rows[~is_late], rows[is_late])]
            splitter = GroupShuffleSplit(1, test_size=share, random_state=seed)
        folds = splitter.split(rows, groups=groups)
        return [(rows[seen], rows[held_out]) for seen, held_out in folds]

    def _given_splits(self, cv: Any, seed: int) -> list[Split]:
        splitter, places = _seeded(check_cv(cv), seed), np.arange(len(self))
        if isinstance(cv, PredefinedSplit) or not hasattr(cv, "split"):
            # These number all of the user's rows, of which some may be set aside.
            check_splits_fit(cv, self.given.shape[0])
            places = np.full(self.given.shape[0], -1)
            places[self.rows] = np.arange(len(self))
        given = splitter.split(self.as_given(), self.y, self.groups)
        found = [(places[seen], places[held_out]) for seen, held_out in given]
        return [(seen[seen >= 0], out[out >= 0]) for seen, out in found]


def check_splits_fit(cv: Any, n_rows: int) -> None:
    """Refuse fixed splits that were made for other rows than a model is given."""
    if isinstance(cv, PredefinedSplit):
        n_split = len(cv.test_fold)
    elif isinstance(cv, list | tuple):
        parts = (np.asarray(part) for split in cv for part in split)
        sizes = [len(p) if p.dtype == bool else p.max(initial=0) + 1 for p in parts]
        n_split = max(sizes, default=0)
    else:
        return
    if n_split > n_rows:
        raise ValueError(
            f"cv has splits for {n_split} rows, but its estimator gets {n_rows}. One "
            "inside another gets only some rows: give it a splitter or a number as cv, "
            "and the fixed splits to the outer one."
        )


def read_table(
    X: Any,
    given: Any,
    y: ArrayLike,
    sample_weight: ArrayLike | None,
    groups: ArrayLike | None,
) -> Table:
    """Check the target and metadata against features that are already checked."""
    name = getattr(y, "name", None) or "y"
    if not isinstance(y, pd.Series):
        _check_one_target(np.asarray(y).shape)
        y = column_or_1d(y, warn=True)
    target = read_numbers(y, name)
    check_consistent_length(X, target, groups)
    missing = np.flatnonzero(np.isnan(target))
    if len(missing):
        raise ValueError(
            f"The target {name!r} is NaN in {len(missing)} rows, first at position "
            f"{missing[0]}. Drop those rows, for example with frame.dropna()."
        )
    weights = check_sample_weight(sample_weight, len(target))
    labels = None if groups is None else np.asarray(groups)
    rows, copies = np.arange(len(target)), find_copies(X, target)
    return Table(X, target, weights, labels, given, rows, copies)


def _check_one_target(shape: tuple[int, ...]) -> None:
    if len(shape) == 2 and shape[1] > 1:
        raise ValueError(
            f"y should be a 1d array, but has {shape[1]} columns. For several targets, "
            "wrap the regressor in sklearn.multioutput.MultiOutputRegressor."
        )


def ordering_dates(X: Any) -> Floats | None:
    """Return the days of a column or index of dates, if the rows are in its order."""
    if (frame := to_pandas(X)) is None:
        return None
    others = frame.select_dtypes(exclude="number")
    for column in (frame.index.to_series(), *(each for _, each in others.items())):
        if not holds_dates(column):
            continue
        kind, coded = decide_kind(column, [], most_codes=0)
        if isinstance(kind, Time):
            days = pd.Series(kind.read(coded, [])).ffill().bfill()
            is_sorted = days.is_monotonic_increasing or days.is_monotonic_decreasing
            if is_sorted and days.nunique() >= _FEWEST_DATES:
                return days.to_numpy()
    return None


def read_array(X: Any, *, parsed_by_model: bool) -> Any:
    """Validate an array or sparse matrix, keeping its dtype. Lists become arrays."""
    return check_array(
        X,
        dtype=None,
        accept_sparse=["csr", "csc"],
        ensure_all_finite=False if parsed_by_model else "allow-nan",
        ensure_2d=not parsed_by_model,
        input_name="X",
    )


def _seeded(splitter: Any, seed: int) -> Any:
    """Keep an unseeded splitter repeatable, and off numpy's global state."""
    if getattr(splitter, "random_state", seed) is None:
        splitter = copy(splitter)
        splitter.random_state = seed
    return splitter
