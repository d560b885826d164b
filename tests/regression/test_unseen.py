"""Rows unlike the training rows, under constraints, exposures and users' encoders."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from lightgbm import LGBMRegressor
from numpy.testing import assert_allclose
from sklearn.compose import make_column_transformer
from sklearn.ensemble import VotingRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.tree import DecisionTreeRegressor

import skpi
from tests.simulations import covered, widths

pytestmark = pytest.mark.filterwarnings("ignore:Column")


@pytest.mark.parametrize("sign", [1, -1])
def test_a_monotone_model_widens_on_the_open_side_and_stays_monotone(sign):
    rng = np.random.default_rng(0)
    X = rng.uniform(0, 10, (500, 2))
    model = skpi.IntervalRegressor(monotonic_cst={0: sign}, random_state=0)
    model.fit(X, 99 + 3 * sign * X[:, 0] + X[:, 1] / 3 + rng.normal(size=500))
    for other in (5, 30):
        grid = np.c_[np.linspace(-6, 16, 200), np.full(200, other)]
        assert (sign * np.diff(model.predict_interval(grid), axis=0) >= -1e-9).all()
    grid[:, 1] = 5
    actual = 99 + 3 * sign * grid[:, 0] + 5 / 3 + rng.normal(size=200)
    assert covered(actual, model.predict_interval(grid)).mean() > 0.85


def test_an_exposure_model_widens_in_proportion_to_the_exposure():
    rng = np.random.default_rng(0)

    def policies(n, low, high):
        X = pd.DataFrame(
            {"a": rng.uniform(low, high, n), "years": rng.uniform(1, 5, n)}
        )
        return X, rng.poisson(X["years"] * np.exp(0.5 * X["a"]))

    model = skpi.IntervalRegressor(exposure_col="years", random_state=0)
    model.fit(*policies(1500, 0, 3))
    X, y = policies(500, 3.5, 4.5)
    bounds = model.predict_interval(X)
    assert (
        covered(y, bounds).mean() > 0.85
        and bounds.min() >= 0
        and not (bounds % 1).any()
    )
    assert not model.predict_interval(X.assign(years=0.0)).any()


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize("is_frozen", [False, True])
def test_a_pipeline_with_its_own_encoder_gets_the_spread_between_labels(
    library, is_frozen
):
    rng = np.random.default_rng(0)
    shop = np.arange(2000) % 20
    X = {"shop": [f"s{each}" for each in shop], "b": rng.normal(size=2000)}
    y = 3 * (shop - 9.5) + rng.normal(size=2000)
    encoder = make_column_transformer(
        (OneHotEncoder(handle_unknown="ignore"), ["shop"])
    )
    inner = make_pipeline(encoder, Ridge())
    inner = FrozenEstimator(inner.fit(library(X), y)) if is_frozen else inner
    model = skpi.ConformalRegressor(inner, random_state=0).fit(library(X), y)
    bounds = model.predict_interval(library(X | {"shop": ["new", "s1"] * 1000}))
    assert_allclose(widths(bounds[:2]), [3.29 * y.std(), 3.29], rtol=0.15)


def test_labels_that_were_new_in_calibration_too_are_not_widened_again():
    rng, ids = np.random.default_rng(0), np.arange(200).repeat(5)
    X, y = (
        pd.DataFrame({"id": ids.astype(str)}).astype("category"),
        rng.normal(size=200)[ids],
    )
    y = y + 0.1 * rng.normal(size=1000)
    model = skpi.ConformalRegressor(cv=4, random_state=0).fit(X, y, groups=ids)
    assert_allclose(
        widths(model.predict_interval(pd.DataFrame({"id": ["new"]}))), 3.3, rtol=0.2
    )


def test_a_timestamps_fields_reach_lightgbm_inside_any_container():
    hours = pd.DataFrame({"at": pd.date_range("2024", periods=600, freq="h")})
    y = hours["at"].dt.hour
    inner = VotingRegressor([("trees", LGBMRegressor(n_estimators=40, verbose=-1))])
    model = skpi.ConformalRegressor(inner, random_state=0).fit(hours[:500], y[:500])
    assert model.score(hours[500:], y[500:]) > 0.9


def test_later_dates_are_widened_only_if_the_level_drifts_and_until_recalibrated():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"day": pd.date_range("2020", periods=900)})
    noise, model = (
        rng.normal(size=900),
        skpi.ConformalRegressor(DecisionTreeRegressor(max_depth=1), random_state=0),
    )

    def growth():
        near, far = widths(model.predict_interval(X.iloc[[599, 800]]))
        return far / near

    model.fit(X[:600], noise[:600])
    assert growth() < 1.1
    model.fit(X[:600], noise.cumsum()[:600])
    assert growth() > 1.5
    model.recalibrate(X[600:], noise.cumsum()[600:])
    assert_allclose(growth(), 1)
