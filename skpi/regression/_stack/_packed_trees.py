"""Many trees in two flat arrays: three bytes a node, where scikit-learn takes 80."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from skpi._core._saving import Versioned, cached
from skpi._core._typing import Floats, Ints


@dataclass(frozen=True, eq=False)
class PackedTrees(Versioned):
    """Nodes in depth-first order, so each left child comes right after its parent.

    Attributes
    ----------
    features : array of shape (n_nodes,)
        Negative at a leaf.
    numbers : array of shape (n_nodes,)
        A threshold, or a leaf's value.
    roots : array of shape (n_trees,)
    """

    features: Ints
    numbers: Floats
    roots: Ints

    @classmethod
    def of(cls, tree: Any) -> Self:
        """Take scikit-learn's `tree_`. Half precision suits random thresholds."""
        numbers = np.where(tree.feature < 0, tree.value[:, 0, 0], tree.threshold)
        most = np.finfo(np.float16).max
        numbers = numbers.clip(-most, most).astype(np.float16)
        features = tree.feature.astype(np.min_scalar_type(-tree.n_features - 1))
        return cls(features, numbers, np.zeros(1, dtype=np.intp))

    @classmethod
    def joined(cls, trees: Sequence[Self]) -> Self:
        roots = np.cumsum([0, *(len(tree.features) for tree in trees[:-1])])
        features = np.concatenate([tree.features for tree in trees])
        return cls(features, np.concatenate([tree.numbers for tree in trees]), roots)

    def leaves(self, X: Floats) -> Ints:
        """Return the (n_trees, n_rows) nodes at which rows end."""
        nodes = self.roots.repeat(len(X))
        starts = np.tile(np.arange(len(X)) * X.shape[1], len(self.roots))
        cells, moving, at = X.ravel(), np.arange(len(nodes)), nodes
        while len(at):
            feature = self.features[at]
            if not (splits := feature >= 0).all():
                nodes[moving] = at
                moving, at, feature = moving[splits], at[splits], feature[splits]
                starts = starts[splits]
            goes_left = cells[starts + feature] <= self.numbers[at]
            at = np.where(goes_left, at + 1, self._cached_right[at])
        return nodes.reshape(len(self.roots), len(X))

    def values(self, X: Floats) -> Floats:
        return self.numbers[self.leaves(X)].astype(np.float32)

    def leaf_numbers(self, X: Floats) -> Ints:
        """Like `leaves`, counting only the leaves."""
        return self._cached_leaf_numbers[self.leaves(X)]

    @cached
    def _cached_leaf_numbers(self) -> Ints:
        return np.cumsum(self.features < 0) - 1

    @cached
    def _cached_right(self) -> Ints:
        """A left branch ends where its leaves first outnumber its splits."""
        signs = np.where(self.features < 0, -1, 1).astype(np.int32)
        order = np.argsort(np.cumsum(signs) - signs, kind="stable")
        right = np.zeros(len(order), dtype=np.int32)
        right[order[:-1]] = order[1:]
        return right
