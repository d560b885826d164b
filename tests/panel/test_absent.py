"""Steps with no row, read as zeros."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_validate
from sklearn.preprocessing import FunctionTransformer

import skpi
from tests.simulations import as_panel

MEAN = skpi.MeanForecaster(horizon=3, absent="zero")


def rare_sales(seed=0, freq="D"):
    counts = np.random.default_rng(seed).poisson(0.15, (6, 120)) * 1.0
    counts[:, 0] = counts[0, -2:] = 1
    return as_panel(counts, freq=freq)


@given(st.integers(0, 99), st.sampled_from(["D", "B", "h", "W-WED", "MS", "QE", None]))
def test_the_result_is_the_filled_frames(seed, freq):
    filled = rare_sales(seed, freq)
    sparse = filled[filled["y"] > 0].sample(frac=1, random_state=seed)
    model, expected = (
        clone(MEAN).fit(sparse),
        skpi.MeanForecaster(horizon=3).fit(filled),
    )
    pd.testing.assert_frame_equal(model.fitted_values(), expected.fitted_values())
    pd.testing.assert_frame_equal(
        model.forecast().to_frame(), expected.forecast().to_frame()
    )


def test_zeros_run_from_a_first_row_to_the_last_value_and_nan_is_a_hole():
    frame = pl.DataFrame(
        {
            "unique_id": list("aaabb"),
            "ds": [1, 2, 6, 3, 4],
            "y": [5, None, 7, 8, 9],
        }
    )
    model = clone(MEAN).fit(frame)
    assert_array_equal(model.fitted_values()["y"], [5, np.nan, 0, 0, 0, 7, 8, 9, 0, 0])
    model.update(pl.DataFrame({"unique_id": ["b"], "ds": [8], "y": [1]}))
    assert_array_equal(model.fitted_values()["y"][5:], [7, 0, 0, 8, 9, 0, 0, 0, 1])


def test_a_price_does_not_give_the_zeros_away():
    frame = rare_sales().assign(price=np.random.default_rng(0).uniform(1, 2, 720))
    model = skpi.ReductionForecaster(Ridge(), horizon=1, lags=1, absent="zero")
    plan = frame.groupby("unique_id").tail(1).drop(columns="y")
    model.fit(frame[frame["y"] > 0])
    means = model.predict(plan.assign(ds=plan["ds"] + pd.Timedelta(days=1)))
    assert_allclose(means.mean(), 0.15, atol=0.08)


@pytest.mark.parametrize("refit", [True, False])
def test_a_backtest_scores_the_zeros(refit):
    filled = rare_sales()
    piped = skpi.make_pipeline(FunctionTransformer(), MEAN)
    found = skpi.backtest(piped, filled[filled["y"] > 0], cv=3, refit=refit)
    expected = skpi.backtest(skpi.MeanForecaster(horizon=3), filled, cv=3, refit=refit)
    pd.testing.assert_frame_equal(found.forecasts, expected.forecasts)


def test_a_scorer_says_that_it_sees_no_zeros():
    sparse = rare_sales().query("y > 0")
    options = {"cv": skpi.RollingOriginSplit(1, 20), "scoring": skpi.interval_scorer()}
    with pytest.warns(UserWarning, match="backtest"):
        cross_validate(
            skpi.MeanForecaster(absent="zero"),
            sparse,
            sparse["y"],
            error_score="raise",
            **options,
        )


def test_bad_settings_are_named():
    with pytest.raises(ValueError, match=r"absent.*'zero'"):
        skpi.MeanForecaster(absent=0).fit([1.0, 2])
    with pytest.raises(ValueError, match="Drop one"):
        clone(MEAN).set_params(freq="rows").fit(rare_sales())
    stray = rare_sales().replace(pd.Timestamp("2015-01-09"), pd.Timestamp("1900"))
    with pytest.raises(ValueError, match="1900"):
        clone(MEAN).fit(stray)


def test_a_pipeline_forecasts_chosen_series():
    piped = skpi.make_pipeline(FunctionTransformer(), clone(MEAN))
    filled = rare_sales()
    forecast = piped.fit(filled[filled["y"] > 0]).forecast(series="s003")
    assert_allclose(forecast.mean, filled.query("unique_id == 's003'")["y"].mean())
