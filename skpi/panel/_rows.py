"""Reading a user's frame, Series or array into ids, times, target and features."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from narwhals.dependencies import is_into_series
from numpy.typing import ArrayLike
from scipy import sparse

from skpi._arguments import check_sample_weight, name_some
from skpi._columns import check_feature, read_numbers
from skpi._frames import date_columns, from_pandas, library_of, to_pandas
from skpi._persistence import Versioned
from skpi._typing import Floats, Ints
from skpi.panel._dates import holds_dates, read_times

DEFAULT_COLUMNS = {"id_col": "unique_id", "time_col": "ds", "target_col": "y"}


@dataclass(frozen=True)
class Schema(Versioned):
    """The columns that a user's data had, and its frame library."""

    id_col: Any
    time_col: Any
    target_col: Any
    has_ids: bool
    has_times: bool
    library: str
    dates: list[str]

    def frame(
        self, ids: pd.Index, times: pd.Index, columns: dict[str, Any]
    ) -> pd.DataFrame:
        """Build a pandas frame under the user's column names."""
        keys = {self.id_col: ids} if self.has_ids else {}
        return labelled_frame(keys | {self.time_col: times}, columns)

    def native(self, frame: pd.DataFrame) -> Any:
        """Return a pandas frame in the user's library."""
        return from_pandas(frame, self.library, self.dates)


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
    frame = _as_frame(X, names, holds_target=y is None and needs_target)
    schema = _with_target(_find_keys(frame, X, names), y) if fitted is None else fitted
    id_col, time_col = _locate_keys(frame, schema)
    target_col = _find(frame, schema.target_col)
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


def labelled_frame(labels: dict[Any, Any], columns: dict[str, Any]) -> pd.DataFrame:
    """Put the user's label columns before our own, whose names must differ."""
    if clash := labels.keys() & columns.keys():
        raise ValueError(
            f"The column {name_some(clash)} is needed for results; rename it."
        )
    return pd.DataFrame(labels | columns)


def _as_frame(X: Any, names: dict[str, Any], holds_target: bool) -> pd.DataFrame:
    if sparse.issparse(X):
        raise TypeError("A forecaster takes a frame or a dense array, not sparse data.")
    frame = to_pandas(X)
    if frame is None and isinstance(X, pd.Series) and holds_target:
        frame = X.to_frame(names["target_col"])
        if (
            names.get("has_times", _is_numbered_in_time(X.index))
            and X.index.nlevels == 1
        ):
            dated = X.index.name is not None and X.index.dtype.kind != "i"
            frame = frame.reset_index(
                names=X.index.name if dated else names["time_col"]
            )
    elif frame is None and isinstance(X, pd.DatetimeIndex | pd.PeriodIndex):
        frame = pd.DataFrame({names["time_col"]: X})
    elif frame is None and isinstance(X, pd.Series):
        frame = X.to_frame()
    elif frame is None:
        array = X.to_numpy() if is_into_series(X) else np.asarray(X)
        if array.ndim not in (1, 2) and not (
            array.ndim == 0 and holds_target and X is not None
        ):
            raise TypeError(
                f"X must be a frame, a Series or an array; got {type(X).__name__}. For "
                "a Dask frame, see skpi.distributed."
            )
        frame = pd.DataFrame(np.atleast_1d(array)).infer_objects()
        if holds_target and frame.shape[1] == 1:
            frame.columns = [names["target_col"]]
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()]
        raise ValueError(f"The column {name_some(repeated)} appears twice; keep one.")
    return _index_as_columns(frame, names)


def _is_numbered_in_time(index: pd.Index) -> bool:
    """Whether a Series' index holds times, rather than leftover row numbers."""
    if index.dtype.kind != "i":
        return holds_dates(index.to_series())
    years = (
        index.is_unique and len(index) > 0 and 1000 < index.min() <= index.max() < 3000
    )
    return bool(years and index.max() - index.min() < 2 * len(index))


def _index_as_columns(frame: pd.DataFrame, names: dict[str, Any]) -> pd.DataFrame:
    """Move index levels that hold the id or the time into columns."""
    keys = (names["id_col"], names["time_col"])
    moved = {}
    for level in range(frame.index.nlevels):
        index = frame.index.get_level_values(level)
        is_time = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
        name = names["time_col"] if is_time and index.name is None else index.name
        wanted = name in keys or (is_time and _find(frame, names["time_col"]) is None)
        if wanted and name not in frame.columns:
            moved[name] = index.array
    if not moved:
        return frame
    return pd.concat([pd.DataFrame(moved), frame.reset_index(drop=True)], axis=1)


def _find(frame: pd.DataFrame, name: Any) -> Any:
    """Find a column despite case, stray spaces or a ColumnTransformer's prefix."""
    if name in frame.columns:
        return name
    matches = [column for column in frame.columns if _plain(column) == _plain(name)]
    if len(matches) > 1:
        raise ValueError(
            f"{name_some(matches)} could each be the column {name!r}; keep one."
        )
    return matches[0] if matches else None


def _plain(name: Any) -> str:
    return (
        str(name).rpartition("__")[2].strip(" \t\xa0\ufeff").lower().replace(" ", "_")
    )


def _find_keys(frame: pd.DataFrame, X: Any, names: dict[str, Any]) -> Schema:
    found = {role: _find(frame, names[role]) for role in DEFAULT_COLUMNS}
    for role in ("id_col", "time_col"):
        if found[role] is None and names[role] != DEFAULT_COLUMNS[role]:
            raise _missing_column(frame, role, names[role])
    if found["time_col"] is None:
        others = [column for column in frame.columns if column not in found.values()]
        dated = [column for column in others if holds_dates(frame[column])]
        if len(dated) > 1:
            raise ValueError(
                f"{name_some(dated)} all hold dates. Pick one with time_col."
            )
        found["time_col"] = dated[0] if dated else None
    return Schema(
        **{role: names[role] if name is None else name for role, name in found.items()},
        has_ids=found["id_col"] is not None,
        has_times=found["time_col"] is not None,
        library=library_of(X),
        dates=date_columns(X),
    )


def _with_target(schema: Schema, y: Any) -> Schema:
    name = getattr(y, "name", None)
    return (
        replace(schema, target_col=name)
        if name and schema.target_col == "y"
        else schema
    )


def _locate_keys(frame: pd.DataFrame, schema: Schema) -> tuple[Any, Any]:
    located = []
    for role, expected in (("id_col", schema.has_ids), ("time_col", schema.has_times)):
        column = _find(frame, getattr(schema, role)) if expected else None
        if expected and column is None:
            raise _missing_column(frame, role, getattr(schema, role))
        located.append(column)
    return located[0], located[1]


def _missing_column(frame: pd.DataFrame, role: str, name: Any) -> ValueError:
    remedy = f"Add the column, or set {role}."
    if any(mark in str(column) for column in frame.columns for mark in ";\t|"):
        remedy = "The file seems to need another separator: pass sep to read_csv."
    elif isinstance(frame.columns, pd.RangeIndex):
        remedy += ' In a pipeline, keep names with set_output(transform="pandas").'
    return ValueError(
        f"The data has no column {name!r} ({role}); it has {name_some(frame.columns)}. "
        + remedy
    )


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
        raise _missing_column(frame, "target_col", schema.target_col)
    return np.full(len(frame), np.nan)


def _copies_of_target(frame: pd.DataFrame, y: Any, target: Floats) -> list[Any]:
    """Name the columns of X that are y under another name, so would leak it."""
    if y is None:
        return []
    copies = [_find(frame, DEFAULT_COLUMNS["target_col"])]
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
