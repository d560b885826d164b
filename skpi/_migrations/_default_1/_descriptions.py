"""Scale-free descriptions of a window and of each step after it.

Signed distances go through asinh and sizes through a log, so that all lie near 0. The
small factors only bring each to a similar range, and the decays set how far it looks.
"""

from itertools import pairwise

import numpy as np

from skpi._core._typing import Floats
from skpi._migrations._default_1._averages import average, mean_change, slope
from skpi._migrations._default_1._candidates import Candidates

LARGEST_FEATURE = 6  # clipped here, so that an odd window stays near what was trained


def describe(candidates: Candidates) -> Floats:
    """Return one row of features for each window and step."""
    by_window, by_step = (_tidy(part(candidates)) for part in (_of_windows, _of_steps))
    by_window = by_window.repeat(candidates.steps.shape[1], axis=0)
    return np.hstack([by_window, by_step.reshape(len(by_window), -1)])


def _of_windows(candidates: Candidates) -> Floats:
    window = candidates.window
    recent, bank, slow, fast = window.recent, window.smoothers, window.slow, window.fast
    seasonal, weekly = window.seasonal_changes, window.weekly_changes
    flattened = window.recent_without_week
    surprises = window.changes - candidates.drift
    variance = average(surprises**2, 1, 0) + 1e-6
    heights = recent - bank.level
    trends = candidates.drift, candidates.slope, slope(recent, 0.9), bank.trend
    distances = [
        heights[:, -8:],
        *(
            average(heights[:, -far:-near])
            for near, far in pairwise((8, 12, 18, 26, 40, 64))
        ),
        *(
            extreme.reduce(part, axis=1, keepdims=True)
            for extreme in (np.fmax, np.fmin)
            for part in (heights, window.changes)
        ),
        *(3 * trend for trend in trends),
        average(seasonal, fast),
        average(seasonal, slow),
        seasonal[:, -2:],
        weekly[:, -1:],
        average(weekly, fast),
        flattened[:, -1:] - average(flattened, slow),
        average(surprises * surprises**2) / variance**1.5,  # skew
    ]
    sizes = [
        *(mean_change(recent, lag, 0.97) for lag in (1, 2, 4, 8, 16)),
        *(average(np.abs(window.changes), decay) for decay in (0.6, 0.85, 1)),
        *(
            average(np.abs(part - average(part, slow)), slow)
            for part in (seasonal, recent, flattened)
        ),
        bank.error,
        bank.errors[:, [1, 6, 11]],
        np.sqrt(variance),
        window.step_size,
        average(np.abs(seasonal), fast),
        mean_change(seasonal, 1, slow),
        average(np.abs(weekly), slow),
    ]
    repeats = (np.diff(window.x[:, -recent.shape[1] :]) == 0) + 0 * window.changes
    others = [
        2 * average(surprises[:, 1:] * surprises[:, :-1]) / variance,  # autocorrelation
        2 * average(np.sign(window.changes), 0.95),
        2 * bank.gain - 1,
        2 * bank.trend_share,
        window.season_kept,
        2 * window.week_kept,
        window.is_multiplicative,
        window.is_nonnegative,
        window.is_flat,
        3 / window.count,  # the length itself would let a model memorise the time
        3 * average(window.is_zero, 0.97),
        2 * average(window.is_zero, 0.7),
        2 * average(repeats, 0.9),
        _height(bank.level - window.zero),
    ]
    signed, positive = np.hstack(distances), np.hstack(sizes)
    return np.hstack([np.arcsinh(signed), _log(positive), *others])


def _of_steps(candidates: Candidates) -> Floats:
    window, steps, ahead = candidates.window, candidates.steps, candidates.ahead
    baseline, level = candidates.baseline, window.smoothers.level
    seasons, weeks = candidates.seasons_ago, candidates.weeks_ago
    distances = [
        baseline,
        candidates.reseasoned(level) - level,
        window.at_season(window.season_disagreement, steps),
        seasons[1] - baseline,
        seasons[2] - baseline,
        *(
            window.cycles_ago(window.adjusted, steps + shift, window.season, 1) - level
            for shift in (-1, 1)
        ),
    ]
    sizes = [
        window.at_season(window.seasonal_spread, steps),
        np.abs(seasons[0] - seasons[1]),
        np.abs(weeks[0] - weeks[1]),
        candidates.offsets.std(axis=-1),
    ]
    others = [
        np.log(ahead) - 1.5,
        np.sqrt(ahead) / 2 - 1,
        1 / ahead,
        steps % window.season == 0,
        np.log(candidates.multiplier),
        np.isnan(seasons[1]),
        _height(baseline - window.zero),
    ]
    signed = np.dstack([candidates.offsets, *distances])
    return np.dstack([np.arcsinh(signed), _log(np.dstack(sizes)), *others])


def _log(sizes: Floats) -> Floats:
    return 0.7 * np.log(sizes + 0.02)


def _height(above_zero: Floats) -> Floats:
    return np.arcsinh(above_zero.clip(-300, 300)) / 2 - 1


def _tidy(features: Floats) -> Floats:
    features = features.astype(np.float32).clip(-LARGEST_FEATURE, LARGEST_FEATURE)
    features[np.isnan(features)] = 0
    return features
