"""The pinball loss (Koenker and Bassett, 1978), for arrays and PyTorch tensors.

At level q, an error e = actual - quantile costs `e * (q - 1[e < 0])`.
"""

from typing import Any


def pinball_loss(errors: Any, levels: Any) -> Any:
    return errors * pinball_slope(errors, levels)


def pinball_slope(errors: Any, levels: Any) -> Any:
    return levels - 1 * (errors < 0)  # PyTorch does not subtract booleans
