"""Reading the arguments of `Forecast.scale` and `clip`, for the future and the past."""

from typing import Any

import numpy as np
import pandas as pd

from skpi._core._arguments import name_some
from skpi._core._frames import to_pandas
from skpi._core._typing import Bools, Floats
from skpi._forecast._alignment import check_complete, read_keyed
from skpi._forecast._joint import Joint
from skpi._forecast._keys import Keys
from skpi._forecast._labels import Labels
from skpi._forecast._overrides import Overrides, warn_of_unused
from skpi._forecast._runs import Runs
from skpi.distributions._numerical import FARTHEST_SCORE
from skpi.distributions._reading import quantiles_at_z, subset

Factors = tuple[Floats, Floats]


def read_factors(joint: Joint, given: Any) -> Factors:
    """Return factors for the future, and for the past, where they may be unknown."""
    labels = joint.labels
    if (frame := to_pandas(given)) is not None:
        overrides = Overrides.read(labels, frame)
        warn_of_unused(overrides.table, overrides.used(), stacklevel=4)
        return overrides.by_row()
    return read_by_row(joint, given, "factors", 1.0)


def read_by_row(joint: Joint, given: Any, name: str, neutral: float) -> Factors:
    """Read a number for each row. What it does not reach is `neutral`."""
    labels = joint.labels
    if isinstance(given, str):
        ahead, behind = _of_feature(labels, given)
    elif (keyed := read_keyed(labels, given, name)) is not None:
        ahead, behind = _of_keyed(joint, *keyed, name, neutral)
    else:
        ahead, behind = _of_array(labels, given, name, neutral)
    is_unknown = ~np.isfinite(ahead) & (ahead != neutral)
    if (is_bad := _needing_factors(joint, is_unknown)).any():
        what = "The factor" if name == "factors" else name
        what = f"The feature {given!r}" if isinstance(given, str) else what
        raise ValueError(
            f"{what} is missing or infinite for {labels.describe(int(is_bad.argmax()))}"
            ". Give a value for every row, or leave the series out with select."
        )
    # The steps that a late series missed take the next factor that is known.
    filled = pd.Series(ahead).mask(is_unknown).bfill().fillna(neutral)
    return np.where(labels.has_ended[labels.future.series], neutral, filled), behind


def _of_feature(labels: Labels, name: str) -> Factors:
    planned = labels.future.features
    tables = [labels.attributes] if planned is None else [planned, labels.attributes]
    known = {column for table in tables for column in table.select_dtypes("number")}
    if name not in known:
        raise ValueError(
            f"The forecast has no numbers named {name!r}; it has "
            f"{name_some(sorted(known, key=str)) or 'none'}. A total has no "
            "features, so use it before summing; and give it in forecast(X=...)."
        )
    return _column(labels, labels.future, name), _column(labels, labels.past, name)


def _column(labels: Labels, runs: Runs, name: str) -> Floats:
    """Read a feature at each time, or else the series' constant one."""
    values = np.full(len(runs.times), np.nan)
    if runs.features is not None and name in runs.features:
        values = runs.features[name].to_numpy(float)
    if name in labels.attributes:
        constant = labels.attributes[name].to_numpy(float)[runs.series]
        values = np.where(np.isnan(values), constant, values)
    return values


def _of_keyed(
    joint: Joint, given: pd.Series, keys: Keys, name: str, neutral: float
) -> Factors:
    labels = joint.labels
    rows = keys.of_rows(labels.future)
    check_complete(labels, keys, _needing_factors(joint, rows < 0), name)
    factors = np.append(_as_numbers(given, name), neutral)
    return factors[rows], factors[keys.of_rows(labels.past)]


def _of_array(labels: Labels, given: Any, name: str, neutral: float) -> Factors:
    future, past, is_shown = labels.future, labels.past, ~labels.is_missed
    factors = _as_numbers(given, name)
    has_rows = ~labels.has_ended
    n_series, n_rows = int(has_rows.sum()), int(is_shown.sum())
    # A Series that gets here has no ids, so cannot be a factor for each series.
    is_by_series = n_rows == n_series or not isinstance(given, pd.Series)
    if factors.shape == () or (factors.shape == (n_series,) and is_by_series):
        by_series = np.full(len(has_rows), neutral if factors.ndim else factors)
        by_series[has_rows] = factors
        return by_series[future.series], by_series[past.series]
    if factors.shape != (n_rows,):
        raise ValueError(
            f"{name} must have one value for each of the {n_rows} rows, or of the "
            f"{n_series} series; got shape {factors.shape}. Index a Series by id."
        )
    ahead = np.full(len(is_shown), neutral)
    ahead[is_shown] = factors
    return ahead, np.full(len(past.times), neutral)


def _needing_factors(joint: Joint, rows: Bools) -> Bools:
    """Leave out the missed rows, and those that are surely 0, as before a launch."""
    needing = rows & ~joint.labels.is_missed
    if needing.any():
        part = subset(joint.marginals, np.flatnonzero(needing))
        extremes = quantiles_at_z(part, FARTHEST_SCORE * np.array([[-1.0, 1.0]]))
        needing[needing] = (np.abs(extremes) > 0).any(axis=1)
    return needing


def _as_numbers(given: Any, name: str) -> Floats:
    try:
        return np.array(given, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{name} must be a number, a mapping from id to number, an array or the "
            f"name of a feature: {error}."
        ) from error
