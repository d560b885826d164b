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
from skpi._core._typing import Floats, Ints

_N_DRAWS = 2_000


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


def draw_totals(
    quantiles_at: Callable[[Ints, Floats], Floats],
    group: Ints,
    means: Floats,
    shared_variance: float,
    df: float,
    rng: np.random.Generator,
) -> Floats:
    """Return (n_groups, n_draws) totals of independent draws, plus a common error.

    `shared_variance` is the variance of the model's error in the overall mean, relative
    to one row's: about 1 / n for n training rows. A group that is a fraction f of the
    table is taken to rest on f * n of them, so its common error has `1 / f` times that.
    The error is Student's t with `df` degrees of freedom.
    """
    check_size(len(means) * _N_DRAWS, "The totals' draws", "Use fewer groups in by.")
    totals, is_signed = np.zeros((len(means), _N_DRAWS)), False
    order = np.argsort(group, kind="stable")
    for rows in np.array_split(order, 1 + len(order) * _N_DRAWS // VALUES_PER_BLOCK):
        draws = quantiles_at(rows, rng.standard_normal((len(rows), _N_DRAWS)))
        present, starts = np.unique(group[rows], return_index=True)
        totals[present] += np.add.reduceat(draws, starts)
        is_signed = is_signed or draws.min() < 0
    if not shared_variance:
        return totals
    # Each row's distribution already includes the model's error for that row.
    shared_fraction = (1 - 1 / np.bincount(group))[:, None]
    spread = totals.std(axis=1, keepdims=True)
    spread *= np.sqrt(shared_fraction * len(group) * shared_variance)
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
