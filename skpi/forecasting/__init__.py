"""Forecasters, and the `Forecast` that they return."""

from skpi.forecasting._arima import ARIMAForecaster
from skpi.forecasting._base import Forecaster
from skpi.forecasting._benchmarks import (
    DriftForecaster,
    MeanForecaster,
    NaiveForecaster,
    SeasonalNaiveForecaster,
    TrendForecaster,
)
from skpi.forecasting._bootstrap import BootstrapForecaster
from skpi.forecasting._box_cox import BoxCoxForecaster
from skpi.forecasting._conformal import ConformalForecaster
from skpi.forecasting._empirical import BacktestForecaster
from skpi.forecasting._forecast import Forecast
from skpi.forecasting._interval import IntervalForecaster
from skpi.forecasting._prophet import ProphetForecaster
from skpi.forecasting._reduction import ReductionForecaster
from skpi.forecasting._stl import STLForecaster

__all__ = [
    "ARIMAForecaster",
    "BacktestForecaster",
    "BootstrapForecaster",
    "BoxCoxForecaster",
    "ConformalForecaster",
    "DriftForecaster",
    "Forecast",
    "Forecaster",
    "IntervalForecaster",
    "MeanForecaster",
    "NaiveForecaster",
    "ProphetForecaster",
    "ReductionForecaster",
    "STLForecaster",
    "SeasonalNaiveForecaster",
    "TrendForecaster",
]
