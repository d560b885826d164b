"""What reaches the models inside: losses, threads, splits and groups."""

from importlib import import_module
from typing import ClassVar

import lightgbm
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import config_context
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, PredefinedSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skpi
from tests.simulations import table, widths

X, y, _ = table(300, noise=1.0)
ROWS = np.arange(300)
NUMBERED = np.column_stack([ROWS, X])
CLASSES = {"lightgbm": "LGBM", "xgboost": "XGB", "catboost": "CatBoost"}


def booster(library, **params):
    pytest.importorskip(library)
    kind = getattr(import_module(library), f"{CLASSES[library]}Regressor")
    return kind(n_estimators=30, learning_rate=0.3, max_depth=2, **params)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("library", "loss"),
    [
        *(("lightgbm", {alias: "l2"}) for alias in ("loss", "app", "objective_type")),
        ("lightgbm", {"application": "huber", "objective": "l1"}),
        ("xgboost", {"objective": "reg:squarederror"}),
        ("catboost", {"objective": "RMSE"}),
        ("catboost", {"loss_function": "MAE"}),
    ],
    ids=str,
)
@pytest.mark.parametrize("wrap", [lambda model: model, make_pipeline])
def test_the_pinball_loss_wins_under_any_name(
    library, loss, wrap, capfd, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    plain, aliased = (
        skpi.QuantileIntervalRegressor(
            wrap(booster(library, **params)), (0.05, 0.95), random_state=0
        )
        .fit(X, y)
        .predict_interval(X)
        for params in ({}, loss)
    )
    assert_array_equal(aliased, plain)
    assert 2.5 < widths(aliased).mean() < 4.5  # the truth is 3.3
    assert capfd.readouterr() == ("", "") and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "name", ["num_threads", "num_thread", "nthread", "nthreads", "n_jobs"]
)
def test_lightgbms_threads_hold_under_any_name(name, monkeypatch):
    for module in ("_trees._predict", "_inner._boosters"):
        monkeypatch.setattr(f"skpi.{module}.thread_budget", lambda: 8)
    asked, predict = [], lightgbm.Booster.predict

    def spy(self, data, **params):
        asked.append(params["num_threads"])
        return predict(self, data, **params)

    monkeypatch.setattr(lightgbm.Booster, "predict", spy)
    model = skpi.ConformalRegressor(booster("lightgbm", **{name: 1})).fit(X, y)
    assert set(asked) == {1} and model.estimator_.booster_.params["num_threads"] == 1


def test_other_boosters_keep_their_threads_or_take_the_budget(monkeypatch):
    monkeypatch.setattr("skpi._inner._boosters.thread_budget", lambda: 3)

    def fitted(library, **params):
        model = skpi.ConformalRegressor(booster(library, **params)).fit(X, y)
        return model.estimator_.get_params()

    assert fitted("catboost")["thread_count"] == 3
    assert fitted("catboost", thread_count=1)["thread_count"] == 1
    assert fitted("xgboost", nthread=1)["n_jobs"] is None


def test_catboost_with_a_list_of_categories_can_be_searched():
    frame = pd.DataFrame({"x": X[:, 0], "shop": np.where(ROWS % 2, "1", "2")})
    inner = make_pipeline(booster("catboost", cat_features=["shop"]))
    search = GridSearchCV(skpi.ConformalRegressor(inner), {"cv": [0.3]}, cv=2)
    assert search.fit(frame, y + 20 * (ROWS % 2)).best_score_ > 0.9


class SeesRows(Ridge):
    seen: ClassVar = []

    def fit(self, X, y, sample_weight=None):
        SeesRows.seen.append(X[:, 0].tolist())
        return super().fit(X, y, sample_weight)


PURGED = [
    (ROWS[(k - 10 > ROWS) | (k + 110 <= ROWS)], ROWS[k : k + 100])
    for k in (0, 100, 200)
]


@pytest.mark.parametrize(
    "kind",
    [
        skpi.ConformalRegressor,
        skpi.MeanVarianceRegressor,
        skpi.ResamplingConformalRegressor,
    ],
)
@pytest.mark.parametrize("weights", [np.ones(300), 1.0 * (ROWS % 7 > 0)])
def test_given_training_rows_are_the_ones_trained_on(kind, weights):
    SeesRows.seen.clear()
    kind(SeesRows(), cv=PURGED).fit(NUMBERED, y, sample_weight=weights)
    for seen, _ in PURGED:
        assert seen[weights[seen] > 0].tolist() in SeesRows.seen


@pytest.mark.parametrize("cv", [PURGED, PredefinedSplit(ROWS % 3)])
def test_splits_for_other_rows_are_refused(cv):
    for inner in (skpi.MeanVarianceRegressor(cv=cv), GridSearchCV(Ridge(), {}, cv=cv)):
        with pytest.raises(ValueError, match="cv has splits for 300 rows"):
            skpi.ConformalRegressor(inner).fit(X, y)


def test_splits_that_a_method_cannot_use_are_named():
    with pytest.warns(UserWarning, match="cv is ignored"):
        skpi.ResamplingConformalRegressor(Ridge(), method="enbpi", cv=KFold()).fit(X, y)


class ChecksGroups(GroupKFold):
    n_calls = 0

    def split(self, X, y=None, groups=None):
        assert_array_equal(groups, X[:, 0] // 10)
        ChecksGroups.n_calls += 1
        return super().split(X, y, groups)


SEARCH = GridSearchCV(Ridge(), {"alpha": [1]}, cv=ChecksGroups(2), error_score="raise")


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize(
    "inner",
    [
        SEARCH,
        make_pipeline("passthrough", SEARCH),
        TransformedTargetRegressor(SEARCH, transformer=StandardScaler()),
        make_pipeline(skpi.ConformalRegressor(Ridge(), cv=ChecksGroups(2))),
    ],
)
@pytest.mark.parametrize(
    "outer",
    [
        skpi.ConformalRegressor,
        skpi.ResamplingConformalRegressor,
        lambda inner: skpi.MeanVarianceRegressor(Ridge(), inner, distribution="t"),
    ],
)
def test_groups_reach_the_splitters_inside(outer, inner, routing):
    before = ChecksGroups.n_calls
    with config_context(enable_metadata_routing=routing):
        outer(clone(inner)).fit(NUMBERED, y, groups=ROWS // 10)
    assert ChecksGroups.n_calls > before


def test_groups_that_cannot_get_through_are_named():
    search = GridSearchCV(skpi.MeanVarianceRegressor(Ridge(), Ridge()), {}, cv=2)
    with pytest.warns(UserWarning, match="groups cannot reach MeanVarianceRegressor"):
        skpi.ConformalRegressor(search).fit(X, y, groups=ROWS // 10)


def test_without_shuffling_the_last_groups_are_held_out():
    SeesRows.seen.clear()
    model = skpi.ConformalRegressor(SeesRows(), cv=0.2, shuffle=False)
    model.fit(NUMBERED, y, groups=-(ROWS // 10))
    assert SeesRows.seen == [list(range(240))]


@pytest.mark.parametrize("method", ["enbpi", "jackknife+-after-bootstrap", "cv+"])
def test_sparse_rows_give_the_dense_result(method):
    model = skpi.ResamplingConformalRegressor(
        booster("lightgbm"), method=method, n_resamples=20, random_state=0
    )
    dense, rows = clone(model).fit(X, y).predict_interval(X), sparse.csr_array(X)
    assert_array_equal(model.fit(rows, y).predict_interval(rows), dense)


def slope(inner, **metadata):
    model = skpi.ConformalRegressor(inner, cv=3, random_state=0)
    with config_context(enable_metadata_routing=True):
        search = GridSearchCV(
            model, {}, cv=2, error_score="raise", scoring=skpi.interval_scorer()
        )
        fitted = search.fit(X, y**2, **metadata).best_estimator_.estimator_
    return (fitted[-1] if hasattr(fitted, "steps") else fitted).coef_


@pytest.mark.parametrize("wrap", [lambda model: model, make_pipeline])
def test_an_inner_models_requests_are_honoured(wrap):
    weights, others = 0.01 + X[:, 0] ** 4, 0.01 + X[:, 1]
    with config_context(enable_metadata_routing=True):
        declines, aliased = (
            wrap(Ridge().set_fit_request(sample_weight=request))
            for request in (False, "own")
        )
    plain, weighted = Ridge().fit(X, y**2).coef_, Ridge().fit(X, y**2, weights).coef_
    assert_allclose(slope(wrap(Ridge()), sample_weight=weights), weighted)
    assert_allclose(slope(declines, sample_weight=weights), plain)
    assert_allclose(slope(aliased, sample_weight=others, own=weights), weighted)
    assert_allclose(slope(aliased, sample_weight=others), plain)


def test_groups_are_requested_by_default():
    before = ChecksGroups.n_calls
    model = skpi.ConformalRegressor(Ridge(), cv=ChecksGroups(2))
    with config_context(enable_metadata_routing=True):
        search = GridSearchCV(model, {}, cv=GroupKFold(2), error_score="raise")
        search.fit(NUMBERED, y, groups=ROWS // 10)
    assert ChecksGroups.n_calls == before + 3
