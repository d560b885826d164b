"""The tree kernel gives LightGBM's own predictions, bit for bit."""

import gc
import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace
from typing import Any

import lightgbm
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lightgbm import LGBMRegressor
from numpy.testing import assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge
from threadpoolctl import threadpool_limits

from skpi._core._threads import thread_budget
from skpi._trees import _predict, predict
from skpi._trees._forest import parse_forest
from skpi._trees._matrix import as_matrix

OBJECTIVES = ["l2", "l1", "huber", "fair", "quantile", "mape"]
OBJECTIVES += ["poisson", "gamma", "tweedie"]
ODD_VALUES = [
    np.nan,
    np.inf,
    -np.inf,
    0.0,
    -0.0,
    1e-36,
    -1e-35,
    -0.5,
    -1,
    2.5,
    99,
    1e12,
]


def make_table(seed: int = 0, n_rows: int = 600) -> tuple[np.ndarray, np.ndarray]:
    """Columns: complete, with NaN, with zeros, many categories, few categories."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_rows, 5))
    X[rng.random(n_rows) < 0.2, 1] = np.nan
    X[rng.random(n_rows) < 0.3, 2] = 0
    X[:, 3] = rng.integers(70, size=n_rows)
    X[:, 4] = rng.choice([0, 1, 2, np.nan], size=n_rows)
    signal = np.sin(3 * np.nan_to_num(X, nan=0.5)).sum(axis=1)
    return X, np.exp(signal / 2 + rng.normal(scale=0.1, size=n_rows))


def make_model(**params: Any) -> LGBMRegressor:
    defaults = {"n_estimators": 8, "min_child_samples": 1, "min_data_per_group": 2}
    defaults |= {"cat_smooth": 1, "n_jobs": 1, "verbose": -1}
    return LGBMRegressor(**{**defaults, **params})


def kernel_predict(booster: lightgbm.Booster, X: Any) -> np.ndarray:
    """Predict with no way of falling back to LightGBM."""
    forest, matrix = parse_forest(booster.model_to_string()), as_matrix(X, booster)
    assert forest is not None
    assert matrix is not None
    return _predict._run_kernel(forest, matrix, n_threads=1)


@pytest.fixture
def eager(monkeypatch: pytest.MonkeyPatch) -> None:
    """Use the kernel, and threads, however small the batch."""
    monkeypatch.setattr(_predict, "_ROWS_TO_REPAY_PARSING", 0)
    monkeypatch.setattr(_predict, "_WORK_TO_REPAY_LOADING", 0)
    monkeypatch.setattr(_predict, "_WORK_TO_REPAY_A_THREAD", 1)


@settings(max_examples=80, deadline=None, derandomize=True, database=None)
@given(
    seed=st.integers(0, 1000),
    params=st.fixed_dictionaries(
        {
            "objective": st.sampled_from(OBJECTIVES),
            "boosting_type": st.sampled_from(["gbdt", "dart"]),
            "num_leaves": st.sampled_from([2, 31, 100, 256]),
            "use_missing": st.booleans(),
            "zero_as_missing": st.booleans(),
        }
    ),
    categorical=st.sampled_from([[], [4], [3, 4]]),
    dtype=st.sampled_from([np.float32, np.float64]),
    order=st.sampled_from("CF"),
    n_rows=st.sampled_from([1, 511, 512, 1300]),
)
def test_kernel_matches_lightgbm(
    seed: int,
    params: dict[str, Any],
    categorical: list[int],
    dtype: type,
    order: Any,
    n_rows: int,
) -> None:
    model = make_model(**params).fit(*make_table(seed), categorical_feature=categorical)
    rng = np.random.default_rng(seed)
    X, _ = make_table(seed + 1, n_rows)
    odd = rng.random(X.shape) < 0.2
    X[odd] = rng.choice(ODD_VALUES, size=odd.sum())
    X = np.asarray(X, dtype=dtype, order=order)
    assert_array_equal(kernel_predict(model.booster_, X), model.predict(X))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_values_on_and_beside_thresholds_of_finely_binned_features(dtype: type) -> None:
    X, y = make_table(n_rows=3000)
    model = make_model(max_bin=2000, num_leaves=256).fit(X[:, :1], y)
    cuts = model.booster_.trees_to_dataframe()["threshold"].dropna().to_numpy(dtype)
    assert len(set(cuts)) > 256
    X = np.r_[cuts, np.nextafter(cuts, np.inf), np.nextafter(cuts, -np.inf)][:, None]
    assert_array_equal(kernel_predict(model.booster_, X), model.predict(X))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("labels", [list("cba"), ["c", "new", None, "a"]])
def test_frames_use_the_training_categories(dtype: type, labels: list[Any]) -> None:
    X, y = make_table()
    shop = pd.Categorical(np.resize(list("abc"), len(y)))
    frame = pd.DataFrame({"x": X[:, 1].astype(dtype), "shop": shop, "on": X[:, 0] > 0})
    model = make_model().fit(frame, y + 3 * (shop == "b"))
    known = [label for label in labels if label]
    frame["shop"] = pd.Categorical((labels * len(y))[: len(y)], categories=known)
    assert_array_equal(kernel_predict(model.booster_, frame), model.predict(frame))
    for few in frame[:1], frame[:5]:
        assert_array_equal(predict(model, few), model.predict(few))


def test_constant_target_and_strided_read_only_input() -> None:
    X, y = make_table()
    X.flags.writeable = False
    for target in (y, np.full_like(y, 3.0)):
        model = make_model().fit(X, target)
        expected = model.predict(X)[::-3]
        assert_array_equal(kernel_predict(model.booster_, X[::-3]), expected)


def squared_error(y: np.ndarray, raw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return raw - y, np.ones_like(y)


@pytest.mark.usefixtures("eager")
@pytest.mark.parametrize(
    "params",
    [
        {"linear_tree": True},
        {"boosting_type": "rf", "subsample": 0.5, "subsample_freq": 1},
        {"objective": squared_error},
        {"objective": "cross_entropy"},
        {"reg_sqrt": True},
        {"num_leaves": 300, "min_child_weight": 0},
    ],
)
def test_unsupported_models_go_back_to_lightgbm(params: dict[str, Any]) -> None:
    X, y = make_table(n_rows=2000)
    model = make_model(**params).fit(X, y / y.max())
    assert parse_forest(model.booster_.model_to_string()) is None
    assert_array_equal(predict(model, X), model.predict(X))


@pytest.mark.usefixtures("eager")
def test_other_models_and_inputs_keep_their_own_behaviour() -> None:
    X, y = make_table()
    X = np.nan_to_num(X)
    ridge, model = Ridge().fit(X, y), make_model().fit(X, y)
    assert_array_equal(predict(ridge, X), ridge.predict(X))
    for other in (X.tolist(), X.astype(int), pd.DataFrame(X).astype("Float64")):
        assert_array_equal(predict(model, other), model.predict(other))
    for misshapen in (X[:, :3], X[0], X[:0]):
        with pytest.raises(ValueError, match=r"features|2D|sample"):
            predict(model, misshapen)
    with pytest.raises(NotFittedError):
        predict(make_model(), X)


@pytest.mark.usefixtures("eager")
def test_refits_and_further_training_are_noticed() -> None:
    X, y = make_table()
    model = make_model()
    for target in (y, -y):
        assert_array_equal(predict(model.fit(X, target), X), model.predict(X))
    booster = lightgbm.Booster({"verbose": -1, "n_jobs": 1}, lightgbm.Dataset(X, y))
    for _ in range(3):
        booster.update()
        assert_array_equal(predict(booster, X), booster.predict(X))
    booster.best_iteration = 2
    assert_array_equal(predict(booster, X), booster.predict(X, num_iteration=2))


@pytest.mark.usefixtures("eager")
def test_parsed_trees_are_neither_pickled_nor_kept_alive() -> None:
    X, y = make_table()
    model = make_model().fit(X, y)
    pickled = pickle.dumps(model)
    predict(model, X)
    assert pickle.dumps(model) == pickled
    gc.collect()
    n_cached = len(_predict._usages)
    del model
    gc.collect()
    assert len(_predict._usages) == n_cached - 1


def test_repeated_batches_switch_to_the_kernel(monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(_predict, "_WORK_TO_REPAY_LOADING", 0)
    X, y = make_table()
    model = make_model().fit(X, y)
    first = predict(model, X)
    assert _predict._usages[model.booster_].forest is None
    for _ in range(20):
        assert_array_equal(predict(model, X), first)
    assert _predict._usages[model.booster_].forest is not None


@pytest.mark.usefixtures("eager")
def test_threaded_calls_from_several_threads(monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(_predict, "thread_budget", lambda: 3)
    X, y = make_table(n_rows=2000)
    model = make_model(n_jobs=None).fit(X, y)
    with ThreadPoolExecutor(4) as pool:
        for result in pool.map(predict, [model] * 8, [X] * 8):
            assert_array_equal(result, model.predict(X))


def test_small_batches_do_not_import_numba() -> None:
    script = (
        "import sys, lightgbm, numpy, skpi._trees\n"
        "X = numpy.eye(9)\n"
        "skpi._trees.predict(lightgbm.LGBMRegressor(n_jobs=1).fit(X, X[0]), X)\n"
        "assert 'numba' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)


def test_thread_budget_honours_each_limit(monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    unlimited = thread_budget()
    assert 1 <= unlimited <= (os.cpu_count() or 1)
    with threadpool_limits(1, user_api="openmp"):
        assert thread_budget() == 1
    for setting, expected in [("1", 1), ("1,4", 1), ("0", unlimited), ("x", unlimited)]:
        monkeypatch.setenv("OMP_NUM_THREADS", setting)
        assert thread_budget() == expected
    monkeypatch.setitem(sys.modules, "distributed", SimpleNamespace(get_worker=object))
    assert thread_budget() == 1
