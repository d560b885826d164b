"""The choice between the compiled kernel and a model's own `predict`."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import pairwise
from typing import Any
from weakref import WeakKeyDictionary

import lightgbm
import numpy as np

from skpi._core._extras import import_late
from skpi._core._threads import thread_budget
from skpi._trees._forest import Forest, parse_forest
from skpi._trees._matrix import as_matrix

# The ski-rental rule: pay a fixed cost once LightGBM has spent as long predicting.
# That takes at most twice the time of the best choice. Work is rows times trees.
_ROWS_TO_REPAY_PARSING = 2_000
_WORK_TO_REPAY_LOADING = 20_000_000
_WORK_TO_REPAY_A_THREAD = 500_000


@dataclass
class _Usage:
    """What is known of one booster. Races between threads only repeat a parse."""

    fingerprint: tuple[float, ...]
    rows_per_thread: float = 0.0
    parsed: bool = False
    forest: Forest | None = None


# Kept outside the models, so that pickles and clones never carry parsed trees.
_usages: WeakKeyDictionary[lightgbm.Booster, _Usage] = WeakKeyDictionary()
_work_per_thread = 0.0


def predict(model: Any, X: Any, most_threads: int | None = None) -> np.ndarray:
    """Return ``model.predict(X)`` as float64, faster for LightGBM regressors.

    The result is bit for bit the model's own, whichever route is taken. Refitting
    or further training is noticed; editing single leaves of a booster that has
    already predicted, with ``set_leaf_output``, may not be.

    Parameters
    ----------
    model : fitted estimator or lightgbm.Booster
        Any object with a ``predict`` method.
    X : array-like of shape (n_rows, n_features)
        Float arrays, with any strides, and pandas frames can use the kernel.
    most_threads : int, optional
        A limit below the thread budget.

    Returns
    -------
    ndarray
        The predictions, in the shape that the model gives them.
    """
    booster = _booster_of(model)
    if booster is None:
        return np.asarray(model.predict(X), dtype=np.float64)
    matrix = as_matrix(X, booster)
    if matrix is not None and len(matrix) == 1:  # choosing costs more than predicting
        return np.asarray(booster.predict(matrix, num_threads=1), dtype=np.float64)
    n_threads = thread_budget()
    n_threads = min(n_threads, most_threads or n_threads)
    if matrix is None or not len(matrix):
        return np.asarray(model.predict(X, num_threads=n_threads), dtype=np.float64)
    if (forest := _forest_if_repaid(booster, len(matrix) / n_threads)) is not None:
        return _run_kernel(forest, matrix, n_threads)
    # On a few rows, LightGBM takes longer to read a frame than to predict.
    return np.asarray(booster.predict(matrix, num_threads=n_threads), dtype=np.float64)


def _booster_of(model: Any) -> lightgbm.Booster | None:
    # Exact types only: a subclass may override predict.
    if type(model) is lightgbm.Booster:
        return model
    if type(model) is lightgbm.LGBMRegressor and model.__sklearn_is_fitted__():
        return model.booster_
    return None


def _forest_if_repaid(
    booster: lightgbm.Booster, rows_per_thread: float
) -> Forest | None:
    global _work_per_thread
    n_trees = booster.num_trees()
    fingerprint = (
        n_trees,
        booster.best_iteration,
        booster.lower_bound(),
        booster.upper_bound(),
    )
    usage = _usages.get(booster)
    if usage is None or usage.fingerprint != fingerprint:
        usage = _usages[booster] = _Usage(fingerprint)
    if not usage.parsed:
        usage.rows_per_thread += rows_per_thread
        _work_per_thread += rows_per_thread * n_trees
        if (
            usage.rows_per_thread >= _ROWS_TO_REPAY_PARSING
            and _work_per_thread >= _WORK_TO_REPAY_LOADING
        ):
            # Like predict, model_to_string stops at the best iteration.
            usage.forest = parse_forest(booster.model_to_string())
            usage.parsed = True
    return usage.forest


def _run_kernel(forest: Forest, X: np.ndarray, n_threads: int) -> np.ndarray:
    predict_rows = import_late("skpi._trees._kernel").predict_rows
    out = np.zeros(len(X))
    work = len(X) * (len(forest.tree_start) - 1)
    n_threads = min(n_threads, work // _WORK_TO_REPAY_A_THREAD)
    if n_threads <= 1:
        predict_rows(X, out, *forest)
        return out
    edges = np.linspace(0, len(X), n_threads + 1).astype(int)
    first, *others = (slice(start, stop) for start, stop in pairwise(edges))
    # Threads that live for one call survive forks and nesting; numba's pool may not.
    with ThreadPoolExecutor(len(others)) as pool:
        jobs = [pool.submit(predict_rows, X[r], out[r], *forest) for r in others]
        predict_rows(X[first], out[first], *forest)
        for job in jobs:
            job.result()
    return out
