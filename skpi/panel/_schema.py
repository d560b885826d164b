"""Which of a user's columns hold the id, the time and the target."""

from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from narwhals.dependencies import is_into_series
from scipy import sparse

from skpi._columns._times import holds_dates
from skpi._core._arguments import name_some
from skpi._core._frames import date_columns, from_pandas, library_of, to_pandas
from skpi._core._saving import Versioned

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


def labelled_frame(labels: dict[Any, Any], columns: dict[str, Any]) -> pd.DataFrame:
    """Put the user's label columns before our own, whose names must differ."""
    if clash := labels.keys() & columns.keys():
        raise ValueError(
            f"The column {name_some(clash)} is needed for results; rename it."
        )
    return pd.DataFrame(labels | columns)


def to_columns(X: Any, names: dict[str, Any], holds_target: bool) -> pd.DataFrame:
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
        if isinstance(X, Real) and not holds_target:
            raise TypeError(f"X must hold rows. For {X} steps, call forecast({X}).")
        if array.ndim not in (1, 2) and not isinstance(X, Real):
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
        wanted = name in keys or (
            is_time and find_column(frame, names["time_col"]) is None
        )
        if wanted and name not in frame.columns:
            moved[name] = index.array
    if not moved:
        return frame
    return pd.concat([pd.DataFrame(moved), frame.reset_index(drop=True)], axis=1)


def find_column(frame: pd.DataFrame, name: Any) -> Any:
    """Find a column despite case, stray spaces or a ColumnTransformer's prefix."""
    if isinstance(name, list):
        raise ValueError(f"Name one column, not {name}: join several into one first.")
    if name in frame.columns:
        return name
    matches = [column for column in frame.columns if _plain(column) == _plain(name)]
    if len(matches) > 1:
        raise ValueError(
            f"{name_some(matches)} could each be the column {name!r}; keep one."
        )
    return matches[0] if matches else None


def _unprefixed(name: Any) -> Any:
    return (
        name.rpartition("__")[2]
        if isinstance(name, str) and name[-2:] != "__"
        else name
    )


def _plain(name: Any) -> str:
    return str(_unprefixed(name)).strip(" \t\xa0\ufeff").lower().replace(" ", "_")


def find_schema(frame: pd.DataFrame, X: Any, names: dict[str, Any]) -> Schema:
    found = {role: find_column(frame, names[role]) for role in DEFAULT_COLUMNS}
    for role in ("id_col", "time_col"):
        if found[role] is None and names[role] != DEFAULT_COLUMNS[role]:
            raise missing_column(frame, role, names[role])
    if found["time_col"] is None:
        others = [column for column in frame.columns if column not in found.values()]
        dated = [column for column in others if holds_dates(frame[column])]
        if len(dated) > 1:
            raise ValueError(
                f"{name_some(dated)} all hold dates. Pick one with time_col."
            )
        found["time_col"] = dated[0] if dated else None
    return Schema(
        **{
            role: names[role] if name is None else _unprefixed(name)
            for role, name in found.items()
        },
        has_ids=found["id_col"] is not None,
        has_times=found["time_col"] is not None,
        library=library_of(X),
        dates=date_columns(X),
    )


def with_target_name(schema: Schema, y: Any) -> Schema:
    name = getattr(y, "name", None)
    return (
        replace(schema, target_col=name)
        if name and schema.target_col == "y"
        else schema
    )


def locate_keys(frame: pd.DataFrame, schema: Schema) -> tuple[Any, Any]:
    located = []
    for role, expected in (("id_col", schema.has_ids), ("time_col", schema.has_times)):
        column = find_column(frame, getattr(schema, role)) if expected else None
        if expected and column is None:
            raise missing_column(frame, role, getattr(schema, role))
        located.append(column)
    return located[0], located[1]


def missing_column(frame: pd.DataFrame, role: str, name: Any) -> ValueError:
    remedy = f"Add the column, or set {role}."
    if any(mark in str(column) for column in frame.columns for mark in ";\t|"):
        remedy = "The file seems to need another separator: pass sep to read_csv."
    elif isinstance(frame.columns, pd.RangeIndex):
        remedy += ' In a pipeline, keep names with set_output(transform="pandas").'
    return ValueError(
        f"The data has no column {name!r} ({role}); it has {name_some(frame.columns)}. "
        + remedy
    )
