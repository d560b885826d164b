import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn import config_context
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.feature_extraction import DictVectorizer
from sklearn.feature_selection import (
    SelectKBest,
    VarianceThreshold,
    f_regression,
)
from sklearn.frozen import FrozenEstimator
from sklearn.inspection import partial_dependence
from sklearn.linear_model import QuantileRegressor, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    PowerTransformer,
    QuantileTransformer,
    StandardScaler,
)

import skpi
from skpi._inner._fitting import seeded_clone
from tests.simulations import covered, near_copies, sales, split_last, table, widths

X, y, _ = table(300, noise=0.3)
MODEL = skpi.MeanVarianceRegressor(
    Ridge(), Ridge(), distribution="normal", random_state=0
)


def test_sees_through_any_nesting():
    logged = TransformedTargetRegressor(
        make_pipeline("passthrough", MODEL), func=np.log, inverse_func=np.exp
    )
    search = GridSearchCV(make_pipeline(StandardScaler(), logged), {}, cv=2).fit(
        X, np.exp(y)
    )
    nested = make_pipeline(FunctionTransformer(), FrozenEstimator(search)).fit(X, y)
    scaled = StandardScaler().fit_transform(X)
    plain = clone(MODEL).fit(scaled, y).predict_distribution(scaled)
    assert_allclose(
        skpi.predict_interval(nested, X, [0.5, 0.9]), np.exp(plain.interval([0.5, 0.9]))
    )
    assert_allclose(
        skpi.predict_quantiles(nested, X, [0.3]), np.exp(plain.quantiles([0.3]))
    )
    spread = plain.quantiles(0.841344746) - plain.mean
    lognormal_mean = np.exp(plain.mean + spread**2 / 2)
    assert_allclose(
        skpi.predict_distribution(nested, X).mean, lognormal_mean, rtol=1e-6
    )


def test_a_decreasing_transform_keeps_bounds_in_order():
    flipped = TransformedTargetRegressor(
        MODEL, func=np.negative, inverse_func=np.negative
    ).fit(X, y)
    expected = clone(MODEL).fit(X, y).predict_interval(X, 0.8)
    assert_allclose(skpi.predict_interval(flipped, X, 0.8), expected)
    assert_allclose(skpi.predict_quantiles(flipped, X, [0.1, 0.9]), expected)


def test_skpi_pipeline_offers_what_its_last_step_does():
    pipeline = clone(skpi.make_pipeline(StandardScaler(), MODEL)).fit(X, y)
    assert_allclose(pipeline.predict_interval(X), skpi.predict_interval(pipeline, X))
    assert pipeline.predict_quantiles(X, [0.5]).shape == (
        len(pipeline.predict_distribution(X)),
        1,
    )
    assert not hasattr(pipeline, "forecast")
    resampling = skpi.make_pipeline(skpi.ResamplingConformalRegressor())
    assert hasattr(resampling, "predict_interval") and not hasattr(
        resampling, "predict_quantiles"
    )


def test_skpi_pipeline_forecasts_and_updates():
    train, test = split_last(sales(), 2)
    pipeline = skpi.make_pipeline(FunctionTransformer(), skpi.NaiveForecaster()).fit(
        train
    )
    assert_allclose(pipeline.update(test).forecast(1).mean, test["y"][1::2])


def test_errors_name_the_remedy():
    with pytest.raises(
        TypeError, match=r"Ridge has no predict_interval.*ConformalRegressor"
    ):
        skpi.predict_interval(make_pipeline(Ridge()).fit(X, y), X)
    with pytest.raises(NotFittedError):
        skpi.predict_interval(GridSearchCV(MODEL, {}), X)
    with pytest.raises(ValueError, match="refit"):
        skpi.predict_interval(GridSearchCV(MODEL, {}, cv=2, refit=False).fit(X, y), X)


def function(forward, inverse):
    return FunctionTransformer(forward, inverse, check_inverse=False)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("transformer", "floor"),
    [
        (function(np.sqrt, np.square), 0),
        (function(lambda y: -np.sqrt(y), np.square), 0),
        (function(np.square, np.sqrt), 0),
        (function(np.reciprocal, np.reciprocal), 0.3),
        (make_pipeline(function(np.sqrt, np.square), StandardScaler()), 0.01),
        (PowerTransformer(), 0),
        (PowerTransformer("box-cox"), 0.3),
        (QuantileTransformer(n_quantiles=50, output_distribution="normal"), 0),
    ],
)
@pytest.mark.parametrize("kind", ["ConformalRegressor", "ResamplingConformalRegressor"])
def test_a_transform_with_a_partial_inverse_keeps_coverage(transformer, floor, kind):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(3000, 1))
    y = np.maximum(0, 0.5 + X[:, 0] + rng.normal(size=3000)) ** 2 + floor
    inner = getattr(skpi, kind)(Ridge(), random_state=0)
    model = TransformedTargetRegressor(
        inner, transformer=transformer, check_inverse=False
    )
    model.fit(X[:1500], y[:1500])
    is_new = (np.arange(3000) >= 1500) & (y < y[:1500].max())  # where all can invert
    X, y = X[is_new], y[is_new]
    bounds = skpi.predict_interval(model, X)
    on_its_scale = model.transformer_.transform(y[:, None])[:, 0]
    inside = covered(on_its_scale, model.regressor_.predict_interval(X))
    assert np.isfinite(bounds).all() and (widths(bounds) >= 0).all()
    assert (
        covered(y, bounds + np.array([-1e-9, 1e-9]))[inside].all()
        and inside.mean() > 0.86
    )
    assert floor or covered(y, bounds)[inside & (y == 0)].mean() > 0.99
    alone = skpi.predict_interval(model, X[:1])
    assert_allclose(alone.clip(max=1e9), bounds[:1].clip(max=1e9), atol=1e-9)
    if kind == "ConformalRegressor":
        distribution = skpi.predict_distribution(model, X)
        quantiles = distribution.quantiles([0.01, 0.05, 0.5, 0.95, 0.99])
        assert (np.diff(quantiles) >= 0).all() and np.isfinite(distribution.mean).all()


@pytest.mark.parametrize("method", ["yeo-johnson", "box-cox"])
def test_a_pole_near_the_targets_leaves_means_and_totals_finite(method):
    amounts = 10 / (7 - y)  # which takes a power near -1
    model = TransformedTargetRegressor(MODEL, transformer=PowerTransformer(method))
    predicted = skpi.predict_distribution(model.fit(X, amounts), X)
    assert model.transformer_.lambdas_ < 0
    assert_allclose(predicted.mean.mean(), amounts.mean(), rtol=0.1)
    assert_allclose(predicted.sum().interval()[0], amounts.sum(), rtol=0.15)
    far = skpi.predict_interval(model, [[3.0, 0, 0]])
    assert_allclose(far[0, 1], 2 * amounts.max() - amounts.min())


def test_a_convex_inverse_leaves_means_and_totals_plausible():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(3000, 2))
    y = 30 * np.sign(rng.normal(size=3000)) + 10 * X[:, 0]  # far apart under arcsinh
    model = TransformedTargetRegressor(MODEL, func=np.arcsinh, inverse_func=np.sinh)
    predicted = skpi.predict_distribution(model.fit(X, y), X)
    assert y.min() < predicted.mean.min() and predicted.mean.max() < y.max()
    assert widths(predicted.scale(2).sum().interval()) < 10 * 2 * y.std() * 3.3 * 55
    assert_allclose(predicted.interval(0.99), skpi.predict_interval(model, X, 0.99))


class BestColumns(TransformerMixin, BaseEstimator):
    """A user's own step, which says nowhere that it learns from y."""

    def fit(self, X, y=None):
        self.kept_ = np.argsort(-np.abs(X.T @ y))[:20]
        return self

    def transform(self, X):
        return X[:, self.kept_]


SELECT = SelectKBest(f_regression, k=20)
LINEAR = QuantileRegressor(alpha=0)


@pytest.mark.parametrize(
    ("step", "last"),
    [
        (SELECT, skpi.ConformalRegressor(Ridge())),
        (SELECT, skpi.MeanVarianceRegressor(Ridge(), Ridge())),
        (SELECT, skpi.QuantileIntervalRegressor(LINEAR, (0.05, 0.95))),
        (SELECT, skpi.ResamplingConformalRegressor(Ridge())),
        (SELECT, GridSearchCV(skpi.ConformalRegressor(Ridge()), {}, cv=2)),
        (BestColumns(), skpi.ConformalRegressor(Ridge())),
        (make_pipeline(StandardScaler(), SELECT), skpi.ConformalRegressor(Ridge())),
        (
            make_column_transformer((SELECT, slice(0, 900))),
            skpi.ConformalRegressor(Ridge()),
        ),
    ],
)
def test_rows_are_held_out_from_a_step_that_learns_from_y(step, last):
    """Without that, the 20 best of 1,000 columns of noise cover about .7."""
    shares = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        X, y = rng.normal(size=(500, 1000)), rng.normal(size=500)
        model = seeded_clone(skpi.make_pipeline(step, last), seed).fit(X[:160], y[:160])
        shares.append(covered(y[160:], model.predict_interval(X[160:])).mean())
    assert np.mean(shares) > 0.9 - 3 * np.sqrt(0.09 / 40 / 6)


@pytest.mark.parametrize("routing", [False, True])
def test_the_held_out_rows_keep_their_weights_and_groups(routing):
    noise = np.random.default_rng(0).normal(size=(150, 4))
    X, y, ids = near_copies(noise[:, 1:], noise[:, 0])
    last = skpi.ConformalRegressor(KNeighborsRegressor(), random_state=0)
    model = skpi.Pipeline(
        [("select", SelectKBest(f_regression, k="all")), ("last", last)]
    )
    with config_context(enable_metadata_routing=routing):
        model.fit(X, y, **{"groups" if routing else "last__groups": ids})
    assert widths(model.predict_interval(X)).mean() > 2 * y.std()
    model.set_params(last__estimator=Ridge())
    with config_context(enable_metadata_routing=routing):
        weights = {"sample_weight" if routing else "last__sample_weight": ids % 2}
        model.fit(X, y + 100 * (ids % 2 == 0), **weights)
    assert np.abs(model.predict(X)).max() < 10


@pytest.mark.parametrize(
    "steps",
    [
        (StandardScaler(), VarianceThreshold(), "passthrough"),
        (FrozenEstimator(SelectKBest(f_regression, k=2).fit(X, y)),),
        (make_column_transformer((StandardScaler(), [0]), remainder="passthrough"),),
    ],
    ids=["unsupervised", "frozen", "by column"],
)
def test_other_steps_cost_no_rows(steps):
    last = skpi.ConformalRegressor(Ridge(), random_state=0)
    ours, plain = (
        clone(make(*steps, last)).fit(X, y)
        for make in (skpi.make_pipeline, make_pipeline)
    )
    assert_allclose(ours.predict_interval(X), skpi.predict_interval(plain, X))


def test_too_few_rows_to_hold_out_from_a_step_are_refused():
    model = skpi.make_pipeline(SelectKBest(f_regression, k=2), MODEL)
    with pytest.raises(ValueError, match=r"only 20 in all.*inside the regressor"):
        model.fit(X[:20], y[:20])


def test_the_last_steps_own_coverage_is_the_default():
    last = skpi.ResamplingConformalRegressor(Ridge(), coverage=0.8)
    model = skpi.make_pipeline(last).fit(X, y)
    for bounds in (model.predict_interval(X), skpi.predict_interval(model, X)):
        assert_allclose(bounds, last.predict_interval(X, 0.8))


def test_dicts_are_rows_through_any_container():
    frame = pd.DataFrame(X, columns=list("abc"))
    scale = make_column_transformer((StandardScaler(), ["a", "b"]))
    model = skpi.make_pipeline(scale, MODEL).fit(frame.to_dict("records"), y)
    search, row = (
        GridSearchCV(model, {}, cv=2).fit(frame, y),
        frame.iloc[0, ::-1].to_dict(),
    )
    assert_allclose(
        skpi.predict_interval(search, row), model.predict_interval(frame[:1])
    )
    assert_allclose(model.predict([row]), model.predict(frame[:1]))
    own = skpi.ConformalRegressor(make_pipeline(DictVectorizer(), Ridge()))
    assert own.fit(frame.to_dict("records"), y).predict_interval([row]).shape == (1, 2)


def test_forecast_sees_through_containers():
    inner = make_pipeline(FunctionTransformer(), skpi.DriftForecaster(horizon=2))
    search = GridSearchCV(
        inner, {}, scoring=skpi.interval_scorer(), cv=skpi.RollingOriginSplit(2, 2)
    )
    expected = skpi.DriftForecaster().fit(sales()).forecast(3, series="s001")
    found = skpi.forecast(search.fit(sales()), 3, series="s001")
    assert_allclose(found.interval(), expected.interval())
    with pytest.raises(TypeError, match="is no forecaster"):
        skpi.forecast(clone(MODEL).fit(X, y))


def test_a_quantile_predictor_opens_a_bound_to_other_tools():
    fitted = skpi.make_pipeline(StandardScaler(), clone(MODEL)).fit(X, y)
    upper = skpi.QuantilePredictor(fitted, 0.95)
    assert_allclose(upper.predict(X), fitted.predict_interval(X)[:, 1])
    both = clone(skpi.QuantilePredictor(fitted, [0.05, 0.95]))
    with pytest.raises(NotFittedError):
        both.predict(X)
    assert_allclose(both.fit(X, y).predict(X), fitted.predict_interval(X))
    effect = partial_dependence(upper, X, [0], grid_resolution=3)
    slope = np.polyfit(effect["grid_values"][0], effect["average"][0], 1)[0]
    assert_allclose(slope, 5, rtol=0.1)


@pytest.mark.parametrize("routing", [False, True])
def test_a_quantile_predictor_passes_weights_on(routing):
    with config_context(enable_metadata_routing=routing):
        median = skpi.QuantilePredictor(MODEL).fit(X, y, sample_weight=X[:, 1])
    expected = clone(MODEL).fit(X, y, X[:, 1]).predict_quantiles(X, 0.5)
    assert_allclose(median.predict(X), expected)
