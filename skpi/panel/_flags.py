"""The column that marks targets which are only lower bounds."""

from dataclasses import replace
from typing import Any

import numpy as np

from skpi._columns._numbers import read_numbers
from skpi._core._typing import Floats
from skpi.panel._rows import Rows
from skpi.panel._schema import required_column


def read_flags(rows: Rows, name: Any) -> Floats:
    """Return 0 or 1 for each row. A blank is 0, as is a zero that skpi filled in."""
    column = rows.other_columns[
        required_column(rows.other_columns, "censored_col", name)
    ]
    flags = np.nan_to_num(read_numbers(column, name))
    if len(wrong := flags[(flags != 0) & (flags != 1)]):
        raise ValueError(
            f"The column {name!r} (censored_col) must hold True and False, or 1 and 0; "
            f"got {wrong[0]:g}. Mark the rows whose target is only a lower bound."
        )
    is_filled_in = np.append(False, rows.source[1:] == rows.source[:-1])
    return np.where(is_filled_in, 0, flags)


def with_flags(rows: Rows, name: Any) -> Rows:
    """Return the rows with that column checked, as numbers, and under that name."""
    given = required_column(rows.other_columns, "censored_col", name)
    columns = rows.other_columns.drop(columns=[given])
    columns[name] = read_flags(rows, name)
    return replace(rows, other_columns=columns)
