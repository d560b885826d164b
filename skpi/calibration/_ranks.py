"""Conformal quantiles: order statistics with the finite-sample correction."""

from collections.abc import Sequence
from copy import copy
from typing import Self

import numpy as np
from scipy.special import ndtr

from skpi._core._typing import Floats, Ints
from skpi.distributions import Distribution

# Keeps a product such as 20 * 0.95 from rounding up to the next rank.
_SLACK = 1e-12


def conformal_rank(n_scores: int | Ints, level: float | Floats) -> Ints:
    """Return ceil((n + 1) * level). Above n, no finite bound has that level."""
    return np.ceil((n_scores + 1) * (level - _SLACK)).astype(np.intp)


def scores_needed(level: float) -> int:
    """Return the fewest scores whose conformal rank at `level` exists."""
    return int(np.ceil((level - _SLACK) / (1 - level + _SLACK)))


class ConformalScores(Distribution):
    """The errors that conformal ranks imply, one row for each group of scores.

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
        A weight of at most 1 for each score. The new row counts as 1.
    """

    def __init__(
        self,
        scores: Sequence[Floats],
        *,
        symmetric: bool,
        labels: Sequence[str],
        remedy: str,
        weights: Sequence[Floats] | None = None,
    ) -> None:
        self.symmetric = symmetric
        self.labels = list(labels)
        self.remedy = remedy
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

    def _at(self, z: Floats) -> Floats:
        start = self.offsets[self.group, None]
        stop = self.offsets[self.group + 1, None]
        level = self._score_level(ndtr(np.abs(z)))
        from_top = (z < 0) & (not self.symmetric)
        if self.cumulative is None:
            rank = conformal_rank(stop - start, level)
            index = np.where(from_top, stop - rank, start + rank - 1)
        else:
            before, after = self.cumulative[start], self.cumulative[stop]
            mass = (after - before + 1) * (level - _SLACK)
            index = np.where(
                from_top,
                np.searchsorted(self.cumulative, after - mass, side="right") - 1,
                np.searchsorted(self.cumulative, before + mass) - 1,
            )
        # Draws and probabilities reach past the last rank; they stop at the extreme.
        values = self.scores[np.clip(index, start, stop - 1)]
        return np.sign(z) * values if self.symmetric else values

    def _take(self, rows: Ints) -> Self:
        taken = copy(self)
        taken.group = self.group[rows]
        return taken

    def _check_levels(self, levels: Floats) -> None:
        outermost = float(np.maximum(levels, 1 - levels).max())
        level = float(self._score_level(np.array(outermost)))
        weighted, totals = self.cumulative is not None, self.offsets
        totals = totals if self.cumulative is None else self.cumulative[totals]
        counts = np.diff(totals)[self.group]
        if len(self) and (counts.min() + 1) * (level - _SLACK) > counts.min():
            raise ValueError(
                f"A coverage of {2 * outermost - 1:.6g} (quantile {outermost:.6g}) "
                f"needs at least {scores_needed(level)} calibration scores, but there "
                f"are {counts.min():.4g}{' by weight' * weighted}"
                f"{self.labels[self.group[counts.argmin()]]}. {self.remedy}"
            )

    def _score_level(self, upper_level: Floats) -> Floats:
        return 2 * upper_level - 1 if self.symmetric else upper_level
