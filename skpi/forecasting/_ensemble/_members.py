"""An ensemble's `forecasters` and `weights`, checked."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from skpi._core._arguments import name_some
from skpi._core._typing import Floats
from skpi.forecasting._base import Forecaster


def named_pairs(forecasters: Any) -> list[tuple[str, Any]]:
    """Return the pairs, or none if that is not what `forecasters` holds."""
    is_valid = isinstance(forecasters, list | tuple) and all(
        isinstance(pair, list | tuple) and len(pair) == 2 and isinstance(pair[0], str)
        for pair in forecasters
    )
    return [(name, member) for name, member in forecasters] if is_valid else []


def read_members(ensemble: Any) -> dict[str, Forecaster]:
    """Return the forecasters by name, without those set to "drop"."""
    pairs = named_pairs(ensemble.forecasters)
    members = {name: member for name, member in pairs if not _is_dropped(member)}
    if not members:
        raise ValueError(
            "forecasters must be a list of (name, forecaster) pairs, such as "
            f'[("own", IntervalForecaster())]; got {ensemble.forecasters!r}.'
        )
    counts = Counter(
        [*(name for name, _ in pairs), *(f.name for f in fields(ensemble))]
    )
    if wrong := [name for name in counts if counts[name] > 1 or "__" in name]:
        raise ValueError(
            f"forecasters has the name {name_some(wrong)}. Give each its own, with no "
            '"__" in it, and not that of a parameter.'
        )
    for name, member in members.items():
        if not isinstance(member, Forecaster):
            raise TypeError(
                f"The member {name!r} must be a skpi forecaster; got "
                f"{type(member).__name__}. Put it in ExternalForecaster, or a "
                "regressor in ReductionForecaster."
            )
    return members


def read_weights(ensemble: Any) -> Floats | None:
    """Return the given weights of the members that are not dropped."""
    if (given := ensemble.weights) is None:
        return None
    pairs = named_pairs(ensemble.forecasters)
    if isinstance(given, Mapping | pd.Series):
        is_complete = set(given.keys()) == {name for name, _ in pairs}
        given = [given[name] for name, _ in pairs] if is_complete else []
    weights = pd.to_numeric(np.ravel(given), errors="coerce").astype(float)
    if len(weights) == len(pairs):
        weights = weights[[not _is_dropped(member) for _, member in pairs]]
        if np.isfinite(weights).all() and weights.min() >= 0 and weights.any():
            return weights
    raise ValueError(
        f"weights must have a number for each of {name_some(dict(pairs))}: none "
        f"negative, and not all 0; got {ensemble.weights!r}."
    )


def _is_dropped(member: Any) -> bool:
    return isinstance(member, str) and member == "drop"
