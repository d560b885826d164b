"""Which rows add up to each total over series."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skpi._columns._kinds import folded
from skpi._core._arguments import name_some
from skpi._core._typing import Ints
from skpi._forecast._alignment import by_series
from skpi._forecast._labels import LEVEL, Labels
from skpi._forecast._lining_up import line_up
from skpi._forecast._totals import Totals
from skpi.panel._ids import id_parts, id_texts, listed
from skpi.panel._panel import gather
from skpi.panel._selection import check_constant

GRAND_TOTAL = "total"
_NAMES = ("total", "totals", "grand total", "subtotal", "sum", "all")
_STEPS_TO_COMPARE, _ROUNDING = 8, 1e-4


def group_over_series(labels: Labels, by: Any, notes: list[str]) -> Totals:
    """Add series at each time. `notes` gets what had to be left out."""
    names, columns = _group_names(labels, by)
    if names.hasnans:
        lacking = name_some(labels.ids[names.isna()])
        raise ValueError(f"by gives no group for series {lacking}.")
    group, ids = pd.factorize(names, sort=True)
    first_series = np.unique(group, return_index=True)[1]
    _check_no_totals(labels, group)
    future, past, total_of, observed = line_up(labels, group, first_series, notes)
    named = labels.named(names)
    n_values = named.attributes.groupby(group).nunique(dropna=False).max()
    inherited = n_values.index[n_values == 1]
    if labels.is_hierarchy and LEVEL not in inherited:
        raise ValueError(
            "These series are of several levels, so their sum would count rows more "
            f"than once. Pick one level first, with select({{{LEVEL!r}: ...}})."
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


def _check_no_totals(labels: Labels, group: Ints) -> None:
    """Refuse a group whose largest series, or those called Total, equal the rest."""
    past = labels.past
    if (
        labels.is_hierarchy
        or past.values is None
        or len(labels.ids) < 3
        or not len(past.values)
    ):
        return
    back = np.arange(1, _STEPS_TO_COMPARE + 1)
    is_known = back <= past.lengths[:, None]
    latest = past.values.take(past.offsets[1:, None] - back, mode="clip")
    values = pd.DataFrame(np.nan_to_num(np.where(is_known, latest, 0)))
    sizes = values.abs().sum(axis=1)
    is_named = np.any([folded(part).isin(_NAMES) for part in id_parts(labels.ids)], 0)
    is_largest = sizes == sizes.groupby(group).transform("max")
    halves = values.groupby(group).sum() / 2
    for is_total in is_named, is_largest.to_numpy():
        totals = values.mul(is_total, axis=0).groupby(group).sum()
        is_twice = np.isclose(totals, halves, _ROUNDING, 0).all(axis=1)
        # Twins, and sparse or constant series, may add up by chance.
        is_twice &= (totals.nunique(axis=1) > _STEPS_TO_COMPARE / 2).to_numpy()
        is_twice &= np.bincount(group, (sizes > 0) & ~is_total) > 1
        if (is_wrong := is_total & is_twice[group]).any():
            raise ValueError(
                f"Series {name_some(labels.ids[is_wrong])} are totals of the others, "
                "so a sum would count those twice. Drop them, or leave them out with "
                "select."
            )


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
