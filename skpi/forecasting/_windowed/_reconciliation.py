"""Top-down reconciliation: moving series towards the forecasts of their sums.

A change that many series share is lost in each one's noise, and clear in their sum.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from skpi._core._saving import Versioned
from skpi._core._typing import Floats, Ints
from skpi._hindcasts._direct_width import DirectWidth
from skpi.calibration._shares import shrinkage_weight
from skpi.distributions import Distribution
from skpi.distributions._reading import subset
from skpi.distributions._shifting import LARGEST_SHIFT, UnitShift
from skpi.panel._panel import Panel, evenly_spaced, gather
from skpi.panel._scales import ErrorScale

_SHARE_OF_GAP = 0.85  # the sum's forecast errs too, so the gap is not closed
_FEWEST_SERIES = 10  # a sum of fewer is about as noisy as its parts
_PRIOR_SERIES = 2  # one series alone is its own sum, and ten show a season
_MOST_SERIES = 2_000  # more do not change the sum's shape
_MOST_GROUPS = 100  # of a static feature; each costs a forecast
_SHARE_OF_GROUPS = 0.7  # beside that of the sum of all series
_TINY = 1e-100  # keeps a sum with no spread from dividing by 0

Predict = Callable[[Panel, Ints, int], Distribution]


@dataclass(frozen=True, eq=False)
class Reconciliation(Versioned, tag="Alignment"):
    """Shifts for each step, in units of a row's spread, from one origin's tick.

    Attributes
    ----------
    shifts : array of shape (horizon,)
        Towards the sum of all series.
    by_group : dict
        For some static features, a frame with the shifts towards each value's sum.
    direct_width : DirectWidth, optional
        Of the sum of all series, for the copula.
    is_additive : bool
        Whether shifts are added to the learner's quantiles, as in release 0.2.
    """

    tick: int
    shifts: Floats
    by_group: dict[Any, pd.DataFrame] = field(default_factory=dict)
    share_of_groups: float = _SHARE_OF_GROUPS
    direct_width: DirectWidth | None = None
    is_additive: bool = False

    def at(self, panel: Panel, origins: Ints, horizon: int) -> Floats:
        """Average the shifts of the sums that each origin's series is part of."""
        shifts = np.tile(self.shifts, (len(panel), 1))
        for name, table in self.by_group.items():
            rows = table.index.get_indexer(panel.static[name])
            # An unknown group's -1 picks the last row, that of all series.
            of_groups = np.vstack([table, self.shifts])[rows]
            shifts += (
                (of_groups - self.shifts) * self.share_of_groups / len(self.by_group)
            )
        shifts = np.pad(shifts, [(0, 0), (0, max(horizon - len(self.shifts), 0))])
        is_at_tick = (panel.ticks(origins) == self.tick)[:, None]
        return (is_at_tick * shifts[panel.series_of(origins), :horizon]).ravel()


class Members(NamedTuple):
    """Series that vary and end at `tick`, with (n_series, span) `recent` values."""

    tick: int
    panel: Panel
    recent: Floats
    scales: Floats

    @classmethod
    def of(cls, panel: Panel, season_length: int, most_history: int) -> Self:
        ticks, counts = np.unique(panel.ends, return_counts=True)
        tick = int(ticks[counts.argmax()])
        together = np.flatnonzero(panel.ends == tick)
        panel = panel.take(together[evenly_spaced(len(together), _MOST_SERIES)])
        span = min(most_history, int(np.median(panel.repeat_by_series(panel.lengths))))
        recent = panel.window(panel.values, panel.last, span).T
        scales = ErrorScale(panel, season_length).of(panel)
        whole = np.flatnonzero(~np.isnan(recent).any(axis=1) & (scales > 0))
        return cls(tick, panel.take(whole), recent[whole], scales[whole])

    @property
    def can_be_summed(self) -> bool:
        """With dynamic features, a sum's future ones are not known here."""
        return len(self.panel) >= _FEWEST_SERIES and not self.panel.dynamic.shape[1]

    def sums(self, weights: Floats) -> Panel:
        """Return a series for each row of (n_sums, n_series) weights."""
        n_sums = len(weights)
        sums = self.panel.take(np.zeros(n_sums, dtype=int)).recent(self.recent.shape[1])
        no_features = gather(sums.static, np.full(n_sums, -1))
        return replace(sums, values=(weights @ self.recent).ravel(), static=no_features)


def reconcile(
    predict_series: Predict,
    predict_sums: Predict,
    members: Members,
    horizon: int,
) -> Reconciliation:
    """Close most of the gaps to the sum of all series, and to those of groups."""
    if not members.can_be_summed:
        return Reconciliation(members.tick, np.zeros(horizon))
    panel, groups = members.panel, _groups(members.panel.static)
    belongs = np.vstack([np.ones(len(panel)), *(table.T for table in groups.values())])
    sums = members.sums(belongs)
    series = predict_series(panel, panel.last, horizon)
    direct = predict_sums(sums, sums.last, horizon)
    gaps = direct.mean.reshape(-1, horizon) - belongs @ series.mean.reshape(-1, horizon)
    spreads = UnitShift.of(series).sizes.reshape(-1, horizon)
    units = belongs @ spreads + _TINY
    # A sum that one large series dominates tells nothing new.
    n_others = (units**2 / (belongs @ spreads**2 + _TINY**2) - 1).clip(0)
    shares = _SHARE_OF_GAP * shrinkage_weight(n_others, _PRIOR_SERIES)
    shifts = (shares * gaps / units).clip(-LARGEST_SHIFT, LARGEST_SHIFT)
    by_group, rows = {}, slice(0, 1)
    for name, table in groups.items():
        rows = slice(rows.stop, rows.stop + table.shape[1])
        by_group[name] = pd.DataFrame(shifts[rows], table.columns)
    width = DirectWidth.of(panel.ids, series, subset(direct, np.arange(horizon)))
    return Reconciliation(members.tick, shifts[0], by_group, direct_width=width)


def _groups(static: pd.DataFrame) -> dict[Any, pd.DataFrame]:
    """Mark the series of each group, for the features that split them into a few."""
    most = min(len(static) // 2, _MOST_GROUPS)
    return {
        name: pd.get_dummies(column.astype(object))
        for name, column in static.items()
        if 1 < column.nunique() <= most
    }
