"""Totals at every level of a hierarchy, from one draw of the series' paths."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skpi._forecast._joint import Joint
from skpi._forecast._labels import LEVEL, Labels
from skpi._forecast._series_totals import GRAND_TOTAL, group_over_series
from skpi._forecast._totals import Totals
from skpi.distributions._derived import Stacked
from skpi.distributions._reading import subset
from skpi.panel._ids import id_texts
from skpi.panel._selection import read_levels


def sum_to_levels(
    joint: Joint, levels: Any, progress: bool | None, notes: list[str]
) -> Joint:
    columns = read_levels(levels, joint.labels.by_series())
    if LEVEL in joint.labels.by_series():
        raise ValueError(f"The column {LEVEL!r} is needed for results; rename it.")
    each = [group_over_series(joint.labels, by, notes) for by in columns]
    sizes = np.concatenate([np.diff(level.offsets) for level in each])
    totals = Totals(
        _join_labels([level.labels for level in each], columns),
        np.concatenate([level.members for level in each]),
        np.append(0, np.cumsum(sizes)),
        np.concatenate([level.observed for level in each]),
    )
    summed = joint.summed(totals, progress)
    # The series themselves keep their own exact distributions, which need no draws.
    n_rows = [len(level.observed) for level in each]
    is_bottom = [len(level.labels.ids) == len(joint.labels.ids) for level in each]
    is_series = np.repeat(is_bottom, n_rows)
    if not is_series.any():
        return summed
    parts = [subset(joint.marginals, totals.members[totals.offsets[:-1][is_series]])]
    if not is_series.all():
        parts.append(subset(summed.marginals, np.flatnonzero(~is_series)))
    order = np.argsort(np.argsort(~is_series, kind="stable"))
    return replace(summed, marginals=Stacked(parts, order))


def level_name(columns: list[Any]) -> str:
    return "/".join(map(str, columns)) or GRAND_TOTAL


def _join_labels(parts: list[Labels], columns: list[list[Any]]) -> Labels:
    """Concatenate the levels. A column that a level sums over is missing there."""
    names = list(map(level_name, columns))
    level = pd.Index(names).repeat([len(part.ids) for part in parts])
    ids = pd.Index(np.concatenate([id_texts(part.ids) for part in parts]).tolist())
    # Store 1 and item 1 need different ids.
    is_ambiguous = level.isin(level[ids.duplicated(keep=False)]) & (
        level != GRAND_TOTAL
    )
    ids = ids.where(~is_ambiguous, level + "=" + ids)
    # As objects, or whole numbers beside missing values would become floats.
    frames = [part.attributes.astype(object) for part in parts]
    attributes = pd.concat(frames, ignore_index=True)
    attributes = attributes.where(attributes.notna(), None).assign(**{LEVEL: level})
    shown = dict.fromkeys(name for part in parts for name in part.shown)
    return replace(
        Labels.join(parts),
        ids=ids,
        attributes=attributes,
        shown=[LEVEL, *shown],
        first_time=parts[0].first_time,
        is_hierarchy=True,
    )
