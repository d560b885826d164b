import numpy as np
import pytest
from lightgbm import LGBMRegressor
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.ensemble import GradientBoostingRegressor, HistGradientBoostingRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import QuantileRegressor, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skpi import (
    ConformalRegressor,
    MeanVarianceRegressor,
    NeuralQuantileRegressor,
    QuantileIntervalRegressor,
    ReductionForecaster,
)
from tests.simulations import assert_covers, covered, table, widths

X, y, _ = table(2000)
X_NEW, Y_NEW, SPREAD = table(2000, seed=1)
TRUTH = 5 * X_NEW[:, [0]] + SPREAD[:, None] * [-1.2816, 1.2816]

EAGER = LGBMRegressor(n_estimators=30, min_child_samples=5, learning_rate=0.5)

LEARNERS = {
    "default": lambda: None,
    "lightgbm": lambda: LGBMRegressor(num_leaves=5),
    "boosting": lambda: GradientBoostingRegressor(
        n_estimators=60, max_depth=2, learning_rate=0.2
    ),
    "histogram": lambda: HistGradientBoostingRegressor(max_depth=2),
    "linear": lambda: make_pipeline(StandardScaler(), QuantileRegressor(alpha=0)),
    "xgboost": lambda: pytest.importorskip("xgboost").XGBRegressor(max_depth=2),
    "catboost": lambda: pytest.importorskip("catboost").CatBoostRegressor(
        iterations=100, depth=3, learning_rate=0.1, verbose=0, allow_writing_files=False
    ),
}


@pytest.mark.parametrize("learner", LEARNERS)
def test_finds_the_true_quantiles(learner):
    model = QuantileIntervalRegressor(LEARNERS[learner](), (0.1, 0.9), random_state=0)
    assert np.abs(model.fit(X, y).predict_interval(X_NEW, 0.8) - TRUTH).mean() < 0.4


def test_matches_lightgbm_at_the_fitted_levels():
    trees = LGBMRegressor(n_estimators=20)
    model = QuantileIntervalRegressor(trees, (0.1, 0.9), calibrate=False).fit(X, y)
    direct = LGBMRegressor(n_estimators=20, objective="quantile", alpha=0.9, verbose=-1)
    assert_allclose(
        model.predict_quantiles(X_NEW, 0.9), direct.fit(X, y).predict(X_NEW)
    )


def test_overfitted_models_never_cross():
    deep = LGBMRegressor(n_estimators=30, min_child_samples=1, learning_rate=0.8)
    model = QuantileIntervalRegressor(deep, (0.45, 0.5, 0.55)).fit(X, y)
    raw = np.column_stack([each.predict(X_NEW) for each in model.estimators_])
    assert (np.diff(raw) < 0).any()
    assert (np.diff(model.predict_quantiles(X_NEW, np.arange(1, 20) / 20)) >= 0).all()


def small(**settings):
    return QuantileIntervalRegressor(
        quantiles=(0.05, 0.5, 0.95), random_state=0, **settings
    )


@pytest.mark.parametrize(
    ("estimator", "calibrate", "is_on"),
    [
        (None, "auto", True),
        (EAGER, "auto", True),
        (EAGER, False, False),
    ],
)
def test_calibrate_mends_the_coverage_of_flexible_models(estimator, calibrate, is_on):
    model = small(estimator=estimator, calibrate=calibrate).fit(X[:400], y[:400])
    if is_on:
        for coverage in (0.9, 0.99):
            assert_covers(Y_NEW, model.predict_interval(X_NEW, coverage), coverage, 400)
    else:
        raw = np.sort([each.predict(X_NEW) for each in model.estimators_], axis=0)
        assert_allclose(model.predict_interval(X_NEW), raw[[0, 2]].T)
        assert covered(Y_NEW, model.predict_interval(X_NEW)).mean() < 0.85


def test_outer_models_that_learned_little_give_way_to_the_median():
    exact = 100 * X[:500, 0]
    raw, corrected = (
        widths(
            small(estimator=LGBMRegressor(), calibrate=c)
            .fit(X[:500], exact)
            .predict_interval(X_NEW)
        ).mean()
        for c in (False, True)
    )
    assert corrected < raw / 2


def test_auto_leaves_calibration_to_an_estimator_around_it():
    def inside(kind, calibrate):
        inner = small(calibrate=calibrate)
        if kind is ReductionForecaster:
            outer = kind(inner, horizon=1, lags=2, window_features=False).fit(y[:100])
        else:
            outer = kind(inner, cv=0.5, random_state=0).fit(X[:100], y[:100])
        assert inner.calibrate == calibrate
        return (
            outer.forecast().interval()
            if kind is ReductionForecaster
            else outer.predict(X[:9])
        )

    for kind in (ConformalRegressor, MeanVarianceRegressor, ReductionForecaster):
        assert_array_equal(inside(kind, "auto"), inside(kind, False))
        assert (inside(kind, True) != inside(kind, False)).any()
    fitted = small().fit(X[:100], y[:100])
    ConformalRegressor(make_pipeline(FrozenEstimator(fitted))).fit(X[100:], y[100:])
    assert fitted.calibrate == "auto"
    with pytest.raises(ValueError, match='calibrate must be "auto", True or False'):
        small(calibrate="yes").fit(X, y)


@pytest.mark.parametrize(
    "model",
    [
        small(),
        small(estimator=EAGER),
        ConformalRegressor(small(), conformity_score="quantile", random_state=0),
    ],
    ids=["default", "own", "conformal"],
)
def test_the_mean_holds_claims_that_lie_beyond_every_level(model):
    rng = np.random.default_rng(0)
    claims = rng.lognormal(7, 1.2, 2000) * (rng.random(2000) < 0.02)
    error = claims.std() / np.sqrt(len(claims))
    assert_allclose(model.fit(X, claims).predict(X).mean(), claims.mean(), atol=error)


def test_a_learner_without_a_pinball_loss_is_refused():
    with pytest.raises(ValueError, match="Ridge has no pinball loss"):
        QuantileIntervalRegressor(Ridge()).fit(X, y)


def test_the_network_finds_the_true_quantiles_and_stops_early():
    pytest.importorskip("torch")
    model = NeuralQuantileRegressor(random_state=0).fit(X * 1e4, y)
    bounds = model.predict_interval(X_NEW * 1e4, 0.8)
    assert np.abs(bounds - TRUTH).mean() < 0.3  # one width for all rows gives 0.64
    assert_covers(Y_NEW, bounds, 0.8, len(X))
    losses = model.validation_losses_
    assert len(losses) == np.argmin(losses) + 1 + model.patience < model.max_epochs
