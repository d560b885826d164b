"""A column of events, which is blank on most rows."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from threadpoolctl import threadpool_limits

import skpi

EVENTS = np.random.default_rng(0).choice(
    [None, "fair", "match"], 300, p=[0.8, 0.1, 0.1]
)
EFFECTS = np.select([EVENTS == "fair", EVENTS == "match"], [30, 50])
FRAME = pd.DataFrame({"event": EVENTS, "x": np.arange(300) % 7})
Y = 100 + EFFECTS + np.random.default_rng(1).normal(size=300)


def test_a_linear_regressor_learns_what_events_add_to_blank_rows():
    model = skpi.ConformalRegressor(LinearRegression(), random_state=0).fit(FRAME, Y)
    assert_allclose(model.predict(FRAME), 100 + EFFECTS, atol=1)


@pytest.mark.parametrize(
    "model",
    [
        skpi.IntervalForecaster(horizon=30, effort=0),
        skpi.ReductionForecaster(LinearRegression(), horizon=30, lags=1),
    ],
)
def test_a_forecaster_does_too(model):
    means = model.fit(FRAME[:270], Y[:270]).predict(FRAME[270:])
    assert np.ptp(EFFECTS[270:]) and np.abs(means - 100 - EFFECTS[270:]).max() < 5


def test_lightgbm_prints_nothing_of_them(capfd, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    with threadpool_limits(2):
        skpi.IntervalRegressor(random_state=0).fit(FRAME[["x", "event"]], Y)
    assert capfd.readouterr().out == ""


def test_a_regressor_warns_only_of_blanks_that_it_never_learned_from():
    model = skpi.ConformalRegressor(random_state=0).fit(FRAME, Y)
    with warnings.catch_warnings(action="error"):
        model.predict(FRAME)
    with pytest.warns(UserWarning, match="'x' is missing in 43 of 300 rows, and never"):
        model.predict(FRAME.assign(x=FRAME["x"].where(FRAME["x"] > 0)))
