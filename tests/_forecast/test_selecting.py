"""Choosing and scaling a forecast's series."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

import skpi
from tests.simulations import chain

KEYS = ["store", "item"]
FRAME = chain().assign(
    weight=lambda f: 1.0 + f["item"], price=lambda f: 2.0 + f["ds"].dt.day % 3
)
PAST, PLAN = FRAME[FRAME["ds"] < "2024-02-27"], FRAME[FRAME["ds"] >= "2024-02-27"]
MODEL = skpi.MeanForecaster(horizon=3, id_col=KEYS, random_state=0).fit(PAST)
FORECAST = MODEL.forecast(X=PLAN.drop(columns="y"))


@pytest.mark.parametrize(
    ("series", "query"),
    [
        (("south", 1), "store == 'south' and item == 1"),
        ([("south", 0), ("north", 0)], "item == 0"),
        ({"store": "north"}, "store == 'north'"),
        ({"aisle": "dry", "item": [1, 2]}, "item == 1"),
    ],
)
def test_select_keeps_rows_and_paths(series, query):
    expected = FORECAST.to_frame().query(query)
    for some in (FORECAST.select(series), MODEL.forecast(series=series)):
        pd.testing.assert_frame_equal(some.to_frame(), expected.reset_index(drop=True))
        assert_array_equal(some.paths(9), FORECAST.paths(9)[:, expected.index])


def test_a_bad_choice_is_named():
    with pytest.raises(ValueError, match="west/1"):
        FORECAST.select([("west", 1)])
    with pytest.raises(ValueError, match="west"):
        FORECAST.select({"store": "west"})
    with pytest.raises(ValueError, match=r"'price'.*constant"):
        FORECAST.select({"price": 2})


@pytest.mark.parametrize(
    ("factors", "by_row"),
    [
        (2.5, 2.5),
        ("price", PLAN["price"]),
        ("weight", PLAN["weight"]),
        (dict(PAST.groupby(KEYS)["weight"].first()), PLAN["weight"]),
        (PAST.groupby(KEYS)["weight"].first()[::-1], PLAN["weight"]),
        (np.arange(18.0) - 4, np.arange(18.0) - 4),
    ],
)
def test_scale_multiplies_everything(factors, by_row):
    by_row, scaled = np.broadcast_to(by_row, 18), FORECAST.scale(factors)
    assert_allclose(scaled.mean, by_row * FORECAST.mean)
    assert_allclose(scaled.paths(9), by_row * FORECAST.paths(9))
    assert_allclose(scaled.interval(), np.sort(by_row[:, None] * FORECAST.interval()))
    total = scaled.sum_over_series().sum_over_time()
    assert_allclose(total.paths(9)[:, 0], FORECAST.paths(9) @ by_row)


def test_a_month_begun_counts_its_revenue_so_far():
    month = FORECAST.scale("price").sum_over_series().sum_over_time("MS")
    so_far = PAST[PAST["ds"] >= "2024-02"].eval("y * price").sum()
    assert_allclose(month.mean, so_far + FORECAST.mean @ PLAN["price"])


def test_a_missing_factor_is_named():
    plan = PLAN.drop(columns="y")
    plan.loc[plan.index[4], "price"] = np.nan
    with pytest.raises(ValueError, match=r"'price' is missing.*north/1.*2024-02-28"):
        MODEL.forecast(X=plan).scale("price")
    with pytest.raises(ValueError, match=r"no numbers named 'price'.*forecast\(X="):
        MODEL.forecast().scale("price")
    with pytest.raises(ValueError, match="no value for series 'north/1'"):
        FORECAST.scale({("north", 0): 1})
    with pytest.raises(ValueError, match="each of the 18 rows"):
        FORECAST.scale([1, 2])


def test_attributes_join_the_frame():
    frame = FORECAST.to_frame(None, attributes=True)
    assert list(frame) == [*KEYS, "ds", "aisle", "weight", "step", "mean"]
    assert frame["aisle"].tolist() == PLAN["aisle"].tolist()


def test_ppf_takes_a_level_for_each_row():
    forecast = skpi.NaiveForecaster().fit([0.0, 1, 0, 1]).forecast(3)
    levels = [0.1, 0.5, 0.99]
    assert_allclose(forecast.ppf(levels), norm.ppf(levels, 1, np.sqrt([1, 2, 3])))
