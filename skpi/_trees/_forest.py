"""A LightGBM model, rewritten as tests on single bytes.

A row is first encoded as bytes, called channels. A numeric channel holds 0 for a
missing value and otherwise 1 plus the number of the feature's thresholds below the
value, so comparing bytes is exactly comparing values. A categorical channel holds
the outcomes of eight splits, one in each bit. Every split is then the same test: go
right when ``((byte & mask) - first) % 256 <= span``. The range wraps round to 0 when
missing values go right.
"""

import re
from typing import NamedTuple

import numpy as np

MAX_LEAVES = 256
THRESHOLDS_PER_CHANNEL = 254
# Category codes can be huge and sparse; their tables would then not fit in cache.
_MAX_CATEGORY_TABLE_BYTES = 2**24

_IDENTITY_LINK = {"regression", "regression_l1", "huber", "fair", "quantile", "mape"}
_LOG_LINK = {"poisson", "gamma", "tweedie"}

# The layout of LightGBM's decision_type field.
_CATEGORICAL_BIT = 1
_DEFAULT_LEFT_BIT = 2
_MISSING_NONE = 0
_MISSING_ZERO = 1


class Forest(NamedTuple):
    """The arrays that the kernel reads. Numeric channels precede categorical ones."""

    numeric_feature: np.ndarray  # (n_numeric,)
    zero_is_missing: np.ndarray  # (n_numeric,)
    thresholds: np.ndarray  # (n_numeric, 256), sorted and padded with infinity
    categorical_feature: np.ndarray  # (n_categorical,)
    goes_left: np.ndarray  # (n_categorical, n_codes + 1); the last is "any other"
    tree_start: np.ndarray  # (n_trees + 1,) offsets into the splits
    split_channel: np.ndarray  # (n_splits,)
    split_test: np.ndarray  # (n_splits, 4): leaf that is split, mask, first, span
    leaf_value: np.ndarray  # (n_splits + n_trees,)
    log_link: bool


class _Channels(NamedTuple):
    feature: np.ndarray
    table: np.ndarray
    split_channel: np.ndarray
    split_test: np.ndarray  # mask, first, span


def parse_forest(model_text: str) -> Forest | None:
    """Parse LightGBM's text format; return None if the kernel cannot run the model."""
    header, _, trees = model_text.partition("\nend of trees")[0].partition("\nTree=")
    objective = "".join(_lines(header, "objective"))
    if (
        objective not in _IDENTITY_LINK | _LOG_LINK
        or _lines(header, "version") != ["v4"]
        or "\naverage_output" in header
        or "\nis_linear=1" in trees
        or not trees
    ):
        return None
    n_splits = _numbers(trees, "num_leaves", np.int64) - 1
    if n_splits.max() >= MAX_LEAVES:
        return None
    tree_start = np.concatenate([[0], np.cumsum(n_splits)])
    split_leaf = _split_leaves(trees, tree_start)
    if split_leaf is None:
        return None

    feature = _numbers(trees, "split_feature", np.int64)
    threshold = _numbers(trees, "threshold", np.float64)
    decision = _numbers(trees, "decision_type", np.int64)
    by_category = decision & _CATEGORICAL_BIT != 0
    by_value = ~by_category
    categorical = _categorical_channels(feature[by_category], _category_sets(trees))
    if categorical is None:
        return None
    numeric, zero_is_missing = _numeric_channels(
        feature[by_value], threshold[by_value], decision[by_value]
    )

    split_channel = np.empty(len(feature), np.int64)
    split_channel[by_value] = numeric.split_channel
    split_channel[by_category] = categorical.split_channel + len(numeric.feature)
    split_test = np.empty((len(feature), 4), np.uint8)
    split_test[:, 0] = split_leaf
    split_test[by_value, 1:] = numeric.split_test
    split_test[by_category, 1:] = categorical.split_test
    return Forest(
        numeric_feature=numeric.feature,
        zero_is_missing=zero_is_missing,
        thresholds=numeric.table,
        categorical_feature=categorical.feature,
        goes_left=categorical.table,
        tree_start=tree_start,
        split_channel=split_channel,
        split_test=split_test,
        leaf_value=_numbers(trees, "leaf_value", np.float64),
        log_link=objective in _LOG_LINK,
    )


def _lines(text: str, key: str) -> list[str]:
    return re.findall(f"\n{key}=(.*)", text)


def _numbers(text: str, key: str, dtype: type) -> np.ndarray:
    return np.fromstring(" ".join(_lines(text, key)).strip(), dtype=dtype, sep=" ")


def _split_leaves(trees: str, tree_start: np.ndarray) -> np.ndarray | None:
    """Find the leaf that each split divided while the tree was growing.

    Split k leaves its left rows in that leaf and moves its right rows to leaf k + 1.
    Trees numbered in any other way, as converters may write them, give None.
    """
    left = _numbers(trees, "left_child", np.int64)
    right = _numbers(trees, "right_child", np.int64)
    root = np.repeat(tree_start[:-1], np.diff(tree_start))
    position = np.arange(len(left)) - root
    children = np.stack([left, right])
    if np.any((children >= 0) & (children <= position)):
        return None
    # Negative children are leaves. Descend leftwards until all are.
    while (inner := children >= 0).any():
        children[inner] = left[(children + root)[inner]]
    left_leaf, right_leaf = ~children
    return left_leaf if np.array_equal(right_leaf, position + 1) else None


def _numeric_channels(
    feature: np.ndarray, threshold: np.ndarray, decision: np.ndarray
) -> tuple[_Channels, np.ndarray]:
    """Return the channels, and whether each one treats zero as missing."""
    missing_type = (decision >> 2) & 3
    # A feature with no missing values in training reads them as zero.
    missing_goes_right = np.where(
        missing_type == _MISSING_NONE, threshold < 0, decision & _DEFAULT_LEFT_BIT == 0
    )
    encoding = 2 * feature + (missing_type == _MISSING_ZERO)
    channel = np.empty(len(feature), np.int64)
    rank = np.empty(len(feature), np.int64)
    channel_encodings: list[int] = []
    for key in np.unique(encoding):
        splits = encoding == key
        distinct, index = np.unique(threshold[splits], return_inverse=True)
        channel[splits] = len(channel_encodings) + index // THRESHOLDS_PER_CHANNEL
        rank[splits] = index % THRESHOLDS_PER_CHANNEL
        channel_encodings += [key] * -(-len(distinct) // THRESHOLDS_PER_CHANNEL)

    table = np.full((len(channel_encodings), 256), np.inf)
    table[channel, rank] = threshold
    first = rank + 2
    span = 255 - first + missing_goes_right
    tests = np.column_stack([np.full_like(first, 255), first, span])
    keys = np.array(channel_encodings, dtype=np.int64)
    return _Channels(keys // 2, table, channel, tests), keys % 2 == 1


def _category_sets(trees: str) -> list[np.ndarray]:
    """List, in split order, each categorical split's bitset of codes that go left."""
    sets = []
    for boundaries, words in zip(
        _lines(trees, "cat_boundaries"), _lines(trees, "cat_threshold"), strict=True
    ):
        bits = np.fromstring(words, dtype=np.int64, sep=" ").astype("<u4")
        sets += np.split(bits, [int(end) for end in boundaries.split()[1:-1]])
    return sets


def _categorical_channels(
    feature: np.ndarray, sets: list[np.ndarray]
) -> _Channels | None:
    channel = np.empty(len(feature), np.int64)
    bit = np.empty(len(feature), np.int64)
    channel_features: list[int] = []
    for column in np.unique(feature):
        splits = np.flatnonzero(feature == column)
        distinct: dict[bytes, int] = {}
        index = np.array(
            [distinct.setdefault(sets[s].tobytes(), len(distinct)) for s in splits]
        )
        channel[splits] = len(channel_features) + index // 8
        bit[splits] = index % 8
        channel_features += [column] * -(-len(distinct) // 8)

    n_codes = 32 * max(map(len, sets), default=0)
    if len(channel_features) * n_codes > _MAX_CATEGORY_TABLE_BYTES:
        return None
    table = np.zeros((len(channel_features), n_codes + 1), np.uint8)
    for words, row, shift in zip(sets, channel.tolist(), bit.tolist(), strict=True):
        members = np.unpackbits(words.view(np.uint8), bitorder="little")
        table[row, : len(members)] |= members << shift
    tests = np.column_stack([1 << bit, np.zeros_like(bit), np.zeros_like(bit)])
    return _Channels(np.array(channel_features, dtype=np.int64), table, channel, tests)
