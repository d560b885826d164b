"""Aligning a Series or a mapping with a forecast's series or rows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from skpi._columns._times import holds_dates
from skpi._core._arguments import name_some
from skpi._core._indexes import BY_POSITION, check_in_order, is_default, is_whole
from skpi._core._typing import Ints
from skpi._forecast._keys import Keys, key_columns
from skpi._forecast._labels import Labels
from skpi.panel._ids import find_ids

_FOR_EACH_ID = "Give one for each id, or leave them out with select."


def by_series(labels: Labels, given: Any, name: str) -> pd.Series:
    """Return each series' value in a mapping or Series, NaN where it has none."""
    values, keys = _keyed_by_id(labels, given, name)
    if keys.has_times:
        raise ValueError(
            f"{name} takes one value for each series, but is indexed by time. Index "
            "it by id."
        )
    keys.check_unique(name)
    return values.reset_index(drop=True).reindex(keys.of_series())


def by_row(labels: Labels, given: Any, name: str) -> Any:
    """Return each row's value in a mapping or Series. Anything else is kept."""
    if (keyed := read_keyed(labels, given, name)) is None:
        return given
    values, keys = keyed
    rows = keys.of_rows(labels.future)
    check_complete(labels, keys, rows < 0, name)
    return values.iloc[rows]


def read_keyed(labels: Labels, given: Any, name: str) -> tuple[pd.Series, Keys] | None:
    """Return values and what their labels match, or None if they go row by row."""
    if not isinstance(given, Mapping | pd.Series):
        return None
    if isinstance(given, pd.Series) and _dates_numbered_rows(labels, given.index):
        check_in_order(given.index, name)
        return None
    if isinstance(given, Mapping) or not _is_unnamed_numbers(labels, given.index):
        values, keys = _keyed_by_id(labels, given, name)
    elif (column := _column_of_numbers(labels, given.index, name)) is not None:
        values, keys = given, Keys(labels, pd.DataFrame({column: given.index}))
    else:
        return None
    if keys.follows_rows(~labels.is_missed):
        return None
    keys.check_unique(name)
    return values, keys


def check_complete(labels: Labels, keys: Keys, is_lacking: Any, name: str) -> None:
    """Refuse a Series or mapping that has no value for the marked rows."""
    if not is_lacking.any():
        return
    if keys.has_times:
        raise ValueError(
            f"{name} has no value for {labels.describe(int(is_lacking.argmax()))}. "
            f"Give one for each row. {BY_POSITION}"
        )
    series = np.unique(labels.future.series[is_lacking])
    hint = f" {BY_POSITION}" * (len(series) == len(labels.ids))
    raise ValueError(f"{lacks_series(labels, series, name)}{hint}")


def lacks_series(labels: Labels, series: Ints, name: str) -> str:
    ids = name_some(labels.ids[series])
    return f"{name} has no value for series {ids}. {_FOR_EACH_ID}"


def _keyed_by_id(labels: Labels, given: Any, name: str) -> tuple[pd.Series, Keys]:
    if isinstance(given, Mapping):
        index = pd.Index(list(given), tupleize_cols=labels.ids.nlevels > 1)
        given = pd.Series(list(given.values()), index)
    table = given.index.to_frame(index=False, name=range(given.index.nlevels))
    table.columns = _level_names(labels, given.index, name)
    return given, Keys(labels, table)


def _level_names(labels: Labels, index: pd.Index, name: str) -> list[Any]:
    """Name each level's column. Unknown ones are the id's, and then the time."""
    schema, known = labels.schema, key_columns(labels)
    names = [level if level in known else None for level in index.names]
    for place, given in enumerate(names):
        if given is None and schema.time_col not in names:
            level = index.get_level_values(place)
            if holds_dates(level.to_series()) and not _holds_ids(labels, level):
                names[place] = schema.time_col
    free = [column for column in schema.id_cols if column not in names]
    if names.count(None) == len(free) + 1 and schema.time_col not in names:
        free.append(schema.time_col)
    if names.count(None) not in (0, len(free)):
        raise ValueError(
            f"{name} must be indexed by id, such as {labels.ids[:1].tolist()[0]!r}, or "
            f"have index levels named after some of {name_some(known)}. {BY_POSITION}"
        )
    return [free.pop(0) if level is None else level for level in names]


def _holds_ids(labels: Labels, level: pd.Index) -> bool:
    ids = labels.ids
    return ids.nlevels == 1 and bool((find_ids(ids, level.unique()) >= 0).any())


def _dates_numbered_rows(labels: Labels, index: pd.Index) -> bool:
    """Whether an index has the dates that a forecast lacks, as with freq="rows"."""
    is_dated = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
    has_all_rows = len(index) == np.sum(~labels.is_missed)
    return bool(is_dated and has_all_rows and is_whole(labels.future.times))


def _is_unnamed_numbers(labels: Labels, index: pd.Index) -> bool:
    return is_whole(index) and index.name not in key_columns(labels)


def _column_of_numbers(labels: Labels, index: pd.Index, name: str) -> Any:
    """Tell whether whole numbers are ids or times. None means a frame's row numbers."""
    schema, times = labels.schema, labels.future.times[~labels.is_missed]
    has_all_rows = len(index) == len(times)
    if has_all_rows and is_default(index):  # as a column of to_frame() has
        return None
    if labels.ids.nlevels == 1 and schema.has_ids:
        is_id = find_ids(labels.ids, index) >= 0
        # At most every other row number, of a frame with a history, can be an id.
        if not has_all_rows or (len(times) == len(labels.ids) and is_id.mean() > 0.5):
            return schema.id_col
        if index.is_unique and is_id.sum() == len(labels.ids):
            raise ValueError(
                f"The index of {name} could hold ids or row numbers. For ids, pass its "
                f".rename_axis({schema.id_col!r}). {BY_POSITION}"
            )
    if len(labels.ids) == 1 and is_whole(times) and times.isin(index).all():
        return schema.time_col
    if not has_all_rows:
        return None  # whose length the caller refuses
    if is_default(index.sort_values()):
        raise ValueError(
            f"The index of {name} holds shuffled row numbers. If they are those of "
            f"to_frame(), pass its .sort_index(). {BY_POSITION}"
        )
    check_in_order(index, name)
    return None
