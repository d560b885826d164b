"""Putting a pandas argument in the order of a table's rows."""

import warnings
from typing import Any

import pandas as pd

from skpi._core._arguments import name_some

BY_POSITION = "If it is in the order of the rows already, pass its .to_numpy()."


def aligned(given: Any, index: pd.Index | None, name: str) -> Any:
    """Return a Series or frame on `index`, the rows' own. Anything else is kept."""
    if index is None or not isinstance(given, pd.Series | pd.DataFrame):
        return given
    if isinstance(index, pd.MultiIndex) and _is_reordered(given.index, index):
        given = given.reorder_levels(index.names)
    if given.index.equals(index):
        return given
    is_found = index.isin(given.index) if given.index.nlevels == index.nlevels else None
    if is_found is not None and is_found.all() and given.index.is_unique:
        return given.iloc[given.index.get_indexer(index)]
    # One side has lost its labels, as after reset_index, so only the order is left.
    is_reset = is_default(given.index) or (is_default(index) and is_whole(given.index))
    if is_reset and len(given) == len(index):
        check_in_order(given.index, name)
        return given
    if is_found is not None and is_found.all():
        repeated = given.index[given.index.duplicated()].unique()
        problem = f"repeats {name_some(repeated)}"
    else:
        problem = f"lacks {name_some(index if is_found is None else index[~is_found])}"
    raise ValueError(
        f"{name} is aligned with the rows on its index, which {problem}. Give one "
        f"value for each row's label. {BY_POSITION}"
    )


def is_whole(index: pd.Index) -> bool:
    return index.dtype.kind in "iu"


def is_default(index: pd.Index) -> bool:
    """Whether an index only counts the rows, from 0."""
    is_plain = is_whole(index) and index.name is None
    return is_plain and index.equals(pd.RangeIndex(len(index)))


def check_in_order(index: pd.Index, name: str) -> None:
    """Warn of an index that cannot be aligned, if it shows a change of order."""
    if not index.is_monotonic_increasing:
        warnings.warn(
            f"The index of {name} is shuffled and does not label these rows, so its "
            f"values are taken in the order given. {BY_POSITION}",
            stacklevel=2,
        )


def _is_reordered(given: pd.Index, index: pd.Index) -> bool:
    names = set(index.names)
    return len(names) == index.nlevels == given.nlevels and names == set(given.names)
