"""Scaling a forecast by a frame of factors, and what that does to its history."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import skpi
from tests.simulations import chain

KEYS = ["store", "item"]
FRAME = chain().assign(is_big=lambda f: f["item"] > 0)
PAST = FRAME[FRAME["ds"] < "2024-02-27"]
MODEL = skpi.MeanForecaster(horizon=3, id_col=KEYS, random_state=0)
FORECAST = MODEL.fit(PAST).forecast()
DAYS = pd.to_datetime(["2024-02-10", "2024-02-28"])


def factors_of(rows, overrides):
    return rows.merge(overrides, how="left")["factor"].fillna(1).to_numpy()


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas, pa.table])
@pytest.mark.parametrize(
    "keys",
    [
        {"store": ["south", "north"], "item": [2, 0]},
        {"item": [2, 0]},
        {"aisle": ["dry", "fresh"], "store": "south"},
        {"is_big": [False, True]},
        {"ds": DAYS},
        {"ds": DAYS, "aisle": "dry", "store": ["north", "south"]},
    ],
)
def test_a_frame_scales_the_rows_and_the_history_that_it_matches(keys, library):
    overrides = pd.DataFrame(keys | {"factor": [1.5, 0.0]})
    scaled = FORECAST.scale(library(overrides))
    ahead = factors_of(FRAME.drop(PAST.index), overrides)
    assert_allclose(scaled.paths(9), ahead * FORECAST.paths(9))
    february = PAST[PAST["ds"] >= "2024-02"]
    so_far = factors_of(february, overrides) @ february["y"]
    month = scaled.sum_over_series().sum_over_time("MS")
    assert_allclose(month.mean, so_far + ahead @ FORECAST.mean)


@pytest.mark.parametrize(
    ("spell", "day"),
    [
        (lambda ds: ds, "2024-02-28"),
        (lambda ds: ds, DAYS[1].date()),
        (lambda ds: ds.dt.as_unit("s"), DAYS[1].as_unit("ns")),
        (lambda ds: ds.dt.strftime("%d/%m/%Y"), "28/02/2024"),
        (lambda ds: ds.dt.strftime("%Y%m%d").astype(int), 20240228),
        (lambda ds: ds.dt.to_period("D"), DAYS[1].to_period("D")),
        (lambda ds: ds.dt.tz_localize("Asia/Tokyo"), "2024-02-27T15:00Z"),
    ],
)
def test_times_are_read_as_at_fit(spell, day):
    forecast = MODEL.fit(PAST.assign(ds=spell(PAST["ds"]))).forecast()
    scaled = forecast.scale(pd.DataFrame({"ds": [day], "factor": 2}))
    assert_allclose(scaled.mean, np.tile([1, 2, 1], 6) * forecast.mean)


def test_spreadsheets_are_read_as_elsewhere():
    sheet = pd.DataFrame({" Item": ["1", None], "Factor": ["2", None]})
    expected = np.tile(np.repeat([1, 2, 1], 3), 2) * FORECAST.mean
    assert_allclose(FORECAST.scale(sheet).mean, expected)
    assert_allclose(FORECAST.scale(sheet.set_index(" Item")[:1]).mean, expected)
    none = pd.DataFrame(columns=["store", "ds", "factor"])
    assert_allclose(FORECAST.scale(none).mean, FORECAST.mean)


def test_totals_are_scaled_by_their_groups():
    stores = FORECAST.sum_over_series("store").sum_over_time()
    scaled = stores.scale(pd.DataFrame({"store": ["south"], "factor": 2}))
    assert_allclose(scaled.mean, [1, 2] * stores.mean)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"item": [1, 1], "factor": 2}, "more than one value for item='1'"),
        ({"item": [1, "1"], "factor": 2}, "more than one value for item='1'"),
        ({"factor": [2, 3]}, "more than one value for all rows"),
        ({"shop": ["north"], "factor": 2}, "column 'shop'.*'store', 'item'"),
        ({"item": [1], "uplift": 2}, "needs a column 'factor'"),
        ({"item": [1, 2], "factor": [2, None]}, "blank 'factor'.*item='2'"),
        ({"item": [1, None], "factor": 2}, "blank 'item'.*To match any"),
        ({"item": [1], "factor": np.inf}, "infinite"),
        ({"factor": {"north": 2}}, "index of factors has no name"),
        ({"ds": DAYS.tz_localize("UTC"), "factor": 2}, "same kind of time"),
    ],
)
def test_a_bad_frame_is_refused(columns, message):
    with pytest.raises(ValueError, match=message):
        FORECAST.scale(pd.DataFrame(columns))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"store": ["north", "suoth"]}, "1 of the 2 rows.*store='suoth'"),
        ({"item": [0, 2], "aisle": "dry"}, "1 of the 2 rows.*item='2', aisle='dry'"),
        ({"ds": ["2024-02-28", "2042-02-28"]}, "1 of the 2 rows.*2042-02-28"),
        ({"ds": ["2024-01-28"]}, "only the history"),
    ],
)
def test_rows_that_match_nothing_are_named(keys, message):
    with pytest.warns(UserWarning, match=message) as caught:
        FORECAST.scale(pd.DataFrame(keys | {"factor": 2}))
    assert caught[0].filename == __file__


def test_a_factor_for_each_row_leaves_the_history_alone():
    factors = np.linspace(1, 2, 18)
    month = FORECAST.scale(factors).sum_over_series().sum_over_time("MS")
    so_far = PAST.loc[PAST["ds"] >= "2024-02", "y"].sum()
    assert_allclose(month.mean, so_far + factors @ FORECAST.mean)


def test_the_days_that_a_late_series_missed_are_matched_too():
    late = PAST.drop(PAST.index[55:57])  # north/0 lacks the 25th and the 26th
    model = skpi.MeanForecaster(horizon=3, id_col=KEYS, origin="common")
    forecast = model.fit(late).forecast().select(("north", 0))
    closed = forecast.scale(pd.DataFrame({"ds": ["2024-02-26"], "factor": 0}))
    months = [f.sum_over_time("MS").mean for f in (forecast, closed)]
    assert_allclose(months[0] - months[1], forecast.mean[0])


@pytest.mark.parametrize("discrete", [False, True])
def test_the_steps_before_a_launch_need_no_factor(discrete):
    frame = chain().assign(price=lambda f: 2.0 + f["ds"].dt.day % 3)
    plan = frame.drop(PAST.index).drop(columns="y")
    plan = pd.concat([plan, plan[-1:].assign(item=9)])
    model = skpi.ReductionForecaster(
        lags=2, horizon=3, id_col=KEYS, handle_unknown="pool", discrete=discrete
    )
    forecast = model.fit(frame.loc[PAST.index]).forecast(X=plan)
    prices = np.insert(plan["price"].to_numpy(), -1, [0, 0])
    for given in ("price", plan.set_index([*KEYS, "ds"])["price"]):
        assert_allclose(forecast.scale(given).paths(9), prices * forecast.paths(9))
    with pytest.raises(ValueError, match="no value for series 'south/9' at 2024-02-29"):
        forecast.scale(given[:-1])
