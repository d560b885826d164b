import numpy as np
import pytest
import scoringrules as sr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.linear_model import RidgeCV
from threadpoolctl import threadpool_limits

from skpi import IntervalRegressor
from skpi.metrics import winkler_score
from skpi.regression._stack._ridge import LeaveOneOutRidge
from tests.simulations import assert_covers, table, widths

X, y, _ = table(2000)
X_NEW, Y_NEW, SPREAD = table(4000, seed=1)


@pytest.mark.parametrize("shuffle", [True, False])
def test_covers_and_is_near_the_best_possible(shuffle):
    model = IntervalRegressor(shuffle=shuffle, random_state=0).fit(X, y)
    for coverage in (0.5, 0.9, 0.99):
        assert_covers(
            Y_NEW,
            model.predict_interval(X_NEW, coverage),
            coverage,
            2000 if shuffle else 500,
        )
    best = sr.interval_score(
        Y_NEW, *stats.norm.interval(0.9, 5 * X_NEW[:, 0], SPREAD), 0.1
    ).mean()
    assert winkler_score(Y_NEW, model.predict_interval(X_NEW)) < 1.08 * best


def test_follows_skew():
    noise = np.random.default_rng(0).exponential(size=2000)
    quantiles = (
        IntervalRegressor(random_state=0)
        .fit(X, noise)
        .predict_quantiles(X_NEW, [0.05, 0.5, 0.95])
    )
    assert_allclose(
        quantiles.mean(axis=0), stats.expon.ppf([0.05, 0.5, 0.95]), atol=0.2
    )


def test_groups_keep_repeated_rows_from_flattering_it():
    model = IntervalRegressor(random_state=0)
    model.fit(
        np.tile(X[:600], (2, 1)), np.tile(y[:600], 2), groups=np.tile(np.arange(600), 2)
    )
    assert_covers(Y_NEW, model.predict_interval(X_NEW), 0.9, 150)


def test_a_tiny_table_gets_students_interval():
    width = widths(IntervalRegressor().fit(X[:8], y[:8]).predict_interval(X[:1], 0.9))
    assert_allclose(
        width, 2 * stats.t.ppf(0.95, 7) * y[:8].std(ddof=1) * np.sqrt(1 + 1 / 8)
    )


def test_threads_do_not_change_results():
    with threadpool_limits(1):
        one = IntervalRegressor(random_state=0).fit(X, y).predict_interval(X_NEW)
    assert_array_equal(
        IntervalRegressor(random_state=0).fit(X, y).predict_interval(X_NEW), one
    )


def test_leave_one_out_ridge_agrees_with_scikit_learn():
    theirs = RidgeCV(np.logspace(-4, 4, 17)).fit(X[:50], y[:50])
    ours = LeaveOneOutRidge()
    ours.fit_predict(X[:50], y[:50], np.ones(50))
    assert_allclose(ours.predict(X_NEW), theirs.predict(X_NEW))
