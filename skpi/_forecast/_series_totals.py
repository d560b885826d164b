"""Which rows add up to each total over series."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skpi._core._arguments import name_some
from skpi._core._typing import Floats, Ints
from skpi._forecast._labels import Labels, Runs
from skpi.panel._calendars import show
from skpi.panel._panel import sum_by


def group_over_series(labels: Labels, by: Any) -> tuple[Labels, Ints, Floats]:
    """Return the totals' labels, each row's total, and the observed parts (none)."""
    names, shown = _group_names(labels, by)
    if names.hasnans:
        lacking = name_some(labels.ids[names.isna()])
        raise ValueError(f"by gives no group for series {lacking}.")
    group, ids = pd.factorize(names, sort=True)
    leaders = np.unique(group, return_index=True)[1]
    _check_same_times(labels, leaders[group])
    totals = labels.take(leaders)
    n_values = labels.attributes.groupby(group).nunique(dropna=False).max()
    inherited, preceding = n_values.index[n_values == 1], labels.preceding
    if preceding is not None:
        preceding = pd.Index(preceding.to_series().groupby(group).min())
    summed = replace(
        totals,
        schema=replace(labels.schema, has_ids=True),
        ids=ids,
        past=_sum_history(labels.past, group),
        attributes=totals.attributes[inherited],
        preceding=preceding,
        shown=shown,
    )
    total_of = summed.future.offsets[group[labels.future.series]] + labels.future.places
    return summed, total_of, np.zeros(len(summed.future.times))


def _group_names(labels: Labels, by: Any) -> tuple[pd.Index, list[Any]]:
    if by is None:
        return pd.Index(["total"]).repeat(len(labels.ids)), []
    if isinstance(by, Mapping | pd.Series):
        return pd.Index([by.get(name) for name in labels.ids]), []
    columns = list(by) if isinstance(by, list | tuple) else [by]
    table = labels.attributes.copy()
    table[labels.schema.id_col] = labels.ids
    if unknown := [name for name in columns if name not in table]:
        raise ValueError(
            f"by names {name_some(unknown)}, but the columns that are constant within "
            f"each series are {name_some(table.columns)}. Use one, or pass a mapping."
        )
    keys = table[columns].astype(object)
    names = keys[columns[0]] if len(columns) == 1 else _join_keys(keys)
    shown = [name for name in columns if name != labels.schema.id_col]
    return pd.Index(names.tolist()), shown


def _join_keys(keys: pd.DataFrame) -> pd.Series:
    # Escaped, so that ("a/b", "c") and ("a", "b/c") stay two groups.
    first, *rest = (c.astype(str).str.replace("/", r"\/") for _, c in keys.items())
    return first.str.cat(rest, sep="/").mask(keys.isna().any(axis=1))


def _check_same_times(labels: Labels, leader: Ints) -> None:
    future = labels.future
    first = future.times.take(future.offsets[:-1])
    last = future.times.take(future.offsets[1:] - 1)
    odd = (first != first.take(leader)) | (last != last.take(leader))
    odd |= future.lengths != future.lengths[leader]
    if odd.any():
        one = int(np.argmax(odd))
        other = leader[one]
        raise ValueError(
            f"Series {name_some(labels.ids[odd])} cannot be added to "
            f"{str(labels.ids[other])!r}: the first is forecast from "
            f"{show(first[one])} to {show(last[one])}, and the other from "
            f"{show(first[other])} to {show(last[other])}. Make the histories end at "
            "the same time, or keep the series apart with by."
        )


def _sum_history(past: Runs, group: Ints) -> Runs:
    """Add up histories. A series counts from its start, and its holes stay holes."""
    assert past.values is not None
    moment, times = pd.factorize(past.times, sort=True)
    cell_of = np.repeat(group, past.lengths) * len(times) + moment
    place, cells = pd.factorize(cell_of, sort=True)
    owner, moment = np.divmod(cells, max(len(times), 1))
    lengths = np.bincount(owner, minlength=group.max() + 1)
    return Runs(lengths, times.take(moment), sum_by(place, past.values))
