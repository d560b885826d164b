"""The distribution of rows that are known only through their paths."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from skpi._core._saving import cached
from skpi._core._typing import Floats, Ints
from skpi._forecast._paths import PathSource, blocks
from skpi.distributions import Distribution, Samples
from skpi.distributions._reading import at_scores, crps_by_row, subset

_MOST_VALUES_KEPT = 25_000_000


@dataclass(eq=False, repr=False)
class Simulated(Distribution):
    """Draws paths on first use. Those too many to keep are drawn again when needed."""

    source: PathSource
    point: Floats
    n_paths: int
    seed: int
    rows: Ints | None = None

    def __len__(self) -> int:
        return len(self.point)

    @property
    def mean(self) -> Floats:
        return self.point.copy()

    def _at(self, z: Floats) -> Floats:
        return self._read(
            lambda part, rows: at_scores(part, z if len(z) == 1 else z[rows])
        )

    def _cdf(self, values: Floats) -> Floats:
        return self._read(lambda part, rows: part.cdf(values[rows]))

    def _crps(self, y: Floats) -> Floats:
        return self._read(lambda part, rows: crps_by_row(part, y[rows]))

    def _take(self, rows: Ints) -> Distribution:
        if "_cached_samples" in vars(self):
            return subset(self._cached_samples, rows)
        return replace(self, point=self.point[rows], rows=self._source_rows()[rows])

    def _read(self, reader: Callable[[Samples, slice], Floats]) -> Floats:
        if len(self) * self.n_paths <= _MOST_VALUES_KEPT:
            return reader(self._cached_samples, slice(None))
        rows = self._source_rows()
        parts = blocks(rows, self.n_paths)
        return np.concatenate(
            [reader(Samples(self._draw(rows[b]).T), b) for b in parts]
        )

    @cached
    def _cached_samples(self) -> Samples:
        rows = self._source_rows()
        draws = np.concatenate(
            [self._draw(rows[b]) for b in blocks(rows, self.n_paths)]
        )
        return Samples(draws.T, self.point)

    def _draw(self, rows: Ints) -> Floats:
        return self.source.draw(rows, self.n_paths, self.seed)

    def _source_rows(self) -> Ints:
        return np.arange(len(self)) if self.rows is None else self.rows
