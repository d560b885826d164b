"""What LightGBM trains on: a matrix with ordinal category codes, and a loss."""

from collections.abc import Sequence
from typing import Any

import lightgbm
import numpy as np

from skpi._core._typing import Floats

# For the size of errors, or of claims. The gamma loss would suit them, but LightGBM
# counts a leaf's rows by their Hessians, and under that loss small targets have almost
# none: no split could set quiet rows apart. Here each row starts with 0.3 or more.
SIZE_LOSS: dict[str, Any] = {"objective": "tweedie", "tweedie_variance_power": 1.7}


def dataset(
    X: Floats, y: Floats, weights: Floats | None, categorical: Sequence[int]
) -> lightgbm.Dataset:
    """Replace the code -1 with NaN, since LightGBM prints a warning for it."""
    columns = list(categorical)
    if columns and (is_missing := X[:, columns] < 0).any():
        X = X.copy()
        X[:, columns] = np.where(is_missing, np.nan, X[:, columns])
    return lightgbm.Dataset(X, y, weight=weights, categorical_feature=columns)
