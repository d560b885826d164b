"""Scaling one partition's forecast by factors that are meant for all of them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from skpi._core._arguments import name_some
from skpi._core._indexes import is_whole
from skpi._core._typing import Bools
from skpi._forecast._forecast import Forecast, all_rows_of
from skpi._forecast._overrides import Overrides


def without_positions(factors: Any) -> Any:
    """Return factors in a form that no partition can read in the order of its rows."""
    if isinstance(factors, pd.Series):
        if not factors.index.is_unique:
            repeated = name_some(factors.index[factors.index.duplicated()].unique())
            raise ValueError(f"factors has more than one value for {repeated}.")
        if not is_whole(factors.index):
            return factors
        # A level of a MultiIndex is never taken for row numbers.
        return factors.set_axis(pd.MultiIndex.from_arrays([factors.index]))
    if isinstance(factors, Mapping | str) or np.isscalar(factors):
        return factors
    raise ValueError(
        "On Dask, factors must be a number, a mapping or Series by id, a frame in "
        f"memory, or the name of a feature; got {type(factors).__name__}."
    )


def used_overrides(
    frame: pd.DataFrame, forecast: Forecast
) -> tuple[pd.DataFrame, Bools]:
    """Return the frame's keys, and which of its rows this partition uses."""
    overrides = Overrides.read(all_rows_of(forecast).labels, frame)
    return overrides.table, overrides.used()


def with_overrides(frame: pd.DataFrame, forecast: Forecast) -> Forecast:
    """Like `Forecast.scale`, with no warning of rows that are for other partitions."""
    joint = all_rows_of(forecast)
    return Forecast(joint.scaled(*Overrides.read(joint.labels, frame).by_row()))
