"""Series with little or no history."""

import pickle
from copy import copy
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import Ridge

import skpi
from skpi.forecasting._launches._replay import stretched
from tests.estimators import small_booster
from tests.simulations import as_panel, assert_covers, widths

pytestmark = pytest.mark.xdist_group("launches")

N_PAST, HORIZON, N_DAYS = 300, 4, 60
SIZES = {"small": 10, "large": 200}
POOLED = {"horizon": HORIZON, "handle_unknown": "pool", "random_state": 0}
RIDGE = skpi.ReductionForecaster(Ridge(), lags=7, **POOLED)
MODELS = {
    "default": skpi.IntervalForecaster(effort=0.2, **POOLED),
    "booster": skpi.ReductionForecaster(small_booster(), lags=7, **POOLED),
    "wrapped": skpi.ConformalForecaster(RIDGE, n_refits=1),
}


def launches(first_days, seed, prefix):
    """Items whose sales ramp up to a level that their size tells in part."""
    rng, n = np.random.default_rng(seed), len(first_days)
    size = rng.choice(list(SIZES), n)
    levels = pd.Series(size).map(SIZES).to_numpy() * rng.lognormal(0, 0.4, n)
    ages = np.arange(N_DAYS + HORIZON) - np.c_[first_days]
    ramp = 1 - 0.6 * 0.8 ** ages.clip(0)
    frame = as_panel(
        levels[:, None] * ramp * rng.lognormal(0, 0.2, ages.shape), freq="D"
    )
    frame = frame.assign(
        unique_id=prefix + frame["unique_id"], size=size.repeat(ages.shape[1])
    )
    frame = frame[ages.ravel() >= 0]
    is_past = frame["ds"] < pd.Timestamp("2015") + pd.Timedelta(days=N_DAYS)
    return frame[is_past], frame[~is_past]


PAST, PLAN = launches(np.arange(N_PAST) % 30, 0, "old")


@cache
def fitted(name):
    return clone(MODELS[name]).fit(PAST)


@pytest.mark.filterwarnings("ignore:Series")
@pytest.mark.parametrize("n_values", [0, 1, 5])
@pytest.mark.parametrize("name", MODELS)
def test_new_series_are_covered(name, n_values):
    first, future = launches(np.full(500, N_DAYS - n_values), 1, "new")
    model = copy(fitted(name)).update(first) if n_values else fitted(name)
    forecast = model.forecast(X=future.drop(columns="y"))
    bounds = forecast.interval(0.9)
    assert_covers(future["y"], bounds, 0.9, N_PAST, 500)
    assert_array_equal(model.predict_interval(future.drop(columns="y"), 0.9), bounds)
    totals = future.groupby("unique_id")["y"].sum()
    assert_covers(totals, forecast.sum_over_time().interval(0.9), 0.9, N_PAST)
    # The size alone leaves a ratio of 4.4, and a known level one of 1.9.
    ratio = np.median(bounds[:, 1] / bounds[:, 0])
    assert ratio < (3.2 if n_values else 5)


def test_a_new_series_is_zero_until_its_first_row_and_leaves_others_alone():
    model, plan = fitted("booster"), PLAN.drop(columns="y")
    new = plan[2:4].assign(unique_id="new", size="large")
    forecast = model.forecast(X=pd.concat([plan, new]))
    assert_allclose(forecast.mean[:4], [0, 0, 88, 115], rtol=0.15)
    assert_array_equal(forecast.paths(9)[:, 4:], model.forecast().paths(9))


@pytest.mark.filterwarnings("ignore:Series")
def test_a_kind_never_seen_gets_the_width_of_all():
    new = PLAN[:4].drop(columns="y").assign(unique_id="new", size="odd")
    with pytest.warns(UserWarning, match="odd"):
        bounds = fitted("booster").forecast(X=new).interval(0.9)
    assert (bounds[:, 0] < 8).all() and (widths(bounds) > 100).all()


def test_without_pooling_or_peers_an_unknown_id_is_named():
    new = PLAN[:4].drop(columns="y").assign(unique_id="new")
    with pytest.raises(ValueError, match=r"'new' have no history.*handle_unknown"):
        clone(RIDGE).set_params(handle_unknown="error").fit(PAST[:600]).forecast(X=new)
    with pytest.raises(ValueError, match=r"'new'.*pooling needs 3 series"):
        clone(RIDGE).fit(PAST[:119]).predict(new)
    with pytest.raises(ValueError, match=r"handle_unknown.*'pool'"):
        clone(RIDGE).set_params(handle_unknown="ignore").fit(PAST)


def test_a_fit_says_which_series_follow_the_others():
    first = launches([N_DAYS - 2], 1, "new")[0]
    with pytest.warns(UserWarning, match="'news000' are short, so follow how others"):
        clone(RIDGE).fit(pd.concat([PAST, first]))


def test_a_stretched_forecast_is_saved():
    rows = stretched(skpi.distributions.Normal([10.0], [1.0]), 2, floor=8)
    bounds = pickle.loads(pickle.dumps(rows)).interval(0.9)
    assert_allclose(bounds, [[8, 10 + 2 * 1.645]], atol=1e-3)
