"""Distributions made from others: shifted, clipped, transformed or joined."""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from skpi._core._arguments import check_bounds
from skpi._core._saving import Versioned
from skpi._core._typing import Bounds, Floats, Ints
from skpi.distributions._base import DerivedDistribution, Distribution, Purpose
from skpi.distributions._grid import QuantileGrid


class LocationScale(Distribution):
    """`loc + scale * shape`, where many rows may share one row of `shape`.

    Parameters
    ----------
    shape : Distribution
        Standardised errors, such as one row for each step or group.
    loc, scale : array of shape (n_rows,)
    which : array of shape (n_rows,), optional
        The row of `shape` behind each row. By default its only row, or row for row.
    scale_below : array of shape (n_rows,), optional
        Replaces `scale` where `shape` is negative, for skewed errors.
    mean : array of shape (n_rows,), optional
        Point predictions. By default `loc + scale * shape.mean`.
    """

    def __init__(
        self,
        shape: Distribution,
        loc: Floats,
        scale: ArrayLike = 1.0,
        which: Ints | None = None,
        scale_below: Floats | None = None,
        mean: Floats | None = None,
    ) -> None:
        self.shape = shape
        self.loc = loc
        self._scale = np.broadcast_to(np.asarray(scale, dtype=float), loc.shape)
        self.which = np.arange(len(loc)) % len(shape) if which is None else which
        self.scale_below = scale_below
        self._mean = (
            loc + self._scale * shape.mean[self.which] if mean is None else mean
        )

    def _at(self, z: Floats) -> Floats:
        if len(z) == 1 and len(self.shape) <= len(self):
            standard = self.shape._at(z)[self.which]
        elif isinstance(self.shape, QuantileGrid):
            standard = self.shape._rows_at(self.which, z)
        else:
            standard = self.shape._take(self.which)._at(z)
        scale = self._scale[:, None]
        if self.scale_below is not None:
            scale = np.where(standard < 0, self.scale_below[:, None], scale)
        values = scale * standard
        values += self.loc[:, None]  # in place, which spares a pass over many draws
        return values

    def _take(self, rows: Ints) -> Distribution:
        below = None if self.scale_below is None else self.scale_below[rows]
        loc, scale, which = self.loc[rows], self._scale[rows], self.which[rows]
        return LocationScale(self.shape, loc, scale, which, below, self._mean[rows])

    def _check_levels(self, levels: Floats) -> None:
        used = np.flatnonzero(np.bincount(self.which))
        self.shape._take(used)._check_levels(levels)

    def _for(self, purpose: Purpose) -> Distribution:
        result = copy(self)
        result.shape = self.shape._for(purpose)
        return result

    def _crps(self, y: Floats) -> Floats:
        if self.scale_below is not None or not self._scale.all():
            return super()._crps(y)
        standard = (y - self.loc) / self._scale
        return self._scale * self.shape._take(self.which)._crps(standard)


@dataclass(eq=False, repr=False)
class Clipped(DerivedDistribution):
    """`base`, with everything outside a range moved to its edge."""

    base: Distribution
    low: float
    high: float

    @property
    def mean(self) -> Floats:
        return np.clip(self.base.mean, self.low, self.high)

    def _at(self, z: Floats) -> Floats:
        return np.clip(self.base._at(z), self.low, self.high)

    def _atoms(self) -> tuple[Floats, Floats]:
        values, probabilities = self.base._atoms()
        return values.clip(self.low, self.high), probabilities

    def _take(self, rows: Ints) -> Distribution:
        return Clipped(self.base._take(rows), self.low, self.high)

    def _cdf(self, values: Floats) -> Floats:
        outside = [values < self.low, values >= self.high]
        return np.select(outside, [0.0, 1.0], self.base._cdf(values))


def stretched(rows: Distribution, factors: Floats) -> Distribution:
    """Multiply each row's distances from its mean."""
    return LocationScale(rows, rows.mean * (1 - factors), factors)


def clip(distribution: Distribution, bounds: Bounds) -> Distribution:
    """Keep a distribution inside a user's `bounds`."""
    if bounds is None:
        return distribution
    return Clipped(distribution, *check_bounds(bounds))


@dataclass(eq=False, repr=False)
class Scaled(DerivedDistribution):
    """`base` times a factor for each row, of either sign."""

    base: Distribution
    factors: Floats

    @property
    def mean(self) -> Floats:
        return self.factors * self.base.mean

    def _at(self, z: Floats) -> Floats:
        factors = self.factors[:, None]
        flipped = np.where(factors < 0, -z, z) if (factors < 0).any() else z
        return factors * self.base._at(flipped)

    @property
    def std(self) -> Floats:
        return np.abs(self.factors) * self.base.std

    def _atoms(self) -> tuple[Floats, Floats]:
        values, probabilities = self.base._atoms()
        return self.factors[:, None] * values, probabilities

    def _take(self, rows: Ints) -> Distribution:
        return Scaled(self.base._take(rows), self.factors[rows])

    def _cdf(self, values: Floats) -> Floats:
        signs = np.sign(self.factors)
        unscaled = values / np.where(signs == 0, 1, self.factors)
        # Nudged, so that a count times its price is not lost to rounding.
        nudged = unscaled * (1 + 1e-12 * signs * np.sign(unscaled))
        below = self.base._cdf(np.where((signs < 0) & (values == 0), -1e-300, nudged))
        return np.select([signs > 0, signs < 0], [below, 1 - below], values >= 0)


_ROWS_PER_BLOCK = 20_000


class Floor(Versioned):
    """The function of a `Transformed` that keeps each row above its own floor."""

    def __call__(self, values: Floats, floors: Floats) -> Floats:
        return np.maximum(values, floors)


class Transformed(DerivedDistribution):
    """`base` passed through a monotone function.

    Parameters
    ----------
    base : Distribution
    function : Versioned callable
        Called as `function(values, *columns)` on values of shape (n_rows, k).
    parameters : arrays of shape (n_rows,)
        Each row's own arguments, which `function` gets as columns.
    decreasing : bool, default=False
    mean : array of shape (n_rows,), optional
        Point predictions. By default the transformed values are integrated.
    """

    def __init__(
        self,
        base: Distribution,
        function: Callable[..., Floats],
        parameters: Sequence[Floats] = (),
        *,
        decreasing: bool = False,
        mean: Floats | None = None,
    ) -> None:
        self.base = base
        self.function = function
        self.parameters = tuple(parameters)
        self.decreasing = decreasing
        self.known_mean, self._seed = mean, base._seed
        self._shared_variance, self._shared_df = base._shared_variance, base._shared_df
        self._clusters = base._clusters

    @property
    def mean(self) -> Floats:
        known = self.known_mean
        return self._integrated_mean() if known is None else known.copy()

    def _at(self, z: Floats) -> Floats:
        values = self.base._at(-z if self.decreasing else z)
        return self.function(values, *(column[:, None] for column in self.parameters))

    def _take(self, rows: Ints) -> Distribution:
        return Transformed(
            self.base._take(rows),
            self.function,
            [column[rows] for column in self.parameters],
            decreasing=self.decreasing,
            mean=None if self.known_mean is None else self.known_mean[rows],
        )

    def _check_levels(self, levels: Floats) -> None:
        self.base._check_levels(1 - levels if self.decreasing else levels)


def floored_grid(levels: Floats, ordered: Floats, floors: Floats) -> Distribution:
    """Build a grid from sorted quantiles, with no copy, and floor each row."""
    mean = np.empty(len(ordered))
    grid = QuantileGrid(levels, ordered[:0])
    for start in range(0, len(ordered), _ROWS_PER_BLOCK):
        rows = slice(start, start + _ROWS_PER_BLOCK)
        part = QuantileGrid(levels, ordered[rows])
        part_mean, floored = part.mean, np.flatnonzero(part.values[:, 0] < floors[rows])
        part_mean[floored] = Transformed(
            part._take(floored), Floor(), [floors[rows][floored]]
        ).mean
        mean[rows] = np.maximum(part_mean, floors[rows])
    grid.values, grid._mean = ordered, mean
    return Transformed(grid, Floor(), [floors], mean=mean)


class Stacked(Distribution):
    """The rows of several distributions, one after another or picked by `order`."""

    def __init__(self, parts: Sequence[Distribution], order: Ints | None = None):
        self.parts = list(parts)
        self.order = np.arange(sum(map(len, parts))) if order is None else order

    def __len__(self) -> int:
        return len(self.order)

    @property
    def mean(self) -> Floats:
        return self._gathered(lambda part, rows: part.mean)

    def _at(self, z: Floats) -> Floats:
        def read(part: Distribution, rows: Ints) -> Floats:
            return part._at(z if len(z) == 1 else z[rows])

        return self._gathered(read, z.shape[1])

    def _take(self, rows: Ints) -> Distribution:
        return Stacked(self.parts, self.order[rows])

    def _check_levels(self, levels: Floats) -> None:
        for _, part in self._pieces():
            part._check_levels(levels)

    def _for(self, purpose: Purpose) -> Distribution:
        return Stacked([part._for(purpose) for part in self.parts], self.order)

    def _cdf(self, values: Floats) -> Floats:
        return self._gathered(lambda part, rows: part._cdf(values[rows]))

    def _pdf(self, values: Floats) -> Floats:
        return self._gathered(lambda part, rows: part._pdf(values[rows]))

    def _crps(self, y: Floats) -> Floats:
        return self._gathered(lambda part, rows: part._crps(y[rows]))

    def _gathered(self, read: Callable[..., Floats], *width: int) -> Floats:
        result = np.empty((len(self), *width))
        for rows, part in self._pieces():
            result[rows] = read(part, rows)
        return result

    def _pieces(self) -> Iterator[tuple[Ints, Distribution]]:
        offsets = np.cumsum([0, *map(len, self.parts)])
        owner = np.searchsorted(offsets, self.order, side="right") - 1
        for index in np.flatnonzero(np.bincount(owner)):
            rows = np.flatnonzero(owner == index)
            yield rows, self.parts[index]._take(self.order[rows] - offsets[index])


def stack_origins(
    parts: Sequence[Distribution], origins: Sequence[Ints], horizon: int
) -> Distribution:
    """Join parts that each hold `horizon` rows for some origins, in origin order."""
    place = np.argsort(np.concatenate(origins))
    return Stacked(parts, (place[:, None] * horizon + np.arange(horizon)).ravel())
