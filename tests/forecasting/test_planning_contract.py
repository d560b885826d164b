"""What every forecaster promises on a planner's data: counts, gaps and late feeds."""

from copy import copy
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from tests.estimators import FORECASTERS, HORIZON, ONE_OF_EACH_FAMILY
from tests.simulations import as_panel, split_last, widths

every = pytest.mark.parametrize("model", FORECASTERS)

_counts = np.random.default_rng(0).poisson([[1.5], [4], [20]], (3, 54)) * 1.0
_counts[:, 0] += 1
_counts[2, [48, 49]] = np.nan  # the third series is two steps late
FILLED, LATER = split_last(as_panel(_counts, freq="QS"), HORIZON)
SPARSE = FILLED[FILLED["y"] != 0]
SETTINGS = {"origin": "common", "discrete": True}


@cache
def fitted(model):
    return clone(model).set_params(absent="zero", **SETTINGS).fit(SPARSE)


@cache
def forecast_of(model):
    return fitted(model).forecast()


@pytest.mark.parametrize("model", ONE_OF_EACH_FAMILY)
def test_absent_rows_are_zeros(model):
    filled = clone(model).set_params(**SETTINGS).fit(FILLED)
    pd.testing.assert_frame_equal(
        fitted(model).forecast().to_frame(), filled.forecast().to_frame()
    )
    updated = copy(fitted(model)).update(LATER[LATER["y"] != 0])
    pd.testing.assert_frame_equal(
        updated.forecast().to_frame(), filled.update(LATER).forecast().to_frame()
    )


@every
def test_a_late_series_is_forecast_for_the_same_dates(model):
    forecast = forecast_of(model)
    frame = forecast.to_frame()
    assert frame["ds"].tolist() == LATER["ds"].tolist()
    assert frame["step"].tolist() == [1, 2, 3, 4] * 3
    rows = fitted(model).predict_interval(LATER.drop(columns="y"), 0.8)
    assert_array_equal(rows, forecast.interval(0.8))
    total = forecast.sum_over_series().paths(20)
    assert_array_equal(total, forecast.paths(20).reshape(20, 3, -1).sum(axis=1))


@every
def test_counts_are_whole(model):
    forecast = forecast_of(model)
    total, paths = forecast.sum_over_time(), forecast.paths(2000)
    for values in (paths, forecast.interval(0.8), forecast.band(), total.ppf(0.83)):
        assert (values % 1 == 0).all() and values.min() >= 0
    k = forecast.ppf(0.5)
    assert_allclose(forecast.cdf(k), (paths <= k).mean(axis=0), atol=0.1)
    assert (forecast.cdf(k) > 0.49).all() and (forecast.cdf(k - 1) < 0.51).all()
    assert_array_equal(forecast.cdf(k + 0.9), forecast.cdf(k))


@every
def test_chosen_series_keep_their_forecast(model):
    whole = forecast_of(model)
    for some in (
        fitted(model).forecast(series=["s002", "s000"]),
        whole.select(["s000", "s002"]),
    ):
        rows = np.r_[:HORIZON, 2 * HORIZON : 3 * HORIZON]
        assert_allclose(some.mean, whole.mean[rows])
        assert_array_equal(some.paths(20), whole.paths(20)[:, rows])


@every
def test_update_takes_new_series_and_a_failed_one_changes_nothing(model):
    model = copy(fitted(model))
    before = model.forecast().to_frame()
    twin = FILLED[FILLED["unique_id"] == "s001"].assign(unique_id="new")
    with pytest.raises(ValueError, match=r"'new'.*discrete=True"):
        model.update(twin.assign(y=twin["y"] + 0.5))
    pd.testing.assert_frame_equal(model.forecast().to_frame(), before)
    with pytest.warns(UserWarning, match="'new' are new"):
        model.update(twin)
    new, old = (model.forecast(series=name) for name in ("new", "s001"))
    assert_allclose(new.mean, old.mean, rtol=0.2)
    assert_allclose(widths(new.interval(0.8)), widths(old.interval(0.8)), atol=2)
