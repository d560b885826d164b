"""Targets such as 999999, which stand for missing ones."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Ridge

import skpi
from skpi.regression._placeholders import find_placeholders
from skpi.regression._table import read_table
from tests.simulations import table

X, y, _ = table(200)


def spoiled(y, *values):
    return np.append(y[: -len(values)], values)


def find(target, X=None):
    X = np.random.default_rng(0).normal(size=(len(target), 2)) if X is None else X
    return find_placeholders(read_table(X, X, target, None, None))


def test_they_are_quoted_unless_they_weigh_nothing():
    model, target = skpi.ConformalRegressor(Ridge()), spoiled(y, -9999)
    with pytest.warns(UserWarning, match="-9999 in 1 of 200 rows.*199.*left out"):
        model.fit(X, target)
    with warnings.catch_warnings(action="error"):
        model.fit(X, target, sample_weight=target > -9999)


@pytest.mark.filterwarnings("ignore:The target is")
def test_fixed_splits_still_number_the_rows_as_given():
    rows = np.arange(200)
    model = skpi.ConformalRegressor(Ridge(), cv=[(rows[:100], rows[100:])])
    model.fit(X, np.where(rows < 3, 999_999, y))
    assert_allclose(model.estimator_.coef_, Ridge().fit(X[3:100], y[3:100]).coef_)
    assert model.n_calibration_rows_ == 100


def test_a_total_row_is_left_out():
    model = skpi.ConformalRegressor(Ridge(), random_state=0)
    clean = model.fit(X, y).predict_interval(X)
    with pytest.warns(UserWarning, match="last row.*total, and left out"):
        model.fit(np.vstack([X, X.sum(axis=0)]), np.append(y, y.sum()))
    assert_array_equal(model.predict_interval(X), clean)


def test_a_common_value_is_real_unless_it_is_absurd():
    assert not find(spoiled(y, *[999] * 60)).any()
    assert find(spoiled(y, *[9_999_999] * 60)).sum() == 60
    assert find(spoiled(np.abs(y), *[-999] * 60)).sum() == 60


@pytest.mark.parametrize("n_phones", [3, 15])
def test_a_rare_value_that_the_features_predict_is_real(n_phones):
    price, frame = spoiled(y, *[99_999] * n_phones), pd.DataFrame(X)
    labels = np.random.default_rng(0).choice(["cable", "case", "sleeve"], 200)
    assert not find(
        price, frame.assign(item=np.where(price > 99, "phone", labels))
    ).any()
    assert not find(price, frame.assign(grams=X[:, 0] + 5 * (price > 99))).any()
    # Row numbers would predict any run, and a copy its original.
    assert find(price, frame.assign(row=range(200))).sum() == n_phones
    twice = np.tile(np.arange(200), 2)
    assert find(price[twice], X[twice]).sum() == 2 * n_phones


@pytest.mark.parametrize(
    ("target", "values"),
    [
        (y, [999]),
        (y, [-999.9]),
        (y, [9999, -9999, 99_999_999]),
        (y, [2**31 - 1] * 40),
        (y, [-1e30, 88_888]),
        (np.exp(2 * y), [-9999]),  # told by its sign alone
        (np.arange(200) % 5.0, [99]),
    ],
)
def test_many_kinds_are_found(target, values):
    found = find(spoiled(target, *values))
    assert_array_equal(np.flatnonzero(found), np.arange(200 - len(values), 200))


def test_real_extremes_are_seldom_taken_for_them():
    rng = np.random.default_rng(0)
    tails = [*rng.lognormal(0, 2, (200, 300)), *rng.pareto(1.5, (200, 300))]
    # The largest is 100 times the next in about one sample of a thousand.
    assert sum(find(each).any() for each in tails) <= 2
    for target in (
        spoiled(y, *rng.lognormal(12, 1, 3)),  # a few catastrophes
        spoiled(0 * y, 20, 35, 90_000),  # too few claims to judge
        spoiled(0 * y, 999),
        spoiled(100 * y, 999.99, -999),
    ):
        assert not find(target).any()
