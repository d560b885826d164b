"""The baseline of `explain`: features at reference values, and no future holiday."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skpi._core._saving import Versioned
from skpi._core._typing import Floats, Ints
from skpi.forecasting._model import Model
from skpi.panel._panel import Panel


def with_usual_features(
    model: Model, panel: Panel, origins: Ints, names: Sequence[Any]
) -> Panel:
    """Set features to their reference values after each series' origin.

    A past feature acts through its history, so that is replaced instead.
    """
    if not names:
        return panel
    dynamic = panel.dynamic.copy(deep=False)
    is_ahead = np.arange(len(panel.values)) > panel.repeat_by_series(origins)
    # A series that the model has not seen gets -1, and so the whole panel's value.
    fitted_series = panel.repeat_by_series(model.panel.ids.get_indexer(panel.ids))
    for name in dynamic.columns.intersection(names):
        replaced = is_ahead | (name in model.traits.past_features)
        column = dynamic[name].array.copy()
        column[replaced] = _usual_values(model.panel, name)[fitted_series[replaced]]
        dynamic[name] = column
    return replace(panel, dynamic=dynamic)


def _usual_values(panel: Panel, name: Any) -> Any:
    """Return a feature's reference value in each series, then in the whole panel."""
    column = pd.Series(panel.feature(name))
    groupings = (
        panel.repeat_by_series(np.arange(len(panel))),
        np.zeros(len(column), int),
    )
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return np.concatenate([_usual_number(column, by) for by in groupings])
    codes = np.concatenate([_commonest(column.cat.codes, by) for by in groupings])
    return np.append(column.cat.categories.to_numpy(object), np.nan)[codes]


def _usual_number(column: pd.Series, groups: Ints) -> Floats:
    """Return each group's median: 0 for a flag, and NaN if most values are missing."""
    medians = column.groupby(groups).quantile(0.5, interpolation="lower").to_numpy()
    if column.dropna().isin([0, 1]).all() and (column == 0).any():
        medians = np.zeros(len(medians))
    return np.where(column.isna().groupby(groups).mean() > 0.5, np.nan, medians)


def _commonest(codes: pd.Series, groups: Ints) -> Ints:
    counts = codes.groupby([groups, codes]).size()
    return np.array([code for _, code in counts.groupby(level=0).idxmax()])


def without_holidays_after(part: Any, tick: int) -> Any:
    """Copy a model so that it expects no holiday after `tick`, or return it as it is.

    Models keep holidays at several depths. Each part that does has `ordinary_after`.
    """
    if hasattr(part, "ordinary_after"):
        return part.ordinary_after(tick)
    if isinstance(part, dict):  # an ensemble's members
        items = {name: without_holidays_after(old, tick) for name, old in part.items()}
        return part if all(items[name] is part[name] for name in part) else items
    if not isinstance(part, Versioned) or hasattr(part, "get_params"):
        return part
    copied = copy(part)
    before = dict(vars(copied))
    after = {name: without_holidays_after(old, tick) for name, old in before.items()}
    vars(copied).update(after)
    return part if all(after[name] is before[name] for name in before) else copied
