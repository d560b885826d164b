"""Columns that mark holidays, and the days before and after them."""

import re
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from skpi._core._saving import Versioned
from skpi._core._typing import Floats, Ints
from skpi._features._holiday_dates import (
    YEARS_AHEAD,
    find_codes_column,
    holiday_table,
    table_of_code,
    tables_of_codes,
    windows_of,
    years_of,
)
from skpi._features._holiday_scopes import Scopes
from skpi.panel._calendars import DAY, Calendar, as_timestamps, show, wall_clock
from skpi.panel._panel import Panel, ranges
from skpi.panel._schema import Schema

_ANY = "holiday=any"
_MOST_TIMES_OF_DAY = 24
_UNITS_PER_SCOPE = 2**40  # more than any calendar has
_DAYS_AROUND_ANY = 3  # which reaches the Friday before a Monday
_LONGEST_DAILY_STEP = 1.5 * DAY  # weekdays alone average 1.4 days


@dataclass(frozen=True, eq=False)
class Holidays(Versioned):
    """Flags for any holiday, which pool the rare ones, and for each by name.

    Column `columns[i]` counts 1 at `units[i]`, which is a day's number, or a tick where
    steps are longer than `max_daily_step`. The first `n_pooled` columns are for any
    holiday. Where steps are shorter than a day, the last `n_times_of_day` are for any
    holiday from Monday to Friday, at each time of day, since it changes the profile.

    With `scopes`, a unit also holds the number of its scope, in its high bits. Some
    scopes may be the codes in the static column `codes_col`.
    """

    names: list[str]
    n_pooled: int
    units: Ints
    columns: Ints
    last_year: int | None
    last_tick: int | None = None
    max_daily_step: float = _LONGEST_DAILY_STEP
    n_times_of_day: int = 0
    scopes: Scopes | None = None
    codes_col: Any = None

    @classmethod
    def fit(
        cls,
        given: Any,
        panel: Panel,
        notes: list[str],
        schema: Schema | None = None,
        codes_col: Any = None,
    ) -> Self:
        """Keep the columns whose holiday occurs in the history.

        With no `schema`, every holiday applies to every series.
        """
        calendar = panel.calendar
        if calendar.duration is None:
            raise ValueError(
                "holidays need steps with dates. Give a date column, and no "
                'freq="rows": days without a row are then holes.'
            )
        tables = [] if given is None else [holiday_table(given, panel)]
        if codes_col is not None:
            codes_col = find_codes_column(codes_col, panel)
            tables += tables_of_codes(panel, codes_col)
        table, scopes = pd.concat(tables, ignore_index=True), None
        scope_of: Ints | int = 0
        if schema is not None:
            scopes, scope_of = Scopes.of(table, panel, schema)
            notes += [] if scopes is None else scopes.unmatched_notes(panel)
        flags = _flags(table.assign(_scope=scope_of), calendar)
        first, last = _units_at(
            calendar,
            np.array([panel.starts.min(), panel.ends.max()]),
            _LONGEST_DAILY_STEP,
        )
        seen = flags[flags["unit"].between(first, last)]
        names = seen.sort_values(["is_named", "name"])[
            ["name", "is_named"]
        ].drop_duplicates()
        flags = flags[flags["name"].isin(names["name"])]
        if names.empty:
            notes.append("No holiday falls within the history, so none has an effect.")
        elif flags["unit"].max() <= last and table["holiday"].duplicated().any():
            notes.append(
                f"holidays lists no date after {show(table['ds'].max())}, so the "
                "forecast expects none. Add the coming ones."
            )
        n_times = min(int(DAY // calendar.duration), _MOST_TIMES_OF_DAY)
        n_times *= n_times > 1 and _ANY in set(names["name"])
        has_codes = isinstance(given, str) or codes_col is not None
        return cls(
            [*names["name"], *(f"{_ANY}_time_{time}" for time in range(n_times))],
            int((~names["is_named"]).sum()),
            _scoped(flags["unit"].to_numpy(), flags["scope"].to_numpy()),
            pd.Index(names["name"]).get_indexer(flags["name"]),
            years_of(panel)[1] + YEARS_AHEAD if has_codes else None,
            n_times_of_day=n_times,
            scopes=scopes,
            codes_col=None if scopes is None else codes_col,
        )

    def at(self, panel: Panel, series: Ints, ticks: Ints) -> Floats:
        """Return (n_rows, n_columns) flags, for rows of these series and ticks."""
        if self.scopes is None:
            return self._in_scope(panel.calendar, 0 * ticks, ticks)
        known = self._with_codes_of(panel)
        assert known.scopes is not None
        each = [
            known._in_scope(panel.calendar, scopes[series], ticks)
            for scopes in known.scopes.matches(panel)
        ]
        is_daily = _is_daily(panel.calendar)  # so a day is a holiday at most once
        return np.max(each, axis=0) if is_daily else np.sum(each, axis=0)

    def _in_scope(self, calendar: Calendar, scopes: Ints, ticks: Ints) -> Floats:
        places, pairs = pd.factorize(_scoped(ticks - ticks.min(initial=0), scopes + 1))
        scopes, distinct = np.divmod(pairs, _UNITS_PER_SCOPE)
        scopes, distinct = scopes - 1, distinct + ticks.min(initial=0)
        year = as_timestamps(calendar.to_times(distinct)).year.max()
        if self.last_year is not None and year > self.last_year:
            raise ValueError(
                f"This model holds holidays up to {self.last_year}, not {year}. Fit it "
                "again on later data, or give holidays as a frame."
            )
        unit_of, units = pd.factorize(
            _scoped(_units_at(calendar, distinct, self.max_daily_step), scopes)
        )
        rows = pd.Index(units).get_indexer(self.units)
        flags = np.zeros((len(units), len(self.names)), dtype=np.float32)
        np.add.at(flags, (rows[rows >= 0], self.columns[rows >= 0]), 1)
        flags = flags[unit_of]
        if n_times := self.n_times_of_day:
            days, micros = np.divmod(wall_clock(calendar.to_times(distinct)), DAY)
            is_weekday = np.is_busday(days.astype("M8[D]"))
            times = len(self.names) - n_times + micros * n_times // DAY
            is_off = flags[:, self.names.index(_ANY)] * is_weekday
            flags[np.arange(len(flags)), times] = is_off
        flags = flags[places]
        if self.last_tick is not None:
            flags[ticks > self.last_tick] = 0
        return flags

    def _with_codes_of(self, panel: Panel) -> Self:
        """Add the codes that only later series have. They share the fitted columns."""
        found = self
        assert self.scopes is not None
        if self.codes_col is not None:
            codes = self.scopes.of_series(panel)[self.codes_col]
            for code in sorted({*codes} - {"", *self.scopes.keys[self.codes_col]}):
                found = found._with_code(code, panel)
        return found

    def _with_code(self, code: str, panel: Panel) -> Self:
        assert self.scopes is not None and self.last_year is not None
        table = table_of_code(
            code, self.codes_col, years_of(panel)[0] - 1, self.last_year
        )
        flags = _flags(table.assign(_scope=len(self.scopes.keys)), panel.calendar)
        columns = pd.Index(self.names).get_indexer(flags["name"])
        units = _scoped(flags["unit"].to_numpy(), flags["scope"].to_numpy())
        return replace(
            self,
            units=np.append(self.units, units[columns >= 0]),
            columns=np.append(self.columns, columns[columns >= 0]),
            scopes=self.scopes.with_scope(self.codes_col, code),
        )

    def ordinary_after(self, tick: int) -> Self:
        """Return a copy with no holiday after this tick."""
        return replace(self, last_tick=tick)


def _scoped(units: Ints, scopes: Ints) -> Ints:
    return units + scopes.astype(np.int64) * _UNITS_PER_SCOPE


def _is_daily(calendar: Calendar, max_step: float = _LONGEST_DAILY_STEP) -> bool:
    return (calendar.duration or 0) <= max_step


def _units_at(calendar: Calendar, ticks: Ints, max_daily_step: float) -> Ints:
    if _is_daily(calendar, max_daily_step):
        return wall_clock(calendar.to_times(ticks)) // DAY
    return ticks


def _flags(table: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    """List each column's name, and the units that it marks in each scope."""
    days = wall_clock(pd.DatetimeIndex(table["ds"])) // DAY
    lower, upper = windows_of(table)
    on_date, first, last = (
        units_of_days(calendar, days + n) for n in (0, lower, upper)
    )
    first, last = np.minimum(first, on_date - 1), np.maximum(last, on_date + 1)
    rows = np.repeat(np.arange(len(table)), last - first + 1)
    units = ranges(first, last - first + 1)
    words = [re.sub(r"\W+", "_", name.lower()).strip("_") for name in table["holiday"]]
    stems = [f"holiday={words[row]}" for row in rows]
    names, scopes = _names(stems, units - on_date[rows]), table["_scope"].to_numpy()
    named = pd.DataFrame({"name": names, "unit": units, "scope": scopes[rows]})
    around = _DAYS_AROUND_ANY if _is_daily(calendar) else 1
    scopes, days = np.unique([scopes, days], axis=1)
    once = units_of_days(calendar, days)
    offsets = np.tile(np.arange(-around, around + 1), len(once))
    units = once.repeat(2 * around + 1) + offsets
    pooled = pd.DataFrame({"name": _names([_ANY] * len(units), offsets), "unit": units})
    pooled["scope"] = scopes.repeat(2 * around + 1)
    named = named.drop_duplicates().assign(is_named=True)
    return pd.concat([pooled.assign(is_named=False), named], ignore_index=True)


def _names(stems: list[str], offsets: Ints) -> list[str]:
    pairs = zip(stems, offsets.tolist(), strict=True)
    return [f"{stem}{offset:+}" if offset else stem for stem, offset in pairs]


def units_of_days(calendar: Calendar, days: Ints) -> Ints:
    """A step holds the days from its date on, or up to it if dates are month ends."""
    if _is_daily(calendar):
        return days
    assert calendar.duration is not None
    zero = wall_clock(calendar.to_times(np.array([0])))[0]
    near = (np.array([days.min(), days.max()]) * DAY - zero) / calendar.duration
    margin = 2 + np.abs(near).max() / 100  # since the duration is only the usual one
    ticks = np.arange(int(near[0] - margin), int(near[1] + margin) + 1)
    dates = as_timestamps(calendar.to_times(ticks))
    starts = wall_clock(dates) // DAY
    if (dates.days_in_month - dates.day).max() <= 3:  # business month ends too
        return ticks[np.searchsorted(starts, days)]
    return ticks[np.searchsorted(starts, days, side="right") - 1]
