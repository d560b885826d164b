"""What `estimator=None` stands for with `window_features`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import lightgbm
import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin, clone

from skpi import _trees
from skpi._core._saving import Versioned
from skpi._core._threads import thread_budget
from skpi._core._typing import Floats
from skpi._features._encoding import CategoryCodes
from skpi._inner._fitting import gain_shares
from skpi.distributions import Distribution, Normal

_QUICK = {
    "feature_fraction": 0.25,
    "max_bin": 63,
    "min_data_in_bin": 1,  # so that a flag that is seldom raised keeps a bin
    "bin_construct_sample_cnt": 10_000,
    "feature_pre_filter": False,
    "force_col_wise": True,
    "deterministic": True,
    "verbose": -1,
}
_CENTRE = _QUICK | {
    "objective": "l1",
    "learning_rate": 0.1,
    "num_leaves": 32,
    "lambda_l2": 5,
    "feature_fraction": 0.6,  # with fewer, a tree often lacks the one that matters
}
_SPREAD = _QUICK | _trees.SIZE_LOSS | {"learning_rate": 0.1, "num_leaves": 12}
_LEAF_SHARE, _LEAF_ROWS = 0.002, (5, 40)  # few rows must still split on a rare flag
_SPREAD_LEAF_ROWS = 100  # the sizes of errors are noisier than the errors
_SIZES = 0.03, 8.0  # units. A log link never reaches 0, and the loss chases spikes
_PATIENCE = 20  # trees with no gain on held-out rows
_MORE_WITH_ALL_ROWS = 1.1

_MEAN_ABSOLUTE_NORMAL = np.sqrt(2 / np.pi)

HeldOut = tuple[pd.DataFrame, Floats]


@dataclass(eq=False, repr=False)
class WindowBooster(Versioned, RegressorMixin, BaseEstimator):
    """Boosted trees for the median error, and others for the size of what is left.

    Parameters
    ----------
    n_trees, n_spread_trees : int
    spread_only_columns : list of str
        Features that have shown no effect. Rows overlap, so the trees for the median
        would learn a single coincidence of theirs by heart.
    """

    n_trees: int = 200
    n_spread_trees: int = 80
    spread_only_columns: Sequence[str] = ()

    def fit(
        self,
        X: pd.DataFrame,
        y: Floats,
        sample_weight: Floats | None = None,
        held_out: HeldOut | None = None,
    ) -> Self:
        """With `held_out` rows, add trees only while they help on those."""
        y = np.asarray(y, dtype=float)
        weights = np.ones(len(y)) if sample_weight is None else sample_weight
        weights = weights / weights.mean()
        self.feature_names_in_ = X.columns.to_numpy(object)
        self.coder_ = CategoryCodes(X)
        tables = [(X, y)] if held_out is None else [(X, y), held_out]
        codes = [self.coder_(rows) for rows, _ in tables]
        targets = [target for _, target in tables]
        n_in_leaf = int(np.clip(_LEAF_SHARE * len(y), *_LEAF_ROWS))
        centre = _CENTRE | {"min_data_in_leaf": n_in_leaf}
        is_hidden = X.columns.isin(self.spread_only_columns)
        binned = active = self._binned(codes, targets, weights)
        if is_hidden.any():
            masked = [np.where(is_hidden, 0, rows) for rows in codes]
            active = self._binned(masked, targets, weights)
        self.trees_ = _boost(centre, self.n_trees, active)
        # The same bins serve again, since finding them takes as long as many trees.
        for data, rows, errors in zip(binned, codes, targets, strict=True):
            sizes = np.abs(errors - _trees.predict(self.trees_, rows))
            data.set_label(sizes.clip(*_SIZES))
        spread = _SPREAD | {"min_data_in_leaf": _SPREAD_LEAF_ROWS}
        self.spread_ = _boost(spread, self.n_spread_trees, binned)
        return self

    def predict(self, X: pd.DataFrame) -> Floats:
        return self._median(X, self.coder_(X))

    def predict_distribution(self, X: pd.DataFrame) -> Distribution:
        codes = self.coder_(X)
        sizes = _trees.predict(self.spread_, codes)
        return Normal(self._median(X, codes), sizes / _MEAN_ABSOLUTE_NORMAL)

    @property
    def feature_importances_(self) -> Floats:
        """Each column's share of the gain of the trees for the median."""
        return gain_shares(self.trees_)

    def resized(self) -> Self:
        """Return an unfitted copy, with the sizes that held-out rows chose."""
        n_trees, n_spread_trees = (
            int(_MORE_WITH_ALL_ROWS * each.num_trees()) + 1
            for each in (self.trees_, self.spread_)
        )
        return clone(self).set_params(n_trees=n_trees, n_spread_trees=n_spread_trees)

    def _median(self, X: pd.DataFrame, codes: Floats) -> Floats:
        return _trees.predict(self.trees_, codes)

    def _binned(
        self, tables: list[Floats], targets: list[Floats], weights: Floats
    ) -> list[lightgbm.Dataset]:
        text = list(self.coder_.categories)
        data = _trees.dataset(tables[0], targets[0], weights, text)
        return [data, *map(data.create_valid, tables[1:], targets[1:])]


def _boost(
    settings: dict[str, Any], n_trees: int, tables: list[lightgbm.Dataset]
) -> lightgbm.Booster:
    """Train on the first table, and stop early on any other."""
    data, *checks = tables
    stop = [lightgbm.early_stopping(_PATIENCE, verbose=False)] if checks else []
    settings = settings | {"num_threads": thread_budget()}
    return lightgbm.train(settings, data, n_trees, checks, callbacks=[*stop])
