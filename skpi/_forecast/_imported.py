"""Forecasts from frames that another system made: their rows, and given paths."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skpi._columns._times import holds_dates
from skpi._core._frames import to_pandas
from skpi._core._typing import Ints
from skpi._forecast._joint import Joint
from skpi._forecast._labels import Labels
from skpi._forecast._paths import StoredPaths
from skpi.distributions import Samples
from skpi.panel._layout import build_panel
from skpi.panel._panel import Panel, ranges
from skpi.panel._rows import Rows, read_rows


def from_paths(
    paths: ArrayLike, frame: Any, columns: dict[str, Any], freq: Any
) -> Joint:
    n_rows = len(as_frame(frame, "rows"))
    draws = np.asarray(paths, dtype=float)
    if draws.ndim != 2 or draws.shape[1] != n_rows or len(draws) < 2:
        raise ValueError(
            f"paths must have shape (n_paths, {n_rows:,}): two or more paths, with a "
            f"column for each of rows; got {draws.shape}."
        )
    rows = read_rows(frame, columns=columns, needs_target=False, freq=freq)
    if len(rows) < n_rows:
        raise ValueError("rows has wholly empty rows. Give each an id and a time.")
    panel, source = laid_out(rows, freq)
    if len(holes := np.flatnonzero(source < 0)):
        raise ValueError(
            f"rows has none for {panel.describe(holes[0])}. Give every step between a "
            "series' first and last."
        )
    values = draws.T[source]
    if (is_wrong := ~np.isfinite(values).all(axis=1)).any():
        raise ValueError(
            f"paths has a missing or infinite value for "
            f"{panel.describe(int(is_wrong.argmax()))}. Leave those paths out."
        )
    # An unknown value before the paths keeps a period already begun from being summed.
    padded = with_slot_before(panel)
    before = padded.cut(padded.offsets[:-1], padded.offsets[:-1])
    labels = Labels.after(rows.schema, before, panel.lengths, panel.stamps)
    future = replace(labels.future, features=numbers_in(rows, source))
    labels = replace(labels, future=future)
    return Joint(labels, Samples(values.T), StoredPaths(values, 0), 0, len(draws))


def as_frame(given: Any, name: str) -> pd.DataFrame:
    if (frame := to_pandas(given)) is None:
        raise TypeError(f"{name} must be a frame; got {type(given).__name__}.")
    return frame


def laid_out(rows: Rows, freq: Any) -> tuple[Panel, Ints]:
    """Return a panel with the columns that are constant in a series, and no values.

    Beside it is each slot's row, or -1.
    """
    other = rows.other_columns
    n_values = other.groupby(rows.series).nunique(dropna=False).max()
    static = [n for n in other if n_values[n] == 1 and not holds_dates(other[n])]
    numbered = replace(rows, y=np.arange(len(rows)) * 1.0, other_columns=other[static])
    panel = build_panel(numbered, freq)[0]
    source = np.nan_to_num(panel.values, nan=-1).astype(np.intp)
    return panel.with_values(np.full(len(source), np.nan)), source


def with_slot_before(panel: Panel) -> Panel:
    """Start each series one empty slot earlier, as the origin of its first step."""
    slots = ranges(panel.offsets[:-1] - 1, panel.lengths + 1).clip(0)
    return replace(
        panel,
        values=np.insert(panel.values, panel.offsets[:-1], np.nan),
        offsets=panel.offsets + np.arange(len(panel) + 1),
        starts=panel.starts - 1,
        dynamic=pd.DataFrame(index=range(len(slots))),
        stamps=None if panel.stamps is None else panel.stamps.take(slots),
    )


def numbers_in(rows: Rows, source: Ints) -> pd.DataFrame:
    """Return the numeric columns of some rows, for `Forecast.scale`."""
    numbers = rows.other_columns.select_dtypes("number").iloc[source]
    return numbers.astype(float).reset_index(drop=True)
