"""Adding series to a panel that has not seen them."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skpi._core._arguments import name_some
from skpi._core._typing import Bools, Floats, Ints
from skpi.panel._ids import id_parts, read_ids
from skpi.panel._later import stack_feature, stack_weights
from skpi.panel._panel import Panel, gather, ranges
from skpi.panel._rows import Rows


def first_rows(rows: Rows, among: Bools) -> Ints:
    """Return each series' earliest row among those marked."""
    marked = np.flatnonzero(among)
    ordered = marked[np.lexsort((rows.moment[marked], rows.series[marked]))]
    return ordered[np.unique(rows.series[ordered], return_index=True)[1]]


def with_new_series(
    panel: Panel, first: Rows, ticks: Ints, values: Floats, stamps: pd.Index | None
) -> tuple[Panel, Bools]:
    """Add a series of one slot for each row of `first`. Also mark which are new."""
    appended = panel.ids.append(first.ids.take(first.series))
    places, ids = read_ids(list(map(pd.Series, id_parts(appended))), appended.names)
    order, n_old = np.argsort(places), len(panel.values)
    lengths = np.append(panel.lengths, np.ones(len(first), np.intp))[order]
    heads = np.append(panel.offsets[:-1], n_old + np.arange(len(first)))[order]
    slots, weights = ranges(heads, lengths), stack_weights(panel, first)
    grown = replace(
        panel,
        ids=ids,
        values=np.append(panel.values, values)[slots],
        offsets=np.append(0, np.cumsum(lengths)),
        starts=np.append(panel.starts, ticks)[order],
        dynamic=gather(_stacked(panel, panel.dynamic, first), slots),
        static=gather(_stacked(panel, panel.static, first), order),
        weights=None if weights is None else weights[slots],
        stamps=None
        if panel.stamps is None
        else panel.stamps.append(stamps).take(slots),
    )
    return grown, order >= len(panel)


def _stacked(panel: Panel, old: pd.DataFrame, first: Rows) -> pd.DataFrame:
    given = first.other_columns
    if missing := [name for name in old if name not in given]:
        raise ValueError(
            f"The new series {name_some(first.ids)} need the column "
            f"{name_some(missing)}, which the others have. Add it to X, with missing "
            "values where it is unknown."
        )
    columns: dict[Any, Any] = {
        name: stack_feature(column, panel.kinds[name].read(given[name], first.notes))
        for name, column in old.items()
    }
    return pd.DataFrame(columns, index=pd.RangeIndex(len(old) + len(first)))
