"""Cross-fitted LightGBM."""

from collections.abc import Sequence
from typing import Any

import lightgbm
import numpy as np

from skpi import _trees
from skpi._core._plain_data import pack_booster, unpack_booster
from skpi._core._saving import Versioned, cached
from skpi._core._threads import thread_budget
from skpi._core._typing import Floats

N_FOLDS = 5
_PATIENCE = 20  # rounds with no gain before stopping
_SHARED = {
    "learning_rate": 0.1,
    "verbose": -1,
    "feature_pre_filter": False,
    "deterministic": True,
    "force_col_wise": True,
}


class FoldBoosters(Versioned):
    """One model a fold, all stopped early at the same round, and then averaged."""

    def __init__(self, params: dict[str, Any], categorical: Sequence[int] = ()) -> None:
        self.params = params
        self.categorical = list(categorical)

    def fit_predict(self, X: Floats, y: Floats, weights: Floats) -> Floats:
        rows = np.arange(len(y))
        folds = [(rows[rows % N_FOLDS != k], rows[k::N_FOLDS]) for k in range(N_FOLDS)]
        result: Any = lightgbm.cv(
            _SHARED | self.params | {"num_threads": thread_budget()},
            _trees.dataset(X, y, weights, self.categorical),
            folds=folds,
            callbacks=[lightgbm.early_stopping(_PATIENCE, verbose=False)],
            return_cvbooster=True,
        )
        self.packed = list(map(pack_booster, result["cvbooster"].boosters))
        held_out = np.empty(len(y))
        for booster, (_, unseen) in zip(self._cached_boosters, folds, strict=True):
            held_out[unseen] = _trees.predict(booster, X[unseen])
        return held_out

    def predict(self, X: Floats) -> Floats:
        return np.mean(
            [_trees.predict(each, X) for each in self._cached_boosters], axis=0
        )

    def gains(self) -> Any:
        return sum(each.feature_importance("gain") for each in self._cached_boosters)

    @cached
    def _cached_boosters(self) -> list[lightgbm.Booster]:
        return list(map(unpack_booster, self.packed))
