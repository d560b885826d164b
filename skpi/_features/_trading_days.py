"""Regressors for how working days fall in a month, for monthly and daily series."""

import numpy as np

from skpi._core._typing import Floats, Ints
from skpi.panel._calendars import DAY, YEAR, Calendar, as_timestamps
from skpi.panel._panel import Panel

_MONTHS, _FEBRUARY_OF_LEAP_YEAR = 12, 29
_DAYS_OFF, _SHOPPING_DAYS = "Sat Sun", "Fri Sat"
_SERIES_TO_TEST, _FEWEST_CHANGES = 300, 24
_SLOTS_TO_TEST = 1_500  # four years of days
_FEWEST_DAYS = 120  # which show each column three or four times
_LEAST_SHARE = 0.03  # of the variance; a smaller effect does not repay its noise
# Differences are autocorrelated, which inflates the R² that chance gives.
_VARIANCE_INFLATION, _MARGIN = 1.5, 4


def trading_days(calendar: Calendar, ticks: Ints) -> Floats:
    """Return (n_ticks, n_columns) values, for a calendar of months or of days."""
    span = np.arange(ticks.min(), ticks.max() + 1)
    days = as_timestamps(calendar.to_times(span)).to_numpy().astype("M8[D]")
    months = days.astype("M8[M]")
    first, after = (
        months.astype("M8[D]"),
        (months + np.timedelta64(1, "M")).astype("M8[D]"),
    )
    if _is_daily(calendar):
        return _edges_of_months(days, first, after - np.timedelta64(1, "D"))[
            ticks - span[0]
        ]
    n_days = (after - first).astype(int)
    surpluses = [
        np.busday_count(first, after, weekmask=mask) - n_days * 2 / 7
        for mask in (_DAYS_OFF, _SHOPPING_DAYS)
    ]
    columns = np.column_stack([*surpluses, n_days == _FEBRUARY_OF_LEAP_YEAR])
    return columns[ticks - span[0]]


def follows_trading_days(panel: Panel) -> bool:
    """Whether those columns' mean R², on differenced series, beats chance."""
    calendar, is_daily = panel.calendar, _is_daily(panel.calendar)
    if not is_daily and round(YEAR / (calendar.duration or YEAR)) != _MONTHS:
        return False
    panel = panel.sample(_SERIES_TO_TEST).recent(_SLOTS_TO_TEST)
    columns = trading_days(calendar, panel.ticks(np.arange(len(panel.values))))
    changes = np.column_stack(
        [_without_level_and_season(panel, v) for v in (*columns.T, panel.values)]
    )
    is_known = ~np.isnan(changes).any(axis=1)
    changes[~is_known] = 0
    starts = panel.offsets[:-1]
    sums = np.add.reduceat(changes[:, :, None] * changes[:, None], starts)
    counts = np.add.reduceat(is_known * 1, starts)
    fewest = _FEWEST_DAYS if is_daily else _FEWEST_CHANGES
    usable = (counts >= fewest) & (sums[:, -1, -1] > 0)
    if not usable.any():
        return False
    gram, cross = sums[usable, :-1, :-1], sums[usable, :-1, -1]
    explained = np.einsum("ij,ijk,ik->i", cross, np.linalg.pinv(gram), cross)
    by_chance = np.mean(columns.shape[1] / counts[usable])
    chance_level = by_chance * (_VARIANCE_INFLATION + _MARGIN / np.sqrt(usable.sum()))
    return bool(np.mean(explained / sums[usable, -1, -1]) > _LEAST_SHARE + chance_level)


def _is_daily(calendar: Calendar) -> bool:
    return DAY <= (calendar.duration or 0) <= 1.5 * DAY  # weekdays average 1.4 days


def _edges_of_months(days: Ints, first: Ints, last: Ints) -> Floats:
    """Flag each month's first and last day, and its first and last weekday."""
    weekdays = (
        np.busday_offset(first, 0, "forward"),
        np.busday_offset(last, 0, "backward"),
    )
    return 1.0 * (days[:, None] == np.column_stack([first, last, *weekdays]))


def _without_level_and_season(panel: Panel, values: Floats) -> Floats:
    changes = values - panel.shifted(values, 1)
    return changes - panel.shifted(changes, panel.calendar.season_length)
