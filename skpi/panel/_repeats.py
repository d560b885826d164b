"""Refusing two rows for one series and time, with the remedy that fits the cause."""

import numpy as np
import pandas as pd

from skpi._core._arguments import as_name, name_some
from skpi._core._typing import Ints
from skpi.panel._calendars import show
from skpi.panel._rows import Rows

_MONTHS_OF_CLOCK_CHANGES = (3, 4, 9, 10, 11)  # autumn, in either hemisphere


def check_no_repeats(rows: Rows, slots: Ints) -> None:
    repeats = np.flatnonzero(pd.Index(slots).duplicated())
    if len(repeats) and rows.times is not None:
        row = repeats[0]
        if len(moments := np.unique(rows.moment[slots == slots[row]])) > 1:
            raise _several_in_a_step(rows, row, rows.times[moments])
        raise ValueError(
            f"Series {as_name(rows.ids[rows.series[row]])!r} has more than one row at "
            f"{show(rows.times[rows.moment[row]])}: a duplicate time. "
            + _remedy(rows, slots, rows.times[np.unique(rows.moment[repeats])])
        )


def _several_in_a_step(rows: Rows, row: int, times: pd.Index) -> ValueError:
    schema = rows.schema
    by_series = f"groupby({schema.id_cols})." * schema.has_ids
    return ValueError(
        f"Series {as_name(rows.ids[rows.series[row]])!r} has rows at {show(times[0])} "
        f"and {show(times[1])}, which are in one step of freq. Pass a shorter freq, or "
        f"combine each step's rows, with {by_series}resample(freq, "
        f"on={schema.time_col!r})[{schema.target_col!r}].sum() or .mean()."
    )


def _remedy(rows: Rows, slots: Ints, repeated: pd.Index) -> str:
    if _is_autumn_hour(repeated, rows.times):
        return (
            "Clocks that go back repeat an hour. Give the times their zone, for each "
            'series, with .dt.tz_localize(zone, ambiguous="infer").'
        )
    other = rows.other_columns
    levels = other.index.to_frame(index=False)
    levels = levels[[name for name in other.index.names if name is not None]]
    labels = {**levels, **other.select_dtypes(exclude=float).reset_index(drop=True)}
    n_distinct = len(np.unique(slots))
    n_pairs = {
        name: len(pd.DataFrame({0: slots, 1: column}).drop_duplicates())
        for name, column in labels.items()
    }
    apart = [name for name in labels if n_pairs[name] > n_distinct]
    how = "list it in id_col too" if rows.schema.has_ids else "pass it as id_col"
    keys = rows.schema.id_cols * rows.schema.has_ids + [rows.schema.time_col]
    add_up = (
        "If the rows are transactions, add them up with "
        f"groupby({keys}, as_index=False)[{rows.schema.target_col!r}].sum(). If they "
        "are copies, keep one."
    )
    if apart:
        differ = f"The rows differ in {name_some(apart)}."
        return f"{differ} If one tells series apart, {how}. {add_up}"
    several = "" if rows.schema.has_ids else " For several series, give an id_col."
    return add_up + several


def _is_autumn_hour(repeated: pd.Index, times: pd.Index | None) -> bool:
    """Whether times with no zone repeat only in the small hours of a day a year."""
    if not isinstance(times, pd.DatetimeIndex) or times.tz or times.hour.nunique() < 4:
        return False
    is_then = (repeated.hour <= 3) & repeated.month.isin(_MONTHS_OF_CLOCK_CHANGES)
    return is_then.all() and repeated.normalize().nunique() == repeated.year.nunique()
