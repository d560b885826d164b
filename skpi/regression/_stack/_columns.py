"""The stack's training rows, and their encoding for learners other than LightGBM."""

from typing import Any, NamedTuple

import numpy as np

from skpi._core._saving import Versioned
from skpi._core._typing import Floats
from skpi._features._encoding import Standardiser
from skpi.regression._stack._boosters import N_FOLDS

_PRIOR_WEIGHT = 5  # in rows: target encoding shrinks a category this large by half

Directions = dict[int, int]  # 1 or -1 for each column that the target must follow


class EncodedRows(NamedTuple):
    """Shuffled rows. `n_categories` has an entry for each column of ordinal codes."""

    X: Floats
    y: Floats
    weights: Floats
    n_categories: dict[int, int]
    seed: int

    def take(self, rows: Any) -> "EncodedRows":
        return EncodedRows(
            self.X[rows], self.y[rows], self.weights[rows], self.n_categories, self.seed
        )

    def joined(self, other: "EncodedRows") -> "EncodedRows":
        X, y, weights = map(np.concatenate, zip(self[:3], other[:3], strict=True))
        return EncodedRows(X, y, weights, self.n_categories, self.seed)

    def with_target(self, y: Floats) -> "EncodedRows":
        return EncodedRows(self.X, y, self.weights, self.n_categories, self.seed)

    def standardised(self, y: Floats) -> tuple["EncodedRows", float, float]:
        """Return the rows with `y` standardised, and its mean and spread."""
        standard, center, spread = standardise(y, self.weights)
        return self.with_target(standard), center, spread


def standardise(y: Floats, weights: Floats) -> tuple[Floats, float, float]:
    # Subtracting the first value makes a constant's mean exact.
    center = float(y[0] + np.average(y - y[0], weights=weights))
    spread = float(np.sqrt(np.average((y - center) ** 2, weights=weights)))
    return to_single_precision((y - center) / (spread or 1)), center, spread


def to_single_precision(values: Floats) -> Floats:
    """Round off float error, so that the target's unit cannot change a tree's split."""
    return values.astype(np.float32).astype(float)


class DenseColumns(Versioned):
    """Standardised, imputed columns. Categories get a cross-fitted target encoding."""

    def fit_transform(
        self, X: Floats, y: Floats, weights: Floats, n_categories: dict[int, int]
    ) -> Floats:
        X, fold = X.copy(), np.arange(len(y)) % N_FOLDS
        self.means = {}
        for column, size in n_categories.items():
            code = X[:, column].astype(int)
            sums, counts = np.zeros((2, N_FOLDS, size + 1))  # code -1 is the last
            np.add.at(sums, (fold, code), weights * y)
            np.add.at(counts, (fold, code), weights)
            total, count = sums.sum(axis=0), counts.sum(axis=0)
            self.means[column] = total / (count + _PRIOR_WEIGHT)
            # A row's own fold is left out, or its target would leak into its feature.
            others = (total - sums) / (count - counts + _PRIOR_WEIGHT)
            X[:, column] = others[fold, code]
        self.standardise = Standardiser(X)
        return self.standardise(X)

    def transform(self, X: Floats) -> Floats:
        X = X.copy()
        for column, means in self.means.items():
            X[:, column] = means[X[:, column].astype(int)]
        return self.standardise(X)
