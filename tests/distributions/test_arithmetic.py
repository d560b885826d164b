"""Rows, spreads, tail means, other units and limits."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.linear_model import Ridge

import skpi
from skpi.distributions import Laplace, Normal, QuantileGrid, Samples, StudentT
from skpi.distributions._masses import WithMasses
from tests.simulations import sales


@pytest.fixture(scope="module")
def predicted():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"a": rng.uniform(1, 2, 300), "b": rng.integers(3, size=300)})
    y = 5 * X["a"] + rng.normal(size=300)
    model = skpi.ConformalRegressor(Ridge(), cv=3, random_state=0).fit(X, y)
    X = X[:120].set_axis(range(1000, 1120))
    return model, X, model.predict_distribution(X)


@pytest.fixture(scope="module")
def forecast():
    return skpi.NaiveForecaster(horizon=4, random_state=0).fit(sales(3, 40)).forecast()


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (Normal(3.0, 2.0), stats.norm(3, 2)),
        (Laplace(3.0, 2.0), stats.laplace(3, 2)),
        (StudentT(3.0, 2.0, 4), stats.t(4, 3, 2)),
        (QuantileGrid(stats.norm.cdf([-1, 1]), [[1, 5]]), stats.norm(3, 2)),
    ],
)
def test_moments_match_scipy(ours, theirs):
    assert_allclose(ours.std, theirs.std(), rtol=1e-3)
    beyond = theirs.expect(lb=theirs.ppf(0.995), conditional=True)
    assert_allclose(ours.tail_mean(0.995), beyond, rtol=1e-3)
    limited = theirs.expect(lb=4, ub=9) + 4 * theirs.cdf(4) + 9 * theirs.sf(9)
    assert_allclose(ours.clip(4, 9).mean, limited, rtol=1e-3)
    assert_allclose(ours.scale(-3).std, 3 * theirs.std(), rtol=1e-3)


def test_a_sample_has_its_own_moments():
    draws = np.random.default_rng(0).gamma(1, size=(500, 2))
    assert_allclose(Samples(draws).std, draws.std(axis=0))
    assert_allclose(Samples(draws).clip(1).mean, draws.clip(1).mean(axis=0))


def test_a_rare_claim_keeps_its_tail_and_its_mass():
    chance = np.array([1e-4])
    rare = WithMasses(Normal(100.0, 10.0), 0, 0, 1 - chance, 0 * chance)
    assert_allclose(rare.tail_mean(0.99), 100 * chance / 0.01, rtol=1e-6)
    assert_allclose(rare.clip(20).mean - 20, 80 * chance, rtol=1e-6)
    assert_allclose(rare.scale(-1).cdf(0), 1)


def test_layers_add_up_to_the_models_own_mean():
    grid = QuantileGrid([0.1, 0.9], [[1.0, 9.0]], mean=[5.5])
    assert_allclose(grid.clip(None, 6).mean + grid.clip(6).mean - 6, 5.5)
    assert_allclose(grid.clip().mean, 5.5)


def test_rows_keep_their_labels(predicted):
    _, X, rows = predicted
    is_large = X["a"] > 1.5
    expected = rows.to_frame()
    pd.testing.assert_frame_equal(rows[is_large[::-1]].to_frame(), expected[is_large])
    pd.testing.assert_frame_equal(rows[[3, 1]].to_frame(), expected.iloc[[3, 1]])
    assert rows[-1].mean == rows[119:].mean == rows.mean[-1]
    assert np.array([rows, rows]).shape == (2,)
    for wrong in (120, "a", [True], slice(0), (0, 1)):
        with pytest.raises(IndexError, match="Choose"):
            rows[wrong]


def test_chosen_rows_sum_as_their_segment_does(predicted):
    model, X, _ = predicted
    many = pl.from_pandas(pd.concat([X] * 10))
    rows = model.predict_distribution(many)
    chosen = rows[many["b"] == 0]
    assert_allclose(chosen.sum("b").std, rows.sum("b").std[0], rtol=0.08)


def test_results_sum_with_the_models_error(predicted):
    _, X, rows = predicted
    assert_allclose(rows.scale(2).sum().interval(), 2 * rows.sum().interval())
    assert_allclose(rows.clip(-99, 99).sum("b").interval(), rows.sum("b").interval())
    assert_allclose(rows.scale("a").mean, rows.mean * X["a"])
    assert_allclose(rows.clip(upper=X["a"][::-1]).quantiles(0.9), X["a"])


def test_bad_limits_and_factors_are_named(predicted):
    rows = predicted[2]
    with pytest.raises(ValueError, match="lower must not exceed upper"):
        rows.clip(2, 1)
    with pytest.raises(ValueError, match="upper is nan at position 0"):
        rows.clip(upper=np.nan)
    with pytest.raises(ValueError, match="factors names the column 'c'"):
        rows.scale("c")


def test_a_forecast_is_limited_path_by_path(forecast):
    ids = forecast.to_frame()["unique_id"]
    caps = pd.Series(forecast.mean).groupby(ids).first()
    limited, paths = forecast.clip(upper=caps), forecast.paths()
    expected = np.minimum(paths, ids.map(caps).to_numpy())
    assert_array_equal(limited.paths(), expected)
    assert_allclose(limited.sum().paths()[:, 0], expected.sum(axis=1))
    error = 4 * forecast.std / np.sqrt(len(paths))
    assert (np.abs(limited.mean - expected.mean(axis=0)) < error).all()


def test_any_rows_of_a_forecast_sum_path_by_path(forecast):
    rows, paths = [1, 3, 6], forecast.paths()
    chosen = forecast[rows].scale(2).clip(None, 150)
    totals = (2 * paths[:, rows]).clip(max=150).sum(axis=1)
    assert_allclose(chosen.sum().quantiles(0.9), np.quantile(totals, 0.9))
    assert len(chosen.sum("unique_id")) == 2
    is_first = forecast.to_frame()["step"] == 1
    assert forecast[is_first].to_frame().index.names == ["unique_id", "ds"]
    assert_array_equal(forecast[is_first].mean, forecast.mean[::4])


def test_scale_is_still_a_parameter():
    normal = Normal([0.0, 1.0], 2.0)
    assert_array_equal(normal.scale, [2, 2])
    assert type(normal.scale * 2) is np.ndarray and normal.scale.sum() == 4


def test_only_segments_that_the_features_set_apart_rest_on_fewer_rows():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"a": rng.normal(size=5000), "shop": np.arange(5000) % 100})
    y = X["a"] + rng.normal(size=5000)
    model = skpi.ConformalRegressor(Ridge(), cv=5, random_state=0)
    rows, arbitrary = (
        model.fit(X[:1000], y[:1000]).predict_distribution(X),
        rng.permutation(X["shop"]),
    )
    # The 50 rows of a shop rest on 10 training rows, and any other 50 on all 1,000.
    for labels, n_training in ((X["shop"], 10), (arbitrary, 1000)):
        exact = np.sqrt(50 + 50**2 / n_training)
        assert_allclose(np.median(rows.sum(by=labels).std), exact, rtol=0.1)
        assert_allclose(rows[labels == 50].sum().std, exact, rtol=0.12)
