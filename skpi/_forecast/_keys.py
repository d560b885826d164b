"""Matching a user's table to a forecast, on its id, static and time columns."""

from typing import Any

import numpy as np
import pandas as pd

from skpi._columns._kinds import distinct_values
from skpi._core._arguments import join_some
from skpi._core._typing import Ints
from skpi._forecast._labels import Labels
from skpi._forecast._runs import Runs
from skpi.panel._calendars import show
from skpi.panel._frequency import like
from skpi.panel._ids import find_ids
from skpi.panel._time_column import NUMBER_LAYOUTS, decode, read_times


def key_columns(labels: Labels) -> list[Any]:
    """Name the columns that a table can be matched on."""
    schema = labels.schema
    return list(dict.fromkeys([*schema.id_cols, *labels.attributes, schema.time_col]))


class Keys:
    """Finds the row of `table`, which has some of the `key_columns`, for any row.

    A *cell* numbers a combination of the keys' values, and is -1 if a side lacks it.
    """

    def __init__(self, labels: Labels, table: pd.DataFrame) -> None:
        self.table, self._future = table, labels.future
        time_col = labels.schema.time_col
        self.has_times = time_col in table
        constant = table.drop(columns=[time_col] * self.has_times)
        self._series_cells, self._cells = _match_series(labels, constant)
        if self.has_times:
            self._times, moment = _read_times(labels, table[time_col])
            self._cells = _paired(self._cells, moment, len(self._times))

    def of_series(self) -> Ints:
        """Return the table's row for each series, or -1. It must have no times."""
        assert not self.has_times
        return self._rows_at(self._series_cells)

    def of_rows(self, runs: Runs) -> Ints:
        """Return the table's row for each time of each series, or -1."""
        if not self.has_times:
            return self.of_series()[runs.series]
        return self._rows_at(self._cells_of(runs))

    def follows_rows(self, is_shown: Any) -> bool:
        """Whether the table repeats keys just as those rows of the forecast do."""
        cells = self._cells_of(self._future)[is_shown]
        is_same = np.array_equal(self._cells, cells) and (cells >= 0).all()
        return bool(is_same and pd.Index(cells).has_duplicates)

    def check_unique(self, name: str) -> None:
        is_repeat = pd.Index(self._cells).duplicated() & (self._cells >= 0)
        if is_repeat.any():
            raise ValueError(
                f"{name} has more than one value for "
                f"{describe_keys(self.table, np.flatnonzero(is_repeat)[:1])}. Keep "
                "one, or add the id or time column that tells them apart."
            )

    def _cells_of(self, runs: Runs) -> Ints:
        cells = self._series_cells[runs.series]
        if not self.has_times:
            return cells
        return _paired(cells, self._times.get_indexer(runs.times), len(self._times))

    def _rows_at(self, cells: Ints) -> Ints:
        rows = np.flatnonzero(self._cells >= 0)
        return np.append(rows, -1)[pd.Index(self._cells[rows]).get_indexer(cells)]


def describe_keys(table: pd.DataFrame, rows: Ints, most: int = 3) -> str:
    """Name some rows of a table of keys, for a message."""
    if not table.shape[1]:
        return "all rows"
    phrases = [
        ", ".join(f"{name}={show(value)!r}" for name, value in row.items())
        for row in table.iloc[rows[:most]].to_dict("records")
    ]
    return join_some(phrases + [""] * (len(rows) - len(phrases)), "; ", most)


def _match_series(labels: Labels, table: pd.DataFrame) -> tuple[Ints, Ints]:
    """Return the cell of each series, and of each row of the table."""
    by_series = labels.by_series()
    of_series: Ints = np.zeros(len(labels.ids), np.intp)
    of_table: Ints = np.zeros(len(table), np.intp)
    for name, column in table.items():
        own_codes, known = distinct_values(by_series[name])
        codes, given = distinct_values(column)
        if given.dtype == bool and known.dtype.kind in "fi":  # flags are kept as 0 or 1
            given = given.astype(int)
        places = np.append(find_ids(known, given), -1)[codes]
        # Renumbered after each column, so that many columns cannot overflow.
        pairs = _paired(of_series, own_codes, len(known))
        used = pd.Index(np.unique(pairs[pairs >= 0]))
        of_series = used.get_indexer(pairs)
        of_table = used.get_indexer(_paired(of_table, places, len(known)))
    return of_series, of_table


def _paired(first: Ints, second: Ints, n_second: int) -> Ints:
    return np.where((first < 0) | (second < 0), -1, first * n_second + second)


def _read_times(labels: Labels, column: pd.Series) -> tuple[pd.Index, Ints]:
    """Read times as `fit` did. Return the distinct ones, and each row's among them."""
    known, layout = labels.future.times, labels.schema.time_layout
    if column.empty:
        return known[:0], np.empty(0, np.intp)
    times, moment, _ = read_times(column, column.name, layout)
    if times.dtype.kind == "i" and layout in NUMBER_LAYOUTS:
        times = decode(times, layout, column.name)
    # Calendar totals of periods are labelled by dates, so either may be given.
    if isinstance(times, pd.PeriodIndex) and isinstance(known, pd.DatetimeIndex):
        times = times.to_timestamp()
    elif isinstance(known, pd.PeriodIndex) and times.dtype.kind == "M":
        periods = times.tz_localize(None).to_period(known.freq)
        times = periods if (periods.to_timestamp() == times).all() else times
    return like(known, times, column.name), moment
