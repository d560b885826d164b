"""Functions, statsforecast models and sktime forecasters, inside ExternalForecaster."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV

import skpi
from skpi.distributions import Normal
from tests.simulations import as_panel, sales, split_last, walks, widths

STEPS = np.arange(1, 5)
WALKS = as_panel(walks(30, 200, correlation=0.5))


def last_value(history, future):
    return future["unique_id"].map(history.groupby("unique_id")["y"].last())


class Recorder:
    """The naive forecast. Clones share its list of calls."""

    def __init__(self):
        self.calls = []

    def __deepcopy__(self, memo):
        return self

    def __call__(self, history, future):
        self.calls.append((history, future))
        return last_value(history, future)


def external(forecaster, **options):
    return skpi.ExternalForecaster(forecaster, horizon=4, random_state=0, **options)


def test_a_naive_function_gets_the_closed_form_widths_of_walks_and_their_totals():
    ratios = []
    for seed in range(8):
        frame = as_panel(walks(30, 200, seed, correlation=0.5))
        forecast = external(last_value).fit(frame).forecast()
        total = forecast.sum_over_series().sum_over_time()
        by_step = widths(forecast.interval(0.9)).reshape(-1, 4).mean(axis=0)
        found = np.append(by_step, widths(total.interval(0.9)))
        ratios.append(found / (3.29 * np.sqrt([*STEPS, 30 * 15.5 * 30])))
    # Sixty origins give a total's width to about 15%, so a mean of eight to 5%.
    assert_allclose(np.mean(ratios, axis=0), 1, atol=0.15)


@pytest.mark.parametrize("factor", [0.02, 1, 30])
def test_a_distribution_of_any_width_is_calibrated(factor):
    def normal(history, future):
        steps = future.groupby("unique_id").cumcount() + 1
        return Normal(last_value(history, future), factor * np.sqrt(steps))

    forecast = external(normal).fit(as_panel(walks(60, 200))).forecast()
    by_step = widths(forecast.interval(0.9)).reshape(-1, 4).mean(axis=0)
    assert_allclose(by_step, 3.29 * np.sqrt(STEPS), rtol=0.12)


def test_a_distribution_keeps_what_it_knows_of_each_row():
    rng = np.random.default_rng(0)
    risk = rng.choice([1.0, 8], (20, 204))
    frame = as_panel(risk * rng.normal(size=risk.shape)).assign(risk=risk.ravel())
    history, future = split_last(frame, 4)
    model = external(lambda _, rows: Normal(0 * rows["risk"], rows["risk"]))
    found = widths(model.fit(history).forecast(X=future).interval(0.9))
    assert_allclose(found, 3.29 * future["risk"], rtol=0.15)


def test_calls_are_few_and_never_see_a_stub_or_the_future():
    recorder = Recorder()
    history, later = split_last(WALKS, 8)
    model = external(recorder, n_origins=10).fit(history)
    assert len(recorder.calls) == 10
    for past, future in recorder.calls:
        assert list(past) == ["unique_id", "ds", "y"] and "y" not in future
        assert past.groupby("unique_id").size().min() > 96
        assert past["ds"].max() < future["ds"].min() and len(future) == 30 * 4
    model.forecast().sum_over_series().interval()
    model.predict_interval(later[later["ds"] == later["ds"].min()])
    assert len(recorder.calls) == 11
    model.update(later).forecast()
    assert len(recorder.calls) <= 15  # a hindcast every third month, and the forecast


def test_a_loaded_forecast_sums_with_no_call(monkeypatch):
    forecast = external(last_value).fit(WALKS).forecast()
    loaded = pickle.loads(pickle.dumps(forecast))
    monkeypatch.setattr(
        last_value, "__code__", (lambda history, future: 1 / 0).__code__
    )
    assert_allclose(
        loaded.sum_over_series().paths(), forecast.sum_over_series().paths()
    )


def test_it_sees_the_users_columns_and_a_changed_plan():
    frame = WALKS.rename(columns={"unique_id": "sku", "ds": "month", "y": "units"})
    frame = frame.assign(price=np.arange(len(frame)) % 7, visits=frame["units"], a="x")
    history, plan = split_last(frame.assign(unique_id=frame["sku"]), 4)
    history, plan = (
        pl.from_pandas(f.drop(columns="unique_id")) for f in (history, plan)
    )

    def priced(past, future):
        assert past.columns == ["sku", "month", "units", "price", "visits", "a"]
        assert future.columns == ["sku", "month", "price", "a"]
        return future["price"]

    columns = {"id_col": "sku", "time_col": "month", "target_col": "units"}
    model = external(priced, past_features=["visits"], **columns).fit(history)
    dearer = plan.with_columns(price=2 * pl.col("price"))
    before, after = (model.forecast(X=X).mean for X in (plan.drop("visits"), dearer))
    assert_allclose(after - before, plan["price"], atol=1e-9)


@pytest.mark.parametrize(
    "shuffled",
    [
        lambda means, future: means[::-1],
        lambda means, future: future.assign(guess=means)[::-1],
        lambda means, future: future.insert(0, "y", means) or future[::-1],
    ],
    ids=["series", "frame", "in place"],
)
def test_labelled_results_are_matched_to_their_rows(shuffled):
    model = external(lambda past, future: shuffled(last_value(past, future), future))
    expected = WALKS.groupby("unique_id")["y"].last().repeat(4)
    assert_allclose(model.fit(WALKS).forecast().mean, expected)


def fails_on_one(history, future):
    if "s017" in set(history["unique_id"]):
        raise KeyError("no plan")
    return last_value(history, future)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (
            fails_on_one,
            r"fails_on_one failed .* 's017' at 20\d\d-.*KeyError: 'no plan'",
        ),
        (
            lambda h, f: last_value(h, f).mask(f["unique_id"] == "s003"),
            "missing or infinite value .* 's003' at 20",
        ),
        (lambda history, future: [1.0], "returned 1 values for the 120 rows"),
        (lambda history, future: future.assign(a=1, b=2), "new columns 'a', 'b'"),
    ],
)
def test_a_failure_names_its_series_and_origin(function, message):
    with pytest.raises(ValueError, match=message):
        external(function).fit(WALKS)


@pytest.mark.parametrize(
    ("wrong", "remedy"),
    [
        (Ridge(), "ReductionForecaster"),
        (skpi.NaiveForecaster(), "BacktestForecaster"),
        (Recorder, r"Recorder\(\)"),
    ],
)
def test_other_objects_are_pointed_elsewhere(wrong, remedy):
    with pytest.raises(TypeError, match=remedy):
        external(wrong).fit(WALKS)


def test_too_short_a_history_is_refused():
    with pytest.raises(ValueError, match="too short for horizon=4"):
        external(last_value).fit(as_panel(walks(3, 10)))


@pytest.mark.parametrize(
    "wrapper",
    [
        skpi.BacktestForecaster,
        skpi.ConformalForecaster,
        skpi.BootstrapForecaster,
        skpi.BoxCoxForecaster,
        skpi.STLForecaster,
        skpi.ReconciledForecaster,
    ],
)
def test_wrappers_get_the_same_widths_from_a_bounded_number_of_calls(wrapper):
    if wrapper is skpi.STLForecaster:
        pytest.importorskip("statsmodels")
    recorder = Recorder()
    forecast = wrapper(external(recorder)).fit(WALKS).forecast()
    by_step = widths(forecast.interval(0.9)).reshape(-1, 4).mean(axis=0)
    assert_allclose(by_step, 3.29 * np.sqrt(STEPS), rtol=0.3)
    assert np.isfinite(forecast.sum_over_series().interval()).all()
    assert len(recorder.calls) < 250


def with_price():
    frame = sales(3, 64)
    price = np.random.default_rng(1).normal(size=len(frame))
    return split_last(frame.assign(price=price, y=frame["y"] - 40 * price), 4)


def test_statsforecast_gives_its_own_means():
    package = pytest.importorskip("statsforecast")
    from statsforecast.models import AutoETS

    frame, ets = sales(3, 60), AutoETS(season_length=4, model="ANA")
    expected = package.StatsForecast([ets], freq="QS").forecast(df=frame, h=4)
    model = external(ets, n_origins=8, n_jobs=2).fit(frame)
    assert_allclose(
        pickle.loads(pickle.dumps(model)).forecast().mean, expected["AutoETS"]
    )
    with pytest.raises(TypeError, match="Pass one of its models"):
        external(package.StatsForecast([ets], freq="QS")).fit(frame)
    with pytest.raises(ValueError, match=r"AutoETS failed .* 'tiny' at 2019-10-01"):
        tiny = frame.tail(2).assign(unique_id="tiny")
        with pytest.warns(UserWarning, match="tiny"):
            model.fit(pd.concat([frame, tiny]))
        model.forecast()


def test_statsforecast_gets_features_and_filled_holes():
    models = pytest.importorskip("statsforecast.models")
    history, future = with_price()
    model = external(models.ARIMA((1, 0, 0)), n_origins=6)
    forecast = model.fit(history.drop(history.index[20])).forecast(X=future)
    assert_allclose(forecast.mean, future["y"], atol=20)


def test_sktime_gives_its_own_means_and_tunes():
    naive = pytest.importorskip("sktime.forecasting.naive")
    frame = sales(2, 60)
    search = GridSearchCV(
        external(naive.NaiveForecaster(), n_origins=8),
        {"forecaster__sp": [1, 4]},
        scoring=skpi.interval_scorer("winkler", 0.8),
        cv=skpi.RollingOriginSplit(2, 4),
        error_score="raise",
    ).fit(frame.drop(columns="y"), frame["y"])
    assert search.best_params_ == {"forecaster__sp": 4}
    expected = frame.groupby("unique_id").tail(4)["y"]
    assert_allclose(search.best_estimator_.forecast().mean, expected)


def test_sktime_gets_features():
    compose = pytest.importorskip("sktime.forecasting.compose")
    history, future = with_price()
    model = external(compose.YfromX(Ridge()), n_origins=6).fit(history)
    assert_allclose(model.forecast(X=future).mean, future["y"], atol=20)
