"""Out-of-fold predictions, from one split, from cross-fitting or a frozen model."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.frozen import FrozenEstimator

from skpi._core._frames import take_rows
from skpi._core._parallel import run_tasks
from skpi._core._typing import Floats
from skpi._inner._fitting import seeded_clone
from skpi.regression._table import Split, Table

Reader = Callable[[Any, Any], Floats]


def fit_with_held_out(
    model: Any,
    table: Table,
    read: Reader,
    *,
    cv: Any,
    shuffle: bool,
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
    splits = table.splits(cv, shuffle=shuffle, seed=seed)
    tasks = [(seeded_clone(model, seed), table, split, read) for split in splits]
    folds = run_tasks(_fit_fold, tasks, n_jobs=n_jobs, label="Fitting folds")
    final = folds[0][0] if len(folds) == 1 else table.fit(seeded_clone(model, seed))
    held_out = table.take(np.concatenate([rows for _, rows in splits]))
    return final, held_out, np.concatenate([output for _, output in folds])


def _fit_fold(
    model: Any, table: Table, split: Split, read: Reader
) -> tuple[Any, Floats]:
    seen, held_out = split
    table.take(seen).fit(model)
    return model, read(model, take_rows(table.X, held_out))
