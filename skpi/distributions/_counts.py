"""The negative binomial distribution, of counts that vary as a Poisson's or more."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betainc, ndtr

from skpi._core._extras import import_late
from skpi._core._typing import Floats, Ints
from skpi.distributions._base import Distribution

_SMALL_COUNTS = 40  # up to here, adding up probabilities is quicker than SciPy's search
_HIGHEST_LEVEL = 1 - 1e-12


@dataclass(eq=False, repr=False)
class NegativeBinomial(Distribution):
    """Counts with variance `mean * (1 + excess)`. As `excess` nears 0, a Poisson."""

    _mean: Floats
    excess: Floats

    @property
    def std(self) -> Floats:
        return np.sqrt(self._mean * (1 + self.excess))

    def _at(self, z: Floats) -> Floats:
        levels = np.minimum(ndtr(z), _HIGHEST_LEVEL) + np.zeros((len(self), 1))
        counts, below = np.zeros(levels.shape), self._masses().cumsum(axis=1)
        rows, columns = np.nonzero(levels > below[:, :1])
        for count in range(1, _SMALL_COUNTS):
            counts[rows, columns] = count
            is_higher = levels[rows, columns] > below[rows, count]
            rows, columns = rows[is_higher], columns[is_higher]
        if len(rows):
            size, chance = (each[rows] for each in self._parameters)
            nbinom = import_late("scipy.stats").nbinom
            counts[rows, columns] = nbinom.ppf(levels[rows, columns], size, chance)
        return counts

    def _atoms(self) -> tuple[Floats, Floats]:
        masses = self._masses()
        if masses.sum(axis=1).min() < 1 - 1e-9:
            return super()._atoms()
        return np.arange(_SMALL_COUNTS) + 0 * masses, masses

    def _take(self, rows: Ints) -> Distribution:
        return NegativeBinomial(self._mean[rows], self.excess[rows])

    def _cdf(self, values: Floats) -> Floats:
        size, chance = self._parameters
        below = betainc(size, np.floor(values).clip(0, 1e15) + 1, chance)
        return np.where(values < 0, 0, below)

    def _pdf(self, values: Floats) -> Floats:
        return self._cdf(values) - self._cdf(np.ceil(values) - 1)

    @property
    def _parameters(self) -> tuple[Floats, Floats]:
        """SciPy's n and p."""
        return np.maximum(self._mean / self.excess, 1e-300), 1 / (1 + self.excess)

    def _masses(self) -> Floats:
        """Return the probabilities of the small counts, each from the one before."""
        size, excess = self._parameters[0][:, None], self.excess[:, None]
        counts = np.arange(_SMALL_COUNTS - 1)
        ratios = (size + counts) / (counts + 1) * excess / (1 + excess)
        logs = np.hstack([-size * np.log1p(excess), np.log(ratios)])
        return np.exp(logs.cumsum(axis=1))
