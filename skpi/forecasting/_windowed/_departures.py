"""Series that mostly hold one value, and how often and how far they depart from it."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from skpi._core._saving import Versioned
from skpi._core._typing import Bools, Floats, Ints
from skpi.panel._panel import Panel


@dataclass(frozen=True)
class DepartureRule(Versioned):
    """Which windows count as mostly one value.

    Attributes
    ----------
    width, min_values : int
        The values read, and the fewest known ones, since fewer may be equal by chance.
    max_correlation : float
        Departures that follow each other more than this are a pattern, or a shift.
    outlier_ratio : float
        So many times the third largest is a wrong reading, and no large order.
    """

    width: int = 192
    min_values: int = 12
    max_correlation: float = 0.5
    outlier_ratio: float = 30.0


class Departures(NamedTuple):
    """The windows of the origins that qualify, which are at `places` among all.

    Attributes
    ----------
    usual : array of shape (n, 1)
        The value that more than half of a window holds.
    gaps : array of shape (n, width)
        The values less the usual one, oldest first, and NaN where unknown.
    """

    places: Ints
    usual: Floats
    gaps: Floats

    @classmethod
    def find(
        cls,
        panel: Panel,
        origins: Ints,
        rule: DepartureRule,
        season: int,
        first_sale: float = 0,
    ) -> Self:
        """Leave out constant windows, and those whose departures have a pattern.

        A young series with only zeros is taken to have begun with `first_sale`.
        """
        windows = panel.window(panel.values, origins, rule.width).T
        n_known = (~np.isnan(windows)).sum(axis=1)
        if first_sale:
            ages = panel.steps_since_start(origins) + 1
            is_unsold = (ages < rule.width) & ((windows == 0).sum(axis=1) == n_known)
            windows[is_unsold, -ages[is_unsold] - 1] = first_sale
        medians = np.take_along_axis(np.sort(windows), n_known[:, None] // 2, axis=1)
        n_usual = (windows == medians).sum(axis=1)
        places = np.flatnonzero((2 * n_usual > n_known) & (n_known >= rule.min_values))
        usual = medians[places]
        gaps = _without_outliers(windows[places] - usual, usual, rule.outlier_ratio)
        departs, known = np.abs(gaps) > 0, ~np.isnan(gaps)
        kept = departs.any(axis=1)
        for lag in {1, min(season, rule.width - 1)}:
            kept &= _correlation(departs, known, lag) <= rule.max_correlation
        return cls(places[kept], usual[kept], gaps[kept])

    def take(self, rows: Ints) -> Self:
        return type(self)(self.places[rows], self.usual[rows], self.gaps[rows])

    @property
    def sizes(self) -> Floats:
        """The mean size of a departure."""
        return np.nansum(np.abs(self.gaps), axis=1) / self._departs.sum(axis=1)

    def chances(self, decay: float) -> tuple[Floats, Floats]:
        """Return the exponentially weighted share of departures, and its variance."""
        weights = ~np.isnan(self.gaps) * decay ** np.arange(self.gaps.shape[1])[::-1]
        weights /= weights.sum(axis=1, keepdims=True)
        chances = (weights * self._departs).sum(axis=1)
        return chances, chances * (1 - chances) * (weights**2).sum(axis=1)

    @property
    def means(self) -> Floats:
        """The windows' means, as a column."""
        return self.usual + np.nanmean(self.gaps, axis=1, keepdims=True)

    def quantiles(self, chances: Floats, moves: Floats, levels: Floats) -> Floats:
        """Return a row for each of (n, horizon) moves of the mean.

        Departures get `chances` in all, and as much more as makes up the move.
        """
        side = np.sign(self.means - self.usual)
        extra = side * (moves / self.sizes[:, None]).clip(-1, 1)
        chances = (chances[:, None] + extra).clip(1e-9)
        each = (chances / self._departs.sum(axis=1)[:, None]).repeat(len(levels), 1)
        levels = np.tile(levels, moves.shape[1])
        gaps = _exceeded(self.gaps, each, 1 - levels)
        gaps -= _exceeded(-self.gaps, each, levels)
        return (self.usual + gaps).reshape(moves.size, -1)

    @property
    def _departs(self) -> Bools:
        return np.abs(self.gaps) > 0


def _without_outliers(gaps: Floats, usual: Floats, ratio: float) -> Floats:
    """Blank one or two departures that dwarf the others, and the usual value too."""
    largest = np.sort(np.nan_to_num(np.abs(gaps)))[:, -3:]
    # A usual value of 0 has no size, so there the smaller of two departures stands in.
    least = np.where(largest > 0, largest, np.inf).min(axis=1, keepdims=True)
    ordinary = np.where(
        usual == 0, least, np.maximum(largest[:, :1], np.abs(usual) / 10)
    )
    return np.where(np.abs(gaps) > ratio * ordinary, np.nan, gaps)


def _correlation(departs: Bools, known: Bools, lag: int) -> Floats:
    """Return the autocorrelation at `lag` of whether a value departs."""
    chance = departs.sum(axis=1) / known.sum(axis=1)
    n_again = (departs[:, lag:] & departs[:, :-lag]).sum(axis=1)
    n_tries = (known[:, lag:] & departs[:, :-lag]).sum(axis=1) + 1
    return (n_again / n_tries - chance) / (1 - chance)


def _exceeded(gaps: Floats, chance_of_each: Floats, tails: Floats) -> Floats:
    """Return the positive gaps that are exceeded with the chances in `tails`, or 0."""
    count = (gaps > 0).sum(axis=1, keepdims=True)
    ordered, last = -np.sort(-np.where(gaps > 0, gaps, 0)), (count - 1).clip(0)
    ranks = tails / chance_of_each  # the largest gap is at a half, the next at 1.5
    places = (ranks - 0.5).clip(0, last)
    outer = np.take_along_axis(ordered, low := places.astype(int), axis=1)
    inner = np.take_along_axis(ordered, np.minimum(low + 1, last), axis=1)
    values = outer + (places - low) * (inner - outer)
    # Past the largest the tail is exponential, with the mean excess over the least.
    excess = ordered.sum(axis=1, keepdims=True) / count.clip(1)
    excess -= np.take_along_axis(ordered, last, axis=1)
    values += excess * np.log(0.5 / ranks).clip(0)
    return np.where((ranks < count) & (tails < 0.5), values, 0)
