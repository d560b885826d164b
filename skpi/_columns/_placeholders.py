"""Telling codes such as 999999 for "missing" from a target's real values."""

import re

import numpy as np

from skpi._core._typing import Floats

# The gap to the other targets, in multiples of their range. A value of nines is suspect
# in itself. Any other must lie further out than even a heavy tail's largest value does:
# a Pareto tail of index 1.2 passes 100 in one sample of 250.
_MIN_GAP_FOR_NINES, _MIN_GAP = 5, 100
_MIN_DISTINCT_VALUES = 20  # fewer say little of how far a tail goes, or of its sign
_NINES = re.compile(r"-?99+(\.9+)?")
# A value in this share of the rows is real, like a list price, unless it is this far.
_COMMON_SHARE, _ABSURD_GAP = 0.1, 3_000


def suspect_values(y: Floats) -> list[float]:
    """Return the values that lie far from the rest, and are rare or else absurd."""
    isolated, others = _isolated_values(y)
    return [
        value
        for value in isolated
        if np.sum(y == value) <= max(_COMMON_SHARE * len(y), 2)
        or value < 0 <= others[0]
        or _is_far(value, others, _ABSURD_GAP)
    ]


def is_nines(value: float) -> bool:
    return _NINES.fullmatch(written(value)) is not None


def written(value: float) -> str:
    return np.format_float_positional(value, trim="-")


def _isolated_values(y: Floats) -> tuple[list[float], Floats]:
    """Return the values that lie far from the rest, and the rest, increasing."""
    values = np.unique(y)
    # A few kinds may be in use at once, such as -9999, 9999 and 99999.
    nines = list(filter(is_nines, {*values[:3], *values[-3:]}))
    rest = np.setdiff1d(values, nines)
    suspects = []
    if len(rest) >= _MIN_DISTINCT_VALUES:
        suspects = [v for v in rest[[0, -1]] if _is_far(v, rest[1:-1], _MIN_GAP)]
        rest = np.setdiff1d(rest, suspects)
        suspects += [v for v in nines if v < 0 <= rest[0]]
    if len(rest) > 1:
        suspects += [v for v in nines if _is_far(v, rest, _MIN_GAP_FOR_NINES)]
    return suspects, rest


def _is_far(value: float, others: Floats, gap: float) -> bool:
    """`others` are in increasing order."""
    low, high = others[0], others[-1]
    return bool(max(value - high, low - value) > gap * (high - low))
