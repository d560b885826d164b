"""A distribution between limits of each row's own: `Distribution.clip`."""

import numpy as np

from skpi._core._saving import cached
from skpi._core._typing import Floats, Ints
from skpi.distributions._base import (
    NODES_FOR_MOMENTS,
    DerivedDistribution,
    Distribution,
)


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
        for rows in self._chunks(NODES_FOR_MOMENTS):
            values, probabilities = self.base._take(rows)._atoms()
            limits = self.lows[rows, None], self.highs[rows, None]
            mean[rows] = _limited_mean(values, probabilities, mean[rows], *limits)
        return mean.clip(self.lows, self.highs)

    def _at(self, z: Floats) -> Floats:
        return self.base._at(z).clip(self.lows[:, None], self.highs[:, None])

    def _atoms(self) -> tuple[Floats, Floats]:
        values, probabilities = self.base._atoms()
        return values.clip(self.lows[:, None], self.highs[:, None]), probabilities

    def _take(self, rows: Ints) -> Distribution:
        return Limited(self.base._take(rows), self.lows[rows], self.highs[rows])

    def _cdf(self, values: Floats) -> Floats:
        outside = [values < self.lows, values >= self.highs]
        return np.select(outside, [0.0, 1.0], self.base._cdf(values))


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
