"""`update` with rows that are repeated, late, corrected or weighted."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import Ridge

import skpi
from skpi.forecasting._base import model_of
from tests.estimators import FORECASTERS
from tests.simulations import as_panel, sales, split_last, widths

DAYS = pd.date_range("2024-01-01", periods=120)


def demand():
    return as_panel(np.random.default_rng(0).poisson(50, (3, 120)) * 1.0, DAYS[0], "D")


def on(frame, day, series="s001"):
    return (frame["ds"] == DAYS[day]) & (frame["unique_id"] == series)


def held(model):
    return model_of(model).panel


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("model", FORECASTERS)
def test_a_corrected_history_forecasts_as_a_clean_one_does(model):
    history, later = split_last(sales(), 6)
    wrong, restated = later.copy(), later.iloc[[1, 4, 8]]
    wrong.loc[restated.index, "y"] = restated["y"] * [3, 3, np.nan]
    model = clone(model).fit(history).update(wrong)
    with pytest.raises(ValueError, match=r"value of series .* overwrite=True"):
        model.update(restated)
    found = model.update(restated, overwrite=True).forecast()
    clean = clone(model).fit(history).update(later).forecast()
    size = widths(clean.interval(0.8)).mean()
    assert_allclose(found.mean, clean.mean, atol=0.05 * size)
    # ACI and PID have steered by the values as they were then known.
    is_steered = getattr(model, "method", "split") != "split"
    assert_allclose(
        found.interval(0.8), clean.interval(0.8), atol=(0.2 + is_steered) * size
    )


@pytest.mark.parametrize(
    "model",
    [
        skpi.IntervalForecaster(horizon=3, effort=0),
        skpi.BacktestForecaster(horizon=3),
        skpi.ReductionForecaster(Ridge(), horizon=3, lags=2),
    ],
)
def test_a_correction_reaches_the_hindcast_table(model):
    history, later = split_last(demand(), 8)
    wrong = later.assign(y=later["y"].mask(on(later, 115), 500))
    found = clone(model).fit(history).update(wrong).update(later, overwrite=True)
    clean = clone(model).fit(history).update(later)
    tables = [model_of(each).table for each in (found, clean)]
    assert_array_equal(*(np.sort(table.actuals) for table in tables))
    assert_allclose(found.forecast().interval(), clean.forecast().interval(), rtol=1e-4)


def test_rows_that_come_again_are_ignored():
    data = demand().assign(price=np.arange(360.0), store="north")
    model = skpi.MeanForecaster().fit(split_last(data, 5)[0])
    before = model_of(model)
    assert model_of(model.update(data[:30])) is before
    assert_array_equal(held(model.update(data.sample(frac=1))).values, data["y"])


@pytest.mark.parametrize("day", [0, 50])
@pytest.mark.parametrize("was_absent", [True, False])
def test_a_late_row_fills_its_hole(day, was_absent):
    data = demand().assign(price=np.arange(360.0))
    late = on(data, day)
    first = data[~late] if was_absent else data.assign(y=data["y"].mask(late))
    model = skpi.IntervalForecaster(horizon=2, effort=0)
    model.fit(first, sample_weight=np.full(len(first), 2.0)).update(data[late])
    assert_array_equal(held(model).values, data["y"])
    assert_array_equal(held(model).dynamic["price"], data["price"])
    assert_array_equal(held(model).weights, 2)


def test_nan_takes_a_value_back_only_with_overwrite():
    data = demand()
    model, blank = skpi.NaiveForecaster(horizon=1).fit(data), data.assign(y=np.nan)
    with pytest.raises(ValueError, match="'s001' at 2024-04-29 is nan, and was"):
        model.update(blank[on(data, 119)])
    model.update(blank[on(data, 119)], overwrite=True)
    assert model.forecast(series="s001").mean == data["y"][on(data, 118)].item()
    with pytest.raises(ValueError, match="'s000' would have no value left"):
        model.update(blank[:120], overwrite=True)


def test_features_are_corrected_too():
    data = demand().assign(promo=0.0, region="north")
    model = skpi.MeanForecaster().fit(data)
    promoted = data[on(data, 9)].assign(promo=1.0)
    with pytest.raises(ValueError, match=r"feature 'promo' of .* is 1.0, and was 0.0"):
        model.update(promoted)
    assert held(model.update(promoted, overwrite=True)).dynamic["promo"].sum() == 1
    model.update(
        data[:120].drop(columns="promo").assign(region="south"), overwrite=True
    )
    assert held(model).static["region"].tolist() == ["south", "north", "north"]


def test_a_failed_update_leaves_its_corrections_out():
    history, later = split_last(demand(), 5)
    model = skpi.MeanForecaster(discrete=True).fit(history)
    both = pd.concat([history.assign(y=1.0), later.assign(y=0.5)])
    with pytest.raises(ValueError, match="whole"):
        model.update(both, overwrite=True)
    assert_array_equal(held(model).values, history["y"])


def test_rows_as_steps_take_corrections_but_no_insertion():
    data = demand()[:120:2]
    model = skpi.MeanForecaster(freq="rows").fit(data)
    model.update(data[3:4].assign(y=7.0), overwrite=True)
    assert held(model).values[3] == 7
    with pytest.raises(ValueError, match="2024-01-02 falls between the earlier rows"):
        model.update(demand()[1:2], overwrite=True)


def test_weights_hide_a_stock_out_at_once_or_afterwards(make):
    history, later = split_last(demand(), 10)
    empty, model = later.assign(y=0.0), make(horizon=3)
    at_once = clone(model).fit(history).update(empty, sample_weight=0)
    afterwards = clone(model).fit(history).update(empty)
    assert afterwards.forecast().mean.max() < 25
    with pytest.raises(ValueError, match=r"weight of series .* is 0.0, and was 1.0"):
        afterwards.update(empty, sample_weight=0)
    afterwards.update(empty, sample_weight=0, overwrite=True)
    for each in at_once, afterwards:
        assert_allclose(each.forecast().mean, 50, atol=8)


def test_a_forecaster_that_ignores_weights_says_so():
    pytest.importorskip("statsmodels")
    history, later = split_last(demand(), 2)
    model = skpi.ARIMAForecaster(order=(0, 0, 0)).fit(history)
    with pytest.warns(UserWarning, match="ARIMAForecaster ignores sample_weight"):
        model.update(later, sample_weight=np.ones(6))


def test_zeros_for_a_fast_seller_with_no_row_are_named_and_can_be_corrected():
    data = demand()
    data.loc[(data["unique_id"] == "s002") & (data.index % 9 > 0), "y"] = 0
    history, later = split_last(data, 3)
    model = skpi.MeanForecaster(absent="zero").fit(history)
    with pytest.warns(UserWarning, match="Series 's001' have no row in this update"):
        model.update(later[:3])
    with pytest.raises(ValueError, match="steps with no row were taken as 0"):
        model.update(later[3:])
    assert_array_equal(held(model.update(later, overwrite=True)).values, data["y"])


@pytest.mark.parametrize("date", ["2034-01-01", "2014-01-01"])
@pytest.mark.parametrize("series", ["s000", "new"])
def test_a_stray_date_is_refused_as_at_fit(date, series):
    model = skpi.MeanForecaster().fit(demand())
    stray = pd.DataFrame({"unique_id": [series], "ds": pd.Timestamp(date), "y": 1.0})
    with pytest.raises(ValueError, match=f"{date}.*Correct a stray date"):
        model.update(stray)


@pytest.mark.filterwarnings("error")
def test_a_closed_weekday_needs_no_features_but_an_open_one_does():
    data = demand().assign(promo=1.0 * (np.arange(360) % 5 == 0))
    data.loc[data["ds"].dt.day_of_week == 6, ["y", "promo"]] = np.nan
    history, plan = split_last(data, 7)
    model = skpi.IntervalForecaster(horizon=7, effort=0).fit(history)
    model.forecast(X=plan)
    with pytest.warns(UserWarning, match="never was before"):
        model.forecast(X=plan.assign(promo=plan["promo"].mask(on(plan, 115))))
