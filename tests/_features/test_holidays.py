import holidays
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.linear_model import Ridge

import skpi
from tests.simulations import as_panel

DAYS = pd.date_range("2019-01-01", "2024-04-05")
BAVARIA = holidays.country_holidays("DE", subdiv="BY", years=range(2019, 2025))
CLOSED = DAYS.isin(pd.to_datetime(list(BAVARIA)))
RIDGE = skpi.ReductionForecaster(Ridge(), horizon=10, lags=1, differences=[])


def errors(model, expected, freq="D", start="2019-01-01"):
    noise = np.random.default_rng(0).normal(size=(3, len(expected)))
    frame = as_panel(100 + expected + noise, start, freq)
    model.fit(frame.groupby("unique_id").head(len(expected) - 10))
    return model.forecast().mean.reshape(3, 10) - 100 - expected[-10:]


@pytest.mark.parametrize(
    "model",
    [
        RIDGE,
        clone(RIDGE).set_params(strategy="recursive"),
        skpi.IntervalForecaster(horizon=10, effort=0.5),
    ],
    ids=["direct", "recursive", "default"],
)
def test_easter_and_the_day_before_it_are_learned_from_a_code(model):
    effect = -30.0 * CLOSED + 15 * (np.append(CLOSED[1:], False) & ~CLOSED)
    assert effect[-10:].tolist() == [0, 15, -30, 0, 15, -30, 0, 0, 0, 0]
    assert np.abs(errors(clone(model).set_params(holidays="DE-BY"), effect)).max() < 8


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame])
def test_a_frame_names_ones_own_events_and_their_windows(library):
    fairs = DAYS[-6::-151]
    frame = library(
        {"holiday": "fair", "ds": list(fairs.strftime("%Y-%m-%d")), "upper_window": 4}
    )
    effect = 20.0 * np.convolve(DAYS.isin(fairs), np.ones(5))[: len(DAYS)]
    assert np.abs(errors(clone(RIDGE).set_params(holidays=frame), effect)).max() < 2


def test_a_week_holds_the_holidays_from_its_date_on():
    weeks = pd.date_range("2012-01-02", "2024-04-29", freq="W-MON")
    sundays = [
        pd.Timestamp(year, 1, 1) + pd.offsets.Easter() for year in range(2012, 2025)
    ]
    effect = 20.0 * (weeks + pd.Timedelta(days=6)).isin(sundays)
    model = clone(RIDGE).set_params(
        holidays=pd.DataFrame({"holiday": "e", "ds": sundays})
    )
    assert np.abs(errors(model, effect, "W-MON", "2012-01-02")).max() < 2


def test_prophet_takes_the_same_frame_or_code():
    pytest.importorskip("prophet")
    frame = pd.DataFrame({"holiday": "closed", "ds": DAYS[CLOSED]})
    y = pd.Series(100 - 30.0 * CLOSED + np.sin(np.arange(len(DAYS)) ** 2), DAYS)
    for given in (frame, "DE-BY"):
        model = skpi.ProphetForecaster(holidays=given, n_paths=20).fit(y[-900:-10])
        assert_allclose(model.forecast(10).mean, y[-10:], atol=3)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("XX", r"'XX' names no country.*ISO code"),
        ("DE-ZZ", r"no region of DE.*'BY'"),
        (["2024-01-01"], "frame with columns holiday and ds"),
        (pd.DataFrame({"holiday": "a", "ds": DAYS[:1], "lower_window": 1}), "'a'"),
    ],
)
def test_bad_holidays_are_named(given, message):
    with pytest.raises(ValueError, match=message):
        errors(clone(RIDGE).set_params(holidays=given), np.zeros(90))


def test_holidays_that_cannot_act_are_said():
    past_only = pd.DataFrame({"holiday": "a", "ds": DAYS[[9, 39]]})
    with pytest.warns(UserWarning, match="no date after 2019-02-09"):
        errors(clone(RIDGE).set_params(holidays=past_only), np.zeros(90))
    with pytest.raises(ValueError, match="steps with dates"):
        errors(clone(RIDGE).set_params(holidays="US"), np.zeros(90), freq=None)
