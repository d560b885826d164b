import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from sklearn.dummy import DummyRegressor

import skpi


def frame(times):
    return pd.DataFrame({"ds": times, "y": np.arange(len(times), dtype=float)})


def future(times, horizon=3, **params):
    return skpi.DriftForecaster(**params).fit(frame(times)).forecast(horizon).to_frame()


def dates(freq, start="2021-01-01", **options):
    return pd.date_range(start, periods=40, freq=freq, **options)


CALENDARS = {
    "month starts": (dates("MS"), 12),
    "month ends": (dates("ME"), 12),
    "mid-month": (dates("MS") + pd.Timedelta(days=14, hours=9), 12),
    "day 30": (
        pd.DatetimeIndex(
            [pd.Timestamp("2021-01-30") + pd.DateOffset(months=n) for n in range(40)]
        ),
        12,
    ),
    "business month ends": (dates("BME"), 12),
    "half months": (dates("SMS"), 24),
    "fiscal quarters": (dates("QE-NOV"), 4),
    "years": (dates("YS"), 1),
    "wednesdays": (dates("W-WED"), 52),
    "four weeks": (dates("4W"), 13),
    "weekdays": (dates("B"), 5),
    "seconds": (dates("D", unit="s"), 7),
    "nanoseconds": (dates("15min", unit="ns"), 96),
    "hours into winter": (dates("h", "2021-10-30", tz="Europe/Paris"), 24),
    "hours into summer": (dates("h", "2021-03-26 12:00", tz="Europe/Paris"), 24),
    "days into summer": (dates("D", "2021-03-01", tz="America/New_York"), 7),
    "periods": (pd.period_range("2020Q1", periods=40, freq="Q"), 4),
    "integer years": (pd.Index(np.arange(1980, 2020)), 1),
    "every fifth year": (pd.Index(np.arange(1802, 2002, 5)), 1),
}


@pytest.mark.parametrize("name", CALENDARS)
@given(holes=st.sets(st.integers(1, 35), max_size=4))
def test_future_dates_keep_the_anchor_and_type(name, holes):
    times, season = CALENDARS[name]
    model = skpi.DriftForecaster().fit(frame(times)[:37].drop(list(holes)))
    result = model.forecast(3).to_frame(None)
    pd.testing.assert_series_equal(result["ds"], pd.Series(times[37:], name="ds"))
    assert_array_equal(result["mean"], [37, 38, 39])
    assert model.season_length_ == season


DAYS = dates("D")


LAYOUTS = (
    "%Y-%m-%d", " %Y-%m-%d %H:%M:%S ", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y",
    "%m/%d/%y", "%d %b %Y", "%B %d, %Y", "%d-%b-%y", "%d/%m/%Y %H:%M",
)  # fmt: skip


@pytest.mark.parametrize(
    "times",
    [
        DAYS.date,
        pd.Categorical(DAYS),
        pd.array(DAYS, "timestamp[ms][pyarrow]"),
        pd.array(DAYS.date, "date32[pyarrow]"),
        *map(DAYS.strftime, LAYOUTS),
    ],
)
def test_other_spellings_give_the_clean_result(times):
    assert future(times).to_dict() == future(DAYS).to_dict()


@pytest.mark.parametrize("layout", ["%Y-%m", "%b %Y", "%b-%y", "%m/%Y"])
def test_months_as_text(layout):
    assert (
        future(dates("MS").strftime(layout)).to_dict() == future(dates("MS")).to_dict()
    )


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (
            ["03/04/2024", "04/04/2024", "05/04/2024"],
            "day and month are ambiguous in '03/04/2024'",
        ),
        (["2024-01-01", "soon", "2024-01-03"], "'ds' holds 'soon'"),
        (["2024-02-28", "2024-02-29", "2024-02-30"], "'ds' holds '2024-02-30'"),
        ([0.5, 1.0, 1.5], "whole number"),
        ([202251, 202252, 202253, 202301], "202253 is no such date"),
        (["2024-01-01", "2024-01-02", "Total"], "'Total'.*Drop the row"),
        (DAYS.insert(3, pd.NaT), "missing in the row at position 3"),
        (
            DAYS.insert(9, pd.Timestamp("2021-01-09 07:00")),
            '2021-01-09 07:00:00.*freq="rows"',
        ),
        (DAYS.insert(0, pd.Timestamp("2221-01-01")), "2221-01-01.*limit"),
        (dates("MS").insert(0, pd.Timestamp("1721-01-01")), "1721-01-01.*limit"),
    ],
)
def test_unreadable_times_name_the_cause(times, message):
    with pytest.raises(ValueError, match=message):
        future(times)


def test_a_given_frequency():
    assert future(DAYS[::2], freq="D")["ds"][0] == DAYS[-1]
    assert future(dates("MS")[::3], freq="MS")["ds"][0] == pd.Timestamp("2024-05-01")
    with pytest.raises(ValueError, match="one step of freq"):
        future(DAYS, freq="W")


def test_rows_as_consecutive_steps():
    trading = dates("B").delete([5, 17, 38])
    model = skpi.DriftForecaster(freq="rows").fit(frame(trading)[:34])
    later = model.forecast(X=frame(trading)[34:]).to_frame()
    assert later["ds"].tolist() == trading[34:].tolist()
    assert later["mean"].tolist() == [34, 35, 36]
    assert (
        model.update(frame(trading)[34:]).fitted_values()["ds"].tolist()
        == trading.tolist()
    )


def test_calendar_features_are_in_local_time():
    class Spy(DummyRegressor):
        def fit(self, X, y):
            self.hours_ = X["calendar_hour"].tolist()
            return super().fit(X, y)

    hours = pd.date_range("2021-10-28", periods=120, freq="h", tz="Europe/Paris")
    for data in (frame(hours), pl.from_pandas(frame(hours))):
        model = skpi.ReductionForecaster(
            Spy(), horizon=1, lags=1, differences=None
        ).fit(data)
        assert model.estimators_[0].hours_ == hours.hour[1:].tolist()
    assert model.forecast().to_frame(None)["ds"].dtype.time_zone == "Europe/Paris"


def test_text_with_changing_offsets_is_read_in_utc_and_says_so():
    hours = CALENDARS["hours into winter"][0]
    with pytest.warns(UserWarning, match="read in UTC"):
        assert future(hours[:37].astype(str))["ds"].tolist() == hours[37:].tolist()


def test_another_kind_of_time_at_predict_is_refused():
    model = skpi.NaiveForecaster().fit(frame(DAYS))
    with pytest.raises(ValueError, match="with a time zone, but held dates with no"):
        model.predict(frame(dates("D", "2022-01-01", tz="UTC")))
    with pytest.raises(ValueError, match="limit of 10,000"):
        model.predict(frame([pd.Timestamp("2221-01-01")]))


@pytest.mark.parametrize(
    ("freq", "layout"),
    [
        ("D", "%Y%m%d"),
        ("W-MON", "%Y%m%d"),
        ("MS", "%Y%m"),
        ("W-MON", "%G%V"),
        ("h", "%Y%m%d%H"),
    ],
)
@pytest.mark.parametrize("kind", [int, float, str])
def test_dates_written_as_numbers_follow_the_calendar(freq, layout, kind):
    times = dates(freq, "2020-11-01")
    numbers = times.strftime(layout).astype(int)
    data = frame(numbers.astype(kind))
    model = skpi.DriftForecaster().fit(data[:15][::-1]).update(data[15:20])
    result = model.forecast(20).to_frame()
    assert result["ds"].tolist() == numbers[20:].tolist()
    assert result.drop(columns="ds").equals(future(times[:20], 20).drop(columns="ds"))
    assert (
        model.season_length_ == skpi.DriftForecaster().fit(frame(times)).season_length_
    )
    assert_array_equal(model.predict(data[30:]), data["y"][30:])


def test_numbers_within_one_year_are_dates_with_a_warning_unless_freq_says():
    numbers = np.arange(202401, 202413)
    with pytest.warns(UserWarning, match="'ds' holds numbers such as 202401"):
        assert future(numbers, 2)["ds"].tolist() == [202501, 202502]
    assert future(numbers, 1, freq="MS")["ds"][0] == 202501
    assert future(numbers, 41, freq="W")["ds"].tolist()[-2:] == [202452, 202501]
    assert future(numbers, 1, freq=1)["ds"][0] == 202413
    assert future([20233, 20234, 20241, 20242])["ds"].tolist() == [20243, 20244, 20251]


def test_iso_weeks_are_their_mondays():
    weeks = dates("W-MON", "2020-10-01")
    assert future(weeks.strftime("%G-W%V")).to_dict() == future(weeks).to_dict()


@pytest.mark.parametrize("layout", ["%d/%m/%Y", "%m/%d/%Y"])
def test_later_text_keeps_the_order_of_day_and_month(layout):
    data = frame(DAYS.strftime(layout))
    model = skpi.DriftForecaster().fit(data[:33]).update(data[33:34])
    assert model.predict(data[35:36]) == [35]


@pytest.mark.parametrize("library", [pl.DataFrame, pa.table])
def test_times_that_other_libraries_lack_come_back(library):
    def next_time(times):
        data = library({"ds": times, "y": [1.0, 3, 2, 4]})
        return str(skpi.NaiveForecaster().fit(data).forecast(1).to_frame()["ds"][0])

    assert next_time([f"2020Q{q}" for q in (1, 2, 3, 4)]) == "2021Q1"
    for offset in ("+01:00", "-03:30"):
        found = next_time([f"2024-01-0{day}T00:00{offset}" for day in (1, 2, 3, 4)])
        assert pd.Timestamp(found) == pd.Timestamp(f"2024-01-05T00:00{offset}")


@pytest.mark.parametrize(
    ("first", "step", "arguments"),
    [
        (44197, 1, {"unit": "D", "origin": "1899-12-30"}),
        (1609459200, 86400, {"unit": "s"}),
    ],
)
def test_counts_of_days_or_seconds_are_named_with_their_conversion(
    first, step, arguments
):
    numbers = first + step * np.arange(40)
    with pytest.warns(UserWarning, match=f'unit="{arguments["unit"]}".*freq={step}'):
        assert future(numbers)["ds"][0] == numbers[-1] + step
    assert (pd.to_datetime(numbers, **arguments) == DAYS).all()


def test_thirteen_periods_a_year_are_not_weeks():
    numbers = [202001 + 100 * (n // 13) + n % 13 for n in range(30)]
    with pytest.warns(UserWarning, match="start again each year"):
        future(numbers)
    assert future(numbers, freq="rows")["mean"].tolist() == [30, 31, 32]
