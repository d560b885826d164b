"""Features that are known only up to the origin."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import Ridge

import skpi
from tests.simulations import as_panel, assert_covers, split_last

RNG = np.random.default_rng(0)
VISITS = RNG.normal(size=(100, 103))  # which lead sales by three steps
FRAME = as_panel(50 + 5 * VISITS[:, :-3] + RNG.normal(size=(100, 100)), freq="D")
PAST, FUTURE = split_last(FRAME.assign(visits=200 + 10 * VISITS[:, 3:].ravel()), 3)
RIDGE = skpi.ReductionForecaster(Ridge(), horizon=3, lags=4, past_features=["visits"])


@pytest.mark.parametrize(
    "model",
    [
        RIDGE,
        clone(RIDGE).set_params(strategy="recursive"),
        skpi.ConformalForecaster(RIDGE, n_refits=1),
        skpi.IntervalForecaster(horizon=3, effort=0.5, past_features="visits"),
    ],
    ids=["direct", "recursive", "wrapped", "default"],
)
def test_a_leading_indicator_is_used_and_its_future_is_never_read(model):
    model = clone(model).set_params(random_state=0).fit(PAST)
    forecast = model.forecast()
    assert np.std(forecast.mean - FUTURE["y"]) < 2  # 5.1 without it, and 1 at best
    assert_covers(FUTURE["y"], forecast.interval(0.9), 0.9, 1000)
    for visits in (FUTURE["visits"], -1e6, "unknown"):
        plan = FUTURE.drop(columns="y").assign(visits=visits)
        assert_array_equal(model.forecast(X=plan).interval(), forecast.interval())
        assert_array_equal(model.predict(plan), forecast.mean)


def test_rows_after_the_last_value_do_not_leak_it():
    blank = pd.concat([PAST, FUTURE.assign(y=np.nan, visits=1e6)])
    expected = clone(RIDGE).fit(PAST).forecast().mean
    assert_array_equal(clone(RIDGE).fit(blank).forecast().mean, expected)


def test_a_backtest_does_not_credit_what_is_only_known_afterwards():
    frame = PAST.assign(visits=PAST["y"])
    scored = skpi.backtest(RIDGE, frame, cv=2, refit=False, benchmark=None).forecasts
    assert np.std(scored["mean"] - scored["y"]) > 4.5


def test_a_column_that_is_no_feature_is_named():
    with pytest.raises(
        ValueError, match="names 'footfall', but the features are 'visits'"
    ):
        clone(RIDGE).set_params(past_features=["footfall"]).fit(PAST)
