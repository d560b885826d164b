"""The sentences of the one warning that a call may give."""

from typing import Any

import numpy as np
import pandas as pd

from skpi._columns._kinds import folded
from skpi._core._arguments import name_some
from skpi.forecasting._model import Model
from skpi.panel._closed_slots import ClosedSlots
from skpi.panel._ids import find_ids, id_parts
from skpi.panel._panel import Panel, evenly_spaced
from skpi.panel._rows import Rows

# Public holidays leave out a few steps in a hundred, and days with no sale far more.
_MOST_ABSENT_SHARE, _MOST_ABSENT_STEPS = 0.2, 5
_STEPS_FOR_ZERO_SHARE = 200
_UNLIKELY_ZEROS = 0.01  # so that one absent day of a fast seller is enough
_N_SAMPLE_ROWS = 1_000  # which spares most columns a full pass


def input_notes(rows: Rows, panel: Panel) -> list[str]:
    """Return the warnings about the data given to `fit`."""
    notes = rows.notes + series_notes(rows.ids, panel)
    if not np.isnan(panel.values).any():
        return notes
    n_rows = np.bincount(rows.series, minlength=len(rows.ids))
    n_absent = panel.lengths - n_rows[rows.ids.get_indexer(panel.ids)]
    if (closed := ClosedSlots.find(panel)) is not None:
        n_absent = n_absent - closed.table.mean(axis=1) * panel.lengths
    allowed = np.maximum(_MOST_ABSENT_SHARE * panel.lengths, _MOST_ABSENT_STEPS)
    return notes + name_series(
        panel.ids[n_absent > allowed],
        "have many absent steps, with no row, which count as unknown and not as zero. "
        'If they mean zero, pass absent="zero", or the forecast will be too high. '
        'If no steps lie between the rows, pass freq="rows"',
    )


def series_notes(given: pd.Index, panel: Panel) -> list[str]:
    """Name the series that have no values, and ids that look like typing errors."""
    empty = given.difference(panel.ids)
    notes = name_series(empty, "have no values, so get no forecast")
    if any(map(pd.api.types.is_string_dtype, id_parts(given))):
        plain = [folded(part) for part in id_parts(given)]
        alike = given[pd.MultiIndex.from_arrays(plain).duplicated(keep=False)]
        notes += name_series(alike, "differ only in case or spaces, and are kept apart")
    return notes


def name_series(ids: pd.Index, what: str) -> list[str]:
    """Return a sentence about these series, if there are any."""
    return [f"Series {name_some(ids, most=30)} {what}."] if len(ids) else []


def update_notes(rows: Rows, previous: Panel, panel: Panel) -> list[str]:
    """Name the series that an update brings in."""
    if len(panel) == len(previous) and (find_ids(panel.ids, rows.ids) >= 0).all():
        return []
    new = panel.ids[previous.ids.get_indexer(panel.ids) < 0]
    empty = rows.ids[find_ids(panel.ids, rows.ids) < 0]
    notes = name_series(new, "are new, and are forecast from now on")
    return notes + series_notes(
        panel.ids.append(empty) if len(empty) else panel.ids, panel
    )


def zero_filled_notes(given: pd.Index, previous: Panel, last_tick: int) -> list[str]:
    """Name the series with no row in an update, whose zeros are unlike their past."""
    n_added = last_tick - previous.ends
    n_added[np.isin(np.arange(len(previous)), find_ids(previous.ids, given))] = 0
    recent = previous.take(np.flatnonzero(n_added > 0)).recent(_STEPS_FOR_ZERO_SHARE)
    if not len(recent):
        return []
    n_zeros = recent.mean_by_series(1.0 * (recent.values == 0)) * recent.lengths
    chances = ((n_zeros + 1) / (recent.lengths + 2)) ** n_added[n_added > 0]
    return name_series(
        recent.ids[chances < _UNLIKELY_ZEROS],
        'have no row in this update, so absent="zero" gave them zeros, which they '
        "seldom have. If their rows are late, give them later with overwrite=True",
    )


def first_change_notes(previous: Panel, panel: Panel, names: list[Any]) -> list[str]:
    """Name the features that vary within a series for the first time."""
    new = [name for name in names if _varies(panel, name) > _varies(previous, name)]
    if not new:
        return []
    return [
        f"The feature {name_some(new)} never changed within a series before, so the "
        "model has not learned what a change does. Fit again on a history in which it "
        "changes, or put its effect in yourself with Forecast.scale."
    ]


def _varies(panel: Panel, name: Any) -> bool:
    """Whether a dynamic feature has two distinct values. NaN does not count as one."""
    if name not in panel.dynamic:
        return False
    column = panel.dynamic[name]
    if column.dtype.kind != "f":
        return True
    some = column.iloc[evenly_spaced(len(column), _N_SAMPLE_ROWS)]
    return bool(some.min() < some.max() or column.min() < column.max())


def weight_notes(rows: Rows, model: Model) -> list[str]:
    if rows.weights is None or model.traits.uses_weights:
        return []
    return [f"{type(model.forecaster).__name__} ignores sample_weight, other than 0."]
