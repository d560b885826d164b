"""Totals over a table's rows, including the model's estimation error."""

from collections.abc import Callable
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd
from narwhals.dependencies import is_into_series

from skpi._core._arguments import name_some
from skpi._core._frames import number_groups, to_pandas
from skpi._core._limits import VALUES_PER_BLOCK, check_size
from skpi._core._typing import Bools, Floats, Ints

_N_DRAWS = 2_000
_APART_BY_CHANCE = 4.0  # a z score that one feature in 16,000 passes by chance
_MAX_SCORE = 3.0  # so that a single outlier does not set its segment apart
_MOST_FEATURES = 100

# The correlation of errors within a group of related rows, and the groups' size.
Clusters = tuple[float, float]
INDEPENDENT: Clusters = 0.0, 1.0


def groups_of(by: Any, table: Any, n_rows: int) -> tuple[Ints, pd.Index]:
    """Number each row's group, and return the groups' labels in sorted order."""
    if by is None:
        return np.zeros(n_rows, dtype=np.intp), pd.RangeIndex(1)
    frame = to_pandas(table)
    names = [by] if np.ndim(by) == 0 else by if isinstance(by, list) else []
    is_labels = len(names) == n_rows and np.ndim(by) and not _are_distinct_texts(names)
    if frame is not None and names and not is_labels and all(n in frame for n in names):
        labels = frame[names]
    elif np.ndim(by) == 0 or len(by) != n_rows:
        known = "" if frame is None else f", or name some of {name_some(frame.columns)}"
        raise ValueError(f"by must hold a label for each of the {n_rows} rows{known}.")
    else:
        labels = _as_frame(by)
    if (is_missing := labels.isna().any(axis=1).to_numpy()).any():
        raise ValueError(
            f"by has no label in {is_missing.sum()} rows, first at position "
            f'{is_missing.argmax()}. Fill those in, for example with "unknown".'
        )
    group, keys = number_groups(labels, sort=True)
    index = keys.set_index(list(keys)).index
    return group, index.rename(None) if index.name == 0 else index


def label_names(index: pd.Index) -> list[Any]:
    """Name the columns that hold groups' labels, in a frame with no index."""
    if index.nlevels == 1:
        return [index.name or "group"]
    return [n if isinstance(n, str) else f"group_{n}" for n in index.names]


def _as_frame(by: Any) -> pd.DataFrame:
    if is_into_series(by) and not isinstance(by, pd.Series):
        column = nw.from_native(by, series_only=True)
        frame = to_pandas(column.to_frame().to_native())
        assert frame is not None
        return frame.set_axis([column.name or 0], axis=1)
    frame = to_pandas(by)
    return pd.DataFrame(by) if frame is None else frame


def _are_distinct_texts(names: list[Any]) -> bool:
    return all(isinstance(name, str) for name in names) and len({*names}) == len(names)


def feature_scores(table: Any, means: Floats) -> Floats | None:
    """Return the standardised features and means, and their standardised squares.

    Text counts by its codes. The squares show a segment that lies in the middle.
    """
    is_array = isinstance(table, np.ndarray) and table.ndim == 2
    frame = pd.DataFrame(table) if is_array else to_pandas(table)
    if frame is None or len(frame) != len(means):
        return None
    columns = [
        column.to_numpy(float, na_value=np.nan)
        if column.dtype.kind in "biuf"
        else pd.factorize(column.astype(str), sort=True)[0]
        for _, column in frame.iloc[:, :_MOST_FEATURES].items()
    ]
    scores = _standardised(np.column_stack([means, *columns]))
    scores = scores.clip(-_MAX_SCORE, _MAX_SCORE)
    return _standardised(np.hstack([scores, scores**2]))


def stands_apart(scores: Floats | None, rows: Ints, group: Ints) -> Bools:
    """Mark each group of `rows` that is no random sample. With no scores, mark all."""
    sizes = np.bincount(group)
    if scores is None:
        return sizes > 0
    sums = np.array([np.bincount(group, column) for column in scores[rows].T])
    return np.abs(sums).max(axis=0) > _APART_BY_CHANCE * np.sqrt(sizes)


def _standardised(columns: Floats) -> Floats:
    known = np.ma.masked_invalid(columns)
    return ((known - known.mean(axis=0)) / known.std(axis=0)).filled(0)


def draw_totals(
    quantiles_at: Callable[[Ints, Floats], Floats],
    group: Ints,
    means: Floats,
    shared_variances: Floats,
    df: float,
    clusters: Clusters,
    rng: np.random.Generator,
) -> Floats:
    """Return (n_groups, n_draws) totals of independent draws, plus a common error.

    `shared_variances` has the variance of the model's error in each group's mean,
    relative to one row's: about 1 / n for n training rows. Related rows raise it by the
    design effect of a cluster sample, and add their own covariances. The error is
    Student's t with `df` degrees of freedom.
    """
    check_size(len(means) * _N_DRAWS, "The totals' draws", "Use fewer groups in by.")
    totals, is_signed = np.zeros((len(means), _N_DRAWS)), False
    order = np.argsort(group, kind="stable")
    for rows in np.array_split(order, 1 + len(order) * _N_DRAWS // VALUES_PER_BLOCK):
        draws = quantiles_at(rows, rng.standard_normal((len(rows), _N_DRAWS)))
        present, starts = np.unique(group[rows], return_index=True)
        totals[present] += np.add.reduceat(draws, starts)
        is_signed = is_signed or draws.min() < 0
    if not shared_variances.any():
        return totals
    # Each row's distribution already includes the model's error for that row.
    sizes, (correlation, cluster_size) = np.bincount(group)[:, None], clusters
    shared_fraction = 1 - 1 / sizes
    design_effect = 1 + correlation * (cluster_size - 1)
    excess = (sizes - 1) * shared_variances[:, None] * design_effect
    excess += correlation * (np.minimum(sizes, cluster_size) - 1)
    spread = totals.std(axis=1, keepdims=True) * np.sqrt(excess)
    scores = rng.standard_t(df, totals.shape)
    scores *= np.sqrt(1 - 2 / df)  # which gives the t a variance of 1
    drawn = totals.mean(axis=1, keepdims=True)
    centre = drawn + shared_fraction * (means[:, None] - drawn)
    if is_signed or (centre < 0).any():
        moved = totals + centre - drawn + spread * scores
    else:  # a multiplicative error keeps non-negative totals non-negative
        size = np.where(centre > 0, centre, np.inf)
        # The mean of a non-negative sample is at least its standard error.
        relative = np.minimum(spread / size, 1)
        factors = centre / np.where(drawn > 0, drawn, 1) * np.exp(relative * scores)
        moved = totals * factors
    return moved if (totals % 1).any() else moved.round()
