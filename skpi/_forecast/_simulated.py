"""The distribution of rows that are known only through their paths."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from skpi._core._saving import cached
from skpi._core._typing import Floats, Ints
from skpi._forecast._paths import MOST_VALUES_KEPT, PathSource, drawn_blocks
from skpi.distributions import Distribution, Samples
from skpi.distributions._reading import crps_by_row, quantiles_at_z, subset


@dataclass(eq=False, repr=False)
class Simulated(Distribution):
    """Draws paths on first use. Those too many to keep are drawn again when needed."""

    source: PathSource
    _mean: Floats
    n_paths: int
    seed: int
    rows: Ints | None = None

    def _at(self, z: Floats) -> Floats:
        return self._read(
            lambda part, at: quantiles_at_z(part, z if len(z) == 1 else z[at])
        )

    def _cdf(self, values: Floats) -> Floats:
        return self._read(lambda part, at: part.cdf(values[at]))

    def _crps(self, y: Floats) -> Floats:
        return self._read(lambda part, at: crps_by_row(part, y[at]))

    def _take(self, rows: Ints) -> Distribution:
        if "_cached_samples" in vars(self):
            return subset(self._cached_samples, rows)
        return replace(self, _mean=self._mean[rows], rows=self._source_rows()[rows])

    def _read(self, reader: Callable[[Samples, slice], Floats]) -> Floats:
        if len(self) * self.n_paths <= MOST_VALUES_KEPT:
            return reader(self._cached_samples, slice(None))
        return np.concatenate([reader(Samples(d.T), at) for at, d in self._draws()])

    @cached
    def _cached_samples(self) -> Samples:
        drawn = [draws for _, draws in self._draws()] or [np.empty((0, self.n_paths))]
        return Samples(np.vstack(drawn).T, self._mean)

    def _draws(self) -> Iterator[tuple[slice, Floats]]:
        return drawn_blocks(self.source, self._source_rows(), self.n_paths, self.seed)

    def _source_rows(self) -> Ints:
        return np.arange(len(self)) if self.rows is None else self.rows


def with_mean_of_paths(
    source: PathSource, n_rows: int, n_paths: int, seed: int
) -> Simulated:
    """Draw now, for rows whose mean does not follow from the means of their parts."""
    mean, kept = np.empty(n_rows), []
    for block, draws in drawn_blocks(source, np.arange(n_rows), n_paths, seed):
        # Clipped, or rounding could move the mean of equal paths off their value.
        mean[block] = draws.mean(axis=1).clip(draws.min(axis=1), draws.max(axis=1))
        if n_rows * n_paths <= MOST_VALUES_KEPT:
            kept.append(draws)
    simulated = Simulated(source, mean, n_paths, seed)
    if kept:
        vars(simulated)["_cached_samples"] = Samples(np.vstack(kept).T, mean)
    return simulated
