"""ReductionForecaster's `calibrate`, on series whose errors are known."""

import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMRegressor
from numpy.testing import assert_allclose
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression

import skpi
from skpi import ReductionForecaster
from tests.estimators import small_booster
from tests.simulations import as_panel, split_last, walks, widths

STRATEGIES = pytest.mark.parametrize("strategy", ["direct", "recursive"])
# It learns its training rows by heart, so its own intervals are far too narrow.
EAGER = LGBMRegressor(
    n_estimators=16, learning_rate=0.9, min_child_samples=2, max_bin=31
)
REGRESSORS = {
    "quantile": skpi.QuantileIntervalRegressor(EAGER, quantiles=(0.1, 0.5, 0.9)),
    "two-model": skpi.MeanVarianceRegressor(
        LinearRegression(), DummyRegressor(strategy="constant", constant=0.05), cv=0.3
    ),
}


def coverage_by_step(model, past, future):
    low, high = model.fit(past).forecast().interval(0.9).T
    inside = future["y"].between(low, high).to_numpy()
    return inside.reshape(-1, model.horizon).mean(axis=0)


@STRATEGIES
@pytest.mark.parametrize("window_features", [False, True])
@pytest.mark.parametrize("name", REGRESSORS)
def test_each_step_covers(name, window_features, strategy):
    past, future = split_last(as_panel(walks(300, 33)), 3)
    settings = {"horizon": 3, "strategy": strategy, "n_paths": 100, "random_state": 0}
    model = ReductionForecaster(
        REGRESSORS[name], lags=4, window_features=window_features, **settings
    )
    assert_allclose(coverage_by_step(model, past, future), 0.9, atol=0.07)  # 4 errors
    own = coverage_by_step(model.set_params(calibrate=False), past, future)
    assert own.mean() < 0.86 or name == "two-model"  # which sizes its errors itself


def test_uncalibrated_quantiles_are_the_regressors_own():
    y = np.random.default_rng(0).normal(size=201)
    inner = skpi.QuantileIntervalRegressor(DummyRegressor(), quantiles=(0.1, 0.9))
    settings = {"horizon": 1, "lags": 1, "scale": False, "calibrate": False}
    forecast = ReductionForecaster(inner, **settings).fit(y).forecast()
    assert_allclose(forecast.interval(0.8)[0], np.quantile(y[1:], [0.1, 0.9]))


def test_a_conformal_regressor_is_left_alone():
    inner, y = skpi.ConformalRegressor(LinearRegression()), walks(1, 200)[0]
    auto, off, on = (
        ReductionForecaster(inner, horizon=2, calibrate=c).fit(y).forecast().interval()
        for c in ("auto", False, True)
    )
    assert_allclose(auto, off)
    assert not np.allclose(on, off) and np.allclose(widths(on), widths(off), rtol=0.5)


@STRATEGIES
@pytest.mark.parametrize(
    "estimator",
    [small_booster(), skpi.QuantileIntervalRegressor(small_booster(), (0.1, 0.5, 0.9))],
    ids=["point", "quantile"],
)
@pytest.mark.parametrize("jump", [-50, 50])
def test_the_mean_follows_its_interval_through_an_update(estimator, strategy, jump):
    noise = np.random.default_rng(0).normal(0, 5, 300)
    y = pd.Series(100 + jump * (np.arange(300) >= 150) + noise)
    model = ReductionForecaster(estimator, horizon=3, strategy=strategy, n_paths=100)
    forecast = model.fit(y[:150]).update(y[150:]).forecast()
    low, high = forecast.interval(0.8).T
    assert ((low < forecast.mean) & (forecast.mean < high)).all()
    assert_allclose(forecast.mean, 100 + jump, atol=10)


def test_a_recursion_goes_past_its_calibrated_steps():
    model = ReductionForecaster(
        LinearRegression(), horizon=4, lags=2, strategy="recursive", random_state=0
    ).fit(as_panel(walks(50, 200)))
    near, far = (widths(model.forecast(n).interval(0.9)).reshape(-1, n) for n in (4, 9))
    assert_allclose(far[:, :4], near)
    assert_allclose(far.mean(axis=0), 2 * 1.645 * np.sqrt(np.arange(1, 10)), rtol=0.1)


class NeedsRows(DummyRegressor):
    def fit(self, X, y):
        if len(y) < 28:
            raise RuntimeError("28 rows are needed")
        return super().fit(X, y)


def test_intervals_that_could_not_be_calibrated_say_so():
    inner = skpi.QuantileIntervalRegressor(NeedsRows())
    with pytest.warns(UserWarning, match="too short to calibrate"):
        model = ReductionForecaster(inner, horizon=2, lags=1).fit(walks(1, 36)[0])
    assert (widths(model.forecast().interval()) > 0).all()
