"""Inverting a target transform, which may be undefined or explosive in the tails."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from skpi._core._saving import Versioned, cached
from skpi._core._silence import silenced
from skpi._core._typing import Floats, Ints
from skpi.distributions._base import DerivedDistribution, Distribution, Purpose
from skpi.distributions._limited import Limited

_GRID = np.arange(67) / 64  # from the anchor to a little past the farthest value
_REFINEMENTS = 8  # each narrows an edge 32 times, so to 1e-12 in all
_POLE_SEARCH_RANGES = 3  # of the transformed targets; a farther pole moves no mean
# The largest value that counts in a mean: times the largest target, or a row's median.
# That takes about 1% off the mean of 500 log-normal targets with a sigma of 1.5.
_TIMES_THE_EXTREME, _TIMES_THE_MEDIAN = 2, 5

Range = tuple[float, float]


class InverseTransform(Versioned):
    """A transformer's inverse, monotone and defined for every value.

    A bound can lie where no target maps to: below 0 for a square root, or past a
    power transform's pole. There the inverse changes direction, or is NaN. Such values
    are clipped to the interval around `anchor` on which it is finite and monotone.
    """

    limits = -np.inf, np.inf

    def __init__(self, transformer: Any, typical: Floats) -> None:
        """`typical` are transformed values, such as medians, some of them valid."""
        self.transformer = transformer
        targets = self._inverse(np.sort(typical))
        targets = targets[np.isfinite(targets)]
        # Transforming a target puts the anchor on the valid branch of the inverse.
        target = targets[len(targets) // 2] if len(targets) else 1.0
        nudged = target + 1e-6 * (abs(target) or 1)
        here, there = self._apply(transformer.transform, np.array([target, nudged]))
        self.anchor = float(here) if np.isfinite(here) else None
        self.is_decreasing = bool(there < here)

    def __call__(self, values: Floats) -> Floats:
        finite = values[np.isfinite(values)]
        if self.anchor is not None and finite.size:
            values = values.clip(self._edge(finite.min()), self._edge(finite.max()))
        return self._inverse(values).clip(*self.limits)

    def limit_poles(self, seen: Range | None) -> Range | None:
        """Cap outputs on the side of a nearby pole, and return the targets' range.

        `seen` is the range of the transformed training targets. Any mass at a pole
        makes the mean infinite, so outputs stop one range beyond the training targets.
        """
        if seen is None or self.anchor is None:
            return None
        low, high = np.sort(self(np.array(seen))).tolist()
        width = _POLE_SEARCH_RANGES * (seen[1] - seen[0])
        far = seen[0] - width, seen[1] + width
        edges = np.array([self._edge(each) for each in far])
        has_edge = (edges != far)[:: -1 if self.is_decreasing else 1]
        stops = np.where(has_edge, [2 * low - high, 2 * high - low], self.limits)
        self.limits = float(stops[0]), float(stops[1])
        return low, high

    @cached
    def _cached_edges(self) -> dict[bool, float]:
        return {}

    def _edge(self, far: float) -> float:
        """Return `far`, or the nearer point at which the inverse stops being valid."""
        assert self.anchor is not None
        is_upwards = bool(far > self.anchor)
        if is_upwards not in self._cached_edges:
            grid = self.anchor + (far - self.anchor) * _GRID
            if (n_valid := self._count_valid(grid, is_upwards)) == len(grid):
                return far
            for _ in range(_REFINEMENTS):
                ends = grid[max(n_valid - 2, 0)], grid[min(n_valid, len(grid) - 1)]
                grid = np.linspace(*ends, 65)
                if ends[0] * ends[1] <= 0:  # the commonest edge, so it is tried exactly
                    grid[np.abs(grid).argmin()] = 0
                n_valid = self._count_valid(grid, is_upwards)
            self._cached_edges[is_upwards] = float(grid[max(n_valid - 1, 0)])
        return (min if is_upwards else max)(far, self._cached_edges[is_upwards])

    def _count_valid(self, grid: Floats, is_upwards: bool) -> int:
        """Count the leading points at which the inverse is finite and monotone."""
        targets = self._inverse(grid) * (1 if is_upwards != self.is_decreasing else -1)
        is_valid = np.isfinite(targets)
        targets = np.where(is_valid, targets, 0)
        rounding = 4 * np.spacing(np.abs(targets))
        is_valid[1:] &= targets[1:] >= (targets - rounding)[:-1]
        return int(np.append(is_valid, False).argmin())

    def _inverse(self, values: Floats) -> Floats:
        return self._apply(self.transformer.inverse_transform, values)

    @staticmethod
    def _apply(function: Any, values: Floats) -> Floats:
        with silenced(), np.errstate(all="ignore"):  # it is probed out of its range
            column = function(values.reshape(-1, 1))
        return np.asarray(column, dtype=float).reshape(values.shape)


@dataclass(eq=False, repr=False)
class Winsorised(DerivedDistribution):
    """`base`, whose moments and totals take values beyond two limits as at them.

    A convex inverse, such as an exponential, magnifies a far tail that no data support
    until it decides the mean. Quantiles are left alone, so they keep any guarantee.
    """

    base: Distribution
    lows: Floats
    highs: Floats

    @classmethod
    def of(cls, base: Distribution, seen: Range) -> Self:
        """`seen` is the range of the training targets."""
        medians = base._at(np.zeros((1, 1)))[:, 0]
        lows = np.minimum(_TIMES_THE_EXTREME * seen[0], _TIMES_THE_MEDIAN * medians)
        highs = np.maximum(_TIMES_THE_EXTREME * seen[1], _TIMES_THE_MEDIAN * medians)
        # A tail that runs towards 0, and perhaps past it, has the other's room.
        lows = np.where(lows < 0, lows, -highs)
        result = cls(base, lows, np.where(highs > 0, highs, -lows))
        result._seed, result._clusters = base._seed, base._clusters
        result._shared_variance = base._shared_variance
        result._shared_df = base._shared_df
        return result

    @property
    def mean(self) -> Floats:
        return self._for("total")._integrated_mean()

    def _at(self, z: Floats) -> Floats:
        return self.base._at(z)

    def _atoms(self) -> tuple[Floats, Floats]:
        return self._for("total")._atoms()

    def _take(self, rows: Ints) -> Distribution:
        return Winsorised(self.base._take(rows), self.lows[rows], self.highs[rows])

    def _for(self, purpose: Purpose) -> Distribution:
        if purpose == "total":
            return Limited(self.base, self.lows, self.highs)
        return self.base._for(purpose)
