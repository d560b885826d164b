"""One small instance of everything that a shared suite must reach."""

from importlib import import_module
from importlib.util import find_spec

import narwhals as nw
import numpy as np
import pytest
from lightgbm import LGBMRegressor
from sklearn.base import clone

import skpi
from tests import documented

HORIZON = 4


def small_booster():
    return LGBMRegressor(
        n_estimators=15, num_leaves=6, min_child_samples=5, learning_rate=0.2
    )


def _needs(module):
    return pytest.mark.skipif(find_spec(module) is None, reason=f"needs {module}")


def _params(estimators, needs):
    return [
        pytest.param(
            model, id=name, marks=[_needs(needs[name])] if name in needs else []
        )
        for name, model in estimators.items()
    ]


_TRIPLE = (0.05, 0.5, 0.95)
_regressors = {
    "default": skpi.IntervalRegressor(),
    "quantile": skpi.QuantileIntervalRegressor(quantiles=_TRIPLE),
    "mean-variance": skpi.MeanVarianceRegressor(cv=2),
    "split": skpi.ConformalRegressor(),
    "cross-fitted": skpi.ConformalRegressor(cv=2),
    "normalized": skpi.ConformalRegressor(
        skpi.MeanVarianceRegressor(cv=0.3), conformity_score="normalized"
    ),
    "cqr": skpi.ConformalRegressor(
        skpi.QuantileIntervalRegressor(quantiles=_TRIPLE), conformity_score="quantile"
    ),
    "cv+": skpi.ResamplingConformalRegressor(cv=3),
    "neural": skpi.NeuralQuantileRegressor(
        hidden_layer_sizes=(16,), max_epochs=25, learning_rate=0.03
    ),
}
for _model in _regressors.values():
    _model.set_params(random_state=0)
REGRESSORS = _params(_regressors, {"neural": "torch"})
DISTRIBUTION_REGRESSORS = [param for param in REGRESSORS if param.id != "cv+"]

SMALL_CHRONOS = "amazon/chronos-bolt-tiny"


def seasonal_mean(history, future):
    """The mean of the same quarter in the last three years, for any frame library."""
    history, future = (nw.from_native(each).to_pandas() for each in (history, future))
    ids = [name for name in ("unique_id", "store", "item") if name in history]
    y = history[history.columns.difference(future.columns)[0]]
    pasts = (
        [g for _, g in y.groupby([history[n] for n in ids], sort=False)] if ids else [y]
    )
    horizon, means = len(future) // len(pasts), []
    for past in pasts:
        latest_first = past.ffill().to_numpy()[::-1][:12]
        for step in range(horizon):
            same = latest_first[3 - step % 4 :: 4]
            means.append(same.mean() if len(same) else latest_first[0])
    return means


def seasonal_normal(history, future):
    means = np.array(seasonal_mean(history, future))
    return skpi.distributions.Normal(means, np.abs(means) / 1000)


def statsforecast_model():
    if find_spec("statsforecast") is None:
        return None
    return import_module("statsforecast.models").SimpleExponentialSmoothing(0.3)


_direct = skpi.ReductionForecaster(small_booster(), lags=4)
_recursive = skpi.ReductionForecaster(small_booster(), lags=4, strategy="recursive")
_forecasters = {
    "default": skpi.IntervalForecaster(effort=0.1),
    "mean": skpi.MeanForecaster(),
    "naive": skpi.NaiveForecaster(),
    "seasonal-naive": skpi.SeasonalNaiveForecaster(),
    "drift": skpi.DriftForecaster(),
    "trend": skpi.TrendForecaster(),
    "documented": documented.MedianForecaster(),
    "direct": _direct,
    "recursive": _recursive,
    "windows": skpi.ReductionForecaster(),
    "windows-recursive": skpi.ReductionForecaster(
        small_booster(), strategy="recursive", window_features=True
    ),
    "direct-quantile": skpi.ReductionForecaster(
        skpi.QuantileIntervalRegressor(small_booster(), quantiles=_TRIPLE), lags=4
    ),
    "direct-conformal": skpi.ReductionForecaster(
        skpi.ConformalRegressor(small_booster()), lags=4
    ),
    "recursive-two-model": skpi.ReductionForecaster(
        skpi.MeanVarianceRegressor(small_booster(), cv=0.3),
        lags=4,
        strategy="recursive",
        n_paths=200,
    ),
    "backtest": skpi.BacktestForecaster(skpi.DriftForecaster()),
    "sliding": skpi.BacktestForecaster(
        skpi.MeanForecaster(), max_train_size=12, smooth=True
    ),
    "conformal": skpi.ConformalForecaster(_recursive, n_refits=1),
    "aci": skpi.ConformalForecaster(skpi.NaiveForecaster(), method="aci"),
    "pid": skpi.ConformalForecaster(
        skpi.BoxCoxForecaster(lmbda=0.5), method="pid", conformity_score="quantile"
    ),
    "bootstrap": skpi.BootstrapForecaster(_recursive, n_paths=200, n_refits=1),
    "block-bootstrap": skpi.BootstrapForecaster(
        skpi.SeasonalNaiveForecaster(), block_size=2
    ),
    "reconciled": skpi.ReconciledForecaster(_direct),
    "reconciled-paths": skpi.ReconciledForecaster(
        skpi.BootstrapForecaster(skpi.BoxCoxForecaster(lmbda=0.5))
    ),
    "function": skpi.ExternalForecaster(seasonal_mean),
    "function-distribution": skpi.ExternalForecaster(seasonal_normal),
    "statsforecast": skpi.ExternalForecaster(statsforecast_model(), n_origins=25),
    "chronos": skpi.ChronosForecaster(SMALL_CHRONOS),
    "ensemble": skpi.EnsembleForecaster(
        [("direct", _direct), ("naive", skpi.SeasonalNaiveForecaster())]
    ),
    "box-cox": skpi.BoxCoxForecaster(skpi.DriftForecaster()),
    "stl": skpi.STLForecaster(),
    "arima": skpi.ARIMAForecaster(order=(0, 1, 1)),
    "prophet": skpi.ProphetForecaster(
        n_paths=100, prophet_params={"n_changepoints": 2}
    ),
}
FORECASTERS = _params(
    {
        name: clone(model).set_params(horizon=HORIZON, random_state=0)
        for name, model in _forecasters.items()
    },
    {
        "stl": "statsmodels",
        "arima": "statsmodels",
        "prophet": "prophet",
        "statsforecast": "statsforecast",
        "chronos": "chronos",
    },
)


# Input is read once, before any model sees it. So its forms need only be tried on one
# forecaster of each family, and on those that hand frames to other code.
_FAMILIES = "default naive direct function ensemble reconciled-paths arima prophet"
ONE_OF_EACH_FAMILY = [each for each in FORECASTERS if each.id in _FAMILIES.split()]


def available(params):
    """Return the estimators whose extras are installed."""
    return [p.values[0] for p in params if not any(mark.args[0] for mark in p.marks)]
