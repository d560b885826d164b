"""The past series that a new one is compared with, and the scale that they share."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from skpi._core._saving import Versioned
from skpi._core._typing import Bools, Floats, Ints
from skpi.panel._panel import Panel, evenly_spaced

_LAUNCHES_TO_STAND_ALONE = 20  # with fewer, series older than the data count too
_MOST_PEERS = 3_000  # a few seconds' work
_SALES_MISSED_BY_PADDING = 5  # so many were due, had the leading zeros been real
_MOST_RETURNS = 0.01  # so few negative values do not stop the rest from multiplying
_HEADROOM = float(np.log(4))  # with more, the tails of a few peers would set the mean
_GOLDEN_RATIO = (np.sqrt(5) - 1) / 2  # its multiples fill [0, 1) evenly


def launch_positions(panel: Panel) -> Ints:
    """Return each series' first slot, or its first sale if zeros only pad it."""
    is_sale = np.nan_to_num(panel.values) != 0
    n_sales = np.add.reduceat(is_sale, panel.offsets[:-1], dtype=np.intp)
    sales = np.append(np.flatnonzero(is_sale), len(is_sale))
    first_sale = sales[np.searchsorted(sales, panel.offsets[:-1])].clip(max=panel.last)
    rate = n_sales / (panel.steps_to_end(first_sale) + 1)
    is_padded = panel.steps_since_start(first_sale) * rate > _SALES_MISSED_BY_PADDING
    return np.where(is_padded, first_sale, panel.offsets[:-1])


def choose_peers(panel: Panel, n_values: int) -> Panel:
    """Return the first `n_values` values of the series that have so many.

    Series that are there on the first date were not launched then. They are cut at
    scattered dates, or that date's shocks would pass for the effects of age.
    """
    first = launch_positions(panel)
    is_launch = panel.ticks(first) > panel.starts.min()
    n_spare = panel.steps_to_end(first) - n_values + 1
    is_usable = n_spare >= 0
    if np.count_nonzero(is_launch & is_usable) >= _LAUNCHES_TO_STAND_ALONE:
        is_usable &= is_launch
    series = np.flatnonzero(is_usable)
    series = series[evenly_spaced(len(series), _MOST_PEERS)]
    first = first[series]
    if panel.calendar.duration is not None:  # numbered steps may count from a launch
        shares = np.arange(len(series)) * _GOLDEN_RATIO % 1 * ~is_launch[series]
        first = panel.latest_known()[first + (shares * n_spare[series]).astype(int)]
    return panel.cut(first, first + n_values - 1)


@dataclass(frozen=True)
class LogScale(Versioned):
    """`log(y + offset)`, or with no offset the values themselves. A call undoes it.

    Logs more than `headroom` over the `largest` seen are capped, so means are finite.
    """

    offset: float | None
    largest: float = np.inf
    headroom: float = float(np.log(100))

    @classmethod
    def of(cls, values: Floats) -> Self:
        known = values[~np.isnan(values)]
        if np.mean(known < 0) > _MOST_RETURNS or known.max() <= 0:
            return cls(None)
        # Beside zeros, a small sale sets the offset. For counts that is 1.
        offset = np.quantile(known[known > 0], 0.05) if known.min() <= 0 else 0
        return cls(float(offset), float(np.log(known.max() + offset)), _HEADROOM)

    def takes(self, panel: Panel) -> Bools:
        """Mark the series whose every value is on the scale."""
        if self.offset is None:
            return np.ones(len(panel), dtype=bool)
        lowest = np.fmin.reduceat(panel.values, panel.offsets[:-1])
        return lowest >= 0 if self.offset else lowest > 0

    def forward(self, values: Floats) -> Floats:
        return values if self.offset is None else np.log(values.clip(0) + self.offset)

    def __call__(self, values: Floats, centres: Floats) -> Floats:
        if self.offset is None:
            return values
        highest = np.maximum(centres, self.largest) + self.headroom
        return np.maximum(np.exp(np.minimum(values, highest)) - self.offset, 0)
