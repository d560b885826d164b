"""Detecting duplicated rows, as after a file was loaded twice.

A copy of a training row among the held-out rows makes the errors too small. But
where features and targets take few values, independent rows are often equal too, and
holding those out together would bias the errors the other way.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from skpi._core._frames import to_pandas
from skpi._core._typing import Floats, Ints

# The odds that rows with equal features share a target, over the odds by chance.
_MIN_ODDS_RATIO = 5


def find_copies(X: Any, y: Floats) -> Ints | None:
    """Return a label for each row that only its copies share, or None if none has any.

    Copies have one target and equal features, ignoring columns of row ids.
    """
    target = np.unique(y, return_inverse=True)[1]
    if target.max() + 1 == len(y):
        return None
    features = pd.factorize(_hashes(X))[0]
    labels = pd.factorize(features * len(y) + target)[0]
    if labels.max() + 1 == len(y) or not _targets_agree_beyond_chance(features, target):
        return None
    # A row repeated over √n times is a common combination of values, not a duplicate.
    is_common = _counts(labels) > np.sqrt(len(y))
    labels = np.where(is_common, len(y) + np.arange(len(y)), labels)
    return labels if _counts(labels).max() > 1 else None


def first_copies(labels: Ints) -> Ints:
    """Return, for each row, the position of the first row with its label."""
    _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return first[inverse]


def _targets_agree_beyond_chance(features: Ints, target: Ints) -> bool:
    """Whether rows with equal features share a target far more often than by chance.

    Chance is the higher of two rates: how often any two rows agree, and how often rows
    with equal features hold neighbouring values, as they do when a target is rounded.
    """
    n_rows, n_values = len(target), target.max() + 1
    cells = features * n_values + target
    sizes = pd.Series(cells).value_counts()
    next_cells = features * n_values + (target + 1) % n_values
    n_next = sizes.reindex(next_cells, fill_value=0).to_numpy()
    n_peers, n_same_target = _counts(features) - 1, _counts(target)
    # Each value of the target counts once, or a mass of zeros would hide the others.
    weights = (n_peers > 0) / n_same_target
    agree, neighbour, anywhere = (
        np.average(share, weights=weights)
        for share in (
            (_counts(cells) - 1) / n_peers.clip(1),
            n_next / n_peers.clip(1),
            (n_same_target - 1) / (n_rows - 1),
        )
    )
    chance = max(neighbour, anywhere)
    return bool(agree * (1 - chance) > _MIN_ODDS_RATIO * chance * (1 - agree))


def _counts(labels: Ints) -> Ints:
    """Return how many rows have each row's label."""
    codes = pd.factorize(labels)[0]
    return np.bincount(codes)[codes]


def _hashes(X: Any) -> Any:
    """Return a number for each row, which equal rows share."""
    if sparse.issparse(X):
        rows = sparse.csr_matrix(X, dtype=float).sorted_indices()
        rows.data = np.nan_to_num(rows.data, nan=np.pi)
        return rows @ np.random.default_rng(0).normal(size=X.shape[1])
    frame = to_pandas(X)
    if frame is None:
        frame = pd.DataFrame(np.reshape(X, (len(X), -1)))
    codes = [column_codes(column) for _, column in frame.items()]
    kept = [
        code
        for code, (_, column) in zip(codes, frame.items(), strict=True)
        if code.max() + 1 < len(frame) or _holds_fractions(column)
    ]
    hashes = np.zeros(len(frame), np.uint64)
    for code in kept:
        hashes = pd.util.hash_array(hashes + code.astype(np.uint64))
    return hashes


def column_codes(column: pd.Series) -> Ints:
    """Number the distinct values of any column, blanks included."""
    try:
        return pd.factorize(column, use_na_sentinel=False)[0]
    except TypeError:  # lists, which a user's own model may read
        return pd.factorize(column.map(repr))[0]


def _holds_fractions(column: pd.Series) -> bool:
    """Whether it has non-integer values, and so is not an id even if all differ."""
    return column.dtype.kind == "f" and bool((column.to_numpy(float) % 1 > 0).any())
