"""A user's holidays, given as a code or a frame, as one checked table."""

import re
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from skpi._core._arguments import name_some
from skpi._core._extras import import_late
from skpi._core._frames import to_pandas
from skpi._core._limits import MAX_HOLIDAY_WINDOW
from skpi._core._silence import silenced
from skpi.panel._calendars import as_timestamps
from skpi.panel._panel import Panel
from skpi.panel._schema import find_column
from skpi.panel._time_column import DAYS, decode, read_times

# A model keeps its dates, so that another version of the package cannot change it.
YEARS_AHEAD = 20
WINDOWS = ["lower_window", "upper_window"]
# The package marks a future lunar date as "(estimated)" or "(observed, estimated)".
_ESTIMATED = re.compile(r" \(estimated\)|, estimated(?=\))")


def holiday_table(given: Any, panel: Panel) -> pd.DataFrame:
    """Return Prophet's columns: `holiday`, `ds` as plain days, and any windows."""
    if isinstance(given, str):
        first, last = years_of(panel)
        return _of_country(given, first - 1, last + YEARS_AHEAD).copy()
    frame = to_pandas(given)
    if frame is None or not {"holiday", "ds"} <= set(frame.columns) or frame.empty:
        raise ValueError(
            'holidays must be a code such as "US" or "DE-BY", or a frame with columns '
            "holiday and ds and a row for each date."
        )
    times, places, _ = read_times(frame["ds"], "ds")
    times = decode(times, DAYS, "ds") if times.dtype.kind == "i" else times
    days = as_timestamps(times).normalize()[places]
    table = frame.assign(ds=days, holiday=frame["holiday"].astype(str))
    windows_of(table)  # which refuses wrong ones, for Prophet too
    return table


def find_codes_column(name: Any, panel: Panel) -> Any:
    if (found := find_column(panel.static, name)) is None:
        raise ValueError(
            f"holidays_col={name!r} must name a column that is constant within each "
            f"series; those are {name_some(panel.static.columns) or 'none'}."
        )
    if panel.static[found].dtype != "category":
        raise ValueError(
            f'The column {found!r} (holidays_col) must hold codes such as "US" or '
            '"DE-BY", and blanks for series with no holidays.'
        )
    return found


def tables_of_codes(panel: Panel, column: Any) -> list[pd.DataFrame]:
    """Return the holidays of each code in a static column."""
    first, last = years_of(panel)
    codes = panel.static[column].cat.categories
    return [
        table_of_code(code, column, first - 1, last + YEARS_AHEAD) for code in codes
    ]


def table_of_code(
    code: Any, column: Any, first_year: int, last_year: int
) -> pd.DataFrame:
    try:
        table = _of_country(str(code), first_year, last_year).copy()
    except ValueError as error:
        raise ValueError(f"In the column {column!r} (holidays_col): {error}") from None
    table[column] = code
    return table


def windows_of(table: pd.DataFrame) -> Any:
    """Return the first and the last day that each row counts on, from its date."""
    lower, upper = table.reindex(columns=WINDOWS).fillna(0).to_numpy(float).T
    if (is_wrong := (lower > 0) | (upper < 0) | (lower % 1 + upper % 1 > 0)).any():
        raise ValueError(
            f"The windows of holiday {name_some(table['holiday'][is_wrong].unique())} "
            "must be whole days, with lower_window <= 0 <= upper_window."
        )
    if (is_long := np.maximum(-lower, upper) > MAX_HOLIDAY_WINDOW).any():
        raise ValueError(
            f"A window of holiday {name_some(table['holiday'][is_long].unique())} is "
            f"over the limit of {MAX_HOLIDAY_WINDOW} days. For a lasting change, give "
            "a feature instead."
        )
    return lower.astype(np.intp), upper.astype(np.intp)


def years_of(panel: Panel) -> list[int]:
    ends = panel.calendar.to_times(np.array([panel.starts.min(), panel.ends.max()]))
    return as_timestamps(ends).year.tolist()


@lru_cache(maxsize=64)
def _of_country(code: str, first_year: int, last_year: int) -> pd.DataFrame:
    package = import_late("holidays")
    country, _, region = code.strip().partition("-")
    country = country.upper() if len(country) <= 3 else country
    regions = package.list_supported_countries().get(country)
    if regions is None:
        raise ValueError(
            f"holidays={code!r} names no country that the holidays package knows. Give "
            'an ISO code such as "US", "GB" or "DE-BY", or a frame with holiday and ds.'
        )
    spelled = {name.upper(): name for name in regions}
    if region and region.upper() not in spelled:
        raise ValueError(
            f"holidays={code!r} names no region of {country}, which has "
            f"{name_some(regions, most=60) or 'none'}. Give one, or the country alone."
        )
    with silenced():  # some calendars warn of the years that they do not cover
        found = package.country_holidays(
            country,
            subdiv=spelled.get(region.upper()),
            years=range(first_year, last_year + 1),
            language="en_US",
        )
    rows = [
        (_ESTIMATED.sub("", name), day)
        for day in sorted(found)
        for name in found.get_list(day)
    ]
    table = pd.DataFrame(rows, columns=["holiday", "ds"])
    return table.assign(ds=pd.to_datetime(table["ds"]), lower_window=-1, upper_window=1)
