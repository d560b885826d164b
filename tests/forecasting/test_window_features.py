"""ReductionForecaster's window features, its default learner and `make_table`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.dummy import DummyRegressor
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.tree import DecisionTreeRegressor

import skpi
from skpi import ReductionForecaster
from skpi.forecasting._reduction._learner import WindowBooster
from tests.estimators import small_booster
from tests.simulations import as_panel, sales, split_last, walks, widths


def has_windows(estimator, **settings):
    model = ReductionForecaster(estimator, horizon=1, **settings).fit(sales())
    return "window_by_last_season" in model.make_table()[0]


def test_only_skpis_own_learners_get_window_features_unasked():
    quantile = skpi.QuantileIntervalRegressor(quantiles=(0.1, 0.9))
    assert has_windows(None) and has_windows(skpi.ConformalRegressor(quantile))
    assert has_windows(Ridge(), window_features=True)
    assert not has_windows(None, window_features=False)
    for own in (Ridge(), skpi.ConformalRegressor(Ridge()), make_pipeline(quantile)):
        assert not has_windows(own)


@pytest.mark.parametrize("name", ["window_features", "calibrate"])
@pytest.mark.parametrize("value", ["yes", 1, None])
def test_a_switch_names_its_values(name, value):
    with pytest.raises(ValueError, match=f'{name} must be "auto", True or False'):
        ReductionForecaster(horizon=1, **{name: value}).fit(sales())


@pytest.mark.parametrize("window_features", [True, False])
@pytest.mark.parametrize("step", [1, 3])
def test_the_table_trains_the_same_regressor(window_features, step):
    frame = sales().assign(state=lambda f: f["unique_id"], x=np.arange(180) % 7)
    model = ReductionForecaster(Ridge(), horizon=3, window_features=window_features)
    X, y = model.fit(frame).make_table(step)
    assert {"lag_1", "x", "state=s001", "calendar_month"} <= set(X)
    assert_allclose(Ridge().fit(X, y).coef_, model.estimators_[step - 1].coef_)


def test_a_table_needs_a_fit_and_a_step_with_a_regressor():
    model = ReductionForecaster(Ridge(), horizon=3, strategy="recursive")
    with pytest.raises(NotFittedError):
        model.make_table()
    for step in (0, 2):
        with pytest.raises(ValueError, match="step"):
            model.fit(sales()).make_table(step)


def test_columns_hold_what_their_names_say():
    y = sales(1, 80)["y"].to_numpy()
    settings = {"horizon": 1, "season_length": 4, "window_features": True}
    X, _ = ReductionForecaster(Ridge(), **settings).fit(y).make_table()
    assert_allclose(X["window_by_last_value"], X["lag_1"], atol=2e-3)
    assert_allclose(X["window_by_last_season"][8:], X["lag_4"][8:], atol=2e-3)


def test_all_steps_share_the_default_learner():
    model = ReductionForecaster(horizon=48).fit(walks(1, 600)[0])
    assert len(model.estimators_) == 48 and len(set(map(id, model.estimators_))) == 1
    X, y = model.make_table(48)
    assert (X["window_step"] == 48).all()
    assert np.isfinite(clone(model.estimators_[0]).fit(X, y).predict(X)).all()


def test_the_default_learner_is_small_where_there_is_nothing_to_learn():
    rng = np.random.default_rng(0)
    frame = as_panel(rng.normal(size=(60, 120)), freq="D")
    frame["a"] = rng.normal(size=len(frame))
    model = ReductionForecaster(horizon=2)
    for_noise = model.fit(frame).estimators_[0].n_trees
    frame["y"] += 3 * np.sin(3 * frame["a"])  # which no straight or bent line takes out
    assert model.fit(frame).estimators_[0].n_trees > 2 * for_noise


@pytest.mark.parametrize("strategy", ["direct", "recursive"])
@pytest.mark.parametrize(
    "estimator", [None, LinearRegression(), skpi.ConformalRegressor()], ids=str
)
def test_counts_get_nothing_negative(estimator, strategy):
    counts = np.random.default_rng(0).poisson(0.4, (20, 60))
    model = ReductionForecaster(
        estimator, horizon=3, strategy=strategy, window_features=True
    )
    forecast = model.fit(as_panel(counts, freq="D")).forecast()
    assert forecast.interval(0.98).min() == 0 and forecast.mean.min() >= 0
    assert abs(forecast.mean.mean() - 0.4) < 0.25


def test_a_regressor_that_only_memorises_is_not_followed():
    past, future = split_last(as_panel(walks(60, 62)), 2)

    def error(estimator):
        model = ReductionForecaster(estimator, horizon=2, window_features=True)
        return np.abs(model.fit(past).predict(future) - future["y"]).mean()

    assert error(DecisionTreeRegressor(random_state=0)) < 1.1 * error(DummyRegressor())


def test_a_leading_indicator_reaches_every_step():
    rng = np.random.default_rng(0)
    lead = rng.normal(size=(10, 204))
    y = 50 + 5 * np.roll(lead, 4, axis=1) + rng.normal(size=lead.shape)
    past, future = split_last(as_panel(y, freq="D").assign(lead=lead.ravel()), 4)
    forecast = (
        ReductionForecaster(horizon=4, past_features=["lead"]).fit(past).forecast()
    )
    assert np.abs(forecast.mean - future["y"]).mean() < 2.2  # 4 without it


def test_a_history_shorter_than_the_horizon_is_forecast():
    y = np.random.default_rng(0).normal(100, 5, (40, 22))
    past, future = split_last(as_panel(y, freq="D"), 12)
    low, high = ReductionForecaster(horizon=12).fit(past).forecast().interval(0.9).T
    assert future["y"].between(low, high).mean() > 0.85
    # Ten values cannot rule out a random walk, but it should count for only a part.
    of_a_walk = 3.29 * 5 * np.sqrt(2 * np.arange(1, 13)).mean()
    assert (high - low).mean() < 0.75 * of_a_walk


def test_a_recursion_needs_no_horizon_and_a_bootstrap_follows_it():
    history = as_panel(walks(40, 100))
    model = ReductionForecaster(strategy="recursive", season_length=1)
    exact = 2 * 1.645 * np.sqrt([1, 4, 16])
    for each in (model, skpi.BootstrapForecaster(model, n_refits=1)):
        found = widths(each.fit(history).forecast(16).interval(0.9)).reshape(-1, 16)
        assert_allclose(found.mean(axis=0)[[0, 3, 15]], exact, rtol=0.35)


@pytest.mark.xdist_group("loky")
def test_max_rows_keeps_the_latest_and_workers_change_nothing():
    settings = {"horizon": 2, "window_features": True, "max_rows": 60}
    model = ReductionForecaster(small_booster(), random_state=0, **settings)
    frame = sales().assign(time=np.tile(np.arange(60), 3))
    first, second = (clone(model).set_params(n_jobs=n).fit(frame) for n in (1, 2))
    assert (
        first.make_table(2)[0]["time"].tolist() == np.arange(40, 60).repeat(3).tolist()
    )
    future = pd.DataFrame({"unique_id": "s000", "ds": ["2020-01-01"], "time": 60})
    assert_array_equal(first.predict(future), second.predict(future))


def test_a_history_too_short_to_calibrate_on_is_named():
    model = ReductionForecaster(Ridge(), horizon=6, window_features=True)
    with pytest.warns(UserWarning, match="too short to calibrate"):
        model.fit(np.random.default_rng(0).normal(size=11))


def test_the_baseline_keeps_up_with_a_random_walk():
    """The last value plus the drift is the best forecast, and past means lag it."""
    values = 100 + np.random.default_rng(0).normal(0.5, size=(300, 61)).cumsum(axis=1)
    nothing = DummyRegressor(strategy="constant", constant=0)
    model = ReductionForecaster(nothing, horizon=1, window_features=True)
    errors = model.fit(as_panel(values[:, :-1])).forecast().mean - values[:, -1]
    assert np.abs(errors).mean() < 1.04 * np.abs(np.diff(values)[:, -1] - 0.5).mean()


@pytest.mark.filterwarnings("error::pandas.errors.PerformanceWarning")
def test_a_pipeline_adds_a_column_beside_text_without_a_warning():
    def doubled(table):
        return table.assign(twice=2 * table["lag_1"]).select_dtypes("number")

    frame = as_panel(walks(3, 60), freq="D").assign(shop=lambda f: f["unique_id"])
    inner = make_pipeline(FunctionTransformer(doubled), small_booster())
    model = ReductionForecaster(inner, horizon=1, lags=1, window_features=True)
    assert "twice" in model.fit(frame).estimators_[0][-1].feature_names_in_


def test_the_learner_of_spreads_sets_quiet_rows_apart():
    rng = np.random.default_rng(0)
    is_quiet = rng.random(3000) < 0.2
    X = pd.DataFrame({"flag": is_quiet * 1.0, "x": rng.normal(size=3000)})
    y = rng.normal(size=3000) * np.where(is_quiet, 0.1, 1.2)
    spreads = WindowBooster().fit(X, y).predict_distribution(X).std
    assert 6 < spreads[~is_quiet].mean() / spreads[is_quiet].mean() < 15
