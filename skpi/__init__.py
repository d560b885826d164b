"""Prediction intervals for tables and time series, as scikit-learn estimators."""

from skpi import _migrations, diagnostics, distributed, distributions, metrics, plotting
from skpi.compose import (
    Pipeline,
    make_pipeline,
    predict_distribution,
    predict_interval,
    predict_quantiles,
)
from skpi.forecasting import (
    ARIMAForecaster,
    BacktestForecaster,
    BootstrapForecaster,
    BoxCoxForecaster,
    ChronosForecaster,
    ConformalForecaster,
    DriftForecaster,
    EnsembleForecaster,
    ExternalForecaster,
    Forecast,
    IntervalForecaster,
    MeanForecaster,
    NaiveForecaster,
    ProphetForecaster,
    ReconciledForecaster,
    ReductionForecaster,
    SeasonalNaiveForecaster,
    STLForecaster,
    TrendForecaster,
)
from skpi.model_selection import (
    RollingOriginSplit,
    backtest,
    evaluate,
    interval_scorer,
    permutation_importance,
)
from skpi.regression import (
    ConformalRegressor,
    IntervalRegressor,
    MeanVarianceRegressor,
    NeuralQuantileRegressor,
    QuantileIntervalRegressor,
    ResamplingConformalRegressor,
)

_migrations.install()

__version__ = "0.4.0"

__all__ = [
    "ARIMAForecaster",
    "BacktestForecaster",
    "BootstrapForecaster",
    "BoxCoxForecaster",
    "ChronosForecaster",
    "ConformalForecaster",
    "ConformalRegressor",
    "DriftForecaster",
    "EnsembleForecaster",
    "ExternalForecaster",
    "Forecast",
    "IntervalForecaster",
    "IntervalRegressor",
    "MeanForecaster",
    "MeanVarianceRegressor",
    "NaiveForecaster",
    "NeuralQuantileRegressor",
    "Pipeline",
    "ProphetForecaster",
    "QuantileIntervalRegressor",
    "ReconciledForecaster",
    "ReductionForecaster",
    "ResamplingConformalRegressor",
    "RollingOriginSplit",
    "STLForecaster",
    "SeasonalNaiveForecaster",
    "TrendForecaster",
    "backtest",
    "diagnostics",
    "distributed",
    "distributions",
    "evaluate",
    "interval_scorer",
    "make_pipeline",
    "metrics",
    "permutation_importance",
    "plotting",
    "predict_distribution",
    "predict_interval",
    "predict_quantiles",
]
