"""Any rows of a forecast, which need not be whole series: `forecast[rows]`."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from skpi._core._arguments import draw_seed
from skpi._core._limits import check_n_paths, check_size
from skpi._core._typing import Floats, Ints, Seed
from skpi._forecast._joint import Joint
from skpi._forecast._marginals import FromMarginals
from skpi._forecast._paths import (
    LimitedPaths,
    PathSource,
    ScaledPaths,
    SelectedPaths,
    SummedPaths,
)
from skpi._forecast._simulated import Simulated
from skpi.distributions import Distribution
from skpi.distributions._derived import Scaled
from skpi.distributions._limited import Limited
from skpi.distributions._sums import groups_of


@dataclass(eq=False, repr=False)
class JointRows(FromMarginals):
    """A distribution whose draws and totals follow a forecast's paths."""

    marginals: Distribution
    source: PathSource
    seed: int
    n_paths: int
    _index: pd.Index | None = None
    _library: str = "pandas"

    @classmethod
    def of(cls, joint: Joint) -> "JointRows":
        """Index the rows by id and time."""
        frame, schema = joint.labels.frame({}), joint.labels.schema
        keys = list(frame.columns[: frame.columns.get_loc("step")])
        index = frame.set_index(keys).index
        paths = joint.source, joint.seed, joint.n_paths
        return cls(joint.marginals, *paths, index, schema.library)

    @property
    def _marginals(self) -> Distribution:
        return self.marginals

    def sample(self, n: int, random_state: Seed = None) -> Floats:
        n = check_n_paths(n, "n")
        check_size(n * len(self), f"{n:,} draws", "Ask for fewer draws or rows.")
        seed = self.seed if random_state is None else draw_seed(random_state)
        return self.source.draw(np.arange(len(self)), n, seed).T

    def sum(self, by: Any = None) -> Distribution:
        table = None if self._index is None else self._index.to_frame(index=False)
        group, labels = groups_of(self._in_row_order(by, "by"), table, len(self))
        members = np.argsort(group, kind="stable")
        offsets = np.append(0, np.cumsum(np.bincount(group)))
        source = SummedPaths(self.source, members, offsets, np.zeros(len(labels)))
        mean = np.bincount(group, self.mean).astype(float)
        totals = Simulated(source, mean, self.n_paths, self.seed)
        index = None if by is None else labels
        return replace(self, marginals=totals, source=source, _index=index)

    def _selected(self, rows: Ints) -> Distribution:
        source = SelectedPaths(self.source, rows)
        return replace(self, marginals=self._take(rows), source=source)

    def _scaled(self, factors: Floats) -> Distribution:
        source = ScaledPaths(self.source, factors)
        return replace(self, marginals=Scaled(self.marginals, factors), source=source)

    def _limited(self, lows: Floats, highs: Floats) -> Distribution:
        marginals = Limited(self.marginals, lows, highs)
        source = LimitedPaths(self.source, lows, highs)
        return replace(self, marginals=marginals, source=source)
