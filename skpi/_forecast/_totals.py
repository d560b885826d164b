"""Which rows of a forecast add up to which totals."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skpi._core._typing import Floats, Ints
from skpi._forecast._labels import Labels


class Totals(NamedTuple):
    """Total i is `observed[i]` plus the rows `members[offsets[i]:offsets[i + 1]]`.

    A peak is the largest of the same.
    """

    labels: Labels
    members: Ints
    offsets: Ints
    observed: Floats

    @classmethod
    def of(
        cls, parts: Labels, labels: Labels, total_of: Ints, observed: Floats
    ) -> "Totals":
        """Collect the rows of `parts` by their total, which is -1 for none."""
        members = np.argsort(total_of, kind="stable")[np.count_nonzero(total_of < 0) :]
        offsets = np.append(0, np.cumsum(np.bincount(total_of[members])))
        if parts.n_missed is not None:
            is_missed = np.logical_and.reduceat(parts.is_missed[members], offsets[:-1])
            series = labels.future.series[is_missed]
            n_missed = np.bincount(series, minlength=len(labels.ids))
            labels = replace(labels, n_missed=n_missed if is_missed.any() else None)
        return cls(labels, members, offsets, observed)
