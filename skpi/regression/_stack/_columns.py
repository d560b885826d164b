"""A table as codes for LightGBM, and as dense numbers for the other learners."""

from typing import Any

import numpy as np
import pandas as pd

from skpi._persistence import Versioned
from skpi._typing import Floats
from skpi.regression._encoding import Standardiser, as_frame
from skpi.regression._stack._boosters import N_FOLDS

_ROWS_OF_PRIOR = 5


class CategoryCodes(Versioned):
    """Replaces text by codes. Missing and unknown values become -1."""

    def __init__(self, X: Any) -> None:
        self.categories = {
            position: pd.Index(column.dropna().astype(object).unique(), dtype=object)
            for position, (_, column) in enumerate(as_frame(X).items())
            if not pd.api.types.is_numeric_dtype(column)
        }

    @property
    def sizes(self) -> dict[int, int]:
        return {position: len(known) for position, known in self.categories.items()}

    def __call__(self, X: Any) -> Floats:
        frame = as_frame(X).copy(deep=False)
        for position, known in self.categories.items():
            frame.isetitem(
                position, known.get_indexer(frame.iloc[:, position].astype(object))
            )
        return frame.to_numpy(float, na_value=np.nan)


class DenseColumns(Versioned):
    """Standardised columns with no gaps. Categories become shrunken target means."""

    def fit_transform(
        self, X: Floats, y: Floats, weights: Floats, sizes: dict[int, int]
    ) -> Floats:
        X, fold = X.copy(), np.arange(len(y)) % N_FOLDS
        self.means = {}
        for column, size in sizes.items():
            code = X[:, column].astype(int)
            sums, counts = np.zeros((2, N_FOLDS, size + 1))  # code -1 is the last
            np.add.at(sums, (fold, code), weights * y)
            np.add.at(counts, (fold, code), weights)
            self.means[column] = sums.sum(axis=0) / (
                counts.sum(axis=0) + _ROWS_OF_PRIOR
            )
            # A row's own fold is left out, or its target would leak into its feature.
            others = (sums.sum(axis=0) - sums) / (
                counts.sum(axis=0) - counts + _ROWS_OF_PRIOR
            )
            X[:, column] = others[fold, code]
        self.standardise = Standardiser(X)
        return self.standardise(X)

    def transform(self, X: Floats) -> Floats:
        X = X.copy()
        for column, means in self.means.items():
            X[:, column] = means[X[:, column].astype(int)]
        return self.standardise(X)
