"""The splitter and the regressor that MAPIE is given."""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.model_selection import BaseCrossValidator

from skpi._core._saving import Versioned
from skpi._core._typing import Floats
from skpi._inner._fitting import predict_model
from skpi._inner._nesting import clone_model
from skpi.calibration._fallback import Fallback
from skpi.regression._cross_fit import fallback_by_trial
from skpi.regression._table import Split, Table


class FixedFolds(Versioned, BaseCrossValidator):
    """The same folds on every call: MAPIE splits twice, and leaks if they differ."""

    def __init__(self, folds: list[Split], n_rows: int) -> None:
        self.held_out = [out for _, out in folds]
        # Training rows are kept only where they are not simply all the others.
        self.seen = [s if len(s) + len(out) != n_rows else None for s, out in folds]

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[Split]:
        for seen, out in zip(self.seen, self.held_out, strict=True):
            yield np.delete(np.arange(X.shape[0]), out) if seen is None else seen, out

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        return len(self.held_out)


class Member(Versioned, RegressorMixin, BaseEstimator):
    """An adapter through which MAPIE fits and calls a model as skpi does.

    `sample_weight` is the only metadata that MAPIE splits by fold. So it carries row
    numbers, from 1, which look up the real weights and groups in `table`. With a
    `seed`, each model is tried for a fallback on its own training rows.
    """

    fallback_: Fallback | None = None

    def __init__(
        self, estimator: Any, table: Table | None = None, seed: int | None = None
    ) -> None:
        self.estimator, self.table, self.seed = estimator, table, seed

    def __sklearn_clone__(self) -> "Member":
        return Member(clone_model(self.estimator), self.table, self.seed)

    def fit(self, X: Any, y: Floats, sample_weight: Floats) -> Self:
        assert self.table is not None
        rows = self.table.take(sample_weight.astype(int) - 1)
        if self.seed is not None:
            self.fallback_ = fallback_by_trial(self.estimator, rows, self.seed)
        self.fitted_, self.table = rows.fit(self.estimator), None
        return self

    def predict(self, X: Any) -> Floats:
        points = predict_model(self.fitted_, X)
        return points if self.fallback_ is None else self.fallback_.shrink_mean(points)
