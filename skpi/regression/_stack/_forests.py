"""Forests of extremely randomised trees, for a mean and for a distribution's shape."""

from typing import Any

import numpy as np
from joblib import Parallel, delayed
from scipy.special import betainc

from skpi._core._saving import Versioned
from skpi._core._silence import keeps_filters
from skpi._core._threads import thread_budget
from skpi._core._typing import Bools, Floats, Ints

_TREES_PER_ROUND = 3  # so each sees two thirds of the rows, as under bagging
_ROWS_TO_REPAY_THREADS = 2_000
_N_BINS = 64  # about two for each level
# Rounds, and the share of columns tried at a split. A shape is noisier than a mean,
# so its trees are more random.
_VOTING_ROUNDS, _VOTING_COLUMNS = 20, 0.7
_SHAPE_ROUNDS, _SHAPE_COLUMNS = 16, 0.33


class _Tree(Versioned):
    """A fitted tree, in a quarter of the memory that scikit-learn keeps it in."""

    @keeps_filters  # trees grow in threads
    def __init__(self, X: Floats, y: Any, weights: Floats, seen: Bools, **params: Any):
        from sklearn.tree import ExtraTreeRegressor  # slow to load, so not at the top

        tree = ExtraTreeRegressor(**params).fit(X[seen], y[seen], weights[seen]).tree_
        self.left = tree.children_left.astype(np.int32)
        self.right = tree.children_right.astype(np.int32)
        self.feature = tree.feature.astype(np.int32)
        self.threshold = tree.threshold.astype(np.float32)
        self.value = tree.value[:, 0, 0].astype(np.float32)

    def leaves(self, X: Floats) -> Ints:
        nodes, rows = np.zeros(len(X), dtype=np.intp), np.arange(len(X))
        while len(rows := rows[self.right[nodes[rows]] > 0]):
            node = nodes[rows]
            goes_left = X[rows, self.feature[node]] <= self.threshold[node]
            nodes[rows] = np.where(goes_left, self.left[node], self.right[node])
        return nodes


def _grow(
    X: Floats, y: Any, weights: Floats, n_rounds: int, seed: int, **params: Any
) -> list[tuple[_Tree, Bools]]:
    """Return trees with the rows they saw. Each round leaves every row out once."""
    rng = np.random.default_rng(seed)
    rounds = [rng.permutation(len(y)) % _TREES_PER_ROUND for _ in range(n_rounds)]
    masks = [fold != k for fold in rounds for k in range(_TREES_PER_ROUND)]
    n_threads = thread_budget() if len(y) > _ROWS_TO_REPAY_THREADS else 1
    trees = Parallel(n_threads, backend="threading")(
        delayed(_Tree)(X, y, weights, seen, random_state=rng.integers(2**31), **params)
        for seen in masks
    )
    return list(zip(trees, masks, strict=True))


class VotingForest(Versioned):
    """Fully grown trees. Gives every tree's prediction, whose scatter is a clue."""

    def fit_predict(self, X: Floats, y: Floats, weights: Floats, seed: int) -> Floats:
        grown = _grow(X, y, weights, _VOTING_ROUNDS, seed, max_features=_VOTING_COLUMNS)
        self.trees = [tree for tree, _ in grown]
        votes = np.empty((len(y), _VOTING_ROUNDS))
        for index, (tree, seen) in enumerate(grown):
            votes[~seen, index // _TREES_PER_ROUND] = tree.value[tree.leaves(X[~seen])]
        return votes

    def predict(self, X: Floats) -> Floats:
        return np.column_stack([tree.value[tree.leaves(X)] for tree in self.trees])


class ShapeForest(Versioned):
    """Quantiles of standardised errors, from trees with a histogram in each leaf."""

    def __init__(self, levels: Floats) -> None:
        self.levels = levels

    def fit_predict(
        self, X: Floats, errors: Floats, weights: Floats, seed: int
    ) -> Floats:
        finer_in_tails = betainc(2, 2, np.linspace(0, 1, _N_BINS + 1))
        self.edges = np.quantile(errors, finer_in_tails)
        bins = (np.searchsorted(self.edges, errors) - 1).clip(0, _N_BINS - 1)
        sides = errors[:, None] > np.quantile(errors, [0.1, 0.5, 0.9])
        leaf_size = int(np.sqrt(len(errors)) / 3 + 10)
        self.trees, mass = [], np.zeros((len(errors), _N_BINS))
        params = {"min_samples_leaf": leaf_size, "max_features": _SHAPE_COLUMNS}
        for tree, seen in _grow(X, sides, weights, _SHAPE_ROUNDS, seed, **params):
            leaves = tree.leaves(X)
            counts = np.zeros((len(tree.right), _N_BINS))
            np.add.at(counts, (leaves, bins), weights * seen)
            histograms = counts / counts.sum(axis=1, keepdims=True).clip(1e-300)
            mass[~seen] += histograms[leaves[~seen]]
            self.trees.append((tree, histograms.astype(np.float32)))
        return self._quantiles(mass)

    def predict(self, X: Floats) -> Floats:
        mass = np.zeros((len(X), _N_BINS), dtype=np.float32)
        for tree, histograms in self.trees:
            mass += histograms[tree.leaves(X)]
        return self._quantiles(mass)

    def _quantiles(self, mass: Floats) -> Floats:
        cdf = np.pad(np.cumsum(mass, axis=1, dtype=float), ((0, 0), (1, 0)))
        return np.array([np.interp(self.levels * c[-1], c, self.edges) for c in cdf])
