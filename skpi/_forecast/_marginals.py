"""The base of joint distributions, whose single rows are read from their marginals."""

from abc import abstractmethod

from skpi._core._typing import Floats, Ints
from skpi.distributions._base import Distribution, Purpose
from skpi.distributions._reading import (
    check_supported,
    crps_by_row,
    for_purpose,
    quantiles_at_z,
    subset,
)


class FromMarginals(Distribution):
    @property
    @abstractmethod
    def _marginals(self) -> Distribution: ...

    def __len__(self) -> int:
        return len(self._marginals)

    @property
    def mean(self) -> Floats:
        """The point forecast of each row. Those of totals add up exactly."""
        return self._marginals.mean

    def _at(self, z: Floats) -> Floats:
        return quantiles_at_z(self._marginals, z)

    def _take(self, rows: Ints) -> Distribution:
        return subset(self._marginals, rows)

    def _check_levels(self, levels: Floats) -> None:
        check_supported(self._marginals, levels)

    def _for(self, purpose: Purpose) -> Distribution:
        return for_purpose(self._marginals, purpose) if purpose == "interval" else self

    def _cdf(self, values: Floats) -> Floats:
        return self._marginals.cdf(values)

    def _pdf(self, values: Floats) -> Floats:
        return self._marginals.pdf(values)

    def _crps(self, y: Floats) -> Floats:
        return crps_by_row(self._marginals, y)
