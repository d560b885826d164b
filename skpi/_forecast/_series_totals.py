"""Which rows add up to each total over series."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skpi._core._arguments import name_some
from skpi._core._typing import Ints
from skpi._forecast._alignment import by_series
from skpi._forecast._labels import LEVEL, Labels
from skpi._forecast._lining_up import line_up
from skpi._forecast._totals import Totals
from skpi.panel._ids import id_texts, listed
from skpi.panel._panel import gather
from skpi.panel._selection import check_constant

GRAND_TOTAL = "total"


def group_over_series(labels: Labels, by: Any, notes: list[str]) -> Totals:
    """Add series at each time. `notes` gets what had to be left out."""
    names, columns = _group_names(labels, by)
    if names.hasnans:
        lacking = name_some(labels.ids[names.isna()])
        raise ValueError(f"by gives no group for series {lacking}.")
    group, ids = pd.factorize(names, sort=True)
    first_series = np.unique(group, return_index=True)[1]
    future, past, total_of, observed = line_up(labels, group, first_series, notes)
    named = labels.named(names)
    n_values = named.attributes.groupby(group).nunique(dropna=False).max()
    inherited = n_values.index[n_values == 1]
    if labels.is_hierarchy and LEVEL not in inherited:
        notes.append(
            "These series are of several levels, so their sum counts rows more than "
            f"once. Pick one level first, with select({{{LEVEL!r}: ...}})."
        )
    summed = replace(
        named,
        ids=ids,
        future=future,
        past=past,
        attributes=gather(named.attributes[inherited], first_series),
        preceding=_earliest(labels.preceding, group),
        following=_earliest(labels.following, group),
        shown=[name for name in columns if name in inherited],
        is_hierarchy=labels.is_hierarchy and LEVEL in inherited,
    )
    return Totals.of(labels, summed, total_of, observed)


def _earliest(times: pd.Index | None, group: Ints) -> pd.Index | None:
    return None if times is None else pd.Index(times.to_series().groupby(group).min())


def _group_names(labels: Labels, by: Any) -> tuple[pd.Index, list[Any]]:
    if by is None or (isinstance(by, list | tuple) and not by):
        return pd.Index([GRAND_TOTAL]).repeat(len(labels.ids)), []
    if isinstance(by, Mapping):
        names = pd.Index([by.get(name) for name in labels.ids])
        if not names.hasnans:
            return names, []
    if isinstance(by, Mapping | pd.Series):
        return pd.Index(by_series(labels, by, "by").tolist()), []
    columns, table = listed(by), labels.by_series()
    check_constant(columns, table, "by")
    keys = table[columns].astype(object)
    if len(columns) == 1:
        return pd.Index(keys[columns[0]].tolist()), columns
    names = id_texts(pd.MultiIndex.from_frame(keys)).where(keys.notna().all(axis=1))
    return pd.Index(names.tolist()), columns
