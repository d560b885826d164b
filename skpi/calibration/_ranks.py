"""Conformal quantiles: order statistics with the finite-sample correction."""

from collections.abc import Sequence
from copy import copy
from typing import Self

import numpy as np
from scipy.special import ndtr

from skpi._core._arguments import join_some
from skpi._core._notes import warn_once
from skpi._core._typing import Bools, Floats, Ints
from skpi.distributions._base import Distribution, Purpose

# Keeps a product such as 20 * 0.95 from rounding up to the next rank.
_RANK_TOLERANCE = 1e-12
_POOLED = (
    "There are too few calibration rows for a {}{}. Those rows use the scores of all "
    "groups, which do not guarantee their coverage."
)


def conformal_rank(n_scores: int | Ints, level: float | Floats) -> Ints:
    """Return ceil((n + 1) * level). Above n, no finite bound has that level."""
    return np.ceil((n_scores + 1) * (level - _RANK_TOLERANCE)).astype(np.intp)


def scores_needed(level: float) -> int:
    """Return the fewest scores whose conformal rank at `level` exists."""
    return int(np.ceil((level - _RANK_TOLERANCE) / (1 - level + _RANK_TOLERANCE)))


class ConformalScores(Distribution):
    """The error distribution given by conformal quantiles, with a row for each group.

    Parameters
    ----------
    scores : list of 1-D arrays
        Each group's scores.
    symmetric : bool
        True for absolute errors, which bound both sides at once. False for signed
        errors, which bound each side at half the miscoverage.
    labels : list of str
        How a message refers to each group, such as " at step 3". May be "".
    remedy : str
        What a user should do about too few scores.
    weights : list of 1-D arrays, optional
        A weight for each score. A test row weighs 1, unless `for_rows` sets it.
    has_pool : bool, default=False
        Whether the last group holds all scores, and serves the others at levels for
        which they have too few.

    Attributes
    ----------
    absolute : ConformalScores, optional
        Beside signed errors, their sizes, from which intervals are then read.
    mirrors : bool
        Whether it serves an interval. A level that has too few signed errors for each
        side then takes the largest absolute error, which needs half as many.
    """

    absolute: "ConformalScores | None" = None
    mirrors = False
    has_pool = False
    test_weights: Floats | None = None
    effective_sizes: Floats | None = None

    def __init__(
        self,
        scores: Sequence[Floats],
        *,
        symmetric: bool,
        labels: Sequence[str],
        remedy: str,
        weights: Sequence[Floats] | None = None,
        has_pool: bool = False,
    ) -> None:
        self.symmetric = symmetric
        self.labels = list(labels)
        self.remedy, self.has_pool = remedy, has_pool
        self.group = np.arange(len(scores))
        self.offsets = np.cumsum([0, *map(len, scores)])
        self.cumulative: Floats | None = None
        if weights is None:
            self.scores = np.concatenate([np.sort(group) for group in scores])
        else:
            flat = np.concatenate(scores)
            order = np.lexsort((flat, np.repeat(self.group, np.diff(self.offsets))))
            self.scores = flat[order]
            self.cumulative = np.append(0, np.cumsum(np.concatenate(weights)[order]))

    def __len__(self) -> int:
        return len(self.group)

    @property
    def mean(self) -> Floats:
        """Zero: calibration leaves the model's point prediction where it is."""
        return np.zeros(len(self))

    def for_rows(self, group: Ints, test_weights: Floats | None = None) -> Self:
        """Return a distribution for each test row, given its group and its weight."""
        rows = copy(self)
        rows.group, rows.test_weights = self.group[group], test_weights
        return rows

    def _for(self, purpose: Purpose) -> Distribution:
        if purpose != "interval" or self.symmetric:
            return self
        if self.absolute is not None:
            return self.absolute.for_rows(self.group, self.test_weights)
        result = copy(self)
        result.mirrors = self.cumulative is None  # under weights, that has no proof
        return result

    def is_beyond(self, z: Floats) -> Bools:
        """Mark the rows and normal scores for which there are too few scores."""
        return self._ranked(self.group, z)[1]

    def _at(self, z: Floats) -> Floats:
        values, is_beyond = self._ranked(self.group, z)
        if self.has_pool and is_beyond.any():
            pooled = self._ranked(np.full(len(self), len(self.labels) - 1), z)[0]
            is_further = np.sign(z) * (pooled - values) > 0
            values = np.where(is_beyond & is_further, pooled, values)
        return values

    def _ranked(self, group: Ints, z: Floats) -> tuple[Floats, Bools]:
        """Return conformal quantiles, and whether each rank exceeds the sample."""
        start, stop = self.offsets[group, None], self.offsets[group + 1, None]
        level = ndtr(np.abs(z))
        level = 2 * level - 1 if self.symmetric else level
        from_top = (z < 0) & (not self.symmetric)
        if self.cumulative is None:
            rank = conformal_rank(stop - start, level)
            index = np.where(from_top, stop - rank, start + rank - 1)
        else:
            before, after = self.cumulative[start], self.cumulative[stop]
            mass = (after - before + self._new_row_weights()[:, None]) * (
                level - _RANK_TOLERANCE
            )
            index = np.where(
                from_top,
                np.searchsorted(self.cumulative, after - mass, side="right") - 1,
                np.searchsorted(self.cumulative, before + mass) - 1,
            )
        # `sample` and `cdf` ask for ranks above n, which get the extreme score.
        values = self.scores[np.clip(index, start, stop - 1)]
        is_beyond = np.where(from_top, index < start, index >= stop)
        if self.mirrors:
            largest = np.maximum(-self.scores[start], self.scores[stop - 1])
            values = np.where(is_beyond, np.sign(z) * largest, values)
        return np.sign(z) * values if self.symmetric else values, is_beyond

    def _new_row_weights(self) -> Floats:
        return np.ones(len(self)) if self.test_weights is None else self.test_weights

    def _take(self, rows: Ints) -> Self:
        weights = None if self.test_weights is None else self.test_weights[rows]
        return self.for_rows(rows, weights)

    def _check_levels(self, levels: Floats) -> None:
        outermost = float(np.maximum(levels, 1 - levels).max())
        level = 2 * outermost - 1 if self.symmetric or self.mirrors else outermost
        asked = f"coverage of {2 * outermost - 1:.6g} (quantile {outermost:.6g})"
        weighted, totals = self.cumulative is not None, self.offsets
        totals = np.diff(totals if self.cumulative is None else self.cumulative[totals])
        counts = totals if self.effective_sizes is None else self.effective_sizes
        group, is_too_small = (
            self.group,
            (counts + 1) * (level - _RANK_TOLERANCE) > counts,
        )
        if self.has_pool and not is_too_small[-1] and is_too_small[group].any():
            names = [self.labels[g] for g in np.unique(group[is_too_small[group]])]
            warn_once([_POOLED.format(asked, join_some(names, ","))])
            group = np.where(is_too_small[group], len(counts) - 1, group)
        if is_too_small[group].any():
            fewest = group[counts[group].argmin()]
            raise ValueError(
                f"A {asked} needs at least {scores_needed(level)} calibration scores, "
                f"but there are {counts[fewest]:.4g}{' by weight' * weighted}"
                f"{self.labels[fewest]}. {self.remedy}"
            )
        if self.test_weights is not None:
            is_heavy = (totals[group] + self.test_weights) * level > totals[group]
            _check_heavy_rows(is_heavy, asked, level)


def _check_heavy_rows(is_heavy: Bools, asked: str, level: float) -> None:
    """Warn or refuse where a test row's weight makes its conformal bound infinite."""
    found = (
        f"density_ratio is so uneven that too few calibration rows count for a {asked} "
        f"in {is_heavy.sum()} of {len(is_heavy)} rows"
    )
    if is_heavy.sum() > (1 - level) * len(is_heavy):
        raise ValueError(f"{found}. Clip it, or calibrate on more rows like these.")
    if is_heavy.any():
        warn_once([f"{found}. Those stop at the largest score, with no guarantee."])
