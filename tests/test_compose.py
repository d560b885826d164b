import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import skpi
from tests.simulations import sales, split_last, table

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
