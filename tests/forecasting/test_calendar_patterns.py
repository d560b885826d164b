"""Clock changes, working days, holidays within a day, pauses and lagged features."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import skpi
from skpi._features._holiday_dates import _of_country
from skpi._features._windows._seasonal_noise import added_noise
from skpi.forecasting._base import model_of
from tests.simulations import widths

both_defaults = pytest.mark.parametrize(
    "kind", [skpi.IntervalForecaster, skpi.ReductionForecaster]
)


def observed(truth, times, horizon, noise=3):
    values = truth + np.random.default_rng(0).normal(0, noise, len(times))
    return pd.Series(values, times).iloc[:-horizon]


@both_defaults
@pytest.mark.parametrize(
    ("zone", "last_day", "freq"),
    [
        ("Europe/Berlin", "2024-03-31", "h"),
        ("Australia/Sydney", "2024-04-08", "30min"),
        ("America/Chicago", "2024-11-03", "h"),
    ],
)
def test_opening_hours_stay_on_the_local_clock(kind, zone, last_day, freq):
    end = pd.Timestamp(f"{last_day} 22:00", tz=zone)
    times = pd.date_range(end - pd.Timedelta(days=22), end, freq=freq)
    truth, horizon = 50 + 100 * ((times.hour >= 9) & (times.hour < 18)), 48
    model = kind(horizon=horizon, random_state=0).fit(observed(truth, times, horizon))
    assert_allclose(model.forecast().mean, truth[-horizon:], atol=30)


def test_a_series_that_ignored_the_last_clock_change_is_not_moved_at_the_next():
    times = pd.date_range("2023-10-10", "2024-03-31 22:00", freq="h", tz="Europe/Paris")
    truth = 50 + 100 * np.isin(times.tz_convert("UTC").hour, range(8, 16))
    model = skpi.IntervalForecaster(horizon=24, effort=0)
    forecast = model.fit(observed(truth, times, 24)).forecast()
    assert_allclose(forecast.mean, truth[-24:], atol=20)


@both_defaults
@pytest.mark.parametrize(("freq", "peaks"), [("D", "BMS"), ("B", "BME"), ("D", "ME")])
def test_a_peak_at_the_edge_of_the_month_lands_on_its_date(kind, freq, peaks):
    times = pd.date_range("2022-01-03", "2024-04-05", freq=freq)
    truth = 100 + 80 * times.isin(pd.date_range("2022", "2025", freq=peaks))
    model = kind(horizon=10, random_state=0).fit(observed(truth, times, 10))
    assert_allclose(model.forecast().mean, truth[-10:], atol=12)


def test_noise_gets_no_calendar_columns_and_no_lags():
    times, rng = pd.date_range("2022", periods=500), np.random.default_rng(1)
    model = skpi.IntervalForecaster(horizon=7, effort=0)
    frame = observed(100, times, 1).rename("y").to_frame()
    assert model_of(model.fit(frame)).reader.exogenous is None
    frame = frame.assign(a=rng.normal(size=499).cumsum(), b=rng.random(499) < 0.1)
    assert not model_of(model.fit(frame)).reader.exogenous.lags


def test_a_holiday_takes_out_the_days_peak_and_not_its_night():
    times = pd.date_range("2023-01-01", "2024-07-04 22:00", freq="2h")
    days = pd.to_datetime(
        [
            "2023-07-04",
            "2024-07-04",
            *pd.date_range("2023-02-01", periods=8, freq="59D"),
        ]
    )
    is_open = (times.day_of_week < 5) & ~times.normalize().isin(days)
    truth = 50 + 100 * (is_open & (times.hour >= 8) & (times.hour < 16))
    holidays = pd.DataFrame({"ds": days, "holiday": "closed"})
    model = skpi.IntervalForecaster(horizon=12, effort=0, holidays=holidays)
    assert_allclose(model.fit(observed(truth, times, 12)).forecast().mean, 50, atol=20)


@both_defaults
@pytest.mark.filterwarnings("ignore:.*absent steps")
def test_a_winter_business_remembers_its_week(kind):
    times = pd.date_range("2020-12-01", "2023-12-12")
    times = times[times.month.isin([12, 1, 2, 3])]
    truth = 200 + 80 * (times.day_of_week == 5)
    forecast = kind(horizon=7, random_state=0).fit(observed(truth, times, 7)).forecast()
    assert_allclose(forecast.mean, truth[-7:], atol=12)
    assert widths(forecast.interval(0.9)).mean() < 30


@both_defaults
def test_the_dip_after_a_promotion_is_learned(kind):
    rng = np.random.default_rng(0)
    promo = 1.0 * (rng.random(300) < 0.1)
    promo[-9:] = [0, 0, 1, 0, 0, 0, 1, 0, 0]
    truth = 100 + 60 * promo - 25 * np.roll(promo, 1) - 12 * np.roll(promo, 2)
    frame = pd.DataFrame({"ds": pd.date_range("2022", periods=300), "promo": promo})
    history = frame.assign(y=truth + rng.normal(0, 2, 300))[:-6]
    model = kind(horizon=6, random_state=0).fit(history)
    assert_allclose(model.predict(frame[-6:]), truth[-6:], atol=6)
    with pytest.warns(UserWarning, match="X lacks earlier steps"):
        model.predict(frame[-2:])


def test_an_estimated_holiday_is_the_same_holiday():
    names = _of_country("SA", 2020, 2045)["holiday"]
    assert names.str.contains("Eid al-Fitr").any()
    assert not names.str.contains("estimated").any()


@pytest.mark.parametrize("freq", ["REQ-N-JAN-FRI-2", "RE-L-AUG-SUN", "LWOM-MON"])
def test_retail_calendars_continue(freq):
    times = pd.date_range("1995", periods=15, freq=freq)
    model = skpi.NaiveForecaster(horizon=3, freq=freq).fit(observed(9, times, 3))
    assert model.forecast().to_frame()["ds"].tolist() == times[-3:].tolist()


@pytest.mark.parametrize("freq", ["D", "h", "MS"])
def test_a_zone_of_dateutil_is_kept(freq):
    times = pd.date_range("2021-03-20", periods=40, freq=freq, tz="dateutil/US/Eastern")
    model = skpi.IntervalForecaster(horizon=3, effort=0).fit(observed(9, times, 3))
    assert model.forecast().to_frame()["ds"].tolist() == times[-3:].tolist()


def test_prophet_counts_a_holiday_inside_a_step_and_warns_of_none():
    pytest.importorskip("prophet")
    times = pd.date_range("2018-01-07", periods=300, freq="W")
    is_marked = np.arange(300) % 37 == 1
    holidays = pd.DataFrame(
        {"ds": times[is_marked] + pd.Timedelta(days=3), "holiday": "fair"}
    )
    truth, model = 100 + 50 * is_marked, skpi.ProphetForecaster(horizon=6, n_paths=50)
    model.set_params(holidays=holidays).fit(observed(truth, times, 6))
    assert_allclose(model.forecast().mean, truth[-6:], atol=8)
    with pytest.warns(UserWarning, match="No holiday falls within the history"):
        model.set_params(holidays=holidays[-1:]).fit(observed(truth, times, 6))


def summer_noise(times):
    return np.where(times.month.isin([6, 7, 8]), 15, 3)


@both_defaults
def test_a_noisy_season_is_wide_from_its_first_day(kind):
    times = pd.date_range("2019-03-01", "2024-05-30")
    values = np.random.default_rng(0).normal(100, summer_noise(times))
    model = kind(horizon=14, random_state=0).fit(pd.Series(values, times))
    low, high = model.forecast().interval(0.9)[1:].T
    # The noise is estimated to about 15%, which moves coverage by about 0.06.
    assert np.mean(norm.cdf(high, 100, 15) - norm.cdf(low, 100, 15)) > 0.78
    assert (high - low).mean() < 1.45 * 2 * 1.645 * 15


@pytest.mark.parametrize("freq", ["D", "W", "6h"])
def test_only_noise_that_recurs_by_date_is_expected(freq):
    times = pd.date_range("2018-01-01", "2024-05-31", freq=freq)
    draws = np.random.default_rng(0).normal(size=len(times))
    once = np.where(times.year == 2022, summer_noise(times), 3)
    peak = 80 * ((times.month == 6) & (times.day == 9))

    def added(values):
        model = skpi.NaiveForecaster(horizon=1).fit(pd.Series(values, times))
        panel, step = model_of(model).panel, (times > "2024-05-10").sum()
        return added_noise(panel, panel.last, np.array([[step]]), 6).item()

    assert added(summer_noise(times) * draws) == pytest.approx(np.sqrt(24), rel=0.4)
    assert added(once * draws) < 1.2 and added(3 * draws + peak) < 1.2


def test_a_noisy_season_that_failed_to_return_is_dropped():
    times = pd.date_range("2018-03-01", "2024-05-30")
    noise = np.where(times.year < 2023, summer_noise(times), 3)
    values = np.random.default_rng(0).normal(100, noise)
    model = skpi.IntervalForecaster(horizon=14, effort=0).fit(pd.Series(values, times))
    assert widths(model.forecast().interval(0.9)).mean() < 2.5 * (2 * 1.645 * 3)
