"""Reading a user's frame, Series or array into ids, times, target and features."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skpi._columns._numbers import check_feature, read_numbers
from skpi._columns._times import read_times
from skpi._core._arguments import check_sample_weight
from skpi._core._typing import Floats, Ints
from skpi.panel._schema import (
    DEFAULT_COLUMNS,
    Schema,
    find_column,
    find_schema,
    locate_keys,
    missing_column,
    to_columns,
    with_target_name,
)


@dataclass(frozen=True)
class Rows:
    """The user's rows, read but not yet laid out in time.

    `ids` and `times` are distinct and sorted; `series` and `moment` index them.
    `source` is each row's position in the input, which may have had empty rows.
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
        ranks[order] = np.arange(len(self)) - np.repeat(
            np.cumsum(counts) - counts, counts
        )
        return ranks


def read_rows(
    X: Any,
    y: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
    *,
    columns: dict[str, Any] | Schema,
    needs_target: bool = True,
) -> Rows:
    """Read data by the column names of a forecaster, or by a fitted schema."""
    fitted = columns if isinstance(columns, Schema) else None
    names = vars(columns) if isinstance(columns, Schema) else columns
    frame = to_columns(X, names, holds_target=y is None and needs_target)
    schema = (
        with_target_name(find_schema(frame, X, names), y) if fitted is None else fitted
    )
    id_col, time_col = locate_keys(frame, schema)
    target_col = find_column(frame, schema.target_col)
    target = _read_target(frame, y, target_col, schema, needs_target)
    weights = check_sample_weight(sample_weight, len(frame))
    copies = _copies_of_target(frame, y, target) if fitted is None else []
    frame = frame.drop(columns=list({target_col, *copies} - {None, id_col, time_col}))
    n_given = len(frame)
    source = _filled_rows(
        frame, target, [c for c in (id_col, time_col) if c is not None]
    )
    if not len(source):
        raise ValueError("The data has no rows.")
    if len(source) < n_given:
        frame, target = frame.iloc[source], target[source]
        weights = None if weights is None else weights[source]
    series, ids = _read_ids(frame, id_col, schema)
    times, moment = (
        (None, source) if time_col is None else read_times(frame[time_col], time_col)
    )
    other = frame.drop(columns=[c for c in (id_col, time_col) if c is not None])
    return Rows(
        schema, ids, series, times, moment, target, weights, other, source, n_given
    )


def read_feature(column: pd.Series, name: Any) -> Any:
    """Return a feature as floats, or as categories of the values that it holds."""
    column = column.infer_objects()
    if column.dtype.kind in "mM" or isinstance(column.dtype, pd.PeriodDtype):
        raise ValueError(
            f"The feature {name!r} holds times. Turn it into numbers or drop it; if "
            f"it is the time column, pass time_col={name!r}."
        )
    if pd.api.types.is_numeric_dtype(column) or column.isna().all():
        return read_numbers(column, name)
    if pd.api.types.infer_dtype(column) in ("boolean", "decimal"):
        return read_numbers(column.astype("Float64"), name)
    check_feature(column, name)
    return pd.Categorical.from_codes(*_factorize(column))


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
        return read_numbers(
            values if values.ndim == 1 else values[:, 0], schema.target_col
        )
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
    return np.flatnonzero(~empty)


def _read_ids(
    frame: pd.DataFrame, column: Any, schema: Schema
) -> tuple[Ints, pd.Index]:
    if column is None:
        return np.zeros(len(frame), dtype=np.intp), pd.Index([str(schema.target_col)])
    series, ids = _factorize(frame[column])
    if (series < 0).any():
        raise ValueError(
            f"The id column {column!r} is missing in the row at position "
            f"{np.argmax(series < 0)}. Fill in the id, or drop the row."
        )
    # An empty row makes read_csv turn integer ids into floats.
    whole = ids.dtype.kind == "f" and (ids % 1 == 0).all()
    return series, ids.astype(np.int64) if whole else ids


def _factorize(column: pd.Series) -> tuple[Ints, pd.Index]:
    """Return codes and the sorted values in use, as plain types. Missing is -1."""
    codes, distinct = pd.factorize(column)
    places, values = pd.factorize(
        pd.Index(distinct.tolist(), tupleize_cols=False), sort=True
    )
    return np.append(places, -1)[codes], values


def _used(codes: Ints, labels: pd.Index) -> tuple[Ints, pd.Index]:
    used = np.bincount(codes, minlength=len(labels)) > 0
    return (np.cumsum(used) - 1)[codes], labels[used]
