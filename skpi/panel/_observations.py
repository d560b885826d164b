"""Setting aside the targets that are no observations: placeholders and a total row."""

from dataclasses import replace

import numpy as np
import pandas as pd

from skpi._columns._placeholders import is_nines, suspect_values, written
from skpi._columns._totals import total_row_notes, total_rows
from skpi._core._arguments import name_some
from skpi.panel._ids import find_ids
from skpi.panel._panel import Panel
from skpi.panel._rows import Rows

# Other far values may be real peaks, which each model treats in its own way. So may
# +99, among small counts.
_CODES = [
    sign * float("9" * n + decimals)
    for n in range(2, 13)
    for sign in ((-1, 1) if n > 2 else (-1,))
    for decimals in ("", ".9", ".99")
]


def only_observations(rows: Rows, history: Panel | None = None) -> Rows:
    """Drop a total row, and turn placeholders into holes. Add a note of either."""
    if not rows.schema.has_times and history is None and (totals := total_rows(rows.y)):
        rows.notes.extend(total_row_notes(rows.y))
        rows = rows.take(np.setdiff1d(np.arange(len(rows)), totals))
    is_code = pd.Series(rows.y).isin(_CODES).to_numpy()
    if not is_code.any():
        return rows
    y, suspects = rows.y.copy(), np.unique(rows.series[is_code])
    candidates = np.flatnonzero(np.isin(rows.series, suspects) & ~np.isnan(y))
    places = None if history is None else find_ids(history.ids, rows.ids)
    for series, own in pd.Series(candidates).groupby(rows.series[candidates]):
        values = y[own]
        if history is not None and places is not None and places[series] >= 0:
            earlier = history.values[slice(*history.offsets[places[series] :][:2])]
            values = np.append(values, earlier[~np.isnan(earlier)])
        codes = list(filter(is_nines, suspect_values(values)))
        y[own[is_code[own] & np.isin(y[own], codes)]] = np.nan
    if (is_hole := is_code & np.isnan(y)).any():
        rows.notes.append(
            f"Series {name_some(rows.ids[np.unique(rows.series[is_hole])])} have "
            f"{' or '.join(map(written, np.unique(rows.y[is_hole])))} in "
            f"{is_hole.sum():,} rows, far from their other values. That is taken as a "
            "code for a missing value, so those steps are holes."
        )
    return replace(rows, y=y)
