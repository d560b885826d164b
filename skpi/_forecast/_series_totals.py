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
from skpi.panel._ids import id_texts, listed
from skpi.panel._panel import sum_by
from skpi.panel._selection import check_constant


def group_over_series(labels: Labels, by: Any) -> tuple[Labels, Ints, Floats]:
    """Return the totals' labels, each row's total, and the observed parts (none)."""
    names, columns = _group_names(labels, by)
    if names.hasnans:
        lacking = name_some(labels.ids[names.isna()])
        raise ValueError(f"by gives no group for series {lacking}.")
    group, ids = pd.factorize(names, sort=True)
    leaders = np.unique(group, return_index=True)[1]
    _check_same_times(labels, leaders[group])
    labels = labels.named(names)
    totals = labels.take(leaders)
    n_values = labels.attributes.groupby(group).nunique(dropna=False).max()
    inherited, preceding = n_values.index[n_values == 1], labels.preceding
    if preceding is not None:
        preceding = pd.Index(preceding.to_series().groupby(group).min())
    summed = replace(
        totals,
        ids=ids,
        past=_sum_history(labels.past, group),
        attributes=totals.attributes[inherited],
        preceding=preceding,
        shown=[name for name in columns if name in inherited],
    )
    total_of = summed.future.offsets[group[labels.future.series]] + labels.future.places
    return summed, total_of, np.zeros(len(summed.future.times))


def _group_names(labels: Labels, by: Any) -> tuple[pd.Index, list[Any]]:
    if by is None:
        return pd.Index(["total"]).repeat(len(labels.ids)), []
    if isinstance(by, Mapping | pd.Series):
        return pd.Index([by.get(name) for name in labels.ids]), []
    columns, table = listed(by), labels.by_series()
    check_constant(columns, table, "by")
    keys = table[columns].astype(object)
    if len(columns) == 1:
        return pd.Index(keys[columns[0]].tolist()), columns
    names = id_texts(pd.MultiIndex.from_frame(keys)).where(keys.notna().all(axis=1))
    return pd.Index(names.tolist()), columns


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
