"""The extra arguments of a regressor's `fit`, on their way to the inner model."""

from collections.abc import Callable
from typing import Any

import numpy as np

from skpi._core._frames import take_rows
from skpi._core._typing import Ints

Params = dict[str, Any]


def read_params(
    given: Params, n_rows: int, read: Callable[[Any], Any]
) -> tuple[Params, Params]:
    """Return the arguments that have a value for each row, and then the others.

    `read` parses the user's validation rows as it did X.
    """
    by_row, shared = {}, {}
    for name, value in given.items():
        plain = name.rpartition("__")[2]
        if plain == "eval_set" and isinstance(value, list | tuple):
            pairs = [value] if _is_pair(value) else value
            value = [(read(p[0]), p[1]) if _is_pair(p) else p for p in pairs]
        elif plain in ("eval_X", "X_val") and value is not None:
            value = tuple(map(read, value)) if isinstance(value, tuple) else read(value)
        is_validation = "eval" in plain or plain.endswith("_val")
        if not is_validation and _length(value) == n_rows:
            by_row[name] = value if hasattr(value, "columns") else np.asarray(value)
        else:
            shared[name] = value
    return by_row, shared


def at_rows(by_row: Params, rows: Ints) -> Params:
    return {name: take_rows(values, rows) for name, values in by_row.items()}


def _is_pair(value: Any) -> bool:
    is_two = isinstance(value, list | tuple) and len(value) == 2
    return is_two and hasattr(value[0], "shape")


def _length(value: Any) -> int | None:
    if isinstance(value, list | tuple):
        return len(value) if all(map(np.isscalar, value)) else None
    shape: Any = getattr(value, "shape", ())
    return shape[0] if len(shape) else None
