import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.feature_selection import (
    RFE,
    SelectFromModel,
    SelectKBest,
    VarianceThreshold,
    f_regression,
)
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    PowerTransformer,
    QuantileTransformer,
    StandardScaler,
    TargetEncoder,
)

import skpi
from tests.simulations import covered, sales, split_last, table, widths

X, y, _ = table(300, noise=0.3)
MODEL = skpi.MeanVarianceRegressor(Ridge(), Ridge(), random_state=0)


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
    assert_allclose(far, 2 * amounts.max() - amounts.min())


SELECT = SelectKBest(f_regression, k=2)


@pytest.mark.parametrize(
    ("step", "name"),
    [
        (SELECT, "SelectKBest"),
        (SelectFromModel(Ridge()), "SelectFromModel"),
        (make_pipeline(StandardScaler(), RFE(Ridge())), "RFE"),
        (make_column_transformer((TargetEncoder(), [0])), "TargetEncoder"),
    ],
)
def test_a_step_that_learns_from_y_before_calibration_is_warned_of(step, name):
    with pytest.warns(
        UserWarning, match=f"{name} learned from y.*MeanVarianceRegressor"
    ):
        clone(skpi.make_pipeline(step, MODEL)).fit(X, y)


@pytest.mark.parametrize(
    "steps",
    [
        (StandardScaler(), VarianceThreshold(), "passthrough", MODEL),
        (FrozenEstimator(clone(SELECT).fit(X, y)), MODEL),
        (skpi.ConformalRegressor(make_pipeline(SELECT, Ridge())),),
        (SELECT, Ridge()),
        (SELECT, skpi.QuantileIntervalRegressor(quantiles=(0.1, 0.9), calibrate=False)),
    ],
    ids=["unsupervised", "frozen", "inside", "no intervals", "no calibration"],
)
def test_other_pipelines_are_not(steps):
    with warnings.catch_warnings(action="error"):
        clone(skpi.make_pipeline(*steps)).fit(X, y)
