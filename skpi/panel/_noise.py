"""Random numbers that depend on what they are for, and not on the order of asking.

Each draw is a hash (SplitMix64) of a key and a path number. So a series gets the same
paths in any block, on any worker, and more paths only extend fewer.
"""

from enum import IntEnum
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtri

from skpi._core._compiling import compiled, kernel_for
from skpi._core._typing import Floats, Ints
from skpi.panel._ids import id_texts

Keys = NDArray[np.uint64]
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class Purpose(IntEnum):
    """Keeps the streams of one seed apart."""

    ORIGINS = 1
    COMMON = 2
    OWN = 3
    RECURSION = 4
    RESAMPLING = 5
    LAUNCH = 6
    LENGTH = 7


def make_keys(*parts: Any) -> Keys:
    """Hash integers, or arrays of them that broadcast together, into keys."""
    keys = np.zeros(1, dtype=np.uint64)
    for part in parts:
        keys = _mix(keys + np.asarray(part).astype(np.uint64) + _GOLDEN)
    return keys


def series_keys(ids: pd.Index) -> Keys:
    """Hash series ids, the same way in every process."""
    texts = ids.astype(str) if ids.nlevels == 1 else id_texts(ids)
    return pd.util.hash_array(texts.to_numpy(dtype=object))


def normals(keys: Keys, n_paths: int) -> Floats:
    """Return standard normal draws of shape (*keys.shape, n_paths)."""
    flat = np.require(keys.ravel(), np.uint64, ["C", "W"])
    return table_draws(flat, _normal_table(), n_paths).reshape(*keys.shape, n_paths)


def chis(keys: Keys, n_paths: int, df: int) -> Floats:
    """Return the lengths of `df` standard normal draws, after Wilson and Hilferty."""
    variance = 2 / (9 * df)
    cube_roots = (1 - variance + np.sqrt(variance) * normals(keys, n_paths)).clip(0)
    return cube_roots * np.sqrt(df * cube_roots)


def choices(keys: Keys, n_paths: int, n_options: int) -> Ints:
    """Return draws from `range(n_options)` of shape (*keys.shape, n_paths)."""
    return (_bits(keys, n_paths) % np.uint64(n_options)).astype(np.intp)


def _table_draws(keys: Keys, table: Floats, n_paths: int) -> Floats:
    """Each hash gives four draws of 16 bits, which pick from `table`."""
    pieces = _bits(keys, -(-n_paths // 4)).astype("<u8", copy=False).view("<u2")
    return table.take(pieces[:, :n_paths])


@kernel_for(
    _table_draws,
    "f8[:, ::1](u8[::1], f8[::1], i8)",
    work=lambda keys, _, n_paths: len(keys) * n_paths,
)
def table_draws(keys: Keys, table: Floats, n_paths: int) -> Floats:
    found, bits = np.empty((len(keys), n_paths)), np.empty(-(-n_paths // 4), np.uint64)
    pieces = bits.view(np.uint16)
    for row, key in enumerate(keys):
        for place in range(len(bits)):
            bits[place] = _mix(key + np.uint64(place + 1) * _GOLDEN)
        for path in range(n_paths):
            found[row, path] = table[pieces[path]]
    return found


def _bits(keys: Keys, count: int) -> Keys:
    return _mix(keys[..., None] + np.arange(1, count + 1, dtype=np.uint64) * _GOLDEN)


@compiled
def _mix(state: Any) -> Any:
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@cache
def _normal_table() -> Floats:
    return ndtri((np.arange(2**16) + 0.5) / 2**16)
