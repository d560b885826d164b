"""The weights of conformal prediction under covariate shift."""

from collections.abc import Callable
from typing import Any

import numpy as np

from skpi._core._typing import Floats


def density_ratios(function: Callable[[Any], Any], X: Any) -> Floats:
    """Call a user's `density_ratio`, and check what it gives."""
    if not callable(function):
        raise TypeError(
            "density_ratio must be a function from X to one number a row; got "
            f"{type(function).__name__}."
        )
    ratios, n_rows = np.asarray(function(X), dtype=float), X.shape[0]
    if ratios.shape not in {(n_rows,), (n_rows, 1)}:
        raise ValueError(
            f"density_ratio must give one number for each of the {n_rows} rows; got "
            f"shape {ratios.shape}."
        )
    ratios = ratios.ravel()
    faults = {"not finite": ~np.isfinite(ratios), "negative": ratios < 0}
    for fault, is_wrong in faults.items():
        if is_wrong.any():
            raise ValueError(
                f"density_ratio is {fault} for {is_wrong.sum()} rows, such as "
                f"{ratios[is_wrong][0]}. Return how many times likelier each row is "
                "in use than in calibration, and clip it if it can overflow."
            )
    return ratios
