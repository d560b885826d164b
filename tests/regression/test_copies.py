"""Repeated training rows, which must stay on one side of every split."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.model_selection import KFold
from sklearn.tree import DecisionTreeRegressor

import skpi
from skpi.regression._copies import find_copies, first_copies
from tests.simulations import assert_covers, table

N = 400
X, y, _ = table(N)
X_NEW, Y_NEW, _ = table(2000, seed=1)
TWICE = np.tile(np.arange(N), 2)
JOINED = np.random.default_rng(0).permutation(np.arange(N).repeat(1 + np.arange(N) % 3))
TREE = DecisionTreeRegressor()  # which has no error on a copy
MODELS = {
    "default": skpi.IntervalRegressor(),
    "quantile": skpi.QuantileIntervalRegressor(quantiles=(0.05, 0.95)),
    "two-model": skpi.MeanVarianceRegressor(TREE, distribution="empirical"),
    "split": skpi.ConformalRegressor(TREE),
    "in order": skpi.ConformalRegressor(TREE, shuffle=False),
    "splitter": skpi.ConformalRegressor(TREE, cv=KFold(4, shuffle=True)),
    "cv+": skpi.ResamplingConformalRegressor(TREE),
    "bootstrap": skpi.ResamplingConformalRegressor(
        TREE, method="jackknife+-after-bootstrap"
    ),
    "enbpi": skpi.ResamplingConformalRegressor(TREE, method="enbpi"),
}


@pytest.mark.parametrize("name", MODELS)
def test_new_rows_are_covered(name):
    rows = TWICE if name == "in order" else JOINED
    model = MODELS[name].set_params(random_state=0).fit(X[rows], y[rows])
    assert_covers(Y_NEW, model.predict_interval(X_NEW, 0.9), 0.9, N / 4)


def test_the_default_takes_copies_as_weights():
    model = skpi.IntervalRegressor(random_state=0)
    rows = np.sort(JOINED)
    repeated = model.fit(X[rows], y[rows]).predict_interval(X_NEW[:50])
    weighted = model.fit(X, y, np.bincount(rows)).predict_interval(X_NEW[:50])
    assert_allclose(repeated, weighted)


def test_copies_stay_together_in_other_groups_and_with_weights():
    weights = np.arange(2 * N) % 7  # so that some first copies have none
    model = skpi.ConformalRegressor(TREE, cv=4, random_state=0)
    model.fit(X[TWICE], y[TWICE], weights, groups=np.arange(2 * N) // 5)
    assert model.n_calibration_rows_ == np.count_nonzero(weights)
    assert_covers(Y_NEW, model.predict_interval(X_NEW), 0.9, N)


def test_copies_add_nothing_to_what_is_known_of_a_total():
    model = skpi.ConformalRegressor(TREE, cv=4, random_state=0)
    once, twice = (
        model.fit(X[rows], y[rows]).predict_distribution(X_NEW).sum().interval()
        for rows in (slice(None), TWICE)
    )
    assert_allclose(np.diff(twice), np.diff(once), rtol=0.05)


def test_a_split_with_only_copies_on_one_side_is_refused():
    with pytest.raises(ValueError, match=r"copies.*Drop the duplicates"):
        skpi.ConformalRegressor(TREE, cv=KFold(2)).fit(X[TWICE], y[TWICE])


FORMS = {
    "array": lambda X: X,
    "sparse": sparse.csr_matrix,
    "polars": pl.DataFrame,
    "blanks": lambda X: np.where(X < 0.2, np.nan, X),
    "coarse": lambda X: (3 * X).round(),
    "text": lambda X: X[:, 0].astype(str),
    "lists": lambda X: pd.DataFrame({"items": X.tolist()}),
    "row numbers": lambda X: np.column_stack([X, np.arange(len(X))]),
    "row names": lambda X: pd.DataFrame(X).assign(id=[f"r{i}" for i in range(len(X))]),
}


@pytest.mark.parametrize("form", FORMS)
def test_copies_are_found_in_any_table(form):
    assert_array_equal(
        first_copies(find_copies(FORMS[form](X[TWICE]), y[TWICE])), TWICE
    )


def test_copies_are_found_though_the_target_has_two_values():
    assert_array_equal(first_copies(find_copies(X[TWICE], y[TWICE] > 2)), TWICE)


TIES = {
    "counts": lambda x, rng: rng.poisson(1 + x),
    "claims": lambda x, rng: rng.exponential(size=len(x)) * (rng.random(len(x)) < 0.1),
    "rounded": lambda x, rng: rng.normal(4 * x).round(),
}


@pytest.mark.parametrize("target", TIES)
@pytest.mark.parametrize("n_columns", [1, 2, 4])
def test_independent_rows_that_tie_are_not_copies(target, n_columns):
    rng = np.random.default_rng(0)
    coarse = rng.integers(6, size=(2000, n_columns))
    assert find_copies(coarse, TIES[target](coarse[:, 0], rng)) is None


def test_the_rows_of_a_short_price_list_are_not_copies():
    item = np.random.default_rng(0).integers(8, size=(500, 1))
    assert find_copies(item, 1.5 * item[:, 0]) is None
