"""Targets such as 999999, which stand for missing ones."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.linear_model import Ridge

import skpi
from skpi.regression._placeholders import find_placeholders
from tests.simulations import table

X, y, _ = table(200)


def spoiled(y, *values):
    return np.append(y[: -len(values)], values)


def test_the_default_fits_as_if_they_were_not_there():
    model = skpi.IntervalRegressor(random_state=0)
    clean = model.fit(X[:-2], y[:-2]).predict_distribution(X).to_frame()
    with pytest.warns(UserWarning, match="999999 in 2 of 200 rows.*left out"):
        model.fit(X, spoiled(y, 999_999, 999_999))
    assert_array_equal(model.predict_distribution(X).to_frame(), clean)


@pytest.mark.parametrize(
    "kind",
    [
        skpi.ConformalRegressor,
        skpi.MeanVarianceRegressor,
        skpi.ResamplingConformalRegressor,
    ],
)
def test_the_others_quote_them_unless_they_weigh_nothing(kind):
    target = spoiled(y, -9999)
    with pytest.warns(
        UserWarning, match="-9999 in 1 of 200 rows, first at position 199"
    ):
        kind(Ridge()).fit(X, target)
    with warnings.catch_warnings(action="error"):
        kind(Ridge()).fit(X, target, sample_weight=target > -9999)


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
    found = find_placeholders(spoiled(target, *values), None)
    assert_array_equal(np.flatnonzero(found), np.arange(200 - len(values), 200))


def test_real_extremes_are_seldom_taken_for_them():
    rng = np.random.default_rng(0)
    tails = [*rng.lognormal(0, 2, (200, 300)), *rng.pareto(1.5, (200, 300))]
    # The largest is 100 times the next in about one sample of a thousand.
    assert sum(find_placeholders(each, None).any() for each in tails) <= 2
    for target in (
        spoiled(y, *rng.lognormal(12, 1, 3)),  # a few catastrophes
        spoiled(0 * y, 20, 35, 90_000),  # too few claims to judge
        spoiled(0 * y, 999),
        spoiled(100 * y, 999.99, -999),
    ):
        assert not find_placeholders(target, None).any()
