"""Targets that are no observations: codes such as 999999 for "missing", and totals."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import bdtrc
from sklearn.model_selection import StratifiedKFold, cross_val_predict

from skpi._columns._placeholders import suspect_values, written
from skpi._columns._totals import total_row_notes, total_rows
from skpi._core._frames import to_pandas
from skpi._core._notes import warn_once
from skpi._core._typing import Bools, Floats
from skpi.regression._copies import column_codes
from skpi.regression._table import Table

# The features predict a value if a tree finds this share of its held-out rows, and
# guessing would do as well this seldom.
_SHARE_FOUND, _BY_CHANCE = 1 / 3, 1e-3
_N_FOLDS, _MOST_OTHER_ROWS = 5, 5_000


def without_placeholders(table: Table) -> Table:
    """Return the rows whose targets are observations, and warn of the others."""
    totals = total_rows(table.y)
    weights = np.where(np.isin(np.arange(len(table)), totals), 0, table.row_weights)
    is_placeholder = find_placeholders(replace(table, weights=weights))
    warn_once(total_row_notes(table.y) + _notes(table.y, is_placeholder))
    is_placeholder[totals] = True
    if not is_placeholder.any():
        return table
    return table.take(np.flatnonzero(~is_placeholder))


def find_placeholders(table: Table) -> Bools:
    """Mark the rows of positive weight whose target is far, rare and unexplained."""
    has_weight = table.row_weights > 0
    found = np.zeros(len(table), dtype=bool)
    for value in suspect_values(table.y[has_weight]):
        has_it = has_weight & (table.y == value)
        if not _is_predicted(table, has_it):
            found |= has_it
    return found


def _is_predicted(table: Table, has_it: Bools) -> bool:
    """Whether the features tell which rows have a value, on rows held out."""
    from sklearn.tree import DecisionTreeClassifier  # slow to load

    distinct = table.distinct()  # or a copy would predict its original
    marked, others = distinct[has_it[distinct]], distinct[~has_it[distinct]]
    if min(len(marked), len(others)) < 2:
        return False
    rows = np.append(marked, others[:: 1 + len(others) // _MOST_OTHER_ROWS])
    flags, n_folds = has_it[rows], min(_N_FOLDS, len(marked), len(others))
    folds = StratifiedKFold(n_folds, shuffle=True, random_state=0)
    columns = _columns_for_a_tree(table.X, has_it)[rows]
    tree = DecisionTreeClassifier(random_state=0)
    n_found = cross_val_predict(tree, columns, flags, cv=folds)[flags].sum()
    by_chance = bdtrc(n_found - 1, len(marked), flags.mean())
    return bool(n_found >= _SHARE_FOUND * len(marked) and by_chance < _BY_CHANCE)


def _columns_for_a_tree(X: Any, has_it: Bools) -> Any:
    """Return ranks of numbers, and for labels whether several marked rows have them."""
    if sparse.issparse(X):
        return sparse.csr_matrix(X != 0, dtype=float)
    frame = to_pandas(X)
    frame = pd.DataFrame(np.reshape(X, (len(X), -1))) if frame is None else frame
    columns: list[Any] = [np.zeros(len(frame))]
    for _, column in frame.infer_objects().items():
        if column.dtype.kind not in "biufmM":
            codes = column_codes(column)
            columns.append(np.bincount(codes, has_it)[codes] >= 2)
        elif not _counts_rows(column):  # which would predict any run, as of an outage
            columns.append(column.rank(na_option="top").to_numpy(float))
    return np.column_stack(columns)


def _counts_rows(column: pd.Series) -> bool:
    is_sorted = column.is_monotonic_increasing or column.is_monotonic_decreasing
    return is_sorted and column.nunique() > len(column) / 2


def _notes(y: Floats, is_placeholder: Bools) -> list[str]:
    if not is_placeholder.any():
        return []
    values = " or ".join(map(written, np.unique(y[is_placeholder])))
    return [
        f"The target is {values} in {is_placeholder.sum():,} of {len(y):,} rows, first "
        f"at position {is_placeholder.argmax()}, far from all the others. That is "
        "taken as a slip or a missing value, so those rows are left out. If the value "
        "is real, model the target's log."
    ]
