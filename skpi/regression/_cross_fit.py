"""Trying a model on rows that it did not see: one split, folds, or a frozen model."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import ndtri
from sklearn.frozen import FrozenEstimator

from skpi._base import calibrates_on_rows
from skpi._containers import innermost
from skpi._core._frames import take_rows
from skpi._core._parallel import run_tasks
from skpi._core._typing import Floats
from skpi._inner._fitting import seeded_clone
from skpi.calibration._fallback import Fallback
from skpi.calibration._levels import LevelCalibration
from skpi.calibration._shapes import LEVELS
from skpi.distributions._reading import quantiles_at_z
from skpi.regression._frozen import distribution_of, gives_distribution, mean_of
from skpi.regression._table import Split, Table

Reader = Callable[[Any, Any], Floats]

_TRIAL_SHARE = 0.3
_FEWEST_FOR_A_TRIAL = 40  # distinct rows, or groups
_ROWS_IN_A_QUICK_TRIAL = 2_000


def fit_with_held_out(
    model: Any,
    table: Table,
    read: Reader,
    *,
    cv: Any,
    seed: int,
    n_jobs: int | None,
) -> tuple[Any, Table, Floats]:
    """Return a model to predict with, held-out rows, and `read(model, X)` for them.

    A frozen model has seen none of the table. After a single split the model is kept
    as it is, so its errors are exactly those measured. After several, it is fitted
    again on all rows.
    """
    if isinstance(model, FrozenEstimator):
        table = table.counted()
        return model, table, read(model, table.X)
    splits = table.splits(cv, seed=seed)
    tasks = [(seeded_clone(model, seed), table, split, read) for split in splits]
    folds = run_tasks(_fit_fold, tasks, n_jobs=n_jobs, label="Fitting folds")
    final = folds[0][0] if len(folds) == 1 else table.fit(seeded_clone(model, seed))
    held_out = table.take(np.concatenate([rows for _, rows in splits]))
    return final, held_out, np.concatenate([output for _, output in folds])


def fallback_by_trial(model: Any, training: Table, seed: int) -> Fallback | None:
    """Return a fallback if a model needs one, judging by its training rows alone.

    It is then a part of the model, so a conformal calibration keeps its guarantee.
    """
    inner = innermost(model)
    is_kept = isinstance(model, FrozenEstimator) or calibrates_on_rows(inner)
    if is_kept or training.n_units < _FEWEST_FOR_A_TRIAL:
        return None
    # A model that is of use after a sample is of use after all rows.
    step = len(training) // _ROWS_IN_A_QUICK_TRIAL
    if step > 1:
        sample = training.take(np.arange(0, len(training), step))
        if sample.n_units >= _FEWEST_FOR_A_TRIAL and not _trial(model, sample, seed):
            return None
    return _trial(model, training, seed)


def _trial(model: Any, table: Table, seed: int) -> Fallback | None:
    _, held_out, outputs = fit_with_held_out(
        model, table, _points_and_quantiles, cv=_TRIAL_SHARE, seed=seed, n_jobs=None
    )
    if not np.isfinite(outputs).all():  # calibration will name the rows
        return None
    y, ones = held_out.y, np.ones(len(held_out))
    calibration = LevelCalibration(LEVELS)
    calibration.fit_shifts(y, outputs[:, 1:], ones, ones)
    quantiles = calibration.shift_quantiles(outputs[:, 1:], ones)
    mean = float(np.average(table.y, weights=table.weights))
    fallback = Fallback.choose(y, ones, LEVELS, quantiles, mean, points=outputs[:, 0])
    return fallback if fallback.weight else None


def _points_and_quantiles(model: Any, X: Any) -> Floats:
    if not gives_distribution(model):
        return mean_of(model, X)[:, None].repeat(1 + len(LEVELS), axis=1)
    predicted = distribution_of(model, X)
    return np.c_[predicted.mean, quantiles_at_z(predicted, ndtri(LEVELS)[None])]


def _fit_fold(
    model: Any, table: Table, split: Split, read: Reader
) -> tuple[Any, Floats]:
    seen, held_out = split
    table.take(seen).fit(model)
    return model, read(model, take_rows(table.X, held_out))
