import numpy as np
import pytest
from lightgbm import LGBMRegressor
from numpy.testing import assert_allclose
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression
from sklearn.tree import DecisionTreeRegressor

from skpi import ConformalRegressor, MeanVarianceRegressor
from tests.simulations import assert_covers, covered, table, widths

X, y, _ = table(3000)
X_NEW, Y_NEW, SPREAD = table(3000, seed=1)


def test_matches_the_recipe_on_one_split():
    seen, held_out = np.arange(2000), np.arange(2000, 3000)
    mean = LinearRegression().fit(X[seen], y[seen])
    spread = np.sqrt(np.mean((y - mean.predict(X))[held_out] ** 2))
    model = MeanVarianceRegressor(
        LinearRegression(),
        DummyRegressor(),
        distribution="normal",
        cv=[(seen, held_out)],
    )
    expected = mean.predict(X_NEW)[:, None] + spread * np.array([-1.644854, 1.644854])
    assert_allclose(model.fit(X, y).predict_interval(X_NEW), expected, atol=1e-4)


@pytest.mark.parametrize("cv", [0.5, 5])
def test_width_follows_the_noise(cv):
    model = MeanVarianceRegressor(LinearRegression(), cv=cv, random_state=0).fit(X, y)
    bounds = model.predict_interval(X_NEW)
    assert_covers(Y_NEW, bounds, 0.9, 1500)
    assert np.corrcoef(widths(bounds), SPREAD)[0, 1] > 0.9


def test_a_fully_grown_tree_covers():
    model = MeanVarianceRegressor(DecisionTreeRegressor(), random_state=0).fit(X, y)
    assert_covers(Y_NEW, model.predict_interval(X_NEW), 0.9, 1500)


@pytest.mark.parametrize(
    ("distribution", "draw"),
    [
        ("t", lambda rng: rng.standard_t(4, 6000)),
        ("laplace", lambda rng: rng.laplace(size=6000)),
        ("empirical", lambda rng: rng.exponential(size=6000)),
    ],
)
def test_other_shapes_cover_their_own_noise(distribution, draw):
    noise = draw(np.random.default_rng(0))
    model = MeanVarianceRegressor(
        LinearRegression(), DummyRegressor(), distribution=distribution, random_state=0
    )
    model.fit(X, noise[:3000])
    for coverage in (0.5, 0.98):
        assert_covers(
            noise[3000:], model.predict_interval(X_NEW, coverage), coverage, 3000
        )


@pytest.mark.parametrize("variance", [-4.0, 0.0])
def test_an_impossible_variance_gives_a_positive_width(variance):
    broken = DummyRegressor(strategy="constant", constant=variance)
    width = widths(
        MeanVarianceRegressor(LinearRegression(), broken).fit(X, y).predict_interval(X)
    )
    assert np.isfinite(width).all() and (width > 0).all()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("quiet_share", [0.15, 0.5])
def test_quiet_rows_are_set_apart(quiet_share, seed):
    """Under the gamma loss, LightGBM would count too few of them for a leaf."""
    rng = np.random.default_rng(seed)
    is_quiet = rng.random(1500) < quiet_share
    X = np.c_[is_quiet, rng.normal(size=1500)]
    y = rng.normal(size=1500) * np.where(is_quiet, 1, 10)
    for model in (
        MeanVarianceRegressor(),
        ConformalRegressor(conformity_score="normalized"),
    ):
        width = widths(
            model.set_params(random_state=seed).fit(X, y).predict_interval(X)
        )
        assert 4 < width[~is_quiet].mean() / width[is_quiet].mean() < 13


@pytest.mark.parametrize("error_model", [LinearRegression(), LGBMRegressor()], ids=str)
def test_rows_with_a_negative_predicted_variance_cover(error_model):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(8000, 2))
    y = X[:, 1] + np.exp(X[:, 0]) * rng.normal(size=8000)
    model = MeanVarianceRegressor(LinearRegression(), error_model, random_state=0)
    bounds = model.fit(X[:3000], y[:3000]).predict_interval(X[3000:])
    is_negative = model.error_estimator_.predict(X[3000:]) < 0
    assert_covers(y[3000:], bounds, 0.9, 3000)
    assert (
        is_negative.sum() > 50 and covered(y[3000:], bounds)[is_negative].mean() > 0.8
    )
