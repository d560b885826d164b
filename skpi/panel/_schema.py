"""Which of a user's columns hold the id, the time and the target."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from skpi._columns._times import holds_dates
from skpi._core._arguments import name_some
from skpi._core._frame_types import ColumnType
from skpi._core._frames import column_types, date_columns, from_pandas, library_of
from skpi._core._saving import Versioned
from skpi.panel._ids import id_parts, listed
from skpi.panel._time_column import NUMBER_LAYOUTS, encode

DEFAULT_COLUMNS = {"id_col": "unique_id", "time_col": "ds", "target_col": "y"}


@dataclass(frozen=True)
class Schema(Versioned):
    """The columns that a user's data had, and its frame library.

    `id_col` is a list where several columns name a series. `time_layout` is how text
    or whole numbers spelled the dates, and `id_level` the place of the ids in a
    MultiIndex, where no name pointed to them. `series_name` is that of a lone Series.
    `types` are those of a polars or Arrow frame's columns.
    """

    id_col: Any
    time_col: Any
    target_col: Any
    has_ids: bool
    has_times: bool
    library: str
    dates: list[str]
    time_layout: str | None = None
    id_level: int | None = None
    series_name: str | None = None
    types: dict[str, ColumnType] | None = None

    @property
    def target_label(self) -> str:
        """What charts call the target."""
        is_default = self.target_col == DEFAULT_COLUMNS["target_col"]
        return (self.series_name if is_default else None) or str(self.target_col)

    @property
    def id_cols(self) -> list[Any]:
        return self.id_col if isinstance(self.id_col, list) else [self.id_col]

    def id_columns(self, ids: pd.Index) -> dict[Any, pd.Index]:
        return dict(zip(self.id_cols, id_parts(ids), strict=True))

    def with_one_id_col(self) -> "Schema":
        """Return the schema of series that skpi names itself, such as totals."""
        name = DEFAULT_COLUMNS["id_col"] if len(self.id_cols) > 1 else self.id_col
        return replace(self, id_col=name, has_ids=True)

    def frame(
        self, ids: pd.Index, times: pd.Index, columns: dict[str, Any]
    ) -> pd.DataFrame:
        """Build a pandas frame under the user's column names."""
        keys = self.id_columns(ids) if self.has_ids else {}
        if self.time_layout in NUMBER_LAYOUTS and isinstance(times, pd.DatetimeIndex):
            times = encode(times, self.time_layout)
        return labelled_frame(keys | {self.time_col: times}, columns)

    def native(self, frame: pd.DataFrame, labels: Iterable[Any] = ()) -> Any:
        """Return a pandas frame in the user's library.

        The id, the time and `labels` take the input's types. Other columns hold
        results, even where they are named after a feature.
        """
        names = {*self.id_cols, self.time_col, *labels}
        types = {n: kind for n, kind in (self.types or {}).items() if n in names}
        return from_pandas(frame, self.library, self.dates, types)


def labelled_frame(labels: dict[Any, Any], columns: dict[str, Any]) -> pd.DataFrame:
    """Put the user's label columns before our own, whose names must differ."""
    if clash := labels.keys() & columns.keys():
        raise ValueError(
            f"The column {name_some(clash)} is needed for results; rename it."
        )
    return pd.DataFrame(labels | columns)


def find_column(frame: pd.DataFrame, name: Any) -> Any:
    """Find a column despite case, stray spaces or a ColumnTransformer's prefix."""
    if isinstance(name, list):
        raise ValueError(f"Name one column, not {name}: only id_col takes several.")
    if name in frame.columns:
        return name
    matches = [column for column in frame.columns if _plain(column) == _plain(name)]
    if len(matches) > 1:
        raise ValueError(
            f"{name_some(matches)} could each be the column {name!r}; keep one."
        )
    return matches[0] if matches else None


def _unprefixed(name: Any) -> Any:
    has_prefix = isinstance(name, str) and not name.endswith("__")
    return name.rpartition("__")[2] if has_prefix else name


def _plain(name: Any) -> str:
    return str(_unprefixed(name)).strip(" \t\xa0\ufeff").lower().replace(" ", "_")


def find_schema(frame: pd.DataFrame, X: Any, names: dict[str, Any]) -> Schema:
    ids = _find_id_columns(frame, names["id_col"])
    time, target = (find_column(frame, names[r]) for r in ("time_col", "target_col"))
    if time is None and names["time_col"] != DEFAULT_COLUMNS["time_col"]:
        raise missing_column(frame, "time_col", names["time_col"])
    if time is None:
        others = [column for column in frame.columns if column not in (*ids, target)]
        dated = [column for column in others if holds_dates(frame[column])]
        if len(dated) > 1:
            raise ValueError(
                f"{name_some(dated)} all hold dates. Pick one with time_col."
            )
        time = dated[0] if dated else None
    id_cols = [_unprefixed(name) for name in ids] or [names["id_col"]]
    return Schema(
        id_cols if len(id_cols) > 1 else id_cols[0],
        names["time_col"] if time is None else _unprefixed(time),
        names["target_col"] if target is None else _unprefixed(target),
        has_ids=bool(ids),
        has_times=time is not None,
        library=library_of(X),
        dates=date_columns(X),
        types=column_types(X) or None,
        series_name=X.name
        if isinstance(X, pd.Series) and isinstance(X.name, str)
        else None,
    )


def _find_id_columns(frame: pd.DataFrame, id_col: Any) -> list[Any]:
    if isinstance(id_col, tuple) and id_col in frame.columns:
        return [id_col]
    is_default = isinstance(id_col, str) and id_col == DEFAULT_COLUMNS["id_col"]
    if is_default and find_column(frame, id_col) is None:
        return []
    found = [required_column(frame, "id_col", name) for name in listed(id_col)]
    if not found or len(set(found)) < len(found):
        raise ValueError(f"id_col must name some columns, each once; got {id_col!r}.")
    return found


def with_target_name(schema: Schema, y: Any) -> Schema:
    name = getattr(y, "name", None)
    is_default = schema.target_col == DEFAULT_COLUMNS["target_col"]
    return replace(schema, target_col=name) if name and is_default else schema


def locate_keys(frame: pd.DataFrame, schema: Schema) -> tuple[list[Any], Any]:
    """Return the frame's own names for the id columns, and for the time or None."""
    names = schema.id_cols if schema.has_ids else []
    ids = [required_column(frame, "id_col", name) for name in names]
    if not schema.has_times:
        return ids, None
    return ids, required_column(frame, "time_col", schema.time_col)


def required_column(frame: pd.DataFrame, role: str, name: Any) -> Any:
    if (found := find_column(frame, name)) is None:
        raise missing_column(frame, role, name)
    return found


def missing_column(frame: pd.DataFrame, role: str, name: Any) -> ValueError:
    remedy = f"Add the column, or set {role}."
    if any(mark in str(column) for column in frame.columns for mark in ";\t|"):
        remedy = "The file seems to need another separator: pass sep to read_csv."
    elif isinstance(frame.columns, pd.RangeIndex):
        remedy += ' In a pipeline, keep names with set_output(transform="pandas").'
    elif sum(str(c).startswith(("Unnamed", "_duplicated")) for c in frame.columns) > 1:
        remedy = "The header seems to be on a later line: skip the rows above it."
    elif role == "target_col" and frame.select_dtypes("number").shape[1] > 1:
        remedy += (
            " If the frame is wide, with a column for each series or for each time, "
            "make it long with melt: one row for each series and time."
        )
    return ValueError(
        f"The data has no column {name!r} ({role}); it has {name_some(frame.columns)}. "
        + remedy
    )
