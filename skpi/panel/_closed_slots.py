"""The times of the week at which a series is always closed, as a shop is on Sunday."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from skpi._core._limits import VALUES_PER_BLOCK
from skpi._core._typing import Bools, Ints
from skpi.panel._calendars import DAY, WEEK, wall_clock
from skpi.panel._panel import Panel, ranges

_FEWEST_WEEKS, _MOST_WEEKS = 3, 52  # opening hours that changed long ago are forgotten
_BY_CHANCE = 1e-6  # small enough for the slow sellers of a large panel


@dataclass(frozen=True)
class ClosedSlots:
    """`table` says for each series and time of the week whether it is closed then.

    A slot is closed if it has only ever been 0 or had no value, far more often than
    the series' other slots would make likely.
    """

    panel: Panel
    table: Bools

    @classmethod
    def find(cls, panel: Panel) -> Self | None:
        """Return None if there are none."""
        step = panel.calendar.duration
        if step is None or step > DAY or WEEK % step or (panel.values > 0).all():
            return None
        n_slots = int(WEEK // step)
        if panel.lengths.max() < _FEWEST_WEEKS * n_slots:
            return None
        size = max(VALUES_PER_BLOCK // max(n_slots, panel.lengths.max()), 1)
        blocks = np.split(np.arange(len(panel)), range(size, len(panel), size))
        table = np.vstack([_table(panel, series, n_slots) for series in blocks])
        return cls(panel, table) if table.any() else None

    def at(self, series: Ints, ticks: Ints) -> Bools:
        return self.table[series, _slots(self.panel, ticks, self.table.shape[1])]


def _table(panel: Panel, series: Ints, n_slots: int) -> Bools:
    lengths = panel.lengths[series].clip(max=_MOST_WEEKS * n_slots)
    values = panel.values[ranges(panel.last[series] - lengths + 1, lengths)]
    ticks = ranges(panel.ends[series] - lengths + 1, lengths)
    owners = np.arange(len(series)).repeat(lengths)
    cells = owners * n_slots + _slots(panel, ticks, n_slots)
    n_weeks, n_open, n_negative = (
        np.bincount(cells, counted, len(series) * n_slots).reshape(-1, n_slots)
        for counted in (None, values > 0, values < 0)
    )
    # Laplace's rule, for the chance of a 0 in a slot that is open.
    n_tries = (n_weeks * (n_open > 0)).sum(axis=1, keepdims=True)
    chance = (n_tries - n_open.sum(axis=1, keepdims=True) + 1) / (n_tries + 2)
    is_unlikely = (n_weeks >= _FEWEST_WEEKS) & (chance**n_weeks < _BY_CHANCE)
    # A series that is often negative is no amount, so has no 0 to stand for "closed".
    is_amount = n_negative.sum(axis=1) <= n_open.sum(axis=1) / 100
    is_amount &= n_open.any(axis=1)
    return is_unlikely & (n_open + n_negative == 0) & is_amount[:, None]


def _slots(panel: Panel, ticks: Ints, n_slots: int) -> Ints:
    """Number the times of the week, by the local clock."""
    first = ticks.min()
    clock = wall_clock(panel.calendar.to_times(np.arange(first, ticks.max() + 1)))
    return (clock % WEEK // (WEEK // n_slots))[ticks - first]
