"""Times and ids as people and machines save them."""

import numpy as np
import pandas as pd
import pytest

import skpi

DAYS = pd.date_range("2024-02-20", periods=50)
MONTHS = pd.date_range("2021-01-01", periods=30, freq="MS")


def fitted(times, **settings):
    rows = pd.DataFrame({"ds": times, "y": np.arange(len(times), dtype=float)})
    return skpi.NaiveForecaster(**settings).fit(rows)


def next_time(model):
    return model.forecast(1).to_frame()["ds"][0]


@pytest.mark.parametrize(
    ("times", "layout"),
    [
        (DAYS, "%A, %B %d, %Y"),
        (DAYS, "%a %d %b %Y"),
        (DAYS, "%d %B %Y"),
        (DAYS, "%Y.%m.%d"),
        (DAYS, "%d.%m.%y"),
        (DAYS, "%y/%m/%d"),
        (DAYS, "%m/%d/%Y %I:%M:%S %p"),
        (MONTHS, "%y/%m/%d"),
        (MONTHS, "%b-%y"),
        (MONTHS, "%y-%b"),
        (MONTHS, "%m/%Y"),
    ],
)
def test_spellings(times, layout):
    model = fitted(times[:-2].strftime(layout))
    model.update(pd.DataFrame({"ds": times[-2:-1].strftime(layout), "y": 0.0}))
    assert next_time(model) == times[-1]


def test_local_days_across_a_clock_change_are_days():
    text = DAYS.tz_localize("Europe/Berlin").astype(str)
    model = fitted(text[:-2]).update(pd.DataFrame({"ds": text[-2:-1], "y": 0.0}))
    assert next_time(model) == DAYS[-1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (pd.date_range("1949", periods=40, freq="MS").strftime("%b-%y"), "century"),
        (DAYS.strftime("%b %d"), "no year"),
        (MONTHS[:9].strftime("%d/%m/%Y"), "ambiguous"),
        ([f"{year}-{year % 100 + 1:02}" for year in range(2001, 2010)], "fiscal"),
    ],
)
def test_doubtful_dates_are_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        fitted(text)


@pytest.mark.parametrize(
    ("freq", "earliest", "latest"),
    [("20min", 0, 9), ("20min", -30, 30), ("D", 0, 86_000), ("D", 28_000, 30_000)],
)
def test_with_freq_a_time_belongs_to_its_period(freq, earliest, latest):
    grid = pd.date_range("2024-01-01", periods=61, freq=freq)
    seconds = np.random.default_rng(0).integers(earliest, latest, 60)
    times = grid[:-1] + pd.to_timedelta(seconds, "s")
    model = fitted(times[:50], freq=freq)
    model.update(pd.DataFrame({"ds": times[50:], "y": np.arange(50.0, 60)}))
    assert next_time(model) == grid[-1]
    assert model.fitted_values()["y"].tolist() == list(range(60))


def test_a_weeks_or_months_last_trading_day_stands_for_it():
    fridays = pd.date_range("2024-01-05", periods=21, freq="7D")
    early = pd.to_timedelta(1 * (np.arange(20) % 7 == 3), "D")
    assert next_time(fitted(fridays[:-1] - early, freq="W")) == fridays[-1]
    ends = pd.date_range("2022-01-01", periods=24, freq="BME")
    assert next_time(fitted(ends, freq="ME")) == pd.Timestamp("2024-01-31")


def test_several_times_in_a_period_are_told_to_be_resampled():
    with pytest.raises(ValueError, match=r"resample\(freq, on='ds'\)\['y'\]"):
        fitted(DAYS, freq="W")


def test_an_id_as_a_number_and_as_text_is_one_series():
    rows = pd.DataFrame({"unique_id": [7, "7"] * 25, "ds": DAYS, "y": range(50)})
    assert skpi.NaiveForecaster().fit(rows).series_.tolist() == ["7"]
