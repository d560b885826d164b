"""Conformity scores: what is read from a model, and how it is calibrated.

`read` gives a matrix with the point prediction in its first column. `calibrate` takes
that matrix for held-out rows, and `distribution` takes it and the means of new ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy.special import ndtri

from skpi._core._notes import warn_once
from skpi._core._saving import Versioned
from skpi._core._typing import Floats, Ints
from skpi.calibration._bias import clear_bias
from skpi.calibration._quantiles import effective_size
from skpi.calibration._ranks import ConformalScores
from skpi.distributions import Distribution, QuantileGrid
from skpi.distributions._base import Purpose
from skpi.distributions._derived import LocationScale
from skpi.distributions._numerical import FARTHEST_SCORE
from skpi.distributions._reading import (
    check_supported,
    for_purpose,
    quantiles_at_z,
    spread,
    subset,
)
from skpi.regression._frozen import distribution_of, mean_of

_MIN_RELATIVE_SPREAD = 1e-3  # a model may predict no spread, and still miss
_LEAST_PREDICTION = 1e-9  # of the mean one, so that a prediction of 0 can divide
_NEAR_ZERO = (
    "conformity_score='relative' takes errors as a share of the prediction, but the "
    "predictions reach or cross 0, where intervals shrink to nothing. Use a model that "
    "stays positive, such as one with a gamma loss, or the 'normalized' score."
)
_REMEDY = "Give more rows, hold out a larger share with cv, or ask for less coverage."
_POOL_REMEDY = ' With handle_unknown="pool", rare groups borrow from the others.'
_UNEVEN = "density_ratio is so uneven that too few rows count. Clip it, or give more."


class CalibrationRows(NamedTuple):
    """Each row's group and density ratio. With `has_pool`, the last label is all."""

    group: Ints
    labels: Sequence[str]
    ratios: Floats | None
    has_pool: bool

    def rank(self, scores: Floats, symmetric: bool = False) -> ConformalScores:
        weights = None if self.ratios is None else self._by_group(self.ratios)
        remedy = _REMEDY + _POOL_REMEDY * (len(self.labels) > 1 and not self.has_pool)
        ranks = ConformalScores(
            self._by_group(scores),
            symmetric=symmetric,
            labels=self.labels,
            remedy=remedy if weights is None else _UNEVEN,
            weights=weights,
            has_pool=self.has_pool,
        )
        if weights is not None:
            ranks.effective_sizes = np.array(list(map(effective_size, weights)))
        return ranks

    def biases(self, errors: Floats, units: Floats) -> Floats:
        """Return each group's mean error over its mean unit, if it is significant."""
        weights = units if self.ratios is None else units * self.ratios
        parts = self._by_group(errors / units), self._by_group(weights)
        return np.array(list(map(clear_bias, *parts)))

    def _by_group(self, values: Floats) -> list[Floats]:
        ordered = values[np.argsort(self.group, kind="stable")]
        parts = np.split(ordered, np.cumsum(np.bincount(self.group))[:-1])
        return parts + [values] * self.has_pool


@dataclass(eq=False)
class ResidualScore(Versioned):
    """The error, optionally over a predicted spread.

    Quantiles always come from signed errors, so that each holds on its own side. Unless
    `signed`, intervals come from their sizes, and so are symmetric.
    """

    signed: bool
    normalized: bool
    least_share: ClassVar[float] = _MIN_RELATIVE_SPREAD  # of the mean spread

    def read(self, model: Any, X: Any) -> Floats:
        if self.normalized:
            distribution = distribution_of(model, X)
            return np.column_stack([distribution.mean, spread(distribution)])
        mean = mean_of(model, X)
        return np.column_stack([mean, np.ones(len(mean))])

    def calibrate(self, outputs: Floats, y: Floats, rows: CalibrationRows) -> None:
        self.lowest_spread = float(outputs[:, 1].mean()) * self.least_share or 1.0
        errors = (y - outputs[:, 0]) / self._spread(outputs)
        self.ranks = rows.rank(errors)
        if not self.signed:
            self.ranks.absolute = rows.rank(np.abs(errors), symmetric=True)

    def distribution(
        self, outputs: Floats, mean: Floats, group: Ints, ratios: Floats | None
    ) -> Distribution:
        centre, spread = outputs[:, 0], self._spread(outputs)
        if ratios is None:
            return LocationScale(self.ranks, centre, spread, group, mean=mean)
        ranks = self.ranks.for_rows(group, ratios)
        return LocationScale(ranks, centre, spread, mean=mean)

    def units(self, outputs: Floats) -> Floats:
        """Return what a bias in each row's mean is proportional to."""
        return np.ones(len(outputs))

    def _spread(self, outputs: Floats) -> Floats:
        return np.maximum(outputs[:, 1], self.lowest_spread)


class RelativeScore(ResidualScore):
    """The signed error as a share of the prediction's size: MAPIE's gamma score."""

    least_share = _LEAST_PREDICTION

    def __init__(self) -> None:
        super().__init__(signed=True, normalized=False)

    def read(self, model: Any, X: Any) -> Floats:
        mean = mean_of(model, X)
        return np.column_stack([mean, np.abs(mean)])

    def calibrate(self, outputs: Floats, y: Floats, rows: CalibrationRows) -> None:
        if outputs[:, 0].min() <= 0 <= outputs[:, 0].max():
            warn_once([_NEAR_ZERO])
        super().calibrate(outputs, y, rows)

    def units(self, outputs: Floats) -> Floats:
        return self._spread(outputs)


class QuantileScore(Versioned):
    """Conformalised quantile regression (Romano, Patterson and Candès, 2019).

    Each fitted quantile is moved by the conformal quantile of how far the targets pass
    it: the paper's asymmetric form. Other levels are interpolated between those, at the
    conformal quantile of Φ⁻¹(PIT) on the held-out rows. `knots` holds the normal scores
    of the upper levels.
    """

    # For the lower side and the upper, by knot. Kept only under a density ratio.
    misses: Sequence[Sequence[ConformalScores]] = ()

    def __init__(self, coverages: Floats) -> None:
        self.knots = ndtri((1 + coverages) / 2)
        self.levels = np.concatenate([1 - coverages[::-1], [1], 1 + coverages]) / 2

    def read(self, model: Any, X: Any) -> Floats:
        distribution = distribution_of(model, X)
        quantiles = quantiles_at_z(distribution, ndtri(self.levels)[None])
        return np.column_stack([distribution.mean, quantiles])

    def calibrate(self, outputs: Floats, y: Floats, rows: CalibrationRows) -> None:
        lower, _, upper = self._pairs(outputs)
        sides = lower - y[:, None], y[:, None] - upper
        ranked = [[rows.rank(miss) for miss in side.T] for side in sides]
        self.corrections = self._at_knots(ranked)
        self.misses = () if rows.ratios is None else ranked
        grid = self._corrected(outputs, rows.group, rows.ratios)
        scores = ndtri(grid.cdf(y)).clip(-FARTHEST_SCORE, FARTHEST_SCORE)
        self.ranks = rows.rank(scores)

    def distribution(
        self, outputs: Floats, mean: Floats, group: Ints, ratios: Floats | None
    ) -> Distribution:
        grid = self._corrected(np.column_stack([mean, outputs[:, 1:]]), group, ratios)
        return _BetweenKnots(grid, self.ranks.for_rows(group, ratios), self.knots)

    def units(self, outputs: Floats) -> Floats:
        return np.ones(len(outputs))

    def _at_knots(self, misses: Sequence[Sequence[ConformalScores]]) -> Floats:
        """Return corrections of shape (2, n_rows, n_knots)."""
        knots = self.knots[:, None, None]
        found = np.array([np.hstack([*map(quantiles_at_z, s, knots)]) for s in misses])
        # With too few rows for each side, the larger miss of the two bounds both.
        return np.where(
            misses[0][0].is_beyond(self.knots[None]), found.max(axis=0), found
        )

    def _pairs(self, outputs: Floats) -> tuple[Floats, Floats, Floats]:
        """Split into lower bounds, the median and upper bounds, innermost first."""
        middle = len(self.knots) + 1
        lower, upper = outputs[:, middle - 1 : 0 : -1], outputs[:, middle + 1 :]
        return lower, outputs[:, [middle]], upper

    def _corrected(
        self, outputs: Floats, group: Ints, ratios: Floats | None
    ) -> QuantileGrid:
        corrections = self.corrections[:, group]
        if ratios is not None:
            corrections = self._at_knots(
                [[m.for_rows(group, ratios) for m in side] for side in self.misses]
            )
        lower, median, upper = self._pairs(outputs)
        lower, upper = lower - corrections[0], upper + corrections[1]
        # Crossing is mended only by widening, which keeps the guarantee.
        midpoint = (lower[:, :1] + upper[:, :1]) / 2
        lower = np.minimum.accumulate(np.minimum(lower, midpoint), axis=1)
        upper = np.maximum.accumulate(np.maximum(upper, midpoint), axis=1)
        median = np.clip(median, lower[:, :1], upper[:, :1])
        values = np.hstack([lower[:, ::-1], median, upper])
        return QuantileGrid(self.levels, values, mean=outputs[:, 0])


@dataclass(eq=False, repr=False)
class _BetweenKnots(Distribution):
    """`grid`, with levels remapped by `ranks`, but never across one of the `knots`."""

    grid: Distribution
    ranks: Distribution
    knots: Floats

    def __len__(self) -> int:
        return len(self.grid)

    @property
    def mean(self) -> Floats:
        return self.grid.mean

    def _at(self, z: Floats) -> Floats:
        knots = np.concatenate([-self.knots[::-1], self.knots])
        edges = np.concatenate([[-np.inf], knots, [np.inf]])
        below = edges[np.searchsorted(knots, z + 1e-9)]
        above = edges[np.searchsorted(knots, z - 1e-9) + 1]
        place = np.clip(quantiles_at_z(self.ranks, z), below, above)
        return quantiles_at_z(self.grid, place)

    def _take(self, rows: Ints) -> Distribution:
        return _BetweenKnots(
            subset(self.grid, rows), subset(self.ranks, rows), self.knots
        )

    def _check_levels(self, levels: Floats) -> None:
        check_supported(self.ranks, levels)

    def _for(self, purpose: Purpose) -> Distribution:
        return replace(self, ranks=for_purpose(self.ranks, purpose))
