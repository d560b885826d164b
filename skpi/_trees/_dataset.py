"""Coded rows as LightGBM trains on them."""

from collections.abc import Sequence

import lightgbm
import numpy as np

from skpi._core._typing import Floats


def dataset(
    X: Floats, y: Floats, weights: Floats, categorical: Sequence[int]
) -> lightgbm.Dataset:
    """LightGBM reads a code of -1 as missing too, but its threads print a complaint."""
    columns = list(categorical)
    if columns and (is_missing := X[:, columns] < 0).any():
        X = X.copy()
        X[:, columns] = np.where(is_missing, np.nan, X[:, columns])
    return lightgbm.Dataset(X, y, weight=weights, categorical_feature=columns)
