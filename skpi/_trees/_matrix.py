"""The numbers that LightGBM would read from a user's X."""

from typing import Any

import lightgbm
import numpy as np
import pandas as pd


def as_matrix(X: Any, booster: lightgbm.Booster) -> np.ndarray | None:
    """Return X as floats, or None if LightGBM should convert or reject it."""
    matrix: Any = _frame_to_matrix(X, booster) if isinstance(X, pd.DataFrame) else X
    readable = (
        type(matrix) in (np.ndarray, np.memmap)
        and matrix.dtype in (np.dtype(np.float32), np.dtype(np.float64))
        and matrix.flags.aligned
        and matrix.shape[1:] == (booster.num_feature(),)
    )
    return np.asarray(matrix) if readable else None


def _frame_to_matrix(
    frame: pd.DataFrame, booster: lightgbm.Booster
) -> np.ndarray | None:
    dtypes = list(frame.dtypes)
    categorical = [
        position
        for position, dtype in enumerate(dtypes)
        if isinstance(dtype, pd.CategoricalDtype)
    ]
    training_categories = booster.pandas_categorical or []
    if len(categorical) != len(training_categories):
        return None
    columns = [column.array for _, column in frame.items()] if categorical else []
    for position, categories in zip(categorical, training_categories, strict=True):
        codes = columns[position].set_categories(categories).codes
        # LightGBM turns unknown codes into NaN, which widens the column to float64.
        codes = np.where(codes < 0, np.nan, codes) if (codes < 0).any() else codes
        columns[position], dtypes[position] = codes, codes.dtype

    if not all(isinstance(d, np.dtype) and d.kind in "biuf" for d in dtypes):
        return None
    # The common type must be LightGBM's, because converting to it may round.
    dtype = np.result_type(np.float32, *set(dtypes))
    if not categorical:
        return frame.to_numpy(dtype=dtype)
    return np.array([np.asarray(column) for column in columns], dtype=dtype).T
