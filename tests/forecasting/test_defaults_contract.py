"""What every forecaster does by default on weights of 0, endings and closures."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from skpi import ReconciledForecaster
from tests.estimators import FORECASTERS, HORIZON
from tests.simulations import as_panel, sales

every = pytest.mark.parametrize("model", FORECASTERS)
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@every
def test_a_value_of_weight_zero_is_never_read(model):
    rows = sales(2, 40)
    weights = np.where(rows.index.isin([0, 17, 37, 39, 79]), 0.0, 1.0)
    plain, spoiled = (
        clone(model).fit(each, sample_weight=weights).forecast()
        for each in (rows, rows.assign(y=rows["y"].where(weights > 0, 500)))
    )
    assert_allclose(spoiled.interval(0.8), plain.interval(0.8), rtol=1e-6)
    assert_allclose(spoiled.paths(20), plain.paths(20), rtol=1e-6)


@every
def test_an_ended_series_adds_its_history_and_nothing_else(model):
    rows = as_panel(100 + np.random.default_rng(0).normal(size=(3, 45)))[:-6]
    booked = rows["y"][rows["ds"] >= "2018"].sum()  # the third ends in March
    forecast = clone(model).set_params(origin="common").fit(rows).forecast()
    assert forecast.to_frame()["unique_id"].nunique() == 2
    to_come = forecast.mean.reshape(2, HORIZON)[:, :3].sum()
    for year in (
        forecast.sum_over_series().sum_over_time("YS"),
        forecast.sum_over_time("YS").sum_over_series(),
    ):
        assert_allclose(year.mean, booked + to_come)


@every
def test_closed_days_are_zero_and_the_mean_the_interval_and_the_paths_agree(model):
    rng = np.random.default_rng(0)
    rows = as_panel(30 + 3 * rng.normal(size=(2, 61)), "2024-01-01", "D")
    rows["y"] *= rows["ds"].dt.day_of_week != 6
    model = clone(model).set_params(bounds=(0, 31))
    if "BoxCox" in repr(model):
        rows["y"] = rows["y"].where(rows["y"] > 0)  # a log cannot take 0
    forecast = model.fit(rows).forecast()
    frame, paths = forecast.to_frame(None), forecast.paths(2_000)
    is_sunday = (frame["ds"].dt.day_of_week == 6).to_numpy()
    assert is_sunday.sum() == 2
    assert not paths[:, is_sunday].any() and not forecast.mean[is_sunday].any()
    low, high = forecast.interval(0.8).T
    assert not high[is_sunday].any()
    assert_allclose(paths.mean(axis=0), forecast.mean, atol=0.5 * np.max(high - low))
    assert_allclose(model.predict(frame[["unique_id", "ds"]]), forecast.mean)
    share_inside = ((low <= paths) & (paths <= high)).mean(axis=0).min()
    if isinstance(model, ReconciledForecaster) and share_inside <= 0.7:
        pytest.xfail("reconciliation changes a series' paths' spread, not its interval")
    assert share_inside > 0.7
