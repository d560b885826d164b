"""Reading a user's frame, Series or array into ids, times, target and features."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skpi._columns._deciding import is_leftover
from skpi._columns._numbers import read_numbers
from skpi._core._arguments import check_sample_weight
from skpi._core._typing import Floats, Ints
from skpi.panel._ids import read_ids
from skpi.panel._input_frame import to_columns, with_id_level, with_ids_from_level
from skpi.panel._panel import position_type, ranges
from skpi.panel._row_order import order_without_times
from skpi.panel._schema import (
    DEFAULT_COLUMNS,
    Schema,
    find_column,
    find_schema,
    locate_keys,
    missing_column,
    with_target_name,
)
from skpi.panel._time_column import (
    NUMBER_LAYOUTS,
    choose_number_layout,
    decode,
    read_times,
)


@dataclass(frozen=True)
class Rows:
    """The user's rows, read but not yet laid out in time.

    `ids` and `times` are distinct and sorted; `series` and `moment` index them.
    `source` is each row's position in the input, which may have had empty rows. `notes`
    are sentences about what had to be guessed.
    """

    schema: Schema
    ids: pd.Index
    series: Ints
    times: pd.Index | None
    moment: Ints
    y: Floats
    weights: Floats | None
    other_columns: pd.DataFrame
    source: Ints
    n_given: int
    notes: list[str]

    def __len__(self) -> int:
        return len(self.series)

    def take(self, rows: Ints) -> "Rows":
        """Return the given rows, with only the ids and times that they use."""
        series, ids = _used(self.series[rows], self.ids)
        moment, times = self.moment[rows], self.times
        if times is not None:
            moment, times = _used(moment, times)
        return replace(
            self,
            ids=ids,
            series=series,
            times=times,
            moment=moment,
            y=self.y[rows],
            weights=None if self.weights is None else self.weights[rows],
            other_columns=self.other_columns.iloc[rows],
            source=self.source[rows],
        )

    def rank_in_series(self) -> Ints:
        """Number each series' rows from 0, in time order."""
        order = np.lexsort((self.moment, self.series))
        counts = np.bincount(self.series)
        ranks = np.empty(len(self), dtype=np.intp)
        ranks[order] = ranges(0 * counts, counts)
        return ranks


def read_rows(
    X: Any,
    y: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
    *,
    columns: dict[str, Any] | Schema,
    needs_target: bool = True,
    freq: Any = None,
) -> Rows:
    """Read data by the column names of a forecaster, or by a fitted schema."""
    fitted = columns if isinstance(columns, Schema) else None
    names = vars(columns) if isinstance(columns, Schema) else columns
    frame = to_columns(X, names, holds_target=y is None and needs_target)
    schema = fitted or with_target_name(find_schema(frame, X, names), y)
    notes: list[str] = []
    target_col = find_column(frame, schema.target_col)
    target = _read_target(frame, y, target_col, schema, needs_target)
    schema = fitted or with_id_level(schema, frame, notes)
    frame = with_ids_from_level(frame, schema)
    id_cols, time_col = locate_keys(frame, schema)
    keys = id_cols if time_col is None else [*id_cols, time_col]
    weights = check_sample_weight(
        sample_weight, len(frame), may_all_be_zero=bool(fitted)
    )
    copies = _copies_of_target(frame, y, target) if fitted is None else []
    frame = frame.drop(columns=list({target_col, *copies} - {None, *keys}))
    n_given = len(frame)
    source = _filled_rows(frame, target, keys)
    if not len(source):
        raise ValueError("The data has no rows.")
    if len(source) < n_given:
        frame, target = frame.iloc[source], target[source]
        weights = None if weights is None else weights[source]
    series: Ints = np.zeros(len(frame), np.intp)
    ids = pd.Index([str(schema.target_col)])
    if id_cols:
        series, ids = read_ids([frame[name] for name in id_cols], schema.id_cols)
    other = frame.drop(columns=keys)
    if fitted is None:
        other = other.drop(columns=[n for n, c in other.items() if is_leftover(c)])
    new_notes = notes if fitted is None else None  # later calls would repeat them
    if time_col is None:
        times, moment = None, order_without_times(other, series, new_notes)
    else:
        times, moment, schema = _read_time_column(
            frame[time_col], schema, freq, new_notes
        )
    return Rows(
        schema,
        ids,
        series,
        times,
        moment,
        target,
        weights,
        other,
        source,
        n_given,
        notes,
    )


def _read_time_column(
    column: pd.Series, schema: Schema, freq: Any, notes: list[str] | None
) -> tuple[pd.Index, Ints, Schema]:
    """At fit, which gives `notes`, also record in the schema how dates are spelled."""
    layout = schema.time_layout
    times, moment, of_text = read_times(column, column.name, layout)
    if notes is not None:
        layout = of_text or choose_number_layout(times, freq, column.name, notes)
    if times.dtype.kind == "i" and layout in NUMBER_LAYOUTS:
        times = decode(times, layout, column.name)
    return times, moment, replace(schema, time_layout=layout)


def _read_target(
    frame: pd.DataFrame, y: Any, column: Any, schema: Schema, required: bool
) -> Floats:
    if y is not None:
        values = y if isinstance(y, pd.Series) else np.asarray(y)
        if values.shape not in {(len(frame),), (len(frame), 1)}:
            raise ValueError(
                f"y must have one value for each of X's {len(frame)} rows; got shape "
                f"{values.shape}."
            )
        column = values if values.ndim == 1 else values[:, 0]
        return read_numbers(column, schema.target_col)
    if column is not None:
        return read_numbers(frame[column], column)
    if required:
        raise missing_column(frame, "target_col", schema.target_col)
    return np.full(len(frame), np.nan)


def _copies_of_target(frame: pd.DataFrame, y: Any, target: Floats) -> list[Any]:
    """Name the columns of X that are y under another name, so would leak it."""
    if y is None:
        return []
    copies = [find_column(frame, DEFAULT_COLUMNS["target_col"])]
    for name, column in frame.items():
        if pd.api.types.is_numeric_dtype(column):
            values = column.to_numpy(dtype=float, na_value=np.nan)
            if np.array_equal(values, target, equal_nan=True):
                copies.append(name)
    return copies


def _filled_rows(frame: pd.DataFrame, target: Floats, keys: list[Any]) -> Ints:
    """Skip wholly empty rows. Without an id or time, such a row is a missing step."""
    empty = np.isnan(target) & bool(keys)
    for name in (*keys, *frame.columns):
        if empty.any():
            empty[empty] = frame[name][empty].isna().to_numpy()
    return np.flatnonzero(~empty).astype(position_type(len(empty)))


def _used(codes: Ints, labels: pd.Index) -> tuple[Ints, pd.Index]:
    used = np.bincount(codes, minlength=len(labels)) > 0
    return (np.cumsum(used) - 1)[codes], labels[used]
