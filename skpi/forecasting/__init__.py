"""Forecasters, and the `Forecast` that they return."""

from skpi._forecast._forecast import Forecast
from skpi.forecasting._base import Forecaster
from skpi.forecasting._classical._arima import ARIMAForecaster
from skpi.forecasting._classical._lines import (
    DriftForecaster,
    MeanForecaster,
    TrendForecaster,
)
from skpi.forecasting._classical._prophet import ProphetForecaster
from skpi.forecasting._default._forecaster import IntervalForecaster
from skpi.forecasting._ensemble._forecaster import EnsembleForecaster
from skpi.forecasting._external._chronos import ChronosForecaster
from skpi.forecasting._external._forecaster import ExternalForecaster
from skpi.forecasting._naive import NaiveForecaster, SeasonalNaiveForecaster
from skpi.forecasting._reduction._forecaster import ReductionForecaster
from skpi.forecasting._wrappers._backtest import BacktestForecaster
from skpi.forecasting._wrappers._bootstrap import BootstrapForecaster
from skpi.forecasting._wrappers._box_cox import BoxCoxForecaster
from skpi.forecasting._wrappers._conformal import ConformalForecaster
from skpi.forecasting._wrappers._reconciled._forecaster import ReconciledForecaster
from skpi.forecasting._wrappers._stl import STLForecaster

__all__ = [
    "ARIMAForecaster",
    "BacktestForecaster",
    "BootstrapForecaster",
    "BoxCoxForecaster",
    "ChronosForecaster",
    "ConformalForecaster",
    "DriftForecaster",
    "EnsembleForecaster",
    "ExternalForecaster",
    "Forecast",
    "Forecaster",
    "IntervalForecaster",
    "MeanForecaster",
    "NaiveForecaster",
    "ProphetForecaster",
    "ReconciledForecaster",
    "ReductionForecaster",
    "STLForecaster",
    "SeasonalNaiveForecaster",
    "TrendForecaster",
]
