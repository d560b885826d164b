import numpy as np
import pandas as pd
import pytest
import skops.io
from lightgbm import LGBMRegressor
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV

import skpi
from skpi import BoostingRegressor
from tests.simulations import table

X, y, _ = table(1000)
X_NEW, Y_NEW, SPREAD = table(1000, seed=1)


def error(model, rows=X_NEW, truth=5 * X_NEW[:, 0]):
    return np.sqrt(np.mean((model.predict(rows) - truth) ** 2))


def test_a_line_is_learned_about_as_well_as_by_least_squares():
    least_squares = SPREAD.mean() * np.sqrt(4 / 1000)
    assert error(BoostingRegressor(random_state=0).fit(X, y)) < 2 * least_squares


def test_with_neither_addition_it_is_lightgbm():
    settings = {"n_estimators": 20, "num_leaves": 7, "min_child_samples": 9}
    settings |= {"learning_rate": 0.3, "reg_lambda": 1.0, "max_depth": 4}
    ours = BoostingRegressor(linear_start=False, early_stopping=False, **settings)
    theirs = LGBMRegressor(verbose=-1, **settings).fit(X, y)
    assert_allclose(ours.fit(X, y).predict(X_NEW), theirs.predict(X_NEW), atol=1e-5)


def test_trees_learn_what_the_line_leaves_and_stop():
    steps = [4 * (np.abs(rows[:, 2] - 0.5) < 0.2) for rows in (X, X_NEW)]
    model = BoostingRegressor(random_state=0).fit(X, y + steps[0])
    assert error(model, truth=5 * X_NEW[:, 0] + steps[1]) < 0.5
    assert 10 < model.n_estimators_ < 150
    # The line's variance is 25 / 12, and the step's 16 * 0.4 * 0.6.
    assert_allclose(model.feature_importances_, [0.35, 0, 0.65], atol=0.12)


def test_a_blank_is_filled_from_a_column_that_goes_with_it():
    rng = np.random.default_rng(0)
    size = rng.normal(size=600)
    twins = np.where(rng.random((600, 4)) < 0.15, np.nan, size[:, None])
    model = BoostingRegressor(n_estimators=1, random_state=0).fit(
        twins[:300], size[:300]
    )
    assert error(model, twins[300:], size[300:]) < 0.12  # about .2 with the mean


@pytest.mark.parametrize("objective", ["poisson", "gamma", "tweedie"])
def test_a_log_link_gives_a_positive_mean_in_any_unit(objective):
    amounts, model = (
        np.exp(y / 4),
        BoostingRegressor(objective=objective, random_state=0),
    )
    means = model.fit(X, amounts).predict(X_NEW)
    assert means.min() > 0 and abs(means.mean() / amounts.mean() - 1) < 0.05
    assert_allclose(model.fit(X, amounts / 2**30).predict(X_NEW), means / 2**30)
    with pytest.raises(ValueError, match="never negative"):
        model.fit(X, y)


def test_it_is_tuned_inside_a_method_and_saved_with_skpis_own_types():
    frame = pd.DataFrame(X).add_prefix("x").assign(shop=np.where(y > 2, "a", "b"))
    inner = BoostingRegressor(linear_start=False)
    model = skpi.QuantileIntervalRegressor(inner, (0.05, 0.95), random_state=0)
    grid, scorer = {"estimator__n_estimators": [1, 40]}, skpi.interval_scorer()
    best = GridSearchCV(model, grid, scoring=scorer, cv=2).fit(frame, y).best_estimator_
    assert best.estimator.n_estimators == 40
    assert all(name.startswith("skpi.") for name in skpi.trusted_types())
    loaded = skops.io.loads(skops.io.dumps(best), trusted=skpi.trusted_types())
    new = frame.assign(shop="new")
    with pytest.warns(UserWarning, match="never seen"):
        assert_array_equal(loaded.predict_interval(new), best.predict_interval(new))
