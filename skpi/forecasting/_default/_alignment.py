"""Moving all series towards the forecast of their sum.

A shift that all series share is lost in each one's noise, and plain in their sum.
"""

from dataclasses import dataclass, replace

import numpy as np

from skpi._core._saving import Versioned
from skpi._core._typing import Floats, Ints
from skpi.distributions._reading import spread
from skpi.forecasting._model import Model, required_horizon
from skpi.panel._panel import Panel, evenly_spaced, gather
from skpi.panel._scales import ErrorScale

_SHARE_OF_GAP = 0.75  # the sum's forecast errs too, so the gap is not closed
_FEWEST_SERIES = 10  # a sum of fewer is about as noisy as its parts
_MOST_SERIES = 2_000  # more do not change the sum's shape


@dataclass(frozen=True)
class Alignment(Versioned):
    """A shift for each step, in units of a row's spread, from one origin's tick."""

    tick: int
    shifts: Floats

    def at(self, ticks: Ints, horizon: int) -> Floats:
        return ((ticks == self.tick)[:, None] * self.shifts[:horizon]).ravel()


def align(model: Model, panel: Panel, most_history: int, half_trust: int) -> Alignment:
    """Compare the sum of the forecasts with the forecast of the sum, on one scale.

    With `half_trust` series, the sum counts half as much as with very many.
    """
    horizon = required_horizon(model)
    ticks, counts = np.unique(panel.ends, return_counts=True)
    tick = int(ticks[counts.argmax()])
    together = np.flatnonzero(panel.ends == tick)
    panel = panel.take(together[evenly_spaced(len(together), _MOST_SERIES)])
    span = min(most_history, int(np.median(panel.spread(panel.lengths))))
    recent = panel.window(panel.values, panel.last, span)
    scales = ErrorScale(panel, model.context.season_length).of(panel)
    whole = np.flatnonzero(~np.isnan(recent).any(axis=0) & (scales > 0))
    # With changing features, the sum's future ones are not known here.
    if len(whole) < _FEWEST_SERIES or panel.changing.shape[1]:
        return Alignment(tick, np.zeros(horizon))
    members, weights = panel.take(whole), 1 / scales[whole]
    first = members.take(np.array([0])).recent(span)
    no_features = gather(first.static, np.array([-1]))
    total = replace(first, values=recent[:, whole] @ weights, static=no_features)
    parts = model.distribution(members, members.last, horizon)
    mean = weights @ parts.mean.reshape(-1, horizon)
    unit = weights @ spread(parts).reshape(-1, horizon)
    share = _SHARE_OF_GAP * len(whole) / (len(whole) + half_trust)
    gap = model.mean(total, total.last, horizon)[0] - mean
    shifts = share * gap / np.maximum(unit, 1e-12)
    return Alignment(tick, shifts.clip(-1, 1))
