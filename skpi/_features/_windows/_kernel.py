"""The compiled loop over origins."""

import math
from typing import Any

import numpy as np

from skpi._core._compiling import compiled, kernel
from skpi._core._typing import Bools, Floats, Ints
from skpi._features._windows._earlier_dates import EarlierDates
from skpi._features._windows._layout import (
    CANDIDATES,
    COMPONENTS,
    DISTANCES,
    ORIGIN_DISTANCES,
    ORIGIN_EFFECTS,
    SIZES,
)
from skpi._features._windows._removal import (
    residual_effect,
    sum_effects,
    without_effects,
)
from skpi._features._windows._steps import (
    forecast_cycles,
    forecast_dates,
    forecast_levels,
    write,
)
from skpi._features._windows._window import (
    Window,
    describe_path,
    describe_sizes,
    forecast_baseline,
    open_window,
)
from skpi._features._windows._years import local_level, year_lag, yearly_fit


@compiled
def _log(value: float) -> float:
    return -np.inf if value == 0 else math.log(value)


@compiled
def _describe_effects(
    history: Floats,
    effects: Floats,
    multiplies: bool,
    window: Window,
    season: int,
    strong_second_cycle: float,
    row: Floats,
) -> None:
    """Write the `effects_*` features, which show how well the effects fit."""
    unit = window.unit
    effect_unit = abs(window.smoothers.level) if multiplies else 1 / unit
    width, lag = len(window.x), max(season, 4)
    recent_memory, long_memory = width // 5, 10 * width
    if window.second_cycle.strength > strong_second_cycle:
        # Day to day, a holiday beside a Sunday would look like a wrong effect. Whole
        # weeks are compared instead, and the recent past has too few of those.
        lag, recent_memory = len(window.second_cycle.shift), long_memory
    short, _, _ = residual_effect(history, effects, 1, width, unit, effect_unit)
    recent, recent_noise, change_size = residual_effect(
        history, effects, lag, recent_memory, unit, effect_unit
    )
    long, noise, _ = residual_effect(
        history, effects, lag, long_memory, unit, effect_unit
    )
    found = (4 * short, 4 * recent, 4 * long, change_size, 1.0 + multiplies)
    end = write(row, 0, found, 0.0)
    write(row, end, (3 * _log(recent_noise), 3 * _log(noise)), 0.0)


def _work(
    values: Floats, starts: Ints, origins: Ints, steps: Ints, width: int, *others: Any
) -> float:
    """Count the passes through inner loops, roughly."""
    lengths, n_columns, n_rules = (
        origins - starts + 1,
        len(others[3]),
        others[7].shape[1],
    )
    for_windows = 100 * np.minimum(lengths, width).sum() + lengths.sum() * n_columns * 2
    return float(for_windows + steps.size * (150 + 100 * n_rules))


@kernel(
    "void(f8[::1], i8[::1], i8[::1], i8[:, ::1], i8, i8, i8, b1[::1],"
    " f4[:, ::1], f8[:, ::1], b1, f8,"
    " i8[:, :, ::1], f8[:, :, ::1], i8, i8, f8, i8[:, ::1],"
    " f8[:, ::1], f8[::1], b1[::1], f4[:, ::1], f4[:, :, ::1])",
    work=_work,
)
def describe_origins(
    values: Floats,
    starts: Ints,
    origins: Ints,
    steps: Ints,
    width: int,
    season: int,
    second_period: int,
    has_floor: Bools,
    columns: Floats,
    slopes: Floats,
    multiplies: bool,
    strong_second_cycle: float,
    lags: Ints,
    weights: Floats,
    per_day: int,
    per_week: int,
    per_year: float,
    date_of: Ints,
    baselines: Floats,
    scales: Floats,
    is_nonnegative: Floats,
    of_origins: Floats,
    of_steps: Floats,
) -> None:
    """Fill the last five arrays. If the last two have no columns, skip features."""
    dates = EarlierDates(lags, weights, per_day, per_week, per_year)
    for i in range(len(origins)):
        slots = slice(starts[i], origins[i] + 1)
        history, effects = values[slots], values[:0]
        if slopes[i].any():
            effects = sum_effects(columns[:, slots], slopes[i])
            history = without_effects(history, effects, multiplies)
        window = open_window(history, width, season, second_period, has_floor[i])
        scales[i], is_nonnegative[i] = window.scale, window.cleaned.is_nonnegative
        ahead, rows = steps[i], of_steps[i]
        plain = forecast_baseline(window, ahead)
        baseline, unit = plain.values, window.unit
        for row in range(len(ahead)):
            baselines[i, row] = baseline[row] * unit
        if of_origins.shape[1]:
            end = write(
                of_origins[i], 0, describe_path(window, season, second_period), 0.0
            )
            similarity, change_size, gap, above = 0.0, np.nan, np.nan, np.nan
            forecast_levels(window, ahead, plain, rows[:, CANDIDATES[0] :])
            forecast_cycles(
                window, season, second_period, ahead, plain,
                rows[:, CANDIDATES[1] :], rows[:, COMPONENTS[0] :],
                rows[:, DISTANCES[0] :], rows[:, SIZES[0] :],
            )  # fmt: skip
            if lags.shape[1]:
                similarity, change_size, gap = yearly_fit(
                    history, per_day, per_week, per_year
                )
                back = per_week + year_lag(1, per_week, per_year)
                above = local_level(history, per_week, per_day, per_week)
                above -= local_level(history, back, per_day, per_week)
                forecast_dates(
                    window, history, season, dates, date_of[i], ahead, baseline,
                    rows[:, CANDIDATES[2] :], rows[:, COMPONENTS[1] :],
                    rows[:, DISTANCES[1] :], rows[:, SIZES[1] :],
                )  # fmt: skip
            end = write(of_origins[i], end, (3 * similarity, above / window.unit), 0.0)
            assert end == ORIGIN_EFFECTS
            if len(effects):
                _describe_effects(
                    history, effects, multiplies, window, season,
                    strong_second_cycle, of_origins[i, end:],
                )  # fmt: skip
            end = write(
                of_origins[i],
                ORIGIN_DISTANCES,
                describe_sizes(window, season, second_period),
                0.0,
            )
            end = write(
                of_origins[i], end, (change_size / window.unit, gap / window.unit), 0.0
            )
            assert end == of_origins.shape[1]
