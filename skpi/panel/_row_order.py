"""Columns that tell the time, in data that has no time column."""

import calendar
import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from skpi._columns._times import is_date_like
from skpi._core._arguments import name_some
from skpi._core._typing import Ints
from skpi.panel._time_column import YEARS, number_layout, read_times

_YEAR_NAME = r"(fiscal_|calendar_|iso_)?(year|yr)|fy"
_PARTS = ("quarter|qtr", "month|mon|mo", "(iso_)?week|wk", "day", "hour|hr", "minute")
_DATE_NAME = r"(\w+_)?(date|datetime|timestamp)(_\w+)?"
_STEP_NAME = "|".join([*_PARTS, "time|t|period|step"])
_MONTHS = {name.lower(): number for number, name in enumerate(calendar.month_abbr)}
_LARGEST_ROW_NUMBER = 10**7  # above it, an unnamed index may be dates such as 20240131
_FEWEST_TO_TELL = 5  # with fewer values, any amounts may look like dates


def order_without_times(frame: pd.DataFrame, series: Ints, notes: list[str]) -> Ints:
    """Return numbers that put each series' rows in time order.

    That is row order, unless columns or index levels show beyond doubt another. Either
    way, a note names any that seem to hold the time.
    """
    rows = np.arange(len(frame))
    candidates = {name: pd.Series(c.array) for name, c in frame.items()}
    for place, name in enumerate(frame.index.names):
        level = frame.index.get_level_values(place)
        is_numbers = name is None and level.dtype.kind == "i"
        if not (is_numbers and level.max() < _LARGEST_ROW_NUMBER):
            candidates.setdefault(name or "index", pd.Series(level))
    keys = {name: _sort_key(column) for name, column in candidates.items()}
    keys = {name: key for name, key in keys.items() if key is not None}
    names, is_sure = _time_columns(keys, candidates, series)
    if not names:
        return rows
    ranks = np.argsort(np.lexsort([keys[name] for name in reversed(names)]))
    is_distinct = _is_distinct(series, *(keys[name] for name in names))
    steps = pd.Series(keys[names[0]]).groupby(series).diff().dropna()
    # Years that rise are in order already, though fiscal months may start at 7.
    is_in_order = (steps >= 0).all() and (steps > 0).any()
    is_sorted = is_distinct and not is_in_order and (is_sure or (steps < 0).all())
    notes.append(
        f"The data has no time column, though {name_some(names)} may hold the time. "
        f"Rows are taken as consecutive steps, in {'that' if is_sorted else 'row'} "
        f"order. {_remedy(names)}"
        + ("" if is_distinct else " For several series, name their column with id_col.")
    )
    return ranks if is_sorted else rows


def is_part_of_a_date(name: Any) -> bool:
    return _is_named(name, f"{_YEAR_NAME}|{_STEP_NAME}|{_DATE_NAME}")


def _time_columns(
    keys: dict[Any, Any], columns: dict[Any, pd.Series], series: Ints
) -> tuple[list[Any], bool]:
    """Name the columns that hold the time, coarsest first, and say if that is sure."""
    by_series = pd.DataFrame(keys, range(len(series))).groupby(series)
    varies = (by_series.max() > by_series.min()).any()
    varying = [name for name in keys if varies[name]]
    dates = [name for name in varying if _spells_dates(name, columns[name])]
    years = [name for name in keys if _is_named(name, _YEAR_NAME)]
    parts = [name for part in _PARTS for name in varying if _is_named(name, part)]
    if dates:
        return [max(dates, key=lambda name: _is_distinct(series, keys[name]))], True
    if years and years[0] in varying:
        return [years[0], *parts], True
    steps = [name for name in varying if _is_named(name, _STEP_NAME)]
    return [name for name in steps if _is_distinct(series, keys[name])][:1], False


def _is_distinct(*keys: Any) -> bool:
    return not pd.DataFrame(dict(enumerate(keys))).duplicated().any()


def _sort_key(column: pd.Series) -> Any:
    """Return numbers that sort as a column does in time, or None."""
    if column.hasnans or pd.api.types.is_bool_dtype(column):
        return None
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(float)
    codes, values = pd.factorize(column)
    texts = pd.Index(values).astype(str).str.strip().str.lower()
    if is_date_like(texts[:1]).all() or texts.str.isdigit().all():
        with suppress(ValueError):
            return read_times(column, column.name)[1]
    by_name = texts.map(lambda text: _MONTHS.get(text[:3]) or _quarter(text))
    return None if by_name.hasnans else by_name.to_numpy(float)[codes]


def _quarter(text: str) -> float:
    return int(text[1]) if re.fullmatch("q[1-4]", text) else np.nan


def _spells_dates(name: Any, column: pd.Series) -> bool:
    if _is_named(name, _DATE_NAME) or _is_named(name, _YEAR_NAME):
        return _is_named(name, _DATE_NAME)
    numbers = pd.to_numeric(pd.Index(column.unique().tolist()), errors="coerce")
    if numbers.hasnans:
        return bool(is_date_like(pd.Index(column[:1])).all())
    if len(numbers) < _FEWEST_TO_TELL or (numbers % 1 != 0).any():
        return False
    numbers = numbers.astype(np.int64).sort_values()
    are_years = numbers[0] in YEARS and numbers[-1] in YEARS
    return (are_years and np.ptp(numbers) < len(numbers)) or bool(
        number_layout(numbers)
    )


def _is_named(name: Any, pattern: str) -> bool:
    return (
        re.fullmatch(pattern, str(name).strip().lower().replace(" ", "_")) is not None
    )


def _remedy(names: list[Any]) -> str:
    if len(names) > 1:
        return "For dates, join them in a column ds with pandas.to_datetime."
    if names == ["index"]:
        return "For dates, name the index ds."
    return f"To use it as the time, pass time_col={names[0]!r}."
