"""Which series cannot go below 0, as far as their history tells."""

import numpy as np

from skpi._core._typing import Bools, Floats, Ints
from skpi.panel._panel import Panel

_WINDOW, _FEWEST_VALUES = 64, 8
_STRAYS = 0.01  # the share of negative values that may be returns or slips
_FALLEN_TO = 0.6  # of a window's first value: at that pace, 0 is under two windows off
_STEADY = 0.1  # the most variance that a line may leave, for a fall to be steady


def floors_at(panel: Panel, origins: Ints, keeps_sign: bool) -> Floats:
    """Return 0 where a series may have a floor and has kept to it lately, else -inf."""
    if not keeps_sign:
        return np.full(len(origins), -np.inf)
    floored = may_have_floor(panel, origins)
    if (panel.values < 0).any():
        doubtful = np.flatnonzero(floored & ~panel.never_negative(origins))
        recent = panel.window(panel.values, origins[doubtful], _WINDOW)
        floored[doubtful] = ~(recent < 0).any(axis=0)
    return np.where(floored, 0, -np.inf)


def may_have_floor(panel: Panel, origins: Ints) -> Bools:
    """Mark the series that are hardly ever negative, and are not heading through 0.

    Counts, and series that have been at 0, are never heading through it.
    """
    floored = np.ones(len(origins), dtype=bool)
    if (is_negative := panel.values < 0).any():
        n_negative = panel.sums_up_to(1.0 * is_negative, origins)
        floored = n_negative <= _STRAYS * (panel.steps_since_start(origins) + 1)
    starts = np.maximum(origins - _WINDOW + 1, panel.offsets[panel.series_of(origins)])
    now = panel.values[origins]
    is_falling = floored & (now > 0) & (now < _FALLEN_TO * panel.values[starts])
    is_falling &= origins - starts + 1 >= _FEWEST_VALUES
    if len(falling := np.flatnonzero(is_falling)):
        floored[falling] = ~_heads_through_zero(panel, origins[falling])
    return floored


def _heads_through_zero(panel: Panel, origins: Ints) -> Bools:
    """Say where a fall to a new low is steady, and does not slow as a decay would."""
    values = panel.window(panel.values, origins, _WINDOW)
    left = _left_by_a_line(values)
    logs = np.log(np.where(values > 0, values, np.nan))
    heads = (left < _STEADY) & (left < _left_by_a_line(logs))
    for place in np.flatnonzero(heads):
        origin = origins[place]
        history = panel.values[panel.offsets[panel.series_of(origin)] : origin + 1]
        earlier = history[:-_WINDOW]
        is_count = not np.nan_to_num(history % 1).any()
        has_been_lower = (earlier < history[-1]).any() or (history == 0).any()
        heads[place] = not (is_count or has_been_lower)
    return heads


def _left_by_a_line(values: Floats) -> Floats:
    """Return 1 - R² of each column against time."""
    times = np.arange(len(values))[:, None] + 0 * values
    times, values = (each - np.nanmean(each, axis=0) for each in (times, values))
    squares = np.nansum(times**2, axis=0) * np.nansum(values**2, axis=0)
    return 1 - np.nansum(times * values, axis=0) ** 2 / squares
