"""Moving all series towards the forecast of their sum.

A shift that all series share is lost in each one's noise, and plain in their sum.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from skpi._core._saving import Versioned
from skpi._core._typing import Floats, Ints
from skpi.distributions import Distribution
from skpi.distributions._reading import spread
from skpi.panel._panel import Panel, evenly_spaced, gather
from skpi.panel._scales import ErrorScale

_SHARE_OF_GAP = 0.75
_FEWEST_SERIES = 10
_MOST_SERIES = 2_000


@dataclass(frozen=True)
class Alignment(Versioned):
    """A shift for each step, in units of a row's spread, from one origin's tick."""

    tick: int
    shifts: Floats

    def at(self, ticks: Ints, horizon: int) -> Floats:
        return ((ticks == self.tick)[:, None] * self.shifts[:horizon]).ravel()


def align(
    panel: Panel,
    horizon: int,
    season: int,
    most_history: int,
    predict: Callable[[Panel], Distribution],
) -> Alignment:
    """Compare the sum of the forecasts with the forecast of the sum, on one scale."""
    ticks, counts = np.unique(panel.ends, return_counts=True)
    tick = int(ticks[counts.argmax()])
    together = np.flatnonzero(panel.ends == tick)
    panel = panel.take(together[evenly_spaced(len(together), _MOST_SERIES)])
    span = min(most_history, int(np.median(panel.lengths)))
    recent = panel.window(panel.values, panel.last, span)
    scales = ErrorScale(panel, season).of(panel)
    whole = np.flatnonzero(~np.isnan(recent).any(axis=0) & (scales > 0))
    # With changing features, the sum's future ones are not known here.
    if len(whole) < _FEWEST_SERIES or panel.changing.shape[1]:
        return Alignment(tick, np.zeros(horizon))
    members, weights = panel.take(whole), 1 / scales[whole]
    first = members.take(np.array([0])).recent(span)
    total = replace(
        first,
        values=recent[:, whole] @ weights,
        static=gather(first.static, np.array([-1])),
    )
    parts = predict(members)
    mean = weights @ parts.mean.reshape(-1, horizon)
    unit = weights @ spread(parts).reshape(-1, horizon)
    share = _SHARE_OF_GAP * len(whole) / (len(whole) + _FEWEST_SERIES)
    shifts = share * (predict(total).mean - mean) / np.maximum(unit, 1e-12)
    return Alignment(tick, shifts.clip(-1, 1))
