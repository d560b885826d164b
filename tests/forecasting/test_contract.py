"""What every forecaster promises. A new one joins through tests/estimators.py."""

import logging
import pickle
import warnings
from copy import deepcopy
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import clone, is_regressor
from sklearn.compose import ColumnTransformer
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, KFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks, get_tags

import skpi
from tests.estimators import FORECASTERS, HORIZON, ONE_OF_EACH_FAMILY
from tests.simulations import as_panel, sales, split_last, widths

every = pytest.mark.parametrize("model", FORECASTERS)
each_family = pytest.mark.parametrize("model", ONE_OF_EACH_FAMILY)

TRAIN, TEST = split_last(sales(), HORIZON)
FUTURE = TEST.drop(columns="y")


@cache
def fitted(model):
    return clone(model).fit(TRAIN)


def intervals(model, frame, *more):
    return clone(model).fit(frame, *more).forecast().interval(0.8)


@every
def test_follows_scikit_learn_conventions(model):
    name = type(model).__name__
    for check in (
        estimator_checks.check_estimator_cloneable,
        estimator_checks.check_estimator_repr,
        estimator_checks.check_no_attributes_set_in_init,
        estimator_checks.check_get_params_invariance,
        estimator_checks.check_set_params,
        estimator_checks.check_parameters_default_constructible,
        estimator_checks.check_do_not_raise_errors_in_init_or_set_params,
        estimator_checks.check_valid_tag_types,
        estimator_checks.check_mixin_order,
    ):
        check(name, clone(model))
    assert is_regressor(model) and get_tags(model).input_tags.allow_nan
    assert repr(fitted(model)) == repr(model)
    with pytest.raises(NotFittedError):
        clone(model).forecast()


@every
def test_every_output_comes_from_one_distribution(model):
    model = fitted(model)
    forecast = model.forecast()
    bounds = model.predict_interval(FUTURE, [0.5, 0.8, 0.9])
    assert bounds.shape == (len(FUTURE), 2, 3)
    assert (np.diff(bounds[:, 0]) <= 0).all() and (np.diff(bounds[:, 1]) >= 0).all()
    assert (widths(bounds[..., 0]) > 0).all()
    assert_allclose(forecast.interval(0.8), bounds[..., 1])
    assert_allclose(model.predict_quantiles(FUTURE, [0.1, 0.9]), bounds[..., 1])
    assert_allclose(model.predict(FUTURE), forecast.mean)
    assert_allclose(forecast.cdf(bounds[:, 1, 1]), 0.9, atol=0.04)
    assert_allclose(forecast.mean, TEST["y"], rtol=0.3)
    frame = forecast.to_frame()
    assert list(frame) == ["unique_id", "ds", "step", "mean", *(
        f"{side}_{level}" for level in (80, 95) for side in ("lower", "upper")
    )]  # fmt: skip
    assert frame["ds"].tolist() == TEST["ds"].tolist()
    assert frame["step"].tolist() == [1, 2, 3, 4] * 3


@every
def test_paths_keep_each_rows_distribution_and_sum_to_totals(model):
    forecast = fitted(model).forecast()
    paths, bounds = forecast.paths(2000), forecast.interval(0.8)
    inside = (bounds[:, 0] - 1e-9 <= paths) & (paths <= bounds[:, 1] + 1e-9)
    assert_allclose(inside.mean(), 0.8, atol=0.04)
    assert_allclose(forecast.paths(10), paths[:10])
    total = forecast.sum_over_series().sum_over_time()
    assert_allclose(total.paths(2000)[:, 0], paths.sum(axis=1))
    assert_allclose(total.mean, forecast.mean.sum())


@every
def test_step_one_does_not_depend_on_the_steps_asked_for(model):
    one, all_steps = fitted(model).forecast(1), fitted(model).forecast(HORIZON)
    assert_allclose(one.interval(0.8), all_steps.interval(0.8)[::HORIZON])
    assert_allclose(one.paths(20), all_steps.paths(20)[:, ::HORIZON])


@every
def test_row_order_and_input_form_do_not_matter(model):
    expected = fitted(model).predict_interval(FUTURE, 0.8)
    shuffled = TRAIN.sample(frac=1, random_state=0)
    refitted = clone(model).fit(shuffled, shuffled["y"])  # the target is left in X
    order = np.random.default_rng(0).permutation(len(FUTURE))
    asked = FUTURE.iloc[order, ::-1]
    assert_allclose(refitted.predict_interval(asked, 0.8), expected[order])
    assert_allclose(refitted.predict_interval(FUTURE[5:7], 0.8), expected[5:7])


@each_family
def test_messy_types_give_the_clean_result(model):
    messy = TRAIN.assign(
        ds=TRAIN["ds"].dt.strftime("%Y-%m-%d"),
        y=TRAIN["y"].astype("Float64"),
        unique_id=pd.Categorical(TRAIN["unique_id"], ["x", "s002", "s001", "s000"]),
    ).rename(columns={"ds": " DS", "y": "Y "})
    messy = messy.reset_index(drop=True).reindex(range(-2, len(messy)))
    assert_allclose(intervals(model, messy), fitted(model).forecast().interval(0.8))


@each_family
def test_several_columns_name_a_series(model):
    def split(frame):
        item = frame["unique_id"].str[-1].astype(int)
        return frame.assign(store=item // 2, item=item % 2).drop(columns="unique_id")

    own = clone(model).set_params(id_col=["store", "item"]).fit(split(TRAIN))
    expected = fitted(model).predict_interval(FUTURE, 0.8)
    found = own.predict_interval(split(FUTURE), 0.8)
    assert_allclose(found, expected, rtol=0.02)  # simulated paths follow the ids
    by_store = own.update(split(TEST)).forecast().sum_over_series("store").to_frame()
    assert by_store["store"].tolist() == [0] * HORIZON + [1] * HORIZON


@each_family
def test_polars_in_and_out(model):
    frame = clone(model).fit(pl.from_pandas(TRAIN)).forecast().to_frame()
    assert frame.equals(pl.from_pandas(fitted(model).forecast().to_frame()))


@each_family
def test_one_series_in_any_form(model):
    one = TRAIN[TRAIN["unique_id"] == "s000"]
    series = one.set_index("ds")["y"]
    assert_allclose(intervals(model, series), intervals(model, one[["ds", "y"]]))
    undated = clone(model).set_params(season_length=4).fit(series.to_numpy())
    assert undated.forecast().to_frame(0.8)["ds"].tolist() == [56, 57, 58, 59]
    assert_allclose(undated.predict(np.empty((2, 0))), undated.forecast(2).mean)


@pytest.mark.parametrize("factor", [1e8, 1e-8])
@every
def test_width_scales_with_the_target(model, factor):
    scaled = widths(intervals(model, TRAIN.assign(y=TRAIN["y"] * factor))) / factor
    assert_allclose(scaled, widths(fitted(model).forecast().interval(0.8)), rtol=0.1)


@every
def test_bounds_hold_everywhere(model):
    counts = as_panel(np.random.default_rng(0).poisson(0.6, (3, 48)) * 1.0, freq="QS")
    forecast = clone(model).set_params(bounds=(0, None)).fit(counts).forecast()
    total = forecast.sum_over_series()
    for values in (
        forecast.mean,
        forecast.paths(200),
        forecast.band(),
        total.interval(0.95),
    ):
        assert values.min() >= 0
    assert forecast.interval(0.9)[:, 0].min() < 0.1


@pytest.mark.filterwarnings("ignore:Series")
@every
def test_constant_series_harm_nothing(model):
    first = TRAIN[TRAIN["unique_id"] == "s000"]
    constants = [
        first.assign(unique_id="zero", y=0.0),
        first.assign(unique_id="t", y=7.0),
    ]
    forecast = clone(model).fit(pd.concat([TRAIN, *constants])).forecast()
    assert np.isfinite(forecast.paths(50)).all()
    assert_allclose(forecast.mean[12:], [7] * 4 + [0] * 4, atol=1e-6)
    expected = widths(fitted(model).forecast().interval(0.8))
    assert_allclose(widths(forecast.interval(0.8))[:12], expected, rtol=0.2)
    alone = clone(model).fit(constants[1]).forecast()
    assert_allclose(alone.sum_over_time().interval(0.8), 28, atol=1e-4)


@every
def test_short_and_empty_series_get_one_warning(model):
    first = TRAIN[TRAIN["unique_id"] == "s000"]
    extra = [first.tail(n).assign(unique_id=f"short{n}") for n in (1, 2, 5)]
    frame = pd.concat([TRAIN, *extra, first.assign(unique_id="void", y=np.nan)])
    with pytest.warns(UserWarning, match="void") as caught:
        forecast = clone(model).fit(frame).forecast()
        bounds, total = forecast.interval(0.8), forecast.sum_over_series().interval(0.8)
    assert len(caught) == 1 and "short1" in str(caught[0].message)
    assert len(bounds) == 6 * HORIZON and (widths(bounds) > 0).all()
    assert np.isfinite(total).all()
    assert_allclose(forecast.mean[12:], 50, rtol=0.4)


@each_family
def test_a_missing_row_is_a_hole(model):
    holes = TRAIN.index[[10, 30, 31, 54]]
    dropped = intervals(model, TRAIN.drop(holes))
    assert np.isfinite(dropped).all()
    marked = TRAIN.assign(y=TRAIN["y"].mask(TRAIN.index.isin(holes)))
    assert_allclose(intervals(model, marked), dropped)


@every
def test_bad_input_is_named(model):
    with pytest.raises(ValueError, match=r"s000.*2005-04-01"):
        clone(model).fit(pd.concat([TRAIN, TRAIN[1:2]]))
    with pytest.raises(ValueError, match=r"'y'.*inf"):
        clone(model).fit(TRAIN.replace(TRAIN["y"].iloc[3], np.inf))
    model = fitted(model)
    with pytest.raises(ValueError, match="stranger"):
        model.predict(FUTURE[:1].assign(unique_id="stranger"))
    with pytest.raises(ValueError, match="RollingOriginSplit"):
        model.predict(TRAIN)
    with pytest.raises(ValueError, match=r"Did you mean 0\.9"):
        model.predict_interval(FUTURE, 90)
    with pytest.raises(ValueError, match="limit of 10,000"):
        model.forecast(10**9)
    with pytest.raises(ValueError, match="limit of 1,000,000"):
        model.forecast().paths(10**12)


# These learn or calibrate each step separately, so know nothing of later ones.
LIMITED_TO_HORIZON = {
    *("default", "direct", "windows", "direct-quantile", "direct-conformal"),
    *("backtest", "sliding", "conformal", "aci", "pid", "reconciled"),
    *("function", "function-distribution", "statsforecast", "chronos", "ensemble"),
}


@every
def test_only_models_of_each_step_refuse_a_step_past_the_horizon(model, request):
    model, n_steps = fitted(model), HORIZON + 3
    if request.node.callspec.id in LIMITED_TO_HORIZON:
        with pytest.raises(ValueError, match=f"fitted for is {HORIZON}"):
            model.forecast(n_steps)
        return
    far = widths(model.forecast(n_steps).interval(0.8)).reshape(-1, n_steps)
    assert_allclose(far[:, :HORIZON].ravel(), widths(model.forecast().interval(0.8)))
    assert np.isfinite(far).all() and (far[:, HORIZON:] > far[:, :1] / 2).all()


@pytest.mark.filterwarnings("ignore:Series")
@each_family
def test_shuffled_folds_are_refused(model):
    folds = KFold(5, shuffle=True, random_state=0)
    with pytest.raises(ValueError, match="RollingOriginSplit"):
        cross_validate(model, TRAIN, TRAIN["y"], cv=folds, error_score="raise")


@every
def test_update_moves_on_and_a_failed_one_changes_nothing(model):
    model = deepcopy(fitted(model))
    earlier = model.forecast()
    before = model.forecast().interval(0.8)
    for bad in (
        TRAIN.tail(1).assign(y=1.0),
        TEST.assign(y=np.inf),
        pd.concat([TEST, TEST]),
    ):
        with pytest.raises(ValueError):
            model.update(bad)
    assert_array_equal(model.forecast().interval(0.8), before)
    in_parts = deepcopy(model)
    for _, rows in TEST.groupby("ds"):
        in_parts.update(rows)
    frame = model.update(TEST).forecast().to_frame(0.8)
    assert frame["ds"].min() == pd.Timestamp("2020-01-01")
    pd.testing.assert_frame_equal(in_parts.forecast().to_frame(0.8), frame)
    assert_array_equal(earlier.interval(0.8), before)


@pytest.mark.filterwarnings("ignore:Series")
@every
def test_a_series_that_was_constant_at_fit_comes_to_life(model):
    if isinstance(model, skpi.ProphetForecaster):
        pytest.skip("Prophet's curve ignores new values")
    first = TRAIN[TRAIN["unique_id"] == "s000"]
    launch = first.assign(unique_id="t", y=first["y"].where(first["ds"] >= "2012", 0))
    frame = pd.concat([TRAIN, launch])
    model = clone(model).fit(frame[frame["ds"] < "2012"])
    forecast = model.update(frame[frame["ds"] >= "2012"]).forecast(1)
    assert forecast.mean[-1] > 10 and widths(forecast.interval(0.8))[-1] > 0.5


@every
def test_fitted_values(model):
    frame = fitted(model).fitted_values()
    assert list(frame) == ["unique_id", "ds", "y", "fitted", "residual", "innovation"]
    assert_array_equal(frame["y"], TRAIN["y"])
    known = frame.dropna()
    is_costly = isinstance(model, skpi.ExternalForecaster | skpi.ChronosForecaster)
    assert len(known) >= len(frame) / (10 if is_costly else 2)
    assert_allclose(known["fitted"] + known["residual"], known["y"])
    assert (known["residual"].abs() / known["y"]).mean() < 0.15


@every
def test_pickles_whole(model):
    forecast = fitted(model).forecast()
    total = forecast.sum_over_time("YS")
    loaded, loaded_total = pickle.loads(pickle.dumps((fitted(model), total)))
    assert_array_equal(loaded.forecast().paths(30), forecast.paths(30))
    assert_array_equal(loaded_total.interval(0.8), total.interval(0.8))


@every
def test_leaves_no_trace(model, capfd):
    def state():
        root = logging.getLogger()
        random = np.random.get_state()  # noqa: NPY002
        return (
            random[1].tobytes(),
            random[2],
            list(warnings.filters),
            root.level,
            list(root.handlers),
            root.manager.disable,
        )

    frame, before = TRAIN.copy(), state()
    model = clone(model).set_params(random_state=None).fit(frame)
    model.forecast().sum_over_series().interval(0.8)
    model.forecast().mean[:] = 0
    assert model.forecast().mean.all()
    assert state() == before and capfd.readouterr() == ("", "")
    pd.testing.assert_frame_equal(frame, TRAIN)


@pytest.mark.filterwarnings("ignore:.*ignores sample_weight")
@pytest.mark.parametrize(
    ("model", "routing"),
    [
        pytest.param(*each.values, routing, id=f"{each.id}-{routing}", marks=each.marks)
        for routing, models in [(False, FORECASTERS), (True, ONE_OF_EACH_FAMILY)]
        for each in models
    ],
)
def test_tunes_in_a_pipeline(model, routing):
    rng = np.random.default_rng(0)
    X = TRAIN.drop(columns="y").assign(price=rng.normal(size=len(TRAIN)))
    with config_context(enable_metadata_routing=routing):
        scaler = (
            StandardScaler().set_fit_request(sample_weight=False)
            if routing
            else StandardScaler()
        )
        prepare = ColumnTransformer(
            [("scale", scaler, ["price"])], remainder="passthrough"
        )
        pipeline = make_pipeline(prepare.set_output(transform="pandas"), model)
        name = pipeline.steps[-1][0]
        search = GridSearchCV(
            pipeline,
            {f"{name}__bounds": [(0, 1), (0, None)]},
            scoring={m: skpi.interval_scorer(m, 0.8) for m in ("winkler", "coverage")},
            refit="winkler",
            cv=skpi.RollingOriginSplit(1, HORIZON),
            error_score="raise",
        )
        weights = {
            "sample_weight" if routing else f"{name}__sample_weight": rng.uniform(
                1, 2, len(X)
            )
        }
        search.fit(X, TRAIN["y"], **weights)
    assert search.best_params_ == {f"{name}__bounds": (0, None)}
    assert skpi.predict_interval(search, FUTURE.assign(price=0.0), 0.8).shape == (12, 2)
