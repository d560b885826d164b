"""The values that each series' features have had, and how far past them to follow."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from skpi._core._saving import Versioned
from skpi._core._typing import Floats, Ints
from skpi.panel._panel import Panel

_ROUNDING = 1e-5  # standard deviations; the columns are in single precision


class Ranges(NamedTuple):
    """The (n_series, n_columns) extremes, on rows whose target is known."""

    low: Floats
    high: Floats

    @classmethod
    def of(cls, panel: Panel, columns: Floats) -> Self:
        """`columns` is (n_columns, n_slots)."""
        seen = np.where(np.isnan(panel.values), np.nan, columns)
        low = np.fmin.reduceat(seen, panel.offsets[:-1], axis=1)
        high = np.fmax.reduceat(seen, panel.offsets[:-1], axis=1)
        return cls(np.nan_to_num(low.T), np.nan_to_num(high.T))

    @property
    def spans(self) -> Floats:
        """The widest range that each column has had within one series."""
        return (self.high - self.low).max(axis=0)

    @property
    def usual(self) -> Floats:
        """Each series' nearest value to 0, which is the panel's usual one."""
        return np.clip(0, self.low, self.high)

    def take(self, series: Ints) -> Self:
        return type(self)(self.low[series], self.high[series])


@dataclass(frozen=True, eq=False)
class Limits(Versioned):
    """A value is known if it makes no wider a range than some series has had.

    Attributes
    ----------
    spans : array of shape (n_columns,)
        Those widest ranges.
    margin : float
        How many spans further an effect is followed. Trends need some room.
    most_widening : float
        The share by which an interval widens, for a value far past the known ones.
    """

    spans: Floats | float = 0.0
    margin: float = 0.5
    most_widening: float = 0.25

    def apply(self, ahead: Floats, own: Ranges) -> tuple[Floats, Floats]:
        """Clip (n_origins, k, n_columns) values, and give each row a width factor."""
        low, high = own.low[:, None], own.high[:, None]
        spans = np.maximum(self.spans, high - low)
        low, high, room = high - spans, low + spans, self.margin * spans
        excess = (np.abs(ahead - ahead.clip(low, high)) - _ROUNDING).clip(0)
        novelty = (excess / (excess + room + _ROUNDING)).max(axis=2, initial=0)
        return ahead.clip(low - room, high + room), 1 + self.most_widening * novelty
