"""The data behind a `Forecast`, which is what other layers work with."""

from dataclasses import dataclass, replace

import numpy as np

from skpi._core._limits import check_n_paths
from skpi._core._saving import Versioned
from skpi._core._typing import Bools, Floats, Ints
from skpi._forecast._labels import Labels
from skpi._forecast._paths import (
    LimitedPaths,
    PathSource,
    PeakPaths,
    RunningPaths,
    ScaledPaths,
    SelectedPaths,
    SummedPaths,
    running_totals,
)
from skpi._forecast._simulated import Simulated, with_mean_of_paths
from skpi._forecast._totals import Totals
from skpi.distributions import Distribution
from skpi.distributions._derived import Scaled
from skpi.distributions._limited import Limited
from skpi.distributions._reading import subset
from skpi.distributions._whole import NEAREST, WholeNumbers

DEFAULT_PATHS = 1_000  # puts a 90% interval's coverage within about a point


@dataclass(frozen=True, eq=False)
class Joint(Versioned):
    """Labelled rows, their marginal distributions, and the source of their paths."""

    labels: Labels
    marginals: Distribution
    source: PathSource
    seed: int
    n_paths: int = DEFAULT_PATHS
    is_whole: bool = False  # whether the values are counts

    def without_missed(self) -> "Joint":
        """Return the rows that users see."""
        if self.labels.n_missed is None:
            return self
        rows, labels = ~self.labels.is_missed, self.labels.without_missed()
        if self.labels.has_ended.any():
            labels = labels.take(np.flatnonzero(~self.labels.has_ended))
        return self.at_rows(labels, np.flatnonzero(rows))

    def zero_unless(self, is_kept: Bools) -> "Joint":
        factors = is_kept.astype(float)
        marginals = Scaled(self.marginals, factors)
        source = ScaledPaths(self.source, factors)
        return replace(self, marginals=marginals, source=source)

    def with_paths(self, n_paths: int | None) -> "Joint":
        if n_paths is None:
            return self
        return replace(self, n_paths=check_n_paths(n_paths))

    def selected(self, series: Ints) -> "Joint":
        labels = replace(self.labels.take(series), first_time=self.labels.start)
        return self.at_rows(labels, self.labels.future.rows_of(series))

    def scaled(self, factors: Floats, past_factors: Floats) -> "Joint":
        past = self.labels.past
        assert past.values is not None
        values = np.where(past.values == 0, 0, past.values * past_factors)
        return replace(
            self,
            labels=replace(self.labels, past=replace(past, values=values)),
            marginals=Scaled(self.marginals, factors),
            source=ScaledPaths(self.source, factors),
            is_whole=False,
        )

    def limited(
        self, lows: tuple[Floats, Floats], highs: tuple[Floats, Floats]
    ) -> "Joint":
        """Each pair holds the limits of the future and of the past."""
        past, ahead = self.labels.past, np.array([lows[0], highs[0]])
        assert past.values is not None
        values = past.values.clip(lows[1], highs[1])
        return replace(
            self,
            labels=replace(self.labels, past=replace(past, values=values)),
            marginals=Limited(self.marginals, *ahead),
            source=LimitedPaths(self.source, *ahead),
            is_whole=self.is_whole and bool((ahead == np.floor(ahead)).all()),
        )

    def summed(self, totals: Totals, progress: bool | None) -> "Joint":
        labels, members, offsets, observed = totals
        source = SummedPaths(self.source, members, offsets, observed, progress)
        mean = observed + np.add.reduceat(self.marginals.mean[members], offsets[:-1])
        return self._simulated(labels, source, mean)

    def peaks(self, totals: Totals) -> "Joint":
        labels, members, offsets, observed = totals
        source = PeakPaths(self.source, members, offsets, observed)
        drawn = with_mean_of_paths(source, len(observed), self.n_paths, self.seed)
        return replace(self, labels=labels, source=source).with_marginals(drawn)

    def accumulated(self) -> "Joint":
        """Return each series' running totals, with an empty history."""
        future, past = replace(self.labels.future, features=None), self.labels.past
        past = replace(past.take(np.arange(0)), lengths=0 * past.lengths)
        undated = replace(self.labels, preceding=None, following=None)
        labels = replace(undated, future=future, past=past)
        mean = running_totals(self.marginals.mean, future.lengths)
        return self._simulated(labels, RunningPaths(self.source, future.offsets), mean)

    def with_marginals(self, drawn: Distribution) -> "Joint":
        """Take quantiles that interpolate between paths, and keep counts whole."""
        marginals = WholeNumbers(drawn, shift=NEAREST) if self.is_whole else drawn
        return replace(self, marginals=marginals)

    def _simulated(self, labels: Labels, source: PathSource, mean: Floats) -> "Joint":
        drawn = Simulated(source, mean, self.n_paths, self.seed)
        return replace(self, labels=labels, source=source).with_marginals(drawn)

    def at_rows(self, labels: Labels, rows: Ints) -> "Joint":
        marginals, source = (
            subset(self.marginals, rows),
            SelectedPaths(self.source, rows),
        )
        return replace(self, labels=labels, marginals=marginals, source=source)
