"""The classical forecasts of each step from one window, and what describes them."""

from typing import Any

import numpy as np

from skpi._core._compiling import compiled, inlined
from skpi._core._typing import Floats, Ints
from skpi._features._windows._earlier_dates import EarlierDates
from skpi._features._windows._seasons import similar_cycles
from skpi._features._windows._statistics import (
    ago,
    average,
    changes,
    clamp,
    in_order,
    insert,
    last_of,
    line,
    quantile,
)
from skpi._features._windows._window import (
    Window,
    adjusted_baseline,
    cycles_at,
    smoothed,
)
from skpi._features._windows._years import (
    Peak,
    find_peak,
    on_the_date,
    yearly_change,
)

# Growth is not extended without limit: in logs over the horizon, and for each cycle.
_MOST_GROWTH, _GROWTH_PER_CYCLE = 1.5, (0.5, 2.0)
_FARTHEST_ZERO = 30.0  # scales; a series further from 0 is not about to stop
_ABSURD_SIZES = 30.0  # of the series, beyond which one earlier value is not believed


@inlined
def write(row: Any, start: int, values: Any, centre: float) -> int:
    """Copy a tuple into a row, less `centre`, and return where it ends."""
    for place in range(len(values)):
        row[start + place] = values[place] - centre
    return start + len(values)


@compiled
def forecast_levels(window: Window, steps: Ints, candidates: Floats) -> None:
    """Write forecasts of the level, with the cycles put back, less the baseline."""
    recent, bank = window.recent, window.smoothers
    drift, mean = average(changes(recent, 1), 1.0), average(recent, 0.99)
    long_mean = average(window.week.adjusted, 1.0)
    line_end, line_slope = line(recent, 0.97)
    few = in_order(last_of(recent, 5))
    rate = np.nan
    if window.cleaned.is_nonnegative and bank.level > 1:
        rate = line(recent, 0.7)[1] / bank.level
    for row, step in enumerate(steps):
        growth = np.exp(clamp(rate * step, -_MOST_GROWTH, _MOST_GROWTH))
        forecasts = (
            smoothed(window, step),
            bank.simple_level,
            recent[-1],
            mean,
            long_mean,
            bank.level + drift * step,
            line_end + line_slope * step,
            bank.levels[2],
            bank.levels[10] + bank.trends[10] * step,
            window.shift.level,
            quantile(few, len(few), 0.5),
            np.nan if np.isnan(rate) else bank.level * growth,
        )
        end = write(candidates[row], 0, forecasts, adjusted_baseline(window, step))
        multiplier = cycles_at(window, step)[0]
        for column in range(end):
            candidates[row, column] *= multiplier


@compiled
def forecast_cycles(
    window: Window,
    season: int,
    week: int,
    steps: Ints,
    baselines: Floats,
    candidates: Floats,
    moves: Floats,
    distances: Floats,
    sizes: Floats,
) -> None:
    """Write what the same phase of earlier cycles says, less the baseline."""
    x, fast, level = window.x, window.fast, window.smoothers.level
    seasonal, weekly = changes(x, season), changes(x, week)
    per_season, lately = average(seasonal, window.slow), average(seasonal, fast)
    per_week, plain_level = average(weekly, fast), average(x, 0.8)
    now = average(last_of(x, season + 1), fast)
    before = average(last_of(x[: max(len(x) - season, 0)], season + 1), fast)
    growth = clamp(now / before, *_GROWTH_PER_CYCLE) if min(now, before) > 0 else 1.0
    ordered = in_order(last_of(x, 24))
    likeness, offsets, least_distance = similar_cycles(x, season)
    seasons, weeks = np.empty(8), np.empty(5)
    over_seasons = x[-1] - _median_before(x, season, seasons)
    over_weeks = x[-1] - _median_before(x, week, weeks)
    for row, step in enumerate(steps):
        baseline, n_cycles = baselines[row], (step - 1) // season + 1
        back, week_back = -step % season, -step % week
        n_seasons = n_weeks = 0
        phase_total = n_zeros = 0.0
        for cycle in range(len(seasons)):
            value = ago(x, back + cycle * season)
            n_seasons = insert(seasons, n_seasons, value)
            phase_total += 0.0 if np.isnan(value) else value
            n_zeros += value == 0
        for cycle in range(len(weeks)):
            n_weeks = insert(weeks, n_weeks, ago(x, week_back + cycle * week))
        weight = similar = offset = square = 0.0
        for cycle in range(n_cycles - 1, len(likeness)):
            value, own = ago(x, (cycle + 1) * season - step), likeness[cycle]
            weight, similar = weight + own, similar + own * (value - baseline)
            offset += own * offsets[cycle]
            square += own * (value - baseline) ** 2
        similar, offset = baseline + similar / weight, offset / weight
        season_ago, week_ago = ago(x, back), ago(x, week_back)
        forecasts = (
            x[-1],
            plain_level,
            quantile(ordered, len(ordered), 0.5),
            0.0 if abs(baseline) < _FARTHEST_ZERO else np.nan,
            season_ago,
            season_ago + per_season * n_cycles,
            season_ago + lately,
            season_ago * growth ** min(n_cycles, 2),
            quantile(seasons, n_seasons, 0.5),
            phase_total / n_seasons,
            week_ago,
            week_ago + per_week,
            quantile(weeks, n_weeks, 0.5),
            average(weeks[:n_weeks], 1.0) if n_weeks else np.nan,
            similar,
            similar + offset,
        )
        write(candidates[row], 0, forecasts, baseline)
        adjusted, place = adjusted_baseline(window, step), len(x) - 1 + step
        phase, day = place % len(window.season.shift), place % len(window.week.shift)
        of_week = adjusted * (window.week.multiplier[day] - 1) + window.week.shift[day]
        multiplier = cycles_at(window, step)[0]
        parts = (
            baseline - adjusted - of_week,
            of_week,
            (adjusted - level) * multiplier,
            (window.recent[-1] - level) * multiplier,
            over_seasons,
            over_weeks,
        )
        write(moves[row], 0, parts, 0.0)
        others = (
            ago(x, back + season),
            ago(x, back + 2 * season),
            ago(x, week_back + week),
            ago(x, (back + 1) % season),
            ago(x, (back - 1) % season),
            quantile(seasons, n_seasons, 0.0),
            quantile(seasons, n_seasons, 0.25),
            quantile(seasons, n_seasons, 0.75),
            quantile(seasons, n_seasons, 1.0),
            quantile(weeks, n_weeks, 0.0),
            quantile(weeks, n_weeks, 1.0),
        )
        end = write(distances[row], 0, others, baseline)
        facts = (baseline / 3, 6 * n_zeros / n_seasons, 2.0 * (back == 0), 3 / step)
        write(distances[row], end, facts, 0.0)
        amounts = (
            step / 6,
            n_cycles / 2,
            multiplier,
            window.season.spread[phase],
            window.week.spread[day],
            np.sqrt(max(square / weight - (similar - baseline) ** 2, 0.0)),
            least_distance,
            abs(season_ago - ago(x, back + season)),
            abs(week_ago - ago(x, week_back + week)),
        )
        write(sizes[row], 0, amounts, 0.0)


@compiled
def forecast_dates(
    window: Window,
    history: Floats,
    season: int,
    dates: EarlierDates,
    date_of: Ints,
    steps: Ints,
    baselines: Floats,
    candidates: Floats,
    moves: Floats,
    distances: Floats,
    sizes: Floats,
) -> None:
    """Write what earlier years and months say. `history` is in the user's units."""
    unit, level = window.unit, window.smoothers.level
    limit = _ABSURD_SIZES * unit * (abs(level) + window.long_run + 1)
    lags, weights, per_day, per_week, per_year = dates
    is_positive = window.cleaned.is_nonnegative and level > 1
    work, no_peak = np.empty(3), Peak(0.0, np.nan, 0.0, np.nan, 0.0)
    for row, step in enumerate(steps):
        date, baseline = date_of[row], baselines[row]
        # A season as long as the year is what these forecasts stand in for.
        flat = baseline if season < per_year / 2 else _latest_level(window.x)
        height = flat * unit if is_positive else 0.0
        change = yearly_change(history, step, per_day, per_week, per_year, height)
        plain = best = second = no_peak
        for rule in range(lags.shape[1]):
            peak = find_peak(
                history, step, lags[date, rule], weights[date, rule],
                per_week, height, unit, limit,
            )  # fmt: skip
            plain = plain if rule else peak
            if peak.score > best.score:
                best, second = peak, best
            elif peak.score > second.score:
                second = peak
        value, span = on_the_date(
            history, step, lags[date, 0], level * unit, limit, work
        )
        by_year = flat + change.mean / unit if change.n_years else np.nan
        forecasts = (value / unit, by_year, by_year + best.effect / unit)
        write(candidates[row], 0, forecasts, baseline)
        parts = (change.mean / unit, best.effect / unit, plain.effect / unit)
        write(moves[row], 0, parts, 0.0)
        others = (
            change.latest / unit,
            best.latest / unit,
            plain.latest / unit,
            second.effect / unit,
            best.score,
            second.score,
            best.evidence,
            plain.evidence,
            change.n_years,
        )
        write(distances[row], 0, others, 0.0)
        amounts = (change.spread, best.spread, plain.spread, span)
        for column in range(len(amounts)):
            sizes[row, column] = amounts[column] / unit


@compiled
def _median_before(x: Floats, period: int, work: Floats) -> float:
    """Return the median of the last value's phase in earlier cycles."""
    count = 0
    for cycle in range(len(work)):
        count = insert(work, count, ago(x, (cycle + 1) * period))
    return quantile(work, count, 0.5)


@compiled
def _latest_level(x: Floats) -> float:
    return average(last_of(x, 8), 0.6)
