"""Reading dates and durations, whatever their type or spelling."""

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from skpi._core._typing import Bools, Floats

_DATE_START = re.compile(
    r"\d{4}[-/.]\d{1,2}\b|\d{1,2}[-/.]\d{1,2}[-/.]\d{2,4}\b|\d{1,2}/\d{4}$"
    r"|\d{4}[ -]?Q\d$"
    r"|((mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(\d{1,4}[ -])?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ -]\d",
    re.IGNORECASE,
)
_OFFSET = r"\d\d:\d\d(?::\d\d(?:\.\d+)?)? ?(Z|[+-]\d\d(?::?\d\d)?)$"
_TIME_OF_DAY = r"[ ,T]+(?=\d\d?:\d\d)"
# pandas would guess these row by row. Separators have become "/".
_DOUBTFUL = ("%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y", "%d/%b/%y", "%b/%y")
_NO_YEAR = "%b/%d"
_RARE = ("%y/%m/%d", "%y/%b", _NO_YEAR)  # taken only if the dates' spacing shows it
_NEARLY_ALL = 0.9  # of the gaps between dates, for a reading to count as evenly spaced
_EITHER_CENTURY = 2040  # pandas reads two-digit years up to 68 as the future
_LOCAL_DAYS = "local days"
_ISO_WEEK = r"(\d{4})[-/ ]?[Ww](\d\d?)$"
_CLOCK = r"\d+:[0-5]\d(:[0-5]\d(\.\d+)?)?"
_IN_WORDS = r"-?(\d+(\.\d+)? ?(days?|d|hours?|hr|h|minutes?|min|m|seconds?|sec|s) ?)+"
_DURATION = rf"(-?\d+ days?,? ?\+?)?{_CLOCK}|{_IN_WORDS}|P[\dDTHMS.]*[DHMS]"


def holds_dates(column: pd.Series) -> bool:
    """Whether a column holds dates, by its type or the spelling of its first values."""
    if column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype):
        return True
    if pd.api.types.is_numeric_dtype(column):
        return False
    first = column.head(20).dropna()
    return len(first) > 0 and all(_DATE_START.match(str(v).strip()) for v in first)


def is_date_like(values: pd.Index) -> Bools:
    """Mark the values that begin as dates do, or name a week."""
    texts = (str(value).strip() for value in values)
    found = [_DATE_START.match(t) or re.match(_ISO_WEEK, t) for t in texts]
    return np.array([match is not None for match in found], dtype=bool)


def as_days(column: pd.Series) -> Floats | None:
    """Return a column of a date type as days since 1970, and None for any other."""
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    is_objects = column.dtype == object
    if is_objects and pd.api.types.infer_dtype(column) in ("date", "datetime"):
        column = pd.to_datetime(column, utc=True)
    if column.dtype.kind != "M":
        return None
    is_arrow = isinstance(column.dtype, pd.ArrowDtype)
    index = pd.DatetimeIndex(
        column.to_numpy(object, na_value=None) if is_arrow else column
    )
    dates = (index.tz_convert(None) if index.tz else index).to_numpy()
    # In the column's own unit, since nanoseconds do not reach the year 9999.
    return (dates - np.zeros((), dates.dtype)) / np.timedelta64(1, "D")


def dates_as_numbers(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the frame with its dates as days since 1970."""
    frame = frame.copy(deep=False)
    for position, (_, column) in enumerate(frame.items()):
        if (days := as_days(column)) is not None:
            frame.isetitem(position, days)
    return frame


def durations_in_days(values: pd.Index, has_seconds: bool = False) -> Floats:
    """Read "1:30", "1h 30m", "2 days 01:30:00" or "PT90M". All else is NaN.

    With `has_seconds`, as beside "1:02:03", "59:30" is minutes and seconds.
    """
    texts = pd.Series(values.astype(str), dtype=object).str.strip()
    texts = texts.where(texts.str.fullmatch(_DURATION), "")
    texts = texts.str.replace(r"(?<=[\d ])d\b", "D", regex=True)  # as pandas spells it
    n_colons = texts.str.count(":")
    whole = "0:" + texts if has_seconds else texts + ":00"
    lengths = pd.to_timedelta(texts.mask(n_colons == 1, whole), errors="coerce")
    return (lengths / pd.Timedelta(days=1)).to_numpy(float)


def parse_dates(
    values: pd.Index, name: Any, layout: str | None = None
) -> tuple[pd.Index, str | None]:
    """Return dates or periods, and the layout if day and month have an order in it.

    A `layout` that earlier text had is tried first.
    """
    text = values.astype(str).str.strip()
    if text.str.fullmatch(r"\d{4}[ -]?Q[1-4]").all():
        return pd.PeriodIndex(text.str.replace(r"[ -]", "", regex=True), freq="Q"), None
    _check_no_fiscal_years(text, name)
    if text.str.match(_ISO_WEEK).all():
        mondays = text.str.replace(_ISO_WEEK, r"\1 \2 1", regex=True)
        readings = {None: pd.to_datetime(mondays, format="%G %V %u", errors="coerce")}
    elif text.str.match(r"\d{4}-\d\d").all():
        readings = _read_iso(text, name, layout)
    else:
        readings = _read_each_way(text)
    complete = {key: dates for key, dates in readings.items() if not dates.hasnans}
    if not complete:
        raise unreadable_time(text, name)
    for key, dates in complete.items():
        if key is not None and layout is not None and layout.startswith(key):
            return dates, key
    return _only_reading(complete, text, name)


def unreadable_time(text: pd.Index, name: Any) -> ValueError:
    return ValueError(
        f"The time column {name!r} holds {_bad_example(text)!r}, which is not a whole "
        "number or a date spelled like the others. Drop the row if it is a total or a "
        "note, or convert the column with pandas.to_datetime(..., format=...)."
    )


def _read_each_way(text: pd.Index) -> dict[Any, pd.Index]:
    """Return the dates under each layout that might be meant, with NaT if it fails."""
    parts = text.to_series().str.split(_TIME_OF_DAY, n=1, expand=True, regex=True)
    codes, days = pd.factorize(parts[0])
    slashed = days.str.replace(r"[-/.,\s]+", "/", regex=True)
    readings: dict[Any, pd.Index]
    if slashed.str.fullmatch(r"\d\d?/\d\d?/\d+|\D*(\d\d?(\D+|$))+").any():
        readings = {
            # In a leap year, so that a day with no year may be 29 February.
            key: pd.to_datetime(
                slashed + "/2000" * (key == _NO_YEAR),
                format=key + "/%Y" * (key == _NO_YEAR),
                errors="coerce",
            )
            for key in (*_DOUBTFUL, *_RARE)
        }
    else:
        dated = days.str.replace(".", "/").where(is_date_like(days))
        readings = {None: pd.to_datetime(dated, format="mixed", errors="coerce")}
    since_midnight = pd.to_timedelta(np.zeros(len(text)), "s")
    if parts.shape[1] > 1:
        places, clocks = pd.factorize("2000-01-01 " + parts[1].fillna("00:00"))
        plain = clocks.where(~clocks.str.contains(r":.*[-+Z]|UTC|GMT"))
        moments = pd.to_datetime(plain, format="mixed", errors="coerce")
        since_midnight = (moments - pd.Timestamp("2000-01-01")).take(places)
    return {
        key: (dates.take(codes) + since_midnight).as_unit(dates.unit)
        for key, dates in readings.items()
    }


def _only_reading(
    readings: dict[Any, pd.Index], text: pd.Index, name: Any
) -> tuple[pd.Index, str | None]:
    """Prefer evenly spaced dates, then a usual layout. Refuse a doubt that is left."""
    if len(readings) > 1:
        evenness = {key: _evenness(dates) for key, dates in readings.items()}
        best = max(evenness.values())
        likely = [
            key for key in readings if evenness[key] == best or best < _NEARLY_ALL
        ]
        usual = [key for key in likely if key not in _RARE]
        readings = {key: readings[key] for key in usual or likely}
    (layout, dates), *others = readings.items()
    column = f"In the time column {name!r},"
    for _, other in others:
        if not other.equals(dates):
            raise ValueError(
                f"{column} day and month are ambiguous in {text[other != dates][0]!r}. "
                "Convert the column first, with pandas.to_datetime(..., dayfirst=True) "
                "or dayfirst=False."
            )
    if layout == _NO_YEAR:
        raise ValueError(f"{column} dates such as {text[0]!r} have no year. Add it.")
    if "%y" in str(layout) and dates.max().year >= _EITHER_CENTURY:
        raise ValueError(
            f"{column} the two-digit year in {text[dates.argmax()]!r} could be of "
            "either century. Write the years with four digits."
        )
    return dates, layout


def _evenness(dates: pd.Index) -> float:
    """Return the share of gaps that are the usual one, as nearly as months allow."""
    gaps = np.diff(np.unique(dates.normalize().asi8))
    return float(np.isclose(gaps, np.median(gaps), 0.12).mean()) if len(gaps) > 2 else 0


def _check_no_fiscal_years(text: pd.Index, name: Any) -> None:
    if len(text) > 1 and text.str.fullmatch(r"\d{4}[-/]\d\d").all():
        years, following = text.str[:4].astype(int), text.str[5:].astype(int)
        if ((years + 1) % 100 == following).all():
            raise ValueError(
                f"The time column {name!r} holds fiscal years such as {text[0]!r}. "
                "Keep the year in which each begins, with .str[:4].astype(int)."
            )


def _read_iso(text: pd.Index, name: Any, layout: str | None) -> dict[Any, pd.Index]:
    offsets = text.str.extract(_OFFSET, expand=False)
    if offsets.hasnans and offsets.notna().any():
        return {}
    mixed = offsets.nunique() > 1
    if (mixed or layout == _LOCAL_DAYS) and text.str.contains(
        "[ T]00:00:00[-+Z]"
    ).all():
        return {_LOCAL_DAYS: pd.to_datetime(text.str[:10], errors="coerce")}
    times = pd.to_datetime(text, format="ISO8601", utc=mixed, errors="coerce")
    if mixed:
        warnings.warn(
            f"The time column {name!r} is text with several UTC offsets, so it is read "
            "in UTC. For calendar features in local time, convert it first with "
            "pandas.to_datetime(..., utc=True).dt.tz_convert(zone).",
            stacklevel=2,
        )
    return {None: times}


def _bad_example(text: pd.Index) -> str:
    """Pick the value to show: the first of the rarest pattern, or an unreal date."""
    patterns = text.str.replace(r"\d+", "0", regex=True)
    if patterns.nunique() > 1:
        return text[patterns == patterns.value_counts().idxmin()][0]
    unread = pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce").isna()
    return text[unread.argmax()]
