"""Actual values, aligned with a forecast's rows."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skpi._core._frames import to_pandas
from skpi._core._typing import Floats, Ints
from skpi._forecast._labels import Labels
from skpi.panel._calendars import wall_clock
from skpi.panel._frequency import like
from skpi.panel._ids import find_ids
from skpi.panel._rows import Rows, read_rows
from skpi.panel._schema import Schema, find_column

_WITHIN_A_STEP = 0.6  # of the shortest step: over a half, and short of the next one


def read_actuals(labels: Labels, actual: Any) -> Floats:
    """Return a value for each row, NaN where `actual` has none."""
    rows, places = match_actuals(labels, actual)
    if (places < 0).all():
        raise ValueError(
            f"actual has no row of this forecast, such as {labels.describe(0)}. Give "
            "later values under the labels of to_frame(); for totals, sum them first."
        )
    return np.append(rows.y, np.nan)[places]


def match_actuals(labels: Labels, actual: Any) -> tuple[Rows, Ints]:
    """Read `actual`, and return each forecast row's place in it, or -1."""
    future = labels.future
    rows = read_rows(actual, columns=_schema_of(labels, actual))
    series: Ints = np.zeros(len(rows), dtype=np.intp)
    if rows.schema.has_ids:
        series = find_ids(labels.ids, rows.ids)[rows.series]
    wanted: Any = future.places
    given: Any = rows.rank_in_series()
    if rows.times is not None:
        times = like(future.times, rows.times, rows.schema.time_col)
        has_repeats = pd.Index(rows.series * len(times) + rows.moment).has_duplicates
        if has_repeats or _are_finer(times, labels):
            raise ValueError(
                "actual has several values for one row of this forecast, whose rows "
                f"are such as {labels.describe(0)}. For totals, sum them first."
            )
        wanted, given = future.times, times.take(rows.moment)
    keys = pd.MultiIndex.from_arrays([future.series, wanted])
    places = keys.get_indexer(pd.MultiIndex.from_arrays([series, given]))
    found = np.full(len(future.times), -1)
    found[places[places >= 0]] = np.flatnonzero(places >= 0)
    return rows, found


def _are_finer(times: pd.Index, labels: Labels) -> bool:
    """Whether some times lie between the steps, as days do in weekly totals."""
    past = labels.past.take(np.array([0]))
    ahead = labels.future.take(np.array([0])).times
    gaps = np.diff(np.append(_as_numbers(past.times), _as_numbers(ahead)))
    if not len(gaps):
        return False
    given = _as_numbers(times[~times.isin(labels.future.times)])
    steps = pd.Index(np.unique(_as_numbers(labels.future.times)))
    tolerance = int(_WITHIN_A_STEP * gaps.min().clip(0))
    return bool((steps.get_indexer(given, "nearest", tolerance=tolerance) >= 0).any())


def _as_numbers(times: pd.Index) -> Ints:
    return times.to_numpy() if times.dtype.kind == "i" else wall_clock(times)


def _schema_of(labels: Labels, actual: Any) -> Schema:
    """One series needs no id, and a group's total may go by the group's column."""
    schema, frame = labels.schema, to_pandas(actual)
    if frame is not None and find_column(frame, schema.id_cols[0]) is not None:
        return schema
    if frame is not None and len(labels.shown) == 1 and labels.shown[0] in frame:
        return replace(schema, id_col=labels.shown[0])
    has_times = schema.has_times and (
        frame is not None or isinstance(actual, pd.Series)
    )
    return replace(schema, has_ids=len(labels.ids) > 1, has_times=has_times)
