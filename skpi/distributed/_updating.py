"""Checking an update against each partition of the history, and merging the two."""

from typing import Any

import numpy as np
import pandas as pd

from skpi._core._arguments import name_some
from skpi.distributed._partitions import (
    WEIGHT,
    Overview,
    read_as_recorded,
    read_weighted,
)
from skpi.forecasting._model import Model
from skpi.forecasting._notes import update_notes, zero_filled_notes
from skpi.forecasting._settings import check_counts
from skpi.panel._absent import tick_of
from skpi.panel._appending import append_observations
from skpi.panel._flags import with_flags
from skpi.panel._schema import Schema, find_column


def like_history(X: Any, history: Any, weight_col: Any) -> Any:
    """Return X with the history's columns, and any weights."""
    found = {name: find_column(X, name) for name in history.columns if name != WEIGHT}
    if weight_col is not None:
        if not pd.api.types.is_scalar(weight_col) or weight_col not in X.columns:
            raise ValueError(
                f"sample_weight must name a column of X, which has "
                f"{name_some(X.columns)}."
            )
        found[WEIGHT] = weight_col
    if missing := [name for name in found if found[name] is None]:
        raise ValueError(
            f"X has no column {name_some(missing)}, which the history has. On Dask a "
            "row replaces the old one whole, so give every column."
        )
    return X.assign(**{name: X[own] for name, own in found.items()})[list(found)]


def check_update(
    model: Model, past: Any, new: Any, span: Any, new_span: Any, *, overwrite: bool
) -> list[str]:
    """Raise what `update` would on one machine, and return what it would warn of."""
    context, previous = model.context, read_as_recorded(model, past, Overview(span))[0]
    if not len(previous):
        return read_as_recorded(model, new, Overview())[1]
    notes, given = list[str](), previous.ids[:0]
    if len(new):
        rows = read_weighted(context.schema, new)
        if model.censoring is not None:
            rows = with_flags(rows, model.censoring.flag)
        options = {"absent_is_zero": context.absent_is_zero, "overwrite": overwrite}
        panel = append_observations(previous, rows, 0 * previous.lengths, **options)[0]
        if context.is_discrete:
            check_counts(panel)
        notes, given = update_notes(rows, previous, panel), rows.ids
    if context.absent_is_zero and new_span is not None:
        notes += zero_filled_notes(
            given, previous, tick_of(previous.calendar, new_span[1])
        )
    return notes


def merged(schema: Schema, past: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """Replace the rows that come again, and append the others."""
    if past.empty or new.empty:
        return past if new.empty else new.reindex(columns=past.columns)
    both = pd.concat([past, new], ignore_index=True)
    rows = read_weighted(schema, both)
    keys = pd.Series(rows.series * (rows.moment.max() + 1) + rows.moment)
    both = both.iloc[rows.source].reset_index(drop=True)
    if WEIGHT in both:  # a row that comes again with no weight keeps its own
        both[WEIGHT] = both[WEIGHT].where(~np.isnan(rows.y)).groupby(keys).ffill()
    return both[~keys.duplicated(keep="last")]
