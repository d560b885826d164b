"""The networks, and LightGBM as a second opinion on their centre."""

from copy import copy, deepcopy
from typing import Self

import lightgbm
import numpy as np
from joblib import Parallel, delayed

from skpi import _trees
from skpi._core._saving import Versioned
from skpi._core._threads import thread_budget
from skpi._core._typing import Floats
from skpi.forecasting._default._cases import Cases
from skpi.forecasting._default._network import (
    LEVELS,
    MEDIAN,
    QuantileNetwork,
    error_unit,
    spread_of,
)

# The simulated cases weigh as much as this many real origins.
_PRIOR_WEIGHT = 4_000
_N_NETWORKS = 2  # four gain little, and take nearly twice as long
_ROWS_IN_CACHE = 512
_TREE_ROWS = range(5_000, 100_000)  # fewer teach trees nothing, and more are slow
_LONGEST_MOVE = 1.3  # spreads: a move stays inside the networks' 80% interval
# Coarse and quick, with a loss that aims at the median.
_TREES = {
    "objective": "huber",
    "alpha": 0.5,
    "num_iterations": 150,
    "learning_rate": 0.12,
    "num_leaves": 48,
    "min_data_in_leaf": 100,
    "feature_fraction": 0.3,
    "max_bin": 63,
    "bin_construct_sample_cnt": 20_000,
    "force_col_wise": True,
    "deterministic": True,
    "verbose": -1,
}


class Learner(Versioned):
    """`categorical` lists the columns of the cases' codes that are categories."""

    def __init__(
        self, cases: Cases, categorical: list[int], rng: np.random.Generator
    ) -> None:
        self.networks = [QuantileNetwork(cases, rng) for _ in range(_N_NETWORKS)]
        self.categorical = [cases.features.shape[1] + column for column in categorical]
        self.trees: lightgbm.Booster | None = None

    def trained(
        self,
        cases: Cases,
        targets: Floats,
        weights: Floats,
        n_updates: int,
        rng: np.random.Generator,
    ) -> Self:
        """Return a copy trained further. Cases past `weights` are simulated."""
        learner, n_simulated = deepcopy(self), len(targets) - len(weights)
        chances = np.append(weights, np.full(n_simulated, _PRIOR_WEIGHT / n_simulated))
        chances /= chances.sum()
        pairs = zip(learner.networks, rng.spawn(_N_NETWORKS), strict=True)
        Parallel(min(thread_budget(), _N_NETWORKS), backend="threading")(
            delayed(network.train)(cases, targets, chances, n_updates, own)
            for network, own in pairs
        )
        rows = np.sort(rng.permutation(np.flatnonzero(weights))[: _TREE_ROWS.stop])
        if len(rows) >= _TREE_ROWS.start:
            real = cases.take(rows)
            weights = weights[rows] / error_unit(learner.quantiles(real))[:, 0]
            data = lightgbm.Dataset(
                _tree_input(real),
                targets[rows],
                weight=weights / weights.mean(),
                categorical_feature=self.categorical,
            )
            params = _TREES | {"num_threads": thread_budget()}
            learner.trees = lightgbm.train(params, data)
        return learner

    def sketch(self) -> Self:
        """Return one network alone, which is cheap and barely memorises."""
        learner = copy(self)
        learner.networks, learner.trees = self.networks[:1], None
        return learner

    def quantiles(self, cases: Cases) -> Floats:
        total = np.zeros((len(cases), len(LEVELS)))
        for start in range(0, len(cases), _ROWS_IN_CACHE):
            rows = slice(start, start + _ROWS_IN_CACHE)
            # In double precision, so that a row's result hardly depends on its batch.
            features = cases.features[rows].astype(float)
            candidates = cases.candidates[rows].astype(float)
            for network in self.networks:
                total[rows] += network.predict(features, candidates)
        return total / len(self.networks)

    def predict(self, cases: Cases) -> tuple[Floats, Floats]:
        """Return quantiles, and capped moves to the trees and to the baseline."""
        quantiles = self.quantiles(cases)
        median = second = quantiles[:, MEDIAN]
        if self.trees is not None:
            second = _trees.predict(self.trees, _tree_input(cases))
        cap = _LONGEST_MOVE * spread_of(quantiles)
        return quantiles, np.column_stack([second - median, -median]).clip(-cap, cap)


def _tree_input(cases: Cases) -> Floats:
    has_codes = cases.codes.size > 0
    return np.hstack([cases.features, cases.codes]) if has_codes else cases.features
