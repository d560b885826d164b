"""The days, weeks, years and special dates of a simulated series."""

import numpy as np

from skpi._core._typing import Bools, Floats, Ints
from skpi._features._windows._earlier_dates import easter_day
from skpi.forecasting._network._simulator._prior import Prior
from skpi.forecasting._network._simulator._time_grid import TimeGrid

_DAYS_IN_YEAR = 365.2425
_MONDAY = 4  # as a day since 1970


def draw_special_days(prior: Prior, grid: TimeGrid) -> list[Ints]:
    """Return the days of some holidays: on a date, on a weekday, or by Easter."""
    years = np.arange(grid.days[0] // 366, grid.days[-1] // 365 + 1)
    found = []
    for _ in range(prior.rng.integers(1, 11)):
        months = (12 * years + prior.rng.integers(12)).astype("datetime64[M]")
        first = months.astype("datetime64[D]").astype(int)
        if prior.chance(0.55):
            found.append(first + prior.rng.integers(28))
        elif prior.chance(0.7):
            week = first + 7 * prior.rng.integers(-1, 4)
            found.append(week + (_MONDAY + prior.rng.choice([0, 0, 3, 6]) - week) % 7)
        else:
            easters = np.array([easter_day(1970 + int(year)) for year in years])
            found.append(easters + prior.rng.choice([-47, -2, -1, 0, 1, 39, 50]))
    return found


def draw_cycles(prior: Prior, grid: TimeGrid, special_days: list[Ints]) -> Floats:
    """Return the sum of the seasonal and calendar components, in units of the noise."""
    n, is_daily = len(grid), grid.step < 2
    total = np.zeros(n)
    is_off = (grid.days - _MONDAY) % 7 >= 5
    if is_daily and prior.chance(0.4):
        is_off |= np.isin(grid.days, np.concatenate(special_days))
    if grid.step < 0.9 and prior.chance(0.12):  # round the clock, on working days
        total += prior.log_uniform(1, 15) * _working_weeks(prior, grid, is_off)
    elif grid.step < 0.9 and prior.chance(0.93):
        total += prior.log_uniform(0.5, 40) * _working_days(prior, grid, is_off)
    elif is_daily and prior.chance(0.3):
        total += prior.sign(0.3) * prior.log_uniform(0.7, 15) * is_off
        total += prior.log_uniform(0.1, 2) * _evolving_cycle(prior, n, grid.period)
    elif grid.period > 1 and not 5 < grid.step < 10 and prior.chance(0.68):
        total += prior.log_uniform(0.2, 12) * _evolving_cycle(prior, n, grid.period)
    if grid.period > 1 and prior.chance(0.03):  # an almost noiseless season
        total += prior.log_uniform(10, 300) * np.resize(prior.shape(grid.period), n)
    if prior.chance(0.04):
        total += prior.log_uniform(0.5, 12) * _evolving_cycle(prior, n, 7 * grid.period)
    if prior.irregular(0.05):  # a cycle of no known length, whose phase wanders
        pace = 1 + prior.uniform(0, 0.4) * prior.ar1(n, 20)
        angles = 2 * np.pi * pace.cumsum() / prior.log_uniform(5, 80) + prior.uniform(
            0, 7
        )
        total += prior.log_uniform(0.5, 6) * np.sin(angles)
    if grid.step < 10:
        if prior.chance(0.45 if prior.is_regular else 0.68):
            total += prior.log_uniform(0.25, 12) * _year(prior, grid)
        is_focus = prior.focus == "dates"
        if prior.chance(0.85 if is_focus else 0.35):
            height = (
                prior.log_uniform(4, 80) if is_focus else prior.log_uniform(1.5, 40)
            )
            total += height * _peaks(prior, grid, special_days, is_off)
        if prior.chance(0.12):
            total += prior.sign(0.8) * prior.log_uniform(1, 30) * _paydays(prior, grid)
    return total


def selling_season(prior: Prior, grid: TimeGrid) -> Floats:
    """Return 0 for part of each year, and up to 1 for the rest."""
    start = np.full(len(grid), prior.uniform(0, _DAYS_IN_YEAR))
    if prior.irregular(0.5):  # it opens a little earlier or later each year
        start += prior.log_uniform(1, 12) * prior.ar1(len(grid), 200 / grid.step)
    day, length = (grid.times - start) % _DAYS_IN_YEAR, prior.uniform(25, 270)
    return (np.minimum(day, length - day) / prior.log_uniform(0.01, length / 2)).clip(
        0, 1
    )


def _evolving_cycle(prior: Prior, n: int, period: int) -> Floats:
    cycle = np.resize(prior.shape(period), n)
    if prior.irregular(0.45):
        cycle *= 1 + prior.uniform(0, 0.35) * prior.ar1(
            n, period * prior.log_uniform(1, 20)
        )
    if prior.irregular(0.4):
        memory, share = period * prior.log_uniform(3, 60), prior.log_uniform(0.05, 0.6)
        for _ in range(2):
            cycle += share * np.resize(prior.shape(period), n) * prior.ar1(n, memory)
    return cycle


def _working_days(prior: Prior, grid: TimeGrid, is_off: Bools) -> Floats:
    """Return load, prices or traffic: a shape for the day, which weekends change."""
    n, period, hours = len(grid), grid.period, 24 * (grid.times % 1)
    if prior.chance(0.5):
        day = _evolving_cycle(prior, n, period)
    else:
        opens, closes = prior.uniform(5, 10), prior.uniform(15, 23)
        edge = prior.log_uniform(0.2, 2.5)
        day = np.tanh((hours - opens) / edge) - np.tanh((hours - closes) / edge)
        day *= 1 + prior.log_uniform(0.05, 0.5) * np.resize(prior.shape(period), n)
    if prior.chance(0.6):
        rest = prior.uniform(0, 1) * day + prior.log_uniform(
            0.02, 0.6
        ) * _evolving_cycle(prior, n, period)
        rest += prior.sign(0.15) * prior.log_uniform(0.02, 1)
        is_half = prior.chance(0.4) & ((grid.days - _MONDAY) % 7 == 5)
        day = np.where(is_off, np.where(is_half, (day + rest) / 2, rest), day)
    if prior.chance(0.4):
        day += prior.log_uniform(0.03, 0.4) * np.resize(prior.shape(7 * period), n)
    # Daily weather changes the profile's amplitude, shape and level.
    n_days, memory = n // period + 2, prior.log_uniform(0.5, 10)
    for shape in (day.copy(), np.resize(prior.shape(period), n), np.ones(n)):
        if prior.irregular(0.7):
            by_day = prior.ar1(n_days, memory)
            weather = np.interp(np.arange(n) / period, np.arange(n_days), by_day)
            day += prior.log_uniform(0.02, 0.4) * shape * weather
    return day


def _working_weeks(prior: Prior, grid: TimeGrid, is_off: Bools) -> Floats:
    n, period = len(grid), grid.period
    is_on = np.roll(~is_off, prior.rng.integers(period)).astype(float)
    week: Floats = is_on * (
        1
        + prior.log_uniform(0.05, 0.5)
        * prior.ar1(n, prior.log_uniform(0.3, 5) * period)
    )
    week += prior.log_uniform(0.02, 0.5) * _evolving_cycle(prior, n, 7 * period)
    return 2 * week + prior.log_uniform(0.01, 0.3) * _evolving_cycle(prior, n, period)


def _year(prior: Prior, grid: TimeGrid) -> Floats:
    if prior.chance(0.25):
        return np.sqrt(2) * np.sin(
            2 * np.pi * grid.times / _DAYS_IN_YEAR + prior.uniform(0, 7)
        )
    n_points = int(prior.log_uniform(8, 100))
    places = grid.times / _DAYS_IN_YEAR % 1 * n_points
    year = np.interp(
        places, np.arange(n_points), prior.shape(n_points), period=n_points
    )
    amplitude = prior.ar1(len(grid), prior.log_uniform(100, 3_000) / grid.step)
    return year * (1 + prior.irregular(1) * prior.log_uniform(0.02, 0.4) * amplitude)


def _peaks(
    prior: Prior, grid: TimeGrid, special_days: list[Ints], is_off: Bools
) -> Floats:
    first, n_days = grid.days[0], grid.days[-1] - grid.days[0] + 8
    by_day, usual_sign = np.zeros(n_days), prior.sign()
    height_spread = prior.irregular(1) * prior.log_uniform(0.01, 0.4)
    for days in special_days:
        height = usual_sign * prior.sign(0.85) * prior.log_uniform(0.15, 1)
        heights = height * (1 + height_spread * prior.noise(len(days)))
        n_before = int(prior.log_uniform(1, 9)) if prior.chance(0.45) else 0
        for offset in range(-n_before, n_before // 2 + 1):
            share = prior.uniform(-0.1, 0.8) / abs(offset) ** 0.6 if offset else 1
            places = days + offset - first
            inside = (places >= 0) & (places < n_days)
            by_day[places[inside]] += share * heights[inside]
    peaks = _by_step(by_day, grid)
    if grid.step < 2 and usual_sign < 0 and prior.chance(0.6):
        peaks *= np.where(is_off, prior.uniform(0, 0.4), 1)  # days off are already low
    return peaks


def _paydays(prior: Prior, grid: TimeGrid) -> Floats:
    days = np.arange(grid.days[0], grid.days[-1] + 8).astype("datetime64[D]")
    if prior.chance(0.3):
        days += np.timedelta64(1, "D")  # the last day of the month
    day = (days - days.astype("datetime64[M]")).astype(int)
    since = day - prior.rng.choice([0, 0, 0, 14, int(prior.rng.integers(28))])
    return _by_step(
        (since >= 0) * np.exp(-np.abs(since) / prior.log_uniform(0.05, 3)), grid
    )


def _by_step(by_day: Floats, grid: TimeGrid) -> Floats:
    places = grid.days - grid.days[0]
    if grid.step < 2:
        return by_day[places]
    return by_day[places[:, None] + np.arange(7)].sum(axis=1)
