"""A distribution between limits of each row's own: `Distribution.clip`."""

import numpy as np
from scipy.special import ndtri

from skpi._core._arguments import check_bounds
from skpi._core._saving import cached
from skpi._core._typing import Bools, Bounds, Floats, Ints
from skpi.distributions._base import (
    NODES_FOR_MOMENTS,
    DerivedDistribution,
    Distribution,
)
from skpi.distributions._derived import Floor, Scaled, Transformed, clip
from skpi.distributions._numerical import FARTHEST_SCORE

_EXTREMES = np.array([[-FARTHEST_SCORE, FARTHEST_SCORE]])
_EVEN_SCORES = ndtri((np.arange(25) + 0.5) / 25)[None]
_COARSE_SCORES = np.linspace(-4, 4, 41)[None]  # good to 0.2% of the spread
_MOST_SHRINKING = 0.5  # or a forecast of 0 would leave no chance of anything else


def within(rows: Distribution, bounds: Bounds) -> Distribution:
    """Keep a forecast inside `bounds`, with the mean that its paths then have."""
    if bounds is None or not rows._has_quantiles:
        return clip(rows, bounds)
    return Bounded(rows, *(np.full(len(rows), end) for end in check_bounds(bounds)))


def never_negative(rows: Distribution, is_floored: Bools) -> Distribution:
    """Put a floor of 0 under the marked rows, and keep their means.

    The floor alone would raise every total, so the rest shrinks to make up for it.
    """
    if not (is_floored.any() and rows._has_quantiles):
        return rows
    factors = np.ones(len(rows))
    crossing = np.flatnonzero(is_floored & (rows._at(_EVEN_SCORES[:, :1])[:, 0] < 0))
    if len(crossing):
        values = rows._take(crossing)._at(_EVEN_SCORES)
        above = values.clip(0).sum(axis=1)
        shares = values.sum(axis=1) / np.where(above > 0, above, np.inf)
        factors[crossing] = np.nan_to_num(shares, nan=1).clip(_MOST_SHRINKING, 1)
    floors = np.where(is_floored, 0, -np.inf)
    mean = np.maximum(rows.mean, floors)
    return Transformed(Scaled(rows, factors), Floor(), [floors], mean=mean)


class Limited(DerivedDistribution):
    """`base`, with what lies outside a row's limits moved onto them.

    `Clipped` only keeps a point prediction in range. This integrates the mean anew.
    """

    def __init__(self, base: Distribution, lows: Floats, highs: Floats) -> None:
        if (is_crossed := lows > highs).any():
            row = is_crossed.argmax()
            raise ValueError(
                f"lower must not exceed upper, but at position {row} they are "
                f"{lows[row]:g} and {highs[row]:g}."
            )
        self.base, self.lows, self.highs = base, lows, highs

    @property
    def mean(self) -> Floats:
        return self._cached_mean.copy()

    @cached
    def _cached_mean(self) -> Floats:
        mean = self.base.mean.copy()
        for chunk in self._chunks(NODES_FOR_MOMENTS):
            lowest, highest = self.base._take(chunk)._at(_EXTREMES).T
            rows = chunk[(lowest < self.lows[chunk]) | (highest > self.highs[chunk])]
            if not len(rows):
                continue
            values, probabilities = self._nodes(self.base._take(rows))
            limits = self.lows[rows, None], self.highs[rows, None]
            mean[rows] = _limited_mean(values, probabilities, mean[rows], *limits)
        return mean.clip(self.lows, self.highs)

    def _nodes(self, part: Distribution) -> tuple[Floats, Floats]:
        return part._atoms()

    def _at(self, z: Floats) -> Floats:
        return self.base._at(z).clip(self.lows[:, None], self.highs[:, None])

    def _atoms(self) -> tuple[Floats, Floats]:
        values, probabilities = self.base._atoms()
        return values.clip(self.lows[:, None], self.highs[:, None]), probabilities

    def _take(self, rows: Ints) -> Distribution:
        return type(self)(self.base._take(rows), self.lows[rows], self.highs[rows])

    def _cdf(self, values: Floats) -> Floats:
        outside = [values < self.lows, values >= self.highs]
        return np.select(outside, [0.0, 1.0], self.base._cdf(values))


class Bounded(Limited):
    """Integrates on fewer nodes, since a forecast may have millions of rows."""

    def _nodes(self, part: Distribution) -> tuple[Floats, Floats]:
        densities = np.exp(-(_COARSE_SCORES**2) / 2)
        return part._at(_COARSE_SCORES), densities / densities.sum()


def _limited_mean(
    values: Floats, probabilities: Floats, mean: Floats, lows: Floats, highs: Floats
) -> Floats:
    """Return the mean of the clipped values, in keeping with the model's own `mean`.

    That differs a little from the mean of the values. The gap is shared out by their
    size, so that the layers below and above any limit add up to the whole.
    """
    gap = mean - (values * probabilities).sum(axis=1)
    sizes = np.abs(values) * probabilities
    sizes = np.where(sizes.any(axis=1, keepdims=True), sizes, probabilities)
    is_inside = (values >= lows) & (values < highs)
    share = (sizes * is_inside).sum(axis=1) / sizes.sum(axis=1)
    return (values.clip(lows, highs) * probabilities).sum(axis=1) + share * gap
