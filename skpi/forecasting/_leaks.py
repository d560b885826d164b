"""Finding the features that are made from the target's recent values."""

from dataclasses import replace
from typing import Any

import numpy as np

from skpi._core._arguments import name_some
from skpi._core._threads import single_threaded_blas
from skpi._core._typing import Floats
from skpi.forecasting._future_features import needed_features
from skpi.forecasting._model import Model
from skpi.panel._panel import evenly_spaced
from skpi.panel._rows import Rows

_MOST_LAGS, _MOST_ROWS, _ROWS_A_LAG = 60, 600, 4
_EXACT = 1e-4  # of a column's spread: as near as single precision and rounding allow
_NOTICEABLE = 1e-2  # a lag's part in a column, in the same unit


def leaking_features(model: Model) -> list[Any]:
    """A shift, difference or rolling mean of the target is linear in its lags.

    A lag below the horizon is unknown at the origin, so a backtest would be too good.
    """
    panel, horizon = model.panel, model.context.horizon or 1
    features = panel.dynamic[needed_features(model, panel)].select_dtypes("number")
    if horizon == 1 or not features.shape[1]:
        return []
    n_lags = int(min(_MOST_LAGS, np.median(panel.lengths) // (_ROWS_A_LAG + 1)))
    slots = evenly_spaced(len(panel.values), _MOST_ROWS)
    lags = panel.window(panel.values, slots, n_lags + 1)[::-1].T
    is_whole, names = ~np.isnan(lags).any(axis=1), []
    for name, column in features.iloc[slots].items():
        values = column.to_numpy(float)
        rows = is_whole & ~np.isnan(values)
        if rows.sum() < _ROWS_A_LAG * n_lags or not n_lags or not values[rows].std():
            continue
        if (_parts_of_lags(lags[rows], values[rows])[1:horizon] > _NOTICEABLE).any():
            names.append(name)
    return names


def without_features(rows: Rows, names: list[Any]) -> Rows:
    rows.notes.append(
        f"The feature {name_some(names)} is made from the target's last few values, "
        "which are unknown that far ahead, so it is left out. Forecasters read the "
        "target's past themselves. To keep it, list it in past_features."
    )
    return replace(rows, other_columns=rows.other_columns.drop(columns=names))


def _parts_of_lags(lags: Floats, values: Floats) -> Floats:
    """Return each lag's part in the values, or zeros unless they explain all of it."""
    lags, values = lags - lags.mean(axis=0), (values - values.mean()) / values.std()
    with single_threaded_blas():
        slopes, _, rank, _ = np.linalg.lstsq(lags, values, _EXACT**2)
    # With no noise in the target, a calendar column would be linear in its lags too.
    is_exact = rank == lags.shape[1] and np.std(values - lags @ slopes) < _EXACT
    return np.abs(slopes) * lags.std(axis=0) * is_exact
