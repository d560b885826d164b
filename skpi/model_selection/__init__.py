"""Splitting by time, scoring intervals, and backtests."""

from skpi.model_selection._backtest import backtest
from skpi.model_selection._cross_val import cross_val_predict
from skpi.model_selection._evaluate import evaluate
from skpi.model_selection._importance import permutation_importance
from skpi.model_selection._result import BacktestResult
from skpi.model_selection._scorer import interval_scorer
from skpi.model_selection._split import RollingOriginSplit

__all__ = [
    "BacktestResult",
    "RollingOriginSplit",
    "backtest",
    "cross_val_predict",
    "evaluate",
    "interval_scorer",
    "permutation_importance",
]
