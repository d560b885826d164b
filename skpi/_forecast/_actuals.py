"""The values that came, lined up with a forecast's rows."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skpi._core._frames import to_pandas
from skpi._core._typing import Floats, Ints
from skpi._forecast._labels import Labels
from skpi.panel._frequency import like
from skpi.panel._ids import find_ids
from skpi.panel._repeats import check_no_repeats
from skpi.panel._rows import read_rows
from skpi.panel._schema import Schema, find_column


def read_actuals(labels: Labels, actual: Any) -> Floats:
    """Return a value for each row, NaN where `actual` has none."""
    future = labels.future
    rows = read_rows(actual, columns=_schema_of(labels, actual))
    series: Ints = np.zeros(len(rows), dtype=np.intp)
    if rows.schema.has_ids:
        series = find_ids(labels.ids, rows.ids)[rows.series]
    wanted: Any = future.places
    given: Any = rows.rank_in_series()
    if rows.times is not None:
        check_no_repeats(rows, rows.series * len(rows.times) + rows.moment)
        times = like(future.times, rows.times, rows.schema.time_col)
        wanted, given = future.times, times.take(rows.moment)
    keys = pd.MultiIndex.from_arrays([future.series, wanted])
    places = keys.get_indexer(pd.MultiIndex.from_arrays([series, given]))
    if (places < 0).all():
        raise ValueError(
            f"actual has no row of this forecast, such as {labels.describe(0)}. Give "
            "later values under the labels of to_frame(); for totals, sum them first."
        )
    values = np.full(len(future.times), np.nan)
    values[places[places >= 0]] = rows.y[places >= 0]
    return values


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
