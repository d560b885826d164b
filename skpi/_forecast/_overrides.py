"""Reading a frame of factors for `Forecast.scale`, such as a planner's overrides."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from skpi._columns._numbers import read_numbers
from skpi._core._arguments import name_some
from skpi._core._indexes import is_whole
from skpi._core._typing import Bools, Floats, Ints
from skpi._forecast._keys import Keys, describe_keys, key_columns
from skpi._forecast._labels import Labels
from skpi.panel._schema import find_column

FACTOR = "factor"


class Overrides(NamedTuple):
    """A table's keys and factors, and its row for each future and past value, or -1."""

    table: pd.DataFrame
    factors: Floats
    of_future: Ints
    of_past: Ints

    @classmethod
    def read(cls, labels: Labels, frame: pd.DataFrame) -> "Overrides":
        table, factors = _split(labels, frame)
        keys = Keys(labels, table)
        keys.check_unique("factors")
        return cls(
            table, factors, keys.of_rows(labels.future), keys.of_rows(labels.past)
        )

    def by_row(self) -> tuple[Floats, Floats]:
        """Return the factors of the future and of the past, 1 where none matches."""
        factors = np.append(self.factors, 1.0)
        return factors[self.of_future], factors[self.of_past]

    def used(self) -> Bools:
        """Mark the table's rows that match the future, and then the past."""
        used = np.zeros((2, len(self.factors) + 1), dtype=bool)
        used[0, self.of_future] = used[1, self.of_past] = True
        return used[:, :-1]


def warn_of_unused(table: pd.DataFrame, used: Bools, stacklevel: int) -> None:
    """Name the rows that change nothing. One table may serve many forecasts."""
    if len(unused := np.flatnonzero(~used.any(axis=0))):
        problem = f"{len(unused):,} of the {len(table):,} rows of factors match nothing"
        problem += f" in the forecast or its history: {describe_keys(table, unused)}"
    elif len(table) and not used[0].any():
        problem = "The rows of factors match only the history, not the forecast: "
        problem += describe_keys(table, np.arange(len(table)))
    else:
        return
    warnings.warn(f"{problem}. Correct them, or drop them.", stacklevel=stacklevel)


def _split(labels: Labels, frame: pd.DataFrame) -> tuple[pd.DataFrame, Floats]:
    """Return the keys, under the forecast's own column names, and the factors."""
    known = key_columns(labels)
    if frame.columns.has_duplicates:
        repeated = name_some(frame.columns[frame.columns.duplicated()])
        raise ValueError(f"factors has the column {repeated} twice; keep one.")
    levels = [n for n in frame.index.names if n is not None and n not in frame.columns]
    frame = frame.reset_index(levels) if levels else frame
    if frame.shape[1] == 1 and not is_whole(frame.index):
        raise ValueError(
            f"The index of factors has no name. Name it one of {name_some(known)}."
        )
    if (factor_col := find_column(frame, FACTOR)) is None:
        raise ValueError(
            f"A frame of factors needs a column {FACTOR!r}; it has "
            f"{name_some(frame.columns)}. Rename the one that holds them."
        )
    found = {find_column(frame, name): name for name in known}
    found |= {name: name for name in known if name in frame.columns}
    frame = frame.dropna(how="all")  # the empty rows of a spreadsheet
    table = frame.drop(columns=[factor_col])
    if unknown := [name for name in table if name not in found]:
        raise ValueError(
            f"factors has the column {name_some(unknown)}, but rows are matched only "
            f"on the id, static and time columns: {name_some(known, 30)}. Rename it, "
            "or drop it."
        )
    table = table.rename(columns=found).reset_index(drop=True)
    factors = read_numbers(frame[factor_col], FACTOR)
    is_blank = table.assign(**{FACTOR: factors}).isna()
    if is_blank.any(axis=None):
        name = is_blank.any().idxmax()
        row = np.flatnonzero(is_blank[name])[:1]
        remedy = f" To match any {name!r}, scale by such rows apart, with no {name!r}."
        raise ValueError(
            f"factors has a blank {name!r}, in the row with {describe_keys(table, row)}"
            f". Fill it in, or drop the row.{remedy * (name != FACTOR)}"
        )
    return table, factors
