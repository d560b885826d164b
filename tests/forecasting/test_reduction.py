import pickle
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from statsmodels.tsa.ar_model import AutoReg

import skpi
from skpi import ReductionForecaster
from tests.estimators import REGRESSORS, small_booster
from tests.simulations import as_panel, assert_covers, sales, split_last, walks

STRATEGIES = pytest.mark.parametrize("strategy", ["direct", "recursive"])


class Spy(DummyRegressor):
    calls: ClassVar = []

    def fit(self, X, y):
        self.X_, self.y_ = X.copy(), y
        return super().fit(X, y)

    def predict(self, X):
        self.calls.append(len(X))
        return super().predict(X)


def promotions(n_series=6, n_steps=158):
    rng = np.random.default_rng(0)
    frame = as_panel(rng.normal(50, 1, (n_series, n_steps)), freq="D")
    frame["promo"] = (rng.uniform(size=len(frame)) < 0.2) * 1.0
    frame["y"] += 20 * frame["promo"]
    train, future = split_last(frame, 8)
    return train, future.drop(columns="y").assign(
        promo=np.tile(np.arange(8) == 4, n_series) * 1.0
    )


def test_recursive_linear_regression_is_an_autoregression():
    y = sales(1, 80)["y"].to_numpy()
    model = ReductionForecaster(
        LinearRegression(), lags=5, strategy="recursive", differences=None
    )
    assert_allclose(model.fit(y).forecast(9).mean, AutoReg(y, 5).fit().forecast(9))
    assert_allclose(
        model.fitted_values()["fitted"][5:], AutoReg(y, 5).fit().fittedvalues
    )


def test_features_match_pandas_across_holes_and_series():
    frame = sales(2, 40)
    frame.loc[[9, 60], "y"] = np.nan
    model = ReductionForecaster(
        Spy(), horizon=2, lags=[1, 4], rolling=[3], differences=None, scale=False
    )
    seen = model.fit(frame.dropna()).estimators_[1]
    past = frame.groupby("unique_id")["y"]
    expected = pd.DataFrame(
        {
            "lag_1": past.shift(2),
            "lag_4": past.shift(5),
            "rolling_mean_3": past.shift(2).rolling(3).mean(),
            "rolling_std_3": past.shift(2).rolling(3).std(ddof=0),
            "calendar_month": frame["ds"].dt.month * 1.0,
        }
    )
    used = (past.cumcount() >= 5) & frame["y"].notna() & expected["lag_1"].notna()
    pd.testing.assert_frame_equal(seen.X_, expected[used].reset_index(drop=True))
    assert_array_equal(seen.y_, frame["y"][used])


@STRATEGIES
def test_differences_are_undone_exactly(strategy):
    y = np.tile([3.0, 9, 1, 5], 10) + 2 * np.arange(40)
    model = ReductionForecaster(
        DummyRegressor(), horizon=9, differences=(1, 4), strategy=strategy
    )
    assert_allclose(model.fit(y[:31]).forecast().mean, y[31:])


@STRATEGIES
@pytest.mark.parametrize("differences", [None, 1])
def test_each_step_reads_its_own_dates_features(strategy, differences):
    train, future = promotions()
    model = ReductionForecaster(
        LinearRegression(),
        horizon=8,
        lags=3,
        strategy=strategy,
        differences=differences,
        scale=False,
    )
    means = model.fit(train).forecast(X=future).mean.reshape(-1, 8).mean(axis=0)
    assert_allclose(means, 50 + 20 * (np.arange(8) == 4), atol=1.5)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda inner: skpi.ConformalForecaster(inner, n_refits=1),
        lambda inner: skpi.BootstrapForecaster(inner, n_refits=1, n_paths=50),
        lambda inner: skpi.BoxCoxForecaster(inner, lmbda=0),
        lambda inner: skpi.BacktestForecaster(inner, n_refits=1),
    ],
)
def test_text_features_reach_lightgbm_through_wrappers(wrap):
    train, future = (
        f.assign(
            promo=f["promo"].map({0: "none", 1: "flyer"}), chain="c" + f["unique_id"]
        )
        for f in promotions()
    )
    inner = ReductionForecaster(
        small_booster(), horizon=8, lags=2, strategy="recursive"
    )
    model = wrap(inner).fit(train)
    chains, kinds = model.forecaster_.estimators_[0].booster_.pandas_categorical
    assert kinds == ["flyer", "none"] and len(chains) == 6
    medians = model.forecast(X=future.drop(columns="chain")).median[:8]
    assert medians[4] > np.delete(medians, 4).max() + 10


def test_missing_future_features_are_named():
    train, future = promotions()
    model = ReductionForecaster(small_booster(), horizon=8, strategy="recursive").fit(
        train
    )
    for call in (model.forecast, lambda: model.predict(future.drop(columns="promo"))):
        with pytest.raises(ValueError, match="'promo'"):
            call()
    for call in (lambda X: model.forecast(X=X), model.predict):
        with pytest.raises(ValueError, match="'s000' at 2015-06-01"):
            call(future.drop(future.index[1]))


def test_the_target_is_never_a_feature():
    frame = sales().rename(columns={"y": "sold"})
    for y in (frame["sold"], frame["sold"].to_numpy()):
        model = ReductionForecaster(Spy(), horizon=1, lags=1, calendar=False).fit(
            frame, y
        )
        assert list(model.estimators_[0].X_) == ["lag_1"]


def test_a_model_that_cannot_carry_a_hole_names_it():
    with pytest.raises(
        ValueError, match=r"'s001' at 2007-07-01.*LinearRegression.*freq=\"rows\""
    ):
        ReductionForecaster(LinearRegression(), horizon=1).fit(sales().drop(70))


@STRATEGIES
@pytest.mark.parametrize("regressor", REGRESSORS)
def test_around_every_regressor_in_a_pipeline(regressor, strategy):
    train, test = split_last(
        sales(4, 70).assign(state=lambda f: f["unique_id"] + "!"), 2
    )
    encode = make_column_transformer(
        (OneHotEncoder(), ["state"]), remainder="passthrough"
    )
    model = ReductionForecaster(
        make_pipeline(encode, regressor),
        horizon=2,
        strategy=strategy,
        n_paths=100,
        random_state=0,
    )
    ratios = model.fit(train).forecast().interval(0.9) / test[["y"]].to_numpy()
    assert 0.9 < ratios[:, 0].mean() < 1 < ratios[:, 1].mean() < 1.1


def test_an_inner_calibration_holds_out_the_latest_rows():
    frame = as_panel(np.tile(np.arange(41.0), (3, 1)))
    inner = skpi.ConformalRegressor(Spy())
    model = ReductionForecaster(inner, horizon=1, lags=1, differences=None, scale=False)
    assert model.fit(frame).estimators_[0].estimator_.y_.max() == 30
    with pytest.raises(ValueError, match="RollingOriginSplit"):
        model.set_params(estimator__cv=KFold(shuffle=True)).fit(frame)


def test_all_series_and_paths_advance_in_one_call_a_step():
    inner = ReductionForecaster(Spy(), lags=2, strategy="recursive")
    forecast = skpi.BootstrapForecaster(inner, n_paths=50).fit(sales()).forecast(4)
    Spy.calls.clear()
    forecast.paths()
    assert Spy.calls == [3, 150, 150, 150]


def test_weights_follow_their_rows():
    frame = as_panel(np.repeat([[0.0, 10.0]], 30, axis=1)).sample(
        frac=1, random_state=0
    )
    model = ReductionForecaster(DummyRegressor(), horizon=1, differences=None)
    assert_allclose(model.fit(frame, sample_weight=frame["y"]).forecast().mean, 10)
    assert_allclose(
        skpi.MeanForecaster().fit(frame, sample_weight=frame["y"]).forecast(1).mean, 10
    )


def test_max_rows_keeps_the_latest():
    model = ReductionForecaster(
        Spy(), horizon=1, lags=1, differences=None, scale=False, max_rows=6
    )
    assert (
        model.fit(as_panel(np.tile(np.arange(20.0), (2, 1)))).estimators_[0].y_.tolist()
        == [17, 18, 19] * 2
    )


@pytest.mark.xdist_group("loky")
def test_nested_parameters_tune_in_parallel():
    frame = sales()
    results = [
        GridSearchCV(
            ReductionForecaster(skpi.ConformalRegressor(small_booster()), horizon=2),
            {"lags": [1, 4], "estimator__estimator__num_leaves": [2, 6]},
            scoring=skpi.interval_scorer(coverage=0.8),
            cv=skpi.RollingOriginSplit(2, 2),
            n_jobs=n_jobs,
        ).fit(frame.drop(columns="y"), frame["y"])
        for n_jobs in (1, 2)
    ]
    assert_array_equal(*(search.cv_results_["mean_test_score"] for search in results))
    assert len(set(results[0].cv_results_["mean_test_score"])) == 4


def test_auto_differences():
    noise = np.random.default_rng(0).normal(size=120)
    for y, expected in (
        (noise, ()),
        (walks(1, 120)[0], (1,)),
        (noise + np.tile([0, 9, 2], 40), (3,)),
    ):
        assert (
            ReductionForecaster(Spy(), horizon=1, season_length=3).fit(y).differences_
            == expected
        )


class CountsFits(Ridge):
    n_fits = 0

    def fit(self, X, y):
        CountsFits.n_fits += 1
        return super().fit(X, y)


_counting = skpi.ReductionForecaster(CountsFits(), lags=2)


@pytest.mark.parametrize(
    "model",
    [
        _counting,
        clone(_counting).set_params(strategy="recursive"),
        clone(_counting).set_params(estimator=skpi.ConformalRegressor(CountsFits())),
        skpi.BoxCoxForecaster(_counting),
        skpi.BacktestForecaster(skpi.BoxCoxForecaster(_counting)),
        skpi.ConformalForecaster(_counting, conformity_score="quantile"),
        skpi.BootstrapForecaster(_counting, n_paths=20),
    ],
    ids=lambda model: type(model).__name__,
)
def test_nothing_trains_after_fit(model):
    past, later = split_last(sales(), 2)
    model = clone(model).set_params(horizon=2).fit(past)
    n_fits = CountsFits.n_fits
    loaded = pickle.loads(pickle.dumps(model))
    for each in (model, loaded.update(later), getattr(model, "forecaster_", model)):
        assert np.isfinite(each.forecast().sum_over_series().interval(0.8)).all()
    assert CountsFits.n_fits == n_fits


def test_a_wrappers_refits_are_not_calibrated_in_turn():
    before = CountsFits.n_fits
    skpi.ConformalForecaster(_counting, horizon=1, n_refits=2).fit(sales())
    # The inner forecaster and its three refits, and the wrapper's two.
    assert CountsFits.n_fits - before == 1 + 3 + 2


class NeedsRows(Ridge):
    def fit(self, X, y):
        if len(y) < 25:
            raise RuntimeError("25 rows are needed")
        return super().fit(X, y)


@pytest.mark.parametrize("strategy", ["direct", "recursive"])
def test_points_stand_where_the_refits_fail(strategy):
    settings = {"horizon": 2, "lags": 1, "differences": None, "strategy": strategy}
    history = sales(1, 36)
    model = skpi.ReductionForecaster(NeedsRows(), **settings).fit(history)
    plain = skpi.ReductionForecaster(Ridge(), **settings).fit(history).forecast()
    forecast = pickle.loads(pickle.dumps(model)).forecast()
    assert_allclose(forecast.mean, plain.mean)
    assert_allclose(forecast.sum_over_time().mean, plain.mean.sum())
    for ask in (forecast.interval, forecast.paths, forecast.sum_over_time().interval):
        with pytest.raises(ValueError, match="25 rows are needed"):
            ask()


def test_a_feature_on_a_huge_level_keeps_its_effect():
    price = np.random.default_rng(0).integers(4, size=200)
    frame = pd.DataFrame({"y": 10.0 * price, "price": price + 1.7e9})
    model = ReductionForecaster(horizon=4, lags=1).fit(frame[:196])
    assert_allclose(model.predict(frame[196:]), frame["y"][196:], atol=1)


@pytest.mark.parametrize("estimator", [Ridge(), skpi.MeanVarianceRegressor(Ridge())])
def test_a_recursion_past_a_short_history_allows_for_a_walk(estimator):
    values = walks(200, 22)
    model = skpi.ReductionForecaster(
        estimator, horizon=12, strategy="recursive", n_paths=200, random_state=0
    )
    with pytest.warns(UserWarning, match="too short to calibrate"):
        model.fit(as_panel(values[:, :10]))
    assert_covers(values[:, -1], model.forecast().interval(0.9)[11::12], 0.9, 200)


def test_either_pipeline_gives_a_regressor_the_same_columns():
    ours, theirs = (
        skpi.ReductionForecaster(make(Ridge()), horizon=2, lags=3)
        .fit(walks(1, 60)[0])
        .make_table()[0]
        for make in (skpi.make_pipeline, make_pipeline)
    )
    assert list(ours) == list(theirs) == ["lag_1", "lag_2", "lag_3"]
