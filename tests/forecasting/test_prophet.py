import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import skpi

pytest.importorskip("prophet")

DAYS = pd.date_range("2024-01-01", periods=90)
NOISE = np.random.default_rng(0).normal(0, 0.1, 400)


def prophet(**params):
    return skpi.ProphetForecaster(n_paths=20, random_state=0, **params)


@pytest.mark.parametrize(
    ("freq", "season", "n_steps", "given"),
    [
        ("30s", 120, 240, None),
        ("W", 52, 104, None),
        ("D", 7, 13, 7),
        ("h", 24, 40, 24),
        ("D", 10, 40, 10),
    ],
)
def test_the_season_is_modelled(freq, season, n_steps, given):
    y = 10 * np.sin(2 * np.pi * np.arange(400) / season) + NOISE
    history = pd.Series(y[:n_steps], pd.date_range("2024", periods=n_steps, freq=freq))
    model = skpi.BoxCoxForecaster(
        prophet(prophet_params={"n_changepoints": 2}),  # more are slow on short data
        lmbda=1,
        season_length=given,
        random_state=0,
    )
    forecast = model.fit(history + 50).forecast(season)
    assert np.abs(forecast.mean - 50 - y[n_steps:][:season]).mean() < 1


@pytest.mark.parametrize(
    "holidays",
    [
        pd.DataFrame({"holiday": "1111", "ds": DAYS[5::20].strftime("%Y-%m-%d")}),
        pd.DataFrame({"holiday": 7, "ds": DAYS[5::20].tz_localize("Asia/Tokyo")}),
        pl.DataFrame({"holiday": "trend", "ds": DAYS[5::20].date.tolist()}),
    ],
)
def test_holidays_in_any_form_act_and_stay_as_they_were(holidays):
    y = 100 + NOISE[:90] + 30 * (np.arange(90) % 20 == 5)
    before = pickle.loads(pickle.dumps(holidays))
    model = prophet(holidays=holidays, prophet_params={"n_changepoints": np.int64(2)})
    loaded = pickle.loads(pickle.dumps(model.fit(pd.Series(y, DAYS)[:80])))
    assert_allclose(loaded.forecast(10).mean, y[80:], atol=1)
    assert holidays.equals(before)


def test_holidays_that_cannot_act_are_named():
    holidays = pd.DataFrame({"holiday": "sale", "ds": DAYS[[10, 24]]})
    with pytest.warns(UserWarning, match="holidays are ignored"):
        prophet(holidays=holidays, freq="rows").fit(pd.Series(NOISE[:90], DAYS))


def test_logistic_growth_reads_each_series_cap():
    curve = 1 / (1 + np.exp(-(np.arange(90) - 30) / 10))
    frame = pd.concat(
        pd.DataFrame(
            {
                "unique_id": cap,
                "ds": DAYS,
                "y": cap * (curve + NOISE[:90] / 20),
                "cap": cap,
            }
        )
        for cap in (10, 200)
    )
    model = prophet(prophet_params={"growth": "logistic"})
    later = model.fit(frame[frame["ds"] < DAYS[50]]).forecast(40).mean
    assert_allclose(later, np.outer([10, 200], curve[50:]).ravel(), rtol=0.03)
    with pytest.raises(ValueError, match="column named cap"):
        model.fit(frame.drop(columns="cap"))


def test_a_loaded_model_does_not_ask_for_plotly():
    saved = pickle.dumps(prophet(horizon=2).fit(pd.Series(NOISE[:90], DAYS)))
    code = "import sys, pickle; sys.modules['plotly'] = None; "
    code += "pickle.load(sys.stdin.buffer).forecast().mean"
    command = [sys.executable, "-c", code]
    done = subprocess.run(command, input=saved, capture_output=True, check=True)
    assert b"plotly" not in done.stderr
