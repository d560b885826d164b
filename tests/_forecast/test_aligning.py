"""A pandas Series is matched to the rows by its labels."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression

import skpi
from skpi.metrics import crps
from tests.simulations import chain

KEYS = ["store", "item"]
FORECAST = skpi.MeanForecaster(horizon=3, id_col=KEYS, random_state=0).fit(chain())
FORECAST = FORECAST.forecast()
ROWS = FORECAST.to_frame(None, attributes=True).assign(p=np.linspace(0.1, 0.9, 18))
READERS = {
    "ppf": lambda f, given: f.ppf(given),
    "cdf": lambda f, given: f.cdf(10 * given),
    "pdf": lambda f, given: f.pdf(10 * given),
    "crps": lambda f, given: crps(10 * given, f, sample_weight=given),
    "scale": lambda f, given: f.scale(given).mean,
}


def of_ids(ids, horizon=1):
    frame = pd.DataFrame({"unique_id": np.repeat(ids, 9), "ds": [*range(9)] * len(ids)})
    frame["y"] = np.random.default_rng(0).normal(size=len(frame))
    return skpi.MeanForecaster().fit(frame).forecast(horizon)


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize(
    "keys", [KEYS, KEYS[::-1], ["aisle"], ["ds"], [*KEYS, "ds"], ["ds", "store"]]
)
def test_a_series_is_aligned_on_its_named_levels(reader, keys):
    given = ROWS.groupby(keys)["p"].mean()[::-1]
    by_row = ROWS.groupby(keys)["p"].transform("mean").to_numpy()
    assert_allclose(READERS[reader](FORECAST, given), READERS[reader](FORECAST, by_row))


@pytest.mark.parametrize("keys", [KEYS, ["ds"], [*KEYS, "ds"]])
def test_unnamed_levels_are_the_id_and_the_time(keys):
    given = ROWS.groupby(keys)["p"].mean()[::-1].rename_axis([None] * len(keys))
    by_row = ROWS.groupby(keys)["p"].transform("mean").to_numpy()
    assert_allclose(FORECAST.ppf(given), FORECAST.ppf(by_row))


@pytest.mark.parametrize("ids", [["a", "b", "c"], [0, 1, 2], [1, 2, 3], [7, 80, 900]])
@pytest.mark.parametrize("horizon", [1, 2])
def test_ids_of_any_type_are_found(ids, horizon):
    forecast, levels = of_ids(ids, horizon), np.array([0.2, 0.5, 0.9])
    expected, given = forecast.ppf(levels.repeat(horizon)), pd.Series(levels, ids)[::-1]
    assert_allclose(forecast.ppf(given), expected)
    assert_allclose(forecast.ppf(given.to_dict()), expected)
    assert_allclose(forecast.ppf(given.rename(str)), expected)
    with pytest.raises(ValueError, match=f"level has no value for series '{ids[2]}'"):
        forecast.ppf(given.rename({ids[2]: ids[2] * 2}))
    groups = forecast.sum_over_series(pd.Series(["x", "x", "y"], ids)[::-1])
    assert_allclose(groups.select("y").mean, forecast.select(ids[2]).mean)


def test_numbers_that_could_be_ids_or_rows_are_refused():
    forecast = of_ids([5, 7], horizon=2)
    given = pd.Series([0.1, 0.2, 0.3, 0.4], [4, 5, 6, 7])
    with pytest.raises(ValueError, match=r"ids or row numbers.*rename_axis"):
        forecast.ppf(given)
    found = forecast.ppf(given.rename_axis("unique_id"))
    assert_allclose(found, forecast.ppf([0.2, 0.2, 0.4, 0.4]))


def test_periods_meet_their_first_days():
    months = pd.period_range("2024-01", periods=12, freq="M")
    forecast = skpi.NaiveForecaster().fit(pd.Series(np.arange(6.0), months[:6]))
    forecast, levels = forecast.forecast(6), np.linspace(0.1, 0.9, 6)
    given = pd.Series(levels, months[6:].to_timestamp())[::-1]
    assert_allclose(forecast.ppf(given), forecast.ppf(levels))
    with pytest.raises(ValueError, match="same kind of time"):
        forecast.ppf(given.shift(freq="D"))
    quarters = forecast.sum_over_time("QS")
    given = pd.Series([0.9, 0.2], pd.PeriodIndex(["2024Q4", "2024Q3"], freq="Q"))
    assert_allclose(quarters.ppf(given), quarters.ppf([0.2, 0.9]))


def test_rows_with_no_dates_take_dated_values_in_order():
    prices = pd.Series([1.0, 3, 2, 5, 4, 7], pd.bdate_range("2024-01-01", periods=6))
    forecast = skpi.NaiveForecaster(freq="rows").fit(prices[:4]).forecast(2)
    assert_allclose(forecast.cdf(prices[4:]), forecast.cdf([4, 7]))


def test_years_are_times():
    history = pd.Series([1.0, 3, 2, 5], range(2020, 2024))
    forecast = skpi.NaiveForecaster().fit(history).forecast(2)
    given = pd.Series({2025: 0.9, 2024: 0.6})
    assert_allclose(forecast.ppf(given), forecast.ppf([0.6, 0.9]))


@pytest.mark.parametrize("reader", READERS)
def test_a_column_of_a_frame_of_the_rows_goes_row_by_row(reader):
    read, column = READERS[reader], ROWS["p"]
    expected = read(FORECAST, column.to_numpy())
    for given in (
        column,
        column.set_axis(3 * column.index + 50),
        ROWS.set_index(KEYS)["p"],
        ROWS.set_index("ds")["p"],
    ):
        assert_allclose(read(FORECAST, given), expected)
    with pytest.raises(ValueError, match=r"shuffled row numbers.*sort_index"):
        read(FORECAST, column[::-1])
    with pytest.warns(UserWarning, match="shuffled and does not label these rows"):
        read(FORECAST, column.set_axis(50 - column.index))


def test_labels_that_do_not_fit_are_refused():
    by_row = ROWS.set_index([*KEYS, "ds"])["p"]
    with pytest.raises(ValueError, match="no value for series 'north/0' at 2024-03-01"):
        FORECAST.cdf(by_row[1:])
    with pytest.raises(ValueError, match="more than one value for store='south'"):
        FORECAST.cdf(ROWS.set_index(KEYS)["p"][::-1])
    with pytest.raises(ValueError, match=r"indexed by id, such as \('north', 0\)"):
        FORECAST.cdf(pd.Series({"north": 1, "south": 2}))
    with pytest.raises(ValueError, match="by takes one value for each series"):
        FORECAST.sum(by_row)


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.normal(size=200)})
    model = skpi.ConformalRegressor(LinearRegression(), random_state=0)
    model.fit(X, 5 + X["x"] + rng.normal(size=200))
    rows = X.sample(6, random_state=0)
    return model.predict_distribution(rows), pd.Series(ROWS["p"].array[::3], rows.index)


@pytest.mark.parametrize("reader", ["ppf", "cdf", "pdf", "crps"])
def test_a_table_aligns_on_the_index_of_x(table, reader):
    (rows, given), read = table, READERS[reader]
    expected = read(rows, given.to_numpy())
    assert_allclose(read(rows, given.sort_index()), expected)
    assert_allclose(read(rows, given.reset_index(drop=True)), expected)
    with pytest.raises(ValueError, match=rf"lacks '{given.index[0]}'.*to_numpy"):
        read(rows, given.rename({given.index[0]: -1}))


def test_a_table_aligns_groups_and_their_totals(table):
    rows, given = table
    groups = pd.Series(list("aabbbb"), given.index)
    totals = rows.sum(groups.sort_index())
    assert_allclose(totals.mean, [rows.mean[:2].sum(), rows.mean[2:].sum()])
    assert_allclose(totals.ppf(pd.Series({"b": 0.9, "a": 0.1})), totals.ppf([0.1, 0.9]))
