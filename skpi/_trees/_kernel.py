"""The compiled evaluator of a `Forest`. Importing this module loads numba.

Rows do not walk the trees. A block of rows replays each tree's growth instead: all
start in leaf 0, and split k moves those in its leaf that go right to leaf k + 1.
That visits every split, but with no branch and one byte a row, so a single vector
instruction serves 16 to 64 rows.
"""

import math

import numba
import numpy as np
from numba import types

from skpi._core._compiling import kernel

_BLOCK = 512
# LightGBM reads anything this close to zero as zero.
_ZERO = float(np.float32(1e-35))

_FOREST = (
    types.int64[::1],
    types.boolean[::1],
    types.float64[:, ::1],
    types.int64[::1],
    types.uint8[:, ::1],
    types.int64[::1],
    types.int64[::1],
    types.uint8[:, ::1],
    types.float64[::1],
    types.boolean,
)
# Read-only with any strides, so that no input needs a copy or a new compilation.
_SIGNATURES = [
    types.void(types.Array(dtype, 2, "A", readonly=True), types.float64[::1], *_FOREST)
    for dtype in (types.float32, types.float64)
]


@numba.njit
def _encode_numeric(
    values: np.ndarray, thresholds: np.ndarray, zero_is_missing: bool, out: np.ndarray
) -> None:
    # A binary search of fixed depth has no branch to mispredict.
    for row in range(len(values)):
        value = values[row]
        below = np.uint64(0)
        for step in (128, 64, 32, 16, 8, 4, 2, 1):
            passed = thresholds[below + np.uint64(step - 1)] < value
            below += np.uint64(step * passed)
        missing = math.isnan(value) | (zero_is_missing & (value == 0))
        out[row] = 0 if missing else below + np.uint64(1)


@numba.njit
def _add_trees(
    channels: np.ndarray,
    tree_start: np.ndarray,
    split_channel: np.ndarray,
    split_test: np.ndarray,
    leaf_value: np.ndarray,
    total: np.ndarray,
) -> None:
    leaf = np.empty(_BLOCK, np.uint8)
    for tree in range(len(tree_start) - 1):
        root = tree_start[tree]
        for row in range(_BLOCK):
            leaf[row] = 0
        for split in range(root, tree_start[tree + 1]):
            channel = np.uint64(split_channel[split])
            source, mask = split_test[split, 0], split_test[split, 1]
            first, span = split_test[split, 2], split_test[split, 3]
            target = np.uint8(split - root + 1)
            for row in range(_BLOCK):
                current = leaf[row]
                goes_right = np.uint8((channels[channel, row] & mask) - first) <= span
                moves = np.uint8(goes_right & (current == source))
                # The new leaf has the highest number yet. Taking a maximum keeps
                # the store unconditional, which masked byte stores would slow.
                leaf[row] = max(current, np.uint8(moves * target))
        # One tree at a time, as in LightGBM, so that the sums round identically.
        first_leaf = np.uint64(root + tree)
        for row in range(len(total)):
            total[row] += leaf_value[first_leaf + np.uint64(leaf[row])]


@kernel(*_SIGNATURES)
def predict_rows(
    X: np.ndarray,
    out: np.ndarray,
    numeric_feature: np.ndarray,
    zero_is_missing: np.ndarray,
    thresholds: np.ndarray,
    categorical_feature: np.ndarray,
    goes_left: np.ndarray,
    tree_start: np.ndarray,
    split_channel: np.ndarray,
    split_test: np.ndarray,
    leaf_value: np.ndarray,
    log_link: bool,
) -> None:
    """Add predictions for X to `out`, which holds zeros; the rest is a `Forest`."""
    n_numeric = len(numeric_feature)
    other_code = goes_left.shape[1] - 1
    channels = np.zeros((n_numeric + len(categorical_feature), _BLOCK), np.uint8)
    values = np.empty(_BLOCK, np.float64)
    codes = np.empty(_BLOCK, np.uint32)
    for start in range(0, len(out), _BLOCK):
        n_rows = min(_BLOCK, len(out) - start)
        for channel in range(n_numeric):
            column = X[start:, numeric_feature[channel]]
            for row in range(n_rows):
                value = np.float64(column[row])
                values[row] = 0.0 if abs(value) <= _ZERO else value
            _encode_numeric(
                values[:n_rows],
                thresholds[channel],
                zero_is_missing[channel],
                channels[channel],
            )
        for channel, feature in enumerate(categorical_feature):
            if channel == 0 or feature != categorical_feature[channel - 1]:
                column = X[start:, feature]
                for row in range(n_rows):
                    # LightGBM truncates towards zero, so -0.5 is category 0.
                    known = -1 < column[row] < other_code
                    codes[row] = int(column[row]) if known else other_code
            for row in range(n_rows):
                channels[n_numeric + channel, row] = goes_left[channel, codes[row]]

        total = out[start : start + n_rows]
        _add_trees(channels, tree_start, split_channel, split_test, leaf_value, total)
        if log_link:
            # The C library's exp, as in LightGBM; NumPy's can differ in the last bit.
            for row in range(n_rows):
                total[row] = math.exp(total[row])
