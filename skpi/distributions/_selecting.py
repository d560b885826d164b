"""Reading which rows, or which column of X, a user asks a distribution for."""

from typing import Any

import numpy as np

from skpi._columns._numbers import read_numbers
from skpi._core._arguments import name_some
from skpi._core._frames import to_pandas
from skpi._core._typing import Floats, Ints


def positions(rows: Any, n_rows: int) -> Ints:
    """Return the positions that a number, a slice, a list or a mask stands for."""
    key = rows if isinstance(rows, slice) else np.atleast_1d(rows)
    if not isinstance(key, slice) and key.dtype == object and key.ndim == 1:
        key = np.array(key.tolist())  # as nullable booleans come
    try:
        places = np.arange(n_rows)[key]
    except (IndexError, TypeError) as error:
        raise IndexError(
            f"Choose among the {n_rows:,} rows by position, by a slice or by a mask "
            f"with a value for each: {error}."
        ) from None
    if isinstance(rows, tuple) or places.ndim != 1 or not len(places):
        raise IndexError("Choose one or more rows, with a single list, slice or mask.")
    return places


def column_of(table: Any, column: str, argument: str) -> Floats:
    frame = to_pandas(table)
    if frame is None or column not in frame:
        known = "none" if frame is None else name_some(frame.columns)
        raise ValueError(
            f"{argument} names the column {column!r}, but these rows have {known}. "
            "Give its values instead."
        )
    return read_numbers(frame[column], column)
