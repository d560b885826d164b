"""`recalibrate`: the same trained models, calibrated on later rows."""

import pickle
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge
from sklearn.preprocessing import StandardScaler

import skpi
from skpi.metrics import coverage_score


def rows(n, seed, shift=0.0, noise=1.0):
    rng = np.random.default_rng(seed)
    X = rng.uniform(size=(n, 2))
    return X, 10 + shift + 4 * X[:, 0] + noise * rng.normal(size=n)


MODELS = {
    "default": skpi.IntervalRegressor(),
    "signed": skpi.ConformalRegressor(Ridge(), conformity_score="signed"),
    "relative": skpi.ConformalRegressor(Ridge(), conformity_score="relative", cv=3),
    "quantile": skpi.ConformalRegressor(conformity_score="quantile"),
    "normal": skpi.MeanVarianceRegressor(Ridge()),
    "empirical": skpi.MeanVarianceRegressor(Ridge(), distribution="empirical"),
}


@cache
def _saved(name):
    return pickle.dumps(
        clone(MODELS[name]).set_params(random_state=0).fit(*rows(400, 0))
    )


def trained(name):
    return pickle.loads(_saved(name))


@pytest.mark.parametrize("name", MODELS)
def test_coverage_and_mean_follow_the_later_rows(name):
    model, (X, y) = trained(name), rows(5000, 2, shift=2, noise=2)
    assert coverage_score(y, model.predict_interval(X)) < 0.6
    assert model.recalibrate(*rows(1000, 1, shift=2, noise=2)) is model
    assert abs(coverage_score(y, model.predict_interval(X)) - 0.9) < 0.032
    assert abs(np.mean(model.predict(X) - y)) < 0.25


@pytest.mark.parametrize("name", MODELS)
def test_only_the_last_calibration_counts_and_a_failure_changes_nothing(name):
    X, y = rows(200, 1)
    expected = trained(name).recalibrate(X, y).predict_interval(X)
    model = trained(name).recalibrate(X, (y - 12).clip(0)).recalibrate(X, y)
    with pytest.raises(ValueError, match="NaN"):
        model.recalibrate(X, y * np.nan)
    assert_array_equal(model.predict_interval(X), expected)
    with pytest.raises(NotFittedError):
        clone(model).recalibrate(X, y)


def test_the_chance_of_zero_and_the_floor_follow():
    X, y = rows(1500, 1)
    is_zero = np.arange(1500) % 4 == 0
    skewed = skpi.IntervalRegressor(random_state=0).fit(X[:400], np.exp(y[:400] - 10))
    for model, later in [(trained("default"), y), (skewed, np.exp(y - 10))]:
        found = model.recalibrate(X, later * ~is_zero).predict_distribution(X)
        assert_allclose(found.cdf(0).mean(), 0.25, atol=0.01)
        lowered = later - np.median(later)
        found = model.recalibrate(X, lowered).predict_distribution(X)
        assert_allclose(np.mean(lowered < found.quantiles(0.1)), 0.1, atol=0.02)


def test_too_few_rows_are_refused():
    with pytest.raises(ValueError, match="at least 15 rows, but got 4"):
        trained("default").recalibrate(*rows(4, 1))


def test_a_pipeline_passes_the_rows_on():
    model = skpi.make_pipeline(StandardScaler(), clone(MODELS["signed"]))
    X, y = rows(300, 1, shift=5)
    model.fit(*rows(300, 0)).recalibrate(X, y)
    assert_allclose(model.predict(X).mean(), y.mean())
