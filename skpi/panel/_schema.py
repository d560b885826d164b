"""Which of a user's columns hold the id, the time and the target."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from skpi._columns._times import holds_dates
from skpi._core._arguments import name_some
from skpi._core._frames import date_columns, from_pandas, library_of
from skpi._core._saving import Versioned
from skpi.panel._time_column import NUMBER_LAYOUTS, encode

DEFAULT_COLUMNS = {"id_col": "unique_id", "time_col": "ds", "target_col": "y"}


@dataclass(frozen=True)
class Schema(Versioned):
    """The columns that a user's data had, and its frame library.

    `time_layout` is how text or whole numbers spelled the dates, and `id_level` the
    place of the ids in a MultiIndex, where no name pointed to them.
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

    def frame(
        self, ids: pd.Index, times: pd.Index, columns: dict[str, Any]
    ) -> pd.DataFrame:
        """Build a pandas frame under the user's column names."""
        keys = {self.id_col: ids} if self.has_ids else {}
        if self.time_layout in NUMBER_LAYOUTS and isinstance(times, pd.DatetimeIndex):
            times = encode(times, self.time_layout)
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
    has_prefix = isinstance(name, str) and not name.endswith("__")
    return name.rpartition("__")[2] if has_prefix else name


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
    is_default = schema.target_col == DEFAULT_COLUMNS["target_col"]
    return replace(schema, target_col=name) if name and is_default else schema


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
