"""Any input as one pandas frame, with the id and the time among its columns."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from narwhals.dependencies import is_into_series
from scipy import sparse

from skpi._columns._times import holds_dates
from skpi._core._arguments import name_some
from skpi._core._frames import to_pandas
from skpi.panel._ids import listed
from skpi.panel._row_order import is_part_of_a_date
from skpi.panel._schema import Schema, find_column


def to_columns(X: Any, names: dict[str, Any], holds_target: bool) -> pd.DataFrame:
    if sparse.issparse(X):
        raise TypeError("A forecaster takes a frame or a dense array, not sparse data.")
    frame = to_pandas(X)
    if frame is None and isinstance(X, pd.Series) and holds_target:
        frame = X.to_frame(names["target_col"])
        is_timed = names.get("has_times", _is_numbered_in_time(X.index))
        if is_timed and X.index.nlevels == 1:
            dated = X.index.name is not None and X.index.dtype.kind != "i"
            name = X.index.name if dated else names["time_col"]
            frame = frame.reset_index(names=name)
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
    years = index.is_unique and len(index) and 1000 < index.min() <= index.max() < 3000
    return bool(years and index.max() - index.min() < 2 * len(index))


def _index_as_columns(frame: pd.DataFrame, names: dict[str, Any]) -> pd.DataFrame:
    """Move index levels that hold the id or the time into columns. Others stay."""
    keys = (*listed(names["id_col"]), names["time_col"])
    moved, kept = {}, []
    for level in range(frame.index.nlevels):
        index = frame.index.get_level_values(level)
        is_time = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
        name = names["time_col"] if is_time and index.name is None else index.name
        lacks_time = is_time and find_column(frame, names["time_col"]) is None
        if (name in keys or lacks_time) and name not in frame.columns:
            moved[name] = index.array
        elif name not in frame.columns:
            kept.append(index)
    if not moved:
        return frame
    joined = pd.concat([pd.DataFrame(moved), frame.reset_index(drop=True)], axis=1)
    return joined.set_axis(pd.MultiIndex.from_arrays(kept)) if kept else joined


def with_id_level(schema: Schema, frame: pd.DataFrame, notes: list[str]) -> Schema:
    """Take the ids from a MultiIndex, so that its series are not joined into one."""
    places = _series_levels(frame, schema.has_times)
    names = [frame.index.names[place] for place in places]
    if not places or (schema.has_times and schema.has_ids):
        return schema  # if they matter, times repeat, and that error names them
    if schema.has_ids or len(places) > 1:
        raise ValueError(
            f"The index levels {name_some(names)} seem to tell series apart. Pass "
            "all the names that do as a list, in id_col."
        )
    notes.append(
        f"The index level {names[0]!r} is taken as the series' ids. To confirm that, "
        "pass its name as id_col."
    )
    name = schema.id_col if names[0] is None else names[0]
    return replace(schema, id_col=name, has_ids=True, id_level=places[0])


def with_ids_from_level(frame: pd.DataFrame, schema: Schema) -> pd.DataFrame:
    has_level = schema.id_level is not None and isinstance(frame.index, pd.MultiIndex)
    if has_level and find_column(frame, schema.id_col) is None:
        frame = frame.copy(deep=False)
        frame[schema.id_col] = frame.index.get_level_values(schema.id_level)
    return frame


def _series_levels(frame: pd.DataFrame, has_times: bool) -> list[int]:
    """Return the places of a MultiIndex's levels that may tell series apart."""
    index = frame.index
    if not isinstance(index, pd.MultiIndex):
        return []
    levels = {place: index.get_level_values(place) for place in range(index.nlevels)}
    places = [place for place in levels if not is_part_of_a_date(levels[place].name)]
    if not has_times and len(places) == len(levels):
        # One level counts the steps: the last of whole numbers, or else the last.
        counts = [place for place in places if levels[place].dtype.kind == "i"]
        places.remove((counts or places)[-1])
    return [place for place in places if 1 < levels[place].nunique() < len(index)]
