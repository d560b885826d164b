"""From a panel and origins to baselines, scales and window features."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from skpi._core._extras import import_late
from skpi._core._typing import Bools, Floats, Ints
from skpi._features._past import steps_back
from skpi._features._windows import _layout as layout
from skpi._features._windows._earlier_dates import earlier_dates
from skpi._features._windows._names import FORECASTS, OF_ORIGINS, OF_STEPS
from skpi._features._windows._seasonal_noise import added_noise
from skpi._features._windows._settings import WindowSettings
from skpi.panel._floors import may_have_floor
from skpi.panel._panel import Panel

DAYS_IN_WEEK = 7  # a season may be a day, so a cycle this many times as long is tried
# Added to logs, so that 0 is too far away to affect a forecast, whatever the unit.
LOG_OFFSET = 1_000.0
NO_LIMITS = -np.inf, np.inf, np.inf


@dataclass(frozen=True)
class Regression:
    """The regression on exogenous features, as it stood at each origin.

    Attributes
    ----------
    columns : array of shape (n_columns, n_slots)
    ahead : array of shape (n_origins, k, n_columns)
        The columns at the steps to forecast.
    slopes : array of shape (n_origins, n_columns)
        An origin whose slopes are all 0 is read as if there were no features.
    multiplies : bool
        Whether the slopes act on the log of the target.
    is_closed, widening : arrays of shape (n_origins, k)
        The steps that a flag forces to 0, and factors for the interval's width.
    """

    columns: Floats
    ahead: Floats
    slopes: Floats
    multiplies: bool
    is_closed: Bools
    widening: Floats

    @classmethod
    def none(cls, n: int, k: int) -> Self:
        empty = np.empty((0, 0), np.float32), np.empty((n, k, 0)), np.empty((n, 0))
        return cls(*empty, False, np.zeros((n, k), dtype=bool), np.ones((n, k)))


@dataclass(frozen=True)
class Windows:
    """Forecasts of (n_origins, k) steps. A value is `baseline + scale * standardised`.

    Attributes
    ----------
    floor : array of shape (n_origins, k)
        0 if the series is taken to have no negative value, or else minus infinity.
    of_origins, of_steps : arrays
        Features, compressed to a range of a few units, with 0 where unknown.
    forecasts : array of shape (n_origins, k, n_candidates + n_moves)
        Standardised candidate forecasts, and then forecast components.
    widening : array of shape (n_origins, k)
        A factor for the width, above 1 where a feature is outside its known range.
    least_spread : array of shape (n_origins, k)
        A standard deviation in scales, above 0 where a noisier season begins.
    settings : WindowSettings
        Those that the features were computed with.
    """

    baseline: Floats
    scale: Floats
    floor: Floats
    of_origins: Floats
    of_steps: Floats
    forecasts: Floats
    widening: Floats
    least_spread: Floats
    settings: WindowSettings

    def __len__(self) -> int:
        return len(self.baseline)


def read_windows(
    panel: Panel,
    origins: Ints,
    steps: Ints,
    season: int,
    second_period: int,
    regression: Regression | None = None,
    *,
    baseline_only: bool = False,
    keeps_sign: bool = True,
    level_limits: tuple[float, float, float] = NO_LIMITS,
    settings: WindowSettings | None = None,
) -> Windows:
    """Describe the history up to each origin, for its (n_origins, k) steps.

    With `keeps_sign`, a series has a floor of 0 if its history shows one.
    `level_limits` are as in `_limit_levels`.
    """
    n, k = steps.shape
    settings = settings or WindowSettings()
    width = settings.width(season, second_period)
    longest = max(settings.max_history, width)
    if baseline_only:  # the baseline needs little history, and must be cheap
        longest = width if season >= 24 else max(8 * season, 64) - 1
    n_earlier = panel.steps_since_start(origins).clip(max=longest)
    due = panel.ticks(origins)[:, None] + steps
    date_of, ticks = pd.factorize(due.ravel(), sort=True)
    longest_lag = 0 if baseline_only else int(n_earlier.max() + steps.max())
    dates = earlier_dates(panel.calendar, ticks, longest_lag)
    regression = regression or Regression.none(n, k)
    baseline: Floats = np.empty((n, k))
    scale: Floats = np.empty(n)
    is_nonnegative: Bools = np.empty(n, bool)
    n_columns = (0, 0) if baseline_only else (layout.ORIGIN_WIDTH, layout.STEP_WIDTH)
    of_origins = np.full((n, n_columns[0]), np.nan, np.float32)
    of_steps = np.full((n, k, n_columns[1]), np.nan, np.float32)
    floored = may_have_floor(panel, origins) if keeps_sign else np.zeros(n, bool)
    import_late("skpi._features._windows._kernel").describe_origins(
        np.require(panel.values, float, ["C", "W"]),
        origins - n_earlier,
        *(np.require(part, np.int64, ["C", "W"]) for part in (origins, steps)),
        *(width, season, second_period, floored),
        *(regression.columns, regression.slopes, regression.multiplies),
        settings.strong_second_cycle,
        *(np.ascontiguousarray(part) for part in dates[:2]),
        *dates[2:],
        date_of.reshape(n, k),
        *(baseline, scale, is_nonnegative, of_origins, of_steps),
    )
    least_spread: Floats = np.zeros((n, k))
    if not baseline_only:
        _limit_levels(of_origins, of_steps, is_nonnegative, *level_limits)
        least_spread = added_noise(panel, origins, steps, settings.n_years_of_noise)
    scale = np.repeat(scale[:, None], k, axis=1)
    if regression.slopes.any():
        baseline, scale, is_nonnegative = _restore_effects(
            *(panel, origins, regression, settings.n_recent_effects),
            *(baseline, scale, is_nonnegative, of_steps),
        )
    baseline[regression.is_closed] = scale[regression.is_closed] = 0
    floor = np.where(is_nonnegative & floored, 0, -np.inf).repeat(k).reshape(n, k)
    bound = settings.max_forecast
    forecasts = of_steps[..., : layout.DISTANCES[0]].clip(-bound, bound)
    forecasts[np.isnan(forecasts)] = 0
    _compress(of_origins, layout.ORIGIN_DISTANCES, settings)
    _compress(of_steps, layout.SIZES[0], settings)
    features = of_origins, of_steps, forecasts
    widths = regression.widening, least_spread
    return Windows(baseline, scale, floor, *features, *widths, settings)


def as_logs(
    panel: Panel, origins: Ints, regression: Regression | None, n_recent: int
) -> tuple[Panel, Regression | None]:
    """Return the logs of the positive values, and effects that add to those.

    An effect that added to the values becomes a share of their latest mean.
    """
    positive = np.where(panel.values > 0, panel.values, np.nan)
    if regression is not None and not regression.multiplies:
        recent = panel.window(positive, origins, n_recent)
        n_known = (~np.isnan(recent)).sum(axis=0)
        inverse = n_known / np.where(n_known, np.nansum(recent, axis=0), 1)
        regression = replace(regression, slopes=regression.slopes * inverse[:, None])
    if regression is not None:
        regression = replace(regression, multiplies=False)
    return panel.with_values(np.log(positive) + LOG_OFFSET), regression


def _restore_effects(
    panel: Panel,
    origins: Ints,
    regression: Regression,
    n_recent: int,
    baseline: Floats,
    scale: Floats,
    is_nonnegative: Bools,
    of_steps: Floats,
) -> tuple[Floats, Floats, Bools]:
    """Add the effects to the baseline, and write their features in `of_steps`."""
    columns, ahead = regression.columns, regression.ahead
    slopes, multiplies = regression.slopes, regression.multiplies
    recent = steps_back(panel, origins[:, None], np.arange(n_recent))
    past = np.einsum("jik,ij->ik", columns[:, recent], slopes)
    effects = np.einsum("ikj,ij->ik", ahead, slopes)
    unit = np.where(scale > 0, scale, np.inf)
    in_scales = np.abs(baseline) / unit if multiplies else 1 / unit
    if of_steps.size:
        change = effects - past.mean(axis=1, keepdims=True)
        of_steps[..., layout.EFFECT_MOVE] = change * in_scales
        of_steps[..., layout.EFFECT_DISTANCES : layout.SIZES[0]] = np.dstack(
            [
                (effects - past[:, :1]) * in_scales,
                past.std(axis=1, keepdims=True) * in_scales,
                4 * effects * multiplies,
            ]
        )
    baseline = with_effects(baseline, effects, multiplies)
    if multiplies:
        return baseline, with_effects(scale, effects, multiplies), is_nonnegative
    # Subtracting effects can change a value's sign, so read signs from the raw series.
    has_effects, never_negative = slopes.any(axis=1), panel.never_negative(origins)
    return baseline, scale, np.where(has_effects, never_negative, is_nonnegative)


def with_effects(values: Floats, effects: Floats, multiplies: bool) -> Floats:
    most = layout.LARGEST_LOG_EFFECT
    return (
        values * np.exp(effects.clip(-most, most)) if multiplies else values + effects
    )


def _limit_levels(
    of_origins: Floats,
    of_steps: Floats,
    is_nonnegative: Bools,
    lowest: float,
    highest_signed: float,
    highest: float,
) -> None:
    """Clip in place the two features that give the distance from 0, in scales."""
    most = np.where(is_nonnegative, highest, highest_signed)
    level = of_origins[:, OF_ORIGINS.index("level")]  # in tens
    baseline = of_steps[..., OF_STEPS.index("baseline")]  # in threes
    level[:] = level.clip(lowest / 10, most / 10)
    baseline[:] = baseline.clip(lowest / 3, most[:, None] / 3)


def _compress(features: Floats, first_size: int, settings: WindowSettings) -> None:
    """Apply sign(x) log(1 + |x|) to distances, and a log to sizes, in place."""
    distances, sizes = features[..., :first_size], features[..., first_size:]
    np.copysign(np.log(1 + np.abs(distances)), distances, out=distances)
    sizes[...] = settings.size_rate * np.log(sizes + settings.size_offset)
    features.clip(-settings.max_feature, settings.max_feature, out=features)
    features[np.isnan(features)] = 0


def feature(windows: Windows, name: str) -> Floats:
    """Return one feature as it was before compression, by origin and step."""
    if name in FORECASTS:
        return windows.forecasts[..., FORECASTS.index(name)].astype(float)
    if name in OF_STEPS:
        place, first_size = OF_STEPS.index(name), layout.SIZES[0]
        values = windows.of_steps[..., place].astype(float)
    else:
        place, first_size = OF_ORIGINS.index(name), layout.ORIGIN_DISTANCES
        values = windows.of_origins[:, [place]].astype(float)
    if place >= first_size:
        return (
            np.exp(values / windows.settings.size_rate) - windows.settings.size_offset
        )
    return np.copysign(np.expm1(np.abs(values)), values)
