"""Series ids: an Index, or a MultiIndex where several columns name a series."""

from typing import Any

import numpy as np
import pandas as pd

from skpi._columns._kinds import as_text, distinct_values
from skpi._core._typing import Ints


def listed(names: Any) -> list[Any]:
    """Return one column name, or several, as a list."""
    return list(names) if isinstance(names, list | tuple) else [names]


def read_ids(columns: list[pd.Series], names: list[Any]) -> tuple[Ints, pd.Index]:
    """Return each row's series, and the sorted ids."""
    if len(columns) == 1:
        return _read_column(columns[0])
    series, levels, parts = np.zeros(len(columns[0]), np.intp), [], list[Ints]()
    for column in columns:
        codes, labels = _read_column(column)
        series, pairs = pd.factorize(series * len(labels) + codes, sort=True)
        earlier, current = np.divmod(pairs, len(labels))
        parts = [*(part[earlier] for part in parts), current]
        levels.append(labels)
    return series, pd.MultiIndex(levels, parts, names=names)


def id_parts(ids: pd.Index) -> list[pd.Index]:
    """Return the values of each column behind the ids."""
    return [ids.get_level_values(level) for level in range(ids.nlevels)]


def id_texts(ids: pd.Index) -> pd.Index:
    """Write ids as text, with "/" between their columns."""
    if ids.nlevels == 1:
        return as_text(ids)
    # Escaped, so that ("a/b", "c") and ("a", "b/c") stay apart.
    first, *rest = (as_text(part).str.replace("/", r"\/") for part in id_parts(ids))
    return first.str.cat(rest, sep="/")


def find_ids(known: pd.Index, given: pd.Index) -> Ints:
    """Return each given id's place among the known, or -1. "7" is taken for 7."""
    places = known.get_indexer(given)
    if (places < 0).any() and (texts := id_texts(known)).is_unique:
        places[places < 0] = texts.get_indexer(id_texts(given[places < 0]))
    return places


def _read_column(column: pd.Series) -> tuple[Ints, pd.Index]:
    codes, labels = distinct_values(column)
    if (codes < 0).any():
        raise ValueError(
            f"The id column {column.name!r} is missing in the row at position "
            f"{np.argmax(codes < 0)}. Fill in the id, or drop the row if it is a "
            "total or a note."
        )
    if labels.dtype == object and not (texts := as_text(labels)).is_unique:
        places, labels = pd.factorize(texts, sort=True)  # as 7 and "7" from two files
        return places[codes], labels
    # An empty row makes read_csv turn integer ids into floats.
    whole = labels.dtype.kind == "f" and (labels % 1 == 0).all()
    return codes, labels.astype(np.int64) if whole else labels
