import numpy as np
import pytest
from lightgbm import LGBMRegressor
from numpy.testing import assert_allclose
from sklearn.ensemble import GradientBoostingRegressor, HistGradientBoostingRegressor
from sklearn.linear_model import QuantileRegressor, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skpi import NeuralQuantileRegressor, QuantileIntervalRegressor
from tests.simulations import covered, table

X, y, _ = table(2000)
X_NEW, Y_NEW, SPREAD = table(2000, seed=1)
TRUTH = 5 * X_NEW[:, [0]] + SPREAD[:, None] * [-1.2816, 1.2816]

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
    model = QuantileIntervalRegressor(LGBMRegressor(n_estimators=20), (0.1, 0.9)).fit(
        X, y
    )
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


def test_a_learner_without_a_pinball_loss_is_refused():
    with pytest.raises(ValueError, match="Ridge has no pinball loss"):
        QuantileIntervalRegressor(Ridge()).fit(X, y)


def test_the_network_finds_the_true_quantiles_and_stops_early():
    pytest.importorskip("torch")
    model = NeuralQuantileRegressor(random_state=0).fit(X * 1e4, y)
    bounds = model.predict_interval(X_NEW * 1e4, 0.8)
    assert np.abs(bounds - TRUTH).mean() < 0.2
    assert_allclose(covered(Y_NEW, bounds).mean(), 0.8, atol=0.04)
    losses = model.validation_losses_
    assert len(losses) == np.argmin(losses) + 1 + model.patience < model.max_epochs
