"""The candidate forecasts of each step from one window, and its other features."""

import math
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
    fit_line,
    insert,
    last_of,
    quantile,
    ratio,
    sort,
    squared,
)
from skpi._features._windows._window import Baseline, Window
from skpi._features._windows._years import (
    Peak,
    find_peak,
    on_the_date,
    yearly_change,
)

# Limits on exponential growth: its log over the horizon, and its factor per cycle.
_MOST_GROWTH, _GROWTH_PER_CYCLE = 1.5, (0.5, 2.0)
_FARTHEST_ZERO = 30.0  # scales; a series further from 0 is not about to stop
_OUTLIER_SIZES = 30.0  # times the series' size; one earlier value beyond it is ignored


@inlined
def write(row: Any, start: int, values: Any, centre: float) -> int:
    """Copy a tuple into a row, less `centre`, and return where it ends."""
    for place in range(len(values)):
        row[start + place] = values[place] - centre
    return start + len(values)


@compiled
def forecast_levels(
    window: Window, steps: Ints, plain: Baseline, candidates: Floats
) -> None:
    """Write forecasts of the level, with the cycles put back, less the baseline."""
    recent, bank = window.recent, window.smoothers
    drift, mean = average(changes(recent, 1), 1.0), average(recent, 0.99)
    long_mean = average(window.second_cycle.adjusted, 1.0)
    line_end, line_slope = fit_line(recent, 0.97)
    last_five = sort(last_of(recent, 5))
    rate = np.nan
    if window.cleaned.is_nonnegative and bank.level > 1:
        rate = fit_line(recent, 0.7)[1] / bank.level
    for row, step in enumerate(steps):
        growth = math.exp(clamp(rate * step, -_MOST_GROWTH, _MOST_GROWTH))
        forecasts = (
            plain.smoothed[row],
            bank.simple_level,
            recent[-1],
            mean,
            long_mean,
            bank.level + drift * step,
            line_end + line_slope * step,
            bank.levels[2],
            bank.levels[10] + bank.trends[10] * step,
            window.shift.level,
            quantile(last_five, len(last_five), 0.5),
            np.nan if math.isnan(rate) else bank.level * growth,
        )
        end = write(candidates[row], 0, forecasts, plain.adjusted[row])
        multiplier = plain.multiplier[row]
        for column in range(end):
            candidates[row, column] *= multiplier


@compiled
def forecast_cycles(
    window: Window,
    season: int,
    second_period: int,
    steps: Ints,
    plain: Baseline,
    candidates: Floats,
    moves: Floats,
    distances: Floats,
    sizes: Floats,
) -> None:
    """Write seasonal naive forecasts and their variants, less the baseline."""
    x, fast, level = window.x, window.fast, window.smoothers.level
    seasonal_diffs, second_diffs = changes(x, season), changes(x, second_period)
    seasonal_drift, recent_change = (
        average(seasonal_diffs, window.slow),
        average(seasonal_diffs, fast),
    )
    second_drift, plain_level = average(second_diffs, fast), average(x, 0.8)
    now = average(last_of(x, season + 1), fast)
    before = average(last_of(x[: max(len(x) - season, 0)], season + 1), fast)
    growth = clamp(now / before, *_GROWTH_PER_CYCLE) if min(now, before) > 0 else 1.0
    ordered = sort(last_of(x, 24))
    similarity, offsets, least_distance = similar_cycles(x, season)
    seasons, second_values = np.empty(8), np.empty(5)
    over_seasons = x[-1] - _median_before(x, season, seasons)
    over_second = x[-1] - _median_before(x, second_period, second_values)
    for row, step in enumerate(steps):
        baseline, n_cycles = plain.values[row], (step - 1) // season + 1
        back, second_back = -step % season, -step % second_period
        n_seasons = n_second = 0
        phase_total = n_zeros = 0.0
        for cycle in range(len(seasons)):
            value = ago(x, back + cycle * season)
            n_seasons = insert(seasons, n_seasons, value)
            phase_total += 0.0 if math.isnan(value) else value
            n_zeros += value == 0
        for cycle in range(len(second_values)):
            n_second = insert(
                second_values, n_second, ago(x, second_back + cycle * second_period)
            )
        weight = similar = offset = square = 0.0
        for cycle in range(n_cycles - 1, len(similarity)):
            value, cycle_weight = ago(x, (cycle + 1) * season - step), similarity[cycle]
            weight, similar = (
                weight + cycle_weight,
                similar + cycle_weight * (value - baseline),
            )
            offset += cycle_weight * offsets[cycle]
            square += cycle_weight * squared(value - baseline)
        similar, offset = baseline + ratio(similar, weight), ratio(offset, weight)
        season_ago, second_ago = ago(x, back), ago(x, second_back)
        forecasts = (
            x[-1],
            plain_level,
            quantile(ordered, len(ordered), 0.5),
            0.0 if abs(baseline) < _FARTHEST_ZERO else np.nan,
            season_ago,
            season_ago + seasonal_drift * n_cycles,
            season_ago + recent_change,
            season_ago * growth * (growth if n_cycles > 1 else 1.0),
            quantile(seasons, n_seasons, 0.5),
            ratio(phase_total, n_seasons),
            second_ago,
            second_ago + second_drift,
            quantile(second_values, n_second, 0.5),
            average(second_values[:n_second], 1.0) if n_second else np.nan,
            similar,
            similar + offset,
        )
        write(candidates[row], 0, forecasts, baseline)
        adjusted, place = plain.adjusted[row], len(x) - 1 + step
        phase, second_phase = (
            place % len(window.first_cycle.shift),
            place % len(window.second_cycle.shift),
        )
        second_part = (
            adjusted * (window.second_cycle.multiplier[second_phase] - 1)
            + window.second_cycle.shift[second_phase]
        )
        multiplier = plain.multiplier[row]
        parts = (
            baseline - adjusted - second_part,
            second_part,
            (adjusted - level) * multiplier,
            (window.recent[-1] - level) * multiplier,
            over_seasons,
            over_second,
        )
        write(moves[row], 0, parts, 0.0)
        others = (
            ago(x, back + season),
            ago(x, back + 2 * season),
            ago(x, second_back + second_period),
            ago(x, (back + 1) % season),
            ago(x, (back - 1) % season),
            quantile(seasons, n_seasons, 0.0),
            quantile(seasons, n_seasons, 0.25),
            quantile(seasons, n_seasons, 0.75),
            quantile(seasons, n_seasons, 1.0),
            quantile(second_values, n_second, 0.0),
            quantile(second_values, n_second, 1.0),
        )
        end = write(distances[row], 0, others, baseline)
        indicators = (
            baseline / 3,
            ratio(6 * n_zeros, n_seasons),
            2.0 * (back == 0),
            3 / step,
        )
        write(distances[row], end, indicators, 0.0)
        amounts = (
            step / 6,
            n_cycles / 2,
            multiplier,
            window.first_cycle.spread[phase],
            window.second_cycle.spread[second_phase],
            np.sqrt(max(ratio(square, weight) - squared(similar - baseline), 0.0)),
            least_distance,
            abs(season_ago - ago(x, back + season)),
            abs(second_ago - ago(x, second_back + second_period)),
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
    """Write forecasts from matching earlier dates. `history` is in the user's units."""
    unit, level = window.unit, window.smoothers.level
    limit = _OUTLIER_SIZES * unit * (abs(level) + window.long_run + 1)
    lags, weights, per_day, per_week, per_year = dates
    is_positive = window.cleaned.is_nonnegative and level > 1
    work, no_peak = np.empty(3), Peak(0.0, np.nan, 0.0, np.nan, 0.0)
    for row, step in enumerate(steps):
        date, baseline = date_of[row], baselines[row]
        # These forecasts add a yearly pattern, so must not start from one that has it.
        flat = baseline if season < per_year / 2 else _latest_level(window.x)
        current_level = flat * unit if is_positive else 0.0
        change = yearly_change(
            history, step, per_day, per_week, per_year, current_level
        )
        same_date = best = second = no_peak
        for rule in range(lags.shape[1]):
            peak = find_peak(
                history, step, lags[date, rule], weights[date, rule],
                per_week, current_level, unit, limit,
            )  # fmt: skip
            same_date = same_date if rule else peak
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
        parts = (change.mean / unit, best.effect / unit, same_date.effect / unit)
        write(moves[row], 0, parts, 0.0)
        others = (
            change.latest / unit,
            best.latest / unit,
            same_date.latest / unit,
            second.effect / unit,
            best.score,
            second.score,
            best.total_weight,
            same_date.total_weight,
            change.n_years,
        )
        write(distances[row], 0, others, 0.0)
        amounts = (change.spread, best.spread, same_date.spread, span)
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
