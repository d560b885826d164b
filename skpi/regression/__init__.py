"""Interval regressors for tables."""

from skpi.regression._boosting import BoostingRegressor
from skpi.regression._conformal import ConformalRegressor
from skpi.regression._interval import IntervalRegressor
from skpi.regression._mean_variance import MeanVarianceRegressor
from skpi.regression._neural import NeuralQuantileRegressor
from skpi.regression._quantile import QuantileIntervalRegressor
from skpi.regression._resampling import ResamplingConformalRegressor

__all__ = [
    "BoostingRegressor",
    "ConformalRegressor",
    "IntervalRegressor",
    "MeanVarianceRegressor",
    "NeuralQuantileRegressor",
    "QuantileIntervalRegressor",
    "ResamplingConformalRegressor",
]
