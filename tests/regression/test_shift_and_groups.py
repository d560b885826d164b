"""ConformalRegressor under covariate shift, and with groups too rare to calibrate."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.dummy import DummyRegressor
from sklearn.frozen import FrozenEstimator

from skpi import ConformalRegressor
from tests.simulations import covered, widths

SCORES = pytest.mark.parametrize("score", ["absolute", "signed", "quantile"])
ZERO = FrozenEstimator(DummyRegressor(strategy="constant", constant=0).fit([[0]], [0]))


def draw(rng, n_rows, centre=0.0):
    X = rng.normal(centre, size=(n_rows, 1))
    return X, np.exp(X[:, 0] / 1.5) * rng.normal(size=n_rows)


@SCORES
@pytest.mark.filterwarnings("ignore:density_ratio is so uneven")
def test_weights_restore_coverage_under_a_known_shift(score):
    rng, found = np.random.default_rng(0), []
    for _ in range(20):
        (X, y), (X_new, y_new) = draw(rng, 1200), draw(rng, 400, centre=0.8)
        for ratio in (None, lambda X: np.exp(0.8 * X[:, 0])):
            model = ConformalRegressor(
                DummyRegressor(), conformity_score=score, cv=0.8, density_ratio=ratio
            )
            bounds = model.set_params(random_state=0).fit(X, y).predict_interval(X_new)
            found.append(covered(y_new, bounds).mean())
    plain, weighted = np.reshape(found, (-1, 2)).T
    assert plain.mean() < 0.82
    assert abs(weighted.mean() - 0.9) < 4 * weighted.std(ddof=1) / np.sqrt(20)


def test_the_bound_is_the_weighted_quantile_with_the_new_row_at_infinity():
    X, y = np.tile([[1.0], [2.0]], (10, 1)), np.arange(1.0, 21)
    model = ConformalRegressor(ZERO, density_ratio=lambda X: X[:, 0])
    model.set_params(conformity_score="absolute").fit(X, y)
    # The weights add up to 30. Half of 30 + 1 is reached at 11, and of 30 + 9 at 14.
    assert_array_equal(model.predict_interval([[1], [9]], 0.5)[:, 1], [11, 14])


@SCORES
def test_a_constant_ratio_changes_nothing(score):
    X, y = draw(np.random.default_rng(0), 400)
    model = ConformalRegressor(DummyRegressor(), conformity_score=score, random_state=0)
    plain = model.fit(X, y).predict_interval(X)
    model.set_params(density_ratio=lambda X: np.full(len(X), 7.0))
    assert_allclose(model.fit(X, y).predict_interval(X), plain)


@pytest.mark.parametrize(
    ("ratio", "fault"),
    [
        (lambda X: X[:, 0], "negative"),
        (lambda X: np.where(X[:, 0] > 0, np.inf, 1), "not finite"),
        (lambda X: np.where(X[:, 0] > 0, np.nan, 1), "not finite"),
        (lambda X: np.exp(20 * X[:, 0]), "so uneven that too few"),
        (lambda X: 0 * X[:, 0] ** 2, "0 for every"),
        (lambda X: [1, 2], "one number for each"),
    ],
)
def test_a_bad_ratio_is_named(ratio, fault):
    X, y = draw(np.random.default_rng(0), 200)
    with pytest.raises(ValueError, match=f"density_ratio .*{fault}"):
        ConformalRegressor(ZERO, density_ratio=ratio).fit(X, y).predict_interval(X)


def test_a_row_that_outweighs_the_calibration_is_named():
    X, y = draw(np.random.default_rng(0), 200)
    model = ConformalRegressor(ZERO, density_ratio=lambda X: np.exp(X[:, 0])).fit(X, y)
    with pytest.raises(ValueError, match="1 of 1 rows"):
        model.predict_interval([[9.0]])
    with pytest.warns(UserWarning, match="1 of 201 rows"):
        assert model.predict_interval([*X, [9.0]])[-1, 1] == np.abs(y).max()


def test_rare_and_unseen_groups_borrow_and_are_named():
    X = pd.DataFrame({"kind": ["calm"] * 60 + ["wild"] * 60 + ["rare"] * 3})
    y = np.random.default_rng(0).normal(size=123) * np.repeat([1, 9, 1], [60, 60, 3])
    own = ConformalRegressor(ZERO, group_by="kind").fit(X, y)
    with pytest.raises(ValueError, match=r"'rare'.*handle_unknown"):
        own.predict_interval(X)
    pooled = ConformalRegressor(ZERO, group_by="kind", handle_unknown="pool").fit(X, y)
    overall = ConformalRegressor(ZERO).fit(X, y).predict_interval(X[:1])
    with pytest.warns(UserWarning, match="in group 'rare'. Those"):
        bounds = pooled.predict_interval(X)
    assert_array_equal(bounds[:120], own.predict_interval(X[:120]))
    assert_array_equal(bounds[-1:], overall)
    with pytest.warns(UserWarning, match="'new'"):
        assert_array_equal(pooled.predict_interval(X[:1].assign(kind="new")), overall)
    assert widths(pooled.predict_interval(X[-1:], 0.5)) < widths(overall) / 4
