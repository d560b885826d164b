"""Frames whose shape, and not any one cell, could be misread."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge

import skpi
from tests.simulations import as_panel, sales, split_last, walks

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

DRIFT = skpi.DriftForecaster(horizon=2)
MONTHS = pd.date_range("2021-01-01", periods=36, freq="MS")
WEEKS = pd.date_range("2022-10-03", periods=36, freq="W-MON")
RISING = np.arange(36.0)
TIMES = {
    "yyyymmdd": {"Date": WEEKS.strftime("%Y%m%d").astype(int)},
    "yyyymm": {"key": MONTHS.strftime("%Y%m").astype(int)},
    "iso weeks": {"Week": WEEKS.strftime("%G-W%V")},
    "statistical months": {"when": MONTHS.strftime("%YM%m")},
    "quarter first": {"q": [f"Q{n % 4 + 1} {2000 + n // 4}" for n in range(36)]},
    "unix": {"ts": MONTHS.as_unit("s").asi8},
    "decimal years": {"at": 2000 + RISING / 4},
    "years": {"Jahr": np.arange(1990, 2026)},
    "serial dates": {"order date": np.arange(45000, 45036)},
    "year and month": {"month": MONTHS.month, "Year": MONTHS.year},
    "month names": {"year": MONTHS.year, "Month": MONTHS.month_name()},
    "quarters": {"FY": 2000 + np.arange(36) // 4, "Qtr": ["Q1", "Q2", "Q3", "Q4"] * 9},
}


@pytest.mark.parametrize("name", TIMES)
@pytest.mark.parametrize("as_index", [False, True])
@pytest.mark.parametrize(
    "rows",
    [slice(None), slice(None, None, -1), np.random.default_rng(0).permutation(36)],
)
def test_columns_that_tell_the_time_order_the_rows(name, as_index, rows):
    frame = pd.DataFrame(TIMES[name] | {"y": RISING}).iloc[rows]
    frame = frame.set_index(list(TIMES[name])) if as_index else frame
    with pytest.warns(UserWarning, match=f"no time column.*{next(iter(TIMES[name]))}"):
        assert DRIFT.fit(frame).forecast().mean.tolist() == [36, 37]


def test_an_index_of_dates_as_text_orders_the_rows():
    frame = pd.DataFrame({"y": RISING}, MONTHS.strftime("%Y-%m-%d"))[::-1]
    with pytest.warns(UserWarning, match="name the index ds"):
        assert DRIFT.fit(frame).forecast().mean[0] == 36
    assert DRIFT.fit(frame.rename_axis("ds")).forecast().mean[0] == 36


@pytest.mark.parametrize(
    "columns",
    [
        {"week": np.roll(np.arange(1, 37), 9)},
        {"fy": MONTHS.year, "month": (MONTHS.month + 5) % 12 + 1},
    ],
)
def test_rows_that_may_be_in_order_stay_so(columns):
    with pytest.warns(UserWarning, match="in row order"):
        assert DRIFT.fit(pd.DataFrame(columns | {"y": RISING})).forecast().mean[0] == 36


def test_falling_years_in_an_index_a_blank_row_and_an_unused_id_are_named():
    with pytest.warns(UserWarning, match="'index' may hold the time"):
        falling = pd.DataFrame({"y": RISING}, np.arange(1990, 2026))[::-1]
        assert DRIFT.fit(falling).forecast().mean[0] == 36
    with pytest.warns(UserWarning, match="'Date' may hold the time"):
        DRIFT.fit(pd.DataFrame(TIMES["yyyymmdd"] | {"y": RISING}).reindex(range(37)))
    with pytest.warns(UserWarning, match="id_col='shop'"):
        DRIFT.fit(pd.DataFrame({"shop": np.repeat(["a", "b"], 18), "y": RISING}))


def test_ordinary_features_are_not_taken_for_the_time():
    frame = pd.DataFrame(
        {"y": RISING, "month": MONTHS.month, "price": 2036 - 3 * RISING}
    )
    shuffled_index = np.random.default_rng(0).permutation(36) + 2000
    assert DRIFT.fit(frame.set_axis(shuffled_index)).forecast().mean[0] == 36


@pytest.mark.parametrize("names", [["store", "when"], [None, None]])
@pytest.mark.parametrize("times", [MONTHS[:18], range(18)], ids=["dates", "counts"])
def test_an_index_level_keeps_series_apart(names, times):
    series = pd.Series(
        RISING, pd.MultiIndex.from_product([["a", "b"], times], names=names)
    )
    series = series.swaplevel() if isinstance(times, range) else series
    is_late = RISING % 18 == 17
    with pytest.warns(UserWarning, match="taken as the series' ids"):
        model = DRIFT.fit(series[~is_late])
    assert model.update(series[is_late]).forecast().mean.tolist() == [18, 19, 36, 37]


@pytest.mark.parametrize("times", [MONTHS[:9], range(9)], ids=["dates", "counts"])
@pytest.mark.parametrize("id_col", ["unique_id", "item"])
def test_a_second_key_is_named(times, id_col):
    keys = [["north", "south"], ["tea", "jam"], times]
    index = pd.MultiIndex.from_product(keys, names=["store", "item", "when"])
    with pytest.raises(ValueError, match="'store'"):
        skpi.NaiveForecaster(id_col=id_col).fit(pd.DataFrame({"y": RISING}, index))


def test_the_advice_for_wide_frames_transactions_and_autumn_works():
    wide = pd.DataFrame({"ds": MONTHS, "A": RISING, "B": RISING})
    with pytest.raises(ValueError, match=r"wide.*melt"):
        DRIFT.fit(wide)
    receipts = pd.DataFrame({"ds": MONTHS.repeat(2), "y": RISING.repeat(2)})
    with pytest.raises(ValueError, match=r"add them up with groupby\(\['ds'\], as_"):
        DRIFT.fit(receipts)
    assert (
        DRIFT.fit(receipts.groupby(["ds"], as_index=False)["y"].sum())
        .forecast()
        .mean[0]
        == 72
    )
    hours = pd.date_range("2021-10-30", periods=36, freq="h", tz="Europe/Paris")
    local = pd.DataFrame({"ds": hours.tz_localize(None), "y": RISING})
    with pytest.raises(ValueError, match=r'02:00:00.*ambiguous="infer"'):
        DRIFT.fit(local)
    zoned = local["ds"].dt.tz_localize("Europe/Paris", ambiguous="infer")
    assert DRIFT.fit(local.assign(ds=zoned)).forecast().mean[0] == 36


def test_totals_among_the_rows_are_named():
    with pytest.warns(UserWarning, match="last row, 630, is the sum"):
        model = DRIFT.fit(np.append(RISING, RISING.sum()))
    assert_allclose(model.forecast(1).mean, RISING[-1] + 1)
    with pytest.warns(UserWarning, match="first row, 630, is the sum"):
        skpi.ConformalRegressor().fit(np.ones((37, 1)), np.append(630, RISING))


def test_many_absent_steps_are_named_but_holes_and_holidays_are_not():
    frame = as_panel(walks(2, 100), freq="D")
    no_sale = (frame.index < 100) & (np.random.default_rng(0).random(200) < 0.5)
    with pytest.warns(UserWarning, match="Series 's000' have many absent steps"):
        DRIFT.fit(frame[~no_sale])
    DRIFT.fit(frame.assign(y=frame["y"].mask(no_sale)))
    DRIFT.fit(frame[frame.index % 15 != 7])


def test_a_feature_with_no_future_is_named_unless_it_is_usually_blank():
    frame = sales().assign(
        footfall=np.arange(180.0), event=[None] * 8 * 20 + ["a", "b"] * 10
    )
    past, future = split_last(frame, 2)
    model = skpi.ReductionForecaster(horizon=2, lags=1).fit(past)
    model.forecast(X=future.assign(event=None))
    with pytest.warns(UserWarning, match="'footfall' is missing in every future row"):
        model.forecast(X=future.assign(footfall=np.nan))


def test_an_empty_unnamed_column_changes_nothing_and_a_saved_index_is_named():
    model, frame = skpi.ReductionForecaster(Ridge(), horizon=1, lags=1), sales()
    expected = model.fit(frame).forecast().mean
    assert_allclose(
        model.fit(frame.assign(**{"Unnamed: 3": np.nan})).forecast().mean, expected
    )
    with pytest.warns(UserWarning, match="'Unnamed: 0'.*index_col=0"):
        model.fit(frame.reset_index(names="Unnamed: 0"))
