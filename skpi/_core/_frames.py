"""Moving between pandas and other frame libraries, without needing pyarrow."""

from collections.abc import Mapping
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd
from narwhals.dependencies import is_into_dataframe

from skpi._core._frame_types import ColumnType, native_types, typed_column
from skpi._core._typing import Ints


def to_pandas(data: Any) -> pd.DataFrame | None:
    """Return any eager frame as a pandas one, and None for anything else."""
    if isinstance(data, pd.DataFrame):
        return data
    if not is_into_dataframe(data):
        return None
    frame = nw.from_native(data, eager_only=True)
    return pd.DataFrame({name: _to_pandas(frame[name]) for name in frame.columns})


def holds_plain_numbers(frame: pd.DataFrame) -> bool:
    kinds = frame.dtypes.to_numpy()
    return all(isinstance(each, np.dtype) and each.kind in "fiu" for each in kinds)


def library_of(data: Any) -> str:
    """Name the frame library of `data`. Arrays count as pandas."""
    if isinstance(data, pd.DataFrame) or not is_into_dataframe(data):
        return "pandas"
    return nw.from_native(data, eager_only=True).implementation.name.lower()


def date_columns(data: Any) -> list[str]:
    """Name the columns of plain dates, a type that pandas lacks."""
    if library_of(data) == "pandas":
        return []
    schema = nw.from_native(data, eager_only=True).schema
    return [name for name, dtype in schema.items() if dtype == nw.Date]


def column_types(data: Any) -> dict[str, ColumnType]:
    """Describe the columns of a polars or Arrow frame, for `from_pandas`."""
    if library_of(data) == "pandas":
        return {}
    return native_types(nw.from_native(data, eager_only=True))


def from_pandas(
    frame: pd.DataFrame,
    library: str,
    dates: list[str],
    types: Mapping[str, ColumnType] | None = None,
) -> Any:
    """Return `frame` in `library`, with the columns in `dates` as plain dates.

    Those in `types` take that type, if it holds their values, and their NaN is null.
    """
    if library == "pandas":
        return frame
    backend: Any = library
    columns = {
        str(name): _from_pandas(column, backend, (types or {}).get(str(name)))
        for name, column in frame.items()
    }
    for name in columns.keys() & dates:
        if columns[name].dtype == nw.Datetime:
            columns[name] = columns[name].cast(nw.Date)
    # As native columns, or a polars Enum would come back as a Categorical.
    native = {name: column.to_native() for name, column in columns.items()}
    return nw.from_dict(native, backend=backend).to_native()


def in_library_of(frame: pd.DataFrame, other: Any) -> Any:
    """Return a pandas frame in the library, and with the types, of another frame."""
    types = column_types(other)
    return from_pandas(frame, library_of(other), date_columns(other), types)


def row_count(X: Any) -> int | None:
    """Return the length of anything that `take_rows` takes, and else None."""
    if isinstance(X, list | tuple):
        return len(X)
    return next(iter(getattr(X, "shape", ())), None)


def take_rows(X: Any, rows: Ints) -> Any:
    """Return rows of a frame, a Series, an array, a list or a sparse matrix."""
    if isinstance(X, list | tuple):
        return [X[row] for row in rows]
    if isinstance(X, pd.DataFrame | pd.Series):
        return X.iloc[rows]
    if is_into_dataframe(X):
        return nw.from_native(X, eager_only=True)[rows.tolist()].to_native()
    return X.take(rows, axis=0) if isinstance(X, np.ndarray) else X[rows]


def number_groups(labels: pd.DataFrame, sort: bool) -> tuple[Ints, pd.DataFrame]:
    """Return each row's group, and the groups' labels. Missing ones come last."""
    codes = [pd.factorize(column, sort=sort)[0] for _, column in labels.items()]
    keys = pd.DataFrame(np.column_stack(codes)).replace(-1, len(labels))
    group = keys.groupby(list(keys), sort=sort).ngroup().to_numpy()
    first_rows = np.unique(group, return_index=True)[1]
    return group, labels.iloc[first_rows].reset_index(drop=True)


def _to_pandas(column: nw.Series[Any]) -> pd.Series:
    zone = getattr(column.dtype, "time_zone", None)
    if zone is not None:
        utc = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
        return pd.Series(utc.to_numpy()).dt.tz_localize("UTC").dt.tz_convert(zone)
    if column.dtype in (nw.Categorical, nw.Enum):
        return pd.Series(column.to_list(), dtype="category")
    if column.dtype in (nw.Int128, nw.UInt128):  # which NumPy lacks
        return pd.Series(column.to_list())
    return pd.Series(column.to_numpy())


def _from_pandas(
    column: pd.Series, backend: Any, kind: ColumnType | None
) -> nw.Series[Any]:
    name = str(column.name)
    if kind is not None and (typed := typed_column(column, kind, backend)) is not None:
        return nw.from_native(typed, series_only=True).alias(name)
    if pd.api.types.is_datetime64_any_dtype(column):
        zone = column.dt.tz
        naive = column if zone is None else column.dt.tz_convert(None)
        if naive.dt.unit == "s":  # polars has no seconds
            naive = naive.dt.as_unit("us")
        times = nw.new_series(name, naive.to_numpy(), backend=backend)
        if zone is None:
            return times
        utc = times.dt.replace_time_zone("UTC")
        return utc.dt.convert_time_zone(_zone_name(zone, backend))
    if isinstance(column.dtype, pd.PeriodDtype):  # which only pandas has
        column = column.astype(str)
    values = np.asarray(column)
    if values.dtype == object:  # where pandas writes a blank as NaN, even among text
        listed = np.where(column.isna(), np.array(None), values).tolist()
        return nw.new_series(name, listed, backend=backend)
    return nw.new_series(name, values, backend=backend)


def _zone_name(zone: Any, library: str) -> str:
    """Name a zone, or a fixed offset, of which polars has only the whole hours."""
    offset = zone.utcoffset(None)
    if not offset:
        return str(zone)
    hours, minutes = divmod(abs(int(offset.total_seconds())) // 60, 60)
    if minutes and library == "polars":
        return "UTC"
    return f"{'-' if offset.days < 0 else '+'}{hours:02}:{minutes:02}"
