"""The default forecasters on events that real series have. The noise is known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.simulations import as_panel, split_last, widths

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture
def effort():
    return 1.0


def noisy(expected, spread=5, seed=7):
    return expected + np.random.default_rng(seed).normal(0, spread, len(expected))


def forecast_of(make, dates, y, horizon, **features):
    frame = pd.DataFrame({"ds": dates, "y": y, **features})
    model = make(horizon=horizon).fit(frame[:-horizon])
    return model.forecast(X=frame[-horizon:].drop(columns="y"))


@pytest.mark.parametrize("freq", ["h", "D", "W", "MS"])
def test_gross_errors_hardly_move_the_forecast(make, freq):
    dates = pd.date_range("2010", periods=150, freq=freq)
    clean = forecast_of(make, dates, noisy(np.full(150, 200)), 6)
    for wrong in ({-30: 1e6}, {-9: -9999, -50: -9999}, {-7: -9999}):
        y = noisy(np.full(150, 200))
        y[list(wrong)] = list(wrong.values())
        spoiled = forecast_of(make, dates, y, 6)
        assert_allclose(spoiled.mean, clean.mean, atol=3)
        assert_allclose(widths(spoiled.interval()), widths(clean.interval()), rtol=0.35)


@pytest.mark.parametrize(("freq", "horizon"), [("D", 14), ("W", 4), ("MS", 3)])
def test_a_season_returns_after_a_long_run_of_zeros(make, freq, horizon):
    past = pd.date_range("2019", "2023-10-31", freq=freq)
    dates = pd.date_range(past[0], periods=len(past) + horizon, freq=freq)
    y = dates.month.isin([11, 12, 1]) * np.random.default_rng(7).poisson(90, len(dates))
    forecast = forecast_of(make, dates, y, horizon)
    assert_allclose(forecast.median[1:], 90, rtol=0.25)
    assert (forecast.interval(0.9)[:, 1] > 90).all()


@pytest.mark.parametrize(
    ("freq", "end", "is_peak"),
    [
        ("D", "2023-06-18", lambda d: d.day == 15),
        ("D", "2023-03-03", lambda d: d.is_month_end),
        ("D", "2023-07-07", lambda d: (d.month == 7) & (d.day == 4)),
        (
            "D",
            "2023-11-26",
            lambda d: (d.month == 11) & (d.day_of_week == 3) & ((d.day - 1) // 7 == 3),
        ),
        (
            "W-MON",
            "2021-01-20",
            lambda d: (d.month == 12) & (d.day >= 19) & (d.day <= 25),
        ),
    ],
    ids=["15th", "month end", "date", "fourth Thursday", "week of a date"],
)
def test_a_peak_lands_on_its_date(make, freq, end, is_peak):
    dates = pd.date_range(end=end, periods=1900 if freq == "D" else 420, freq=freq)
    expected = 100 + 80 * is_peak(dates)
    assert expected[-7:].max() == 180
    assert_allclose(
        forecast_of(make, dates, noisy(expected), 7).median, expected[-7:], atol=20
    )


@pytest.mark.parametrize("effect", [150, -60])
def test_a_moving_event_seen_three_times_is_learned(make, effect):
    dates = pd.date_range("2020", periods=1300)
    flag = np.isin(np.arange(1300), [100, 452, 830, 1297]) * 1
    forecast = forecast_of(make, dates, noisy(100 + effect * flag), 7, event=flag)
    assert_allclose(forecast.mean, 100 + effect * flag[-7:], atol=5 + abs(effect) / 8)
    low, high = forecast.interval(0.9)[4]
    assert low < 100 + effect < high and high - low < abs(effect)


def test_a_closed_day_sells_nothing(make):
    dates = pd.date_range("2022", periods=400)
    closed = np.arange(400) % 36 == 0
    level = 100 + 50 * (dates.day_of_week > 4)
    forecast = forecast_of(make, dates, ~closed * noisy(level), 7, closed=closed)
    assert_allclose(forecast.mean, (~closed * level)[-7:], atol=8)
    assert forecast.interval(0.9)[closed[-7:]].max() < 1


@pytest.mark.parametrize("end", [112, 138], ids=["rising", "falling"])
@pytest.mark.parametrize("effort", [0.3])
def test_promotions_multiply_a_seasonal_level(make, end):
    rng, weeks = np.random.default_rng(7), np.arange(52 + end)
    promo = rng.random((20, len(weeks))) < 0.15
    means = 50 * (1 + 0.25 * np.sin(2 * np.pi * weeks / 52)) * (1 + 1.5 * promo)
    frame = as_panel(rng.poisson(means), freq="W").assign(promo=promo.ravel())
    past, future = split_last(frame, 8)
    predicted = make(horizon=8).fit(past).predict(future)
    assert_allclose(predicted.sum(), means[:, -8:].sum(), rtol=0.05)


@pytest.mark.parametrize("n_fitted", [200, 300])
def test_mean_and_width_follow_a_shift(make, n_fitted):
    y = noisy(100 + 60 * (np.arange(301) >= 260))
    series = pd.Series(y, pd.date_range("2023", periods=301))
    model = make(horizon=7).fit(series[:n_fitted])
    forecast = model.update(series[n_fitted:]).forecast()
    assert_allclose([forecast.mean, forecast.median], 160, atol=6)
    assert widths(forecast.interval(0.9)).mean() < 2 * 16.4


def test_zeros_before_a_launch_are_no_part_of_the_level(make):
    counts = np.random.default_rng(7).poisson(30, 157) * (np.arange(157) >= 138)
    forecast = forecast_of(make, pd.date_range("2023", periods=157), counts, 7)
    assert_allclose(forecast.mean, 30, rtol=0.2)


@pytest.mark.parametrize("effort", [0.2])
def test_rare_large_orders_exceed_the_99th_percentile_as_rarely(make):
    rng = np.random.default_rng(7)
    large = (rng.random((600, 107)) < 0.03) * rng.poisson(60, (600, 107))
    past, future = split_last(
        as_panel(rng.poisson(3, large.shape) + large, freq="D"), 7
    )
    forecast = make(horizon=7).fit(past).forecast()
    share = np.mean(future["y"] > forecast.ppf(0.99))
    n_calibration = 10_000
    assert abs(share - 0.01) < 3.5 * np.sqrt(0.01 / len(future) + 0.01 / n_calibration)


def test_rows_of_no_weight_count_as_missing(make):
    frame = as_panel(noisy(np.full(900, 50)).reshape(3, 300), freq="D")
    is_bad = frame["ds"].between("2015-09-20", "2015-10-20")
    model = make(horizon=3)
    holes = model.fit(frame.assign(y=frame["y"].mask(is_bad))).forecast().interval()
    model.fit(frame.assign(y=frame["y"].mask(is_bad, 80)), sample_weight=1 - is_bad)
    assert_allclose(model.forecast().interval(), holes, rtol=1e-6)


def test_a_month_sells_by_its_number_of_weekdays(make):
    days = pd.date_range("2008", "2024-12-31")
    months = pd.Series(10.0 * (days.day_of_week < 5), days).resample("MS").sum()
    expected = months.to_numpy()
    forecast = forecast_of(make, months.index, noisy(expected, spread=1), 12)
    assert np.abs(expected[-12:] - expected[-24:-12]).mean() > 5
    assert_allclose(forecast.median, expected[-12:], atol=4)


def test_the_last_of_a_hundred_features_can_matter(make):
    rng, dates = np.random.default_rng(7), pd.date_range("2021", periods=900)
    features = {f"x{i:02}": rng.normal(size=900) for i in range(100)}
    expected = 200 + 30 * features["x99"]
    forecast = forecast_of(make, dates, noisy(expected), 7, **features)
    assert_allclose(forecast.median, expected[-7:], atol=10)


@pytest.mark.parametrize("level", [1e3, 1e8, -20, -1e5])
def test_a_level_far_above_the_noise_changes_nothing(make, level):
    noise = np.random.default_rng(0).normal(size=(5, 80))
    forecast = make(horizon=4).fit(as_panel(level + noise, freq="D")).forecast()
    assert np.abs(forecast.mean - level).mean() < 0.5
    assert_allclose(widths(forecast.interval(0.9)).mean(), 3.29, rtol=0.45)


def test_a_stated_bound_below_zero_replaces_the_inferred_floor(make):
    y = noisy(np.linspace(30, 1, 120), 0.2)  # it reaches -3.9 in 20 more steps
    y = np.append(np.linspace(0, 30, 20), y)  # and has been at 0, so has a floor
    inferred, stated = (
        make(horizon=20, bounds=bounds).fit(y).forecast().interval(0.99)[-1, 0]
        for bounds in [(None, 40), (-50, None)]
    )
    assert inferred == 0
    assert stated < -3.9


@pytest.mark.parametrize("season", [1, 7])
def test_the_width_survives_a_long_hole(make, season):
    shape = 50 * (np.arange(300) % season == 3)
    values = 100 + shape + np.random.default_rng(0).normal(0, 3, (1, 300))
    values[:, 230:297] = np.nan
    model = make(horizon=7, season_length=season).fit(as_panel(values, freq=None))
    assert 0.85 < widths(model.forecast().interval(0.9)).mean() / (3 * 3.29) < 1.8


def test_a_series_of_no_weight_is_forecast_from_its_values(make):
    frame = as_panel(np.random.default_rng(0).normal(100, 1, (6, 60)), freq="D")
    weights = 1.0 * (frame["unique_id"] != "s000")
    forecast = make(horizon=4).fit(frame, sample_weight=weights).forecast()
    assert_allclose(forecast.interval(0.9)[:4], [[98.4, 101.6]] * 4, atol=1)
