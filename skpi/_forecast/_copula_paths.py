"""Paths from each row's own distribution and a model's past errors."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from skpi._core._saving import cached
from skpi._core._typing import Floats, Ints
from skpi._forecast._paths import PathSource, whole_horizons
from skpi._hindcasts._copula import Copula, Dependence
from skpi.distributions import Distribution
from skpi.distributions._reading import quantiles_at_z, subset
from skpi.panel._panel import Panel

_SALTS_PER_NESTING = 1_009  # a prime, so that nested joins do not meet on one salt


@dataclass(frozen=True, eq=False)
class CopulaPaths(PathSource):
    """Each row's own distribution, at levels that move together as past errors did.

    `panel` is the forecast series' history, on the scale of those errors. `copula` is
    given if it was estimated already, and `ticks` if only those origins may count.
    """

    dependence: Dependence
    panel: Panel
    horizon: int
    distribution: Distribution
    copula: Copula | None = None
    ticks: Ints | None = None
    salt: int = 0

    def draw(self, rows: Ints, n_paths: int, seed: int) -> Floats:
        order, values, start = np.argsort(rows), np.empty((len(rows), n_paths)), 0
        for part in self.draw_in_parts(rows[order], n_paths, seed):
            values[order[start : start + len(part)]] = part
            start += len(part)
        return values

    def draw_in_parts(self, rows: Ints, n_paths: int, seed: int) -> Iterator[Floats]:
        """Each few series go from scores to values while in the CPU's cache."""
        series, places = whole_horizons(rows, self.horizon, n_paths)
        part = self.panel.take(series)
        owners, steps = np.divmod(places, self.horizon)
        for some, scores in self._cached_copula.scores(part, n_paths, seed, self.salt):
            here = slice(*np.searchsorted(owners, [some.start, some.stop]))
            z = scores[owners[here] - some.start, steps[here]]
            yield quantiles_at_z(subset(self.distribution, rows[here]), z)

    def history(self) -> Ints:
        return self._cached_copula.table.ticks

    def coupled(self, ticks: Ints, salt: int) -> PathSource:
        return replace(self, ticks=ticks, salt=self.salt * _SALTS_PER_NESTING + salt)

    @cached
    def _cached_copula(self) -> Copula:
        copula = self.copula or self.dependence.copula()
        return copula if self.ticks is None else copula.at(self.ticks)
