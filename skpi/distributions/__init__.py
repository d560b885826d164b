"""Predictive distributions: one for each row, all read the same way."""

from skpi.distributions import _derived, _limited  # noqa: F401 (`_base` finds them by tag)
from skpi.distributions._base import Distribution
from skpi.distributions._grid import QuantileGrid
from skpi.distributions._parametric import Laplace, Normal, StudentT
from skpi.distributions._samples import Samples

__all__ = ["Distribution", "Laplace", "Normal", "QuantileGrid", "Samples", "StudentT"]
