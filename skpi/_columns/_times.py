"""Reading a time column, whatever its type or spelling."""

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from skpi._core._typing import Ints

_DATE_START = re.compile(
    r"\d{4}[-/.]\d{1,2}\b|\d{1,2}[-/.]\d{1,2}[-/.]\d{2,4}\b|\d{1,2}/\d{4}$"
    r"|\d{4}[ -]?Q\d$"
    r"|(\d{1,4}[ -])?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ -]\d",
    re.IGNORECASE,
)
_OFFSET = r"\d\d:\d\d(?::\d\d(?:\.\d+)?)? ?(Z|[+-]\d\d(?::?\d\d)?)$"
# After separators have become "/". Two that both fit must agree.
_DAY_FORMATS = (
    "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y", "%Y/%m", "%m/%Y",
    "%d/%b/%Y", "%d/%B/%Y", "%b/%d/%Y", "%B/%d/%Y", "%d/%b/%y",
    "%b/%Y", "%B/%Y", "%Y/%b", "%b/%y",
)  # fmt: skip
_CLOCK_FORMATS = ("", "/%H:%M", "/%H:%M:%S", "/%I:%M/%p", "/%I:%M:%S/%p")


def read_times(column: pd.Series, name: Any) -> tuple[pd.Index, Ints]:
    """Return the distinct times in order, and each row's place among them."""
    codes, distinct = pd.factorize(column)
    if (codes < 0).any():
        raise ValueError(
            f"The time column {name!r} is missing in the row at position "
            f"{np.argmax(codes < 0)}. Fill in the time, or drop the row."
        )
    places, times = pd.factorize(_parse(pd.Index(distinct), name), sort=True)
    return times, places[codes]


def holds_dates(column: pd.Series) -> bool:
    """Whether a column holds dates, by its type or the spelling of its first values."""
    if column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype):
        return True
    if pd.api.types.is_numeric_dtype(column):
        return False
    first = column.head(20).dropna()
    return len(first) > 0 and all(_DATE_START.match(str(v).strip()) for v in first)


def _parse(values: pd.Index, name: Any) -> pd.Index:
    if isinstance(values, pd.DatetimeIndex | pd.PeriodIndex):
        return values
    values = pd.Index(values.tolist())  # sheds categorical, nullable and Arrow types
    if isinstance(values, pd.DatetimeIndex | pd.PeriodIndex):
        return values
    if values.dtype.kind in "iuf" and (values % 1 == 0).all():
        return values.astype(np.int64)
    text = values.astype(str).str.strip()
    if text.str.fullmatch(r"-?\d+").all():
        return text.astype(np.int64)
    parsed = None if values.dtype.kind == "f" else _parse_text(text, name)
    if parsed is None:
        raise ValueError(
            f"The time column {name!r} holds {_odd_one(text)!r}, which is not a whole "
            "number or a date spelled like the others. Convert the column with "
            "pandas.to_datetime(..., format=...)."
        )
    return parsed


def _parse_text(text: pd.Index, name: Any) -> pd.Index | None:
    if text.str.fullmatch(r"\d{4}[ -]?Q[1-4]").all():
        return pd.PeriodIndex(text.str.replace(r"[ -]", "", regex=True), freq="Q")
    if text.str.match(r"\d{4}-\d\d").all():
        return _parse_iso(text, name)
    slashed = text.str.replace(r"[-/.,\s]+", "/", regex=True)
    readings = [
        pd.to_datetime(slashed, format=day + clock, errors="coerce")
        for day in _DAY_FORMATS
        for clock in _CLOCK_FORMATS
        if clock.count(":") == text[0].count(":")
    ]
    complete = [reading for reading in readings if not reading.hasnans]
    for other in complete[1:]:
        if not other.equals(complete[0]):
            raise ValueError(
                f"In the time column {name!r}, day and month are ambiguous in "
                f"{text[other != complete[0]][0]!r}. Convert the column first, with "
                "pandas.to_datetime(..., dayfirst=True) or dayfirst=False."
            )
    return complete[0] if complete else None


def _parse_iso(text: pd.Index, name: Any) -> pd.Index | None:
    offsets = text.str.extract(_OFFSET, expand=False)
    if offsets.hasnans and offsets.notna().any():
        return None
    mixed = offsets.nunique() > 1
    times = pd.to_datetime(text, format="ISO8601", utc=mixed, errors="coerce")
    if mixed:
        warnings.warn(
            f"The time column {name!r} is text with several UTC offsets, so it is read "
            "in UTC. For calendar features in local time, convert it first with "
            "pandas.to_datetime(..., utc=True).dt.tz_convert(zone).",
            stacklevel=2,
        )
    return None if times.hasnans else times


def _odd_one(text: pd.Index) -> str:
    """Pick the value to show: the first of the rarest pattern, or an unreal date."""
    patterns = text.str.replace(r"\d+", "0", regex=True)
    if patterns.nunique() > 1:
        return text[patterns == patterns.value_counts().idxmin()][0]
    unread = pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce").isna()
    return text[unread.argmax()]
