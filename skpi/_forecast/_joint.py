"""The data behind a `Forecast`, which is what other layers work with."""

from dataclasses import dataclass, replace

import numpy as np

from skpi._core._saving import Versioned
from skpi._core._typing import Floats, Ints
from skpi._forecast._labels import Labels
from skpi._forecast._paths import PathSource, RunningPaths, SummedPaths, running_totals
from skpi._forecast._simulated import Simulated
from skpi.distributions import Distribution

DEFAULT_PATHS = 1_000  # puts a 90% interval's coverage within about a point


@dataclass(frozen=True, eq=False)
class Joint(Versioned):
    """Labelled rows, each row's own distribution, and the source of their paths."""

    labels: Labels
    marginals: Distribution
    source: PathSource
    seed: int
    n_paths: int = DEFAULT_PATHS

    def summed(
        self, labels: Labels, total_of: Ints, observed: Floats, progress: bool | None
    ) -> "Joint":
        """Add each row to the `observed` part of its total. A total of -1 is none."""
        n_left_out = np.count_nonzero(total_of < 0)
        members = np.argsort(total_of, kind="stable")[n_left_out:]
        offsets = np.append(0, np.cumsum(np.bincount(total_of[members])))
        source = SummedPaths(self.source, members, offsets, observed, progress)
        mean = observed + np.add.reduceat(self.marginals.mean[members], offsets[:-1])
        return self._simulated(labels, source, mean)

    def accumulated(self) -> "Joint":
        """Return each series' running totals, which no history leads up to."""
        future, past = self.labels.future, self.labels.past
        past = replace(past.take(np.arange(0)), lengths=0 * past.lengths)
        labels = replace(self.labels, past=past, preceding=None, following=None)
        mean = running_totals(self.marginals.mean, future.lengths)
        return self._simulated(labels, RunningPaths(self.source, future.offsets), mean)

    def _simulated(self, labels: Labels, source: PathSource, mean: Floats) -> "Joint":
        marginals = Simulated(source, mean, self.n_paths, self.seed)
        return Joint(labels, marginals, source, self.seed, self.n_paths)
