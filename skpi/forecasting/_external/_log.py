"""Forecasts that are too costly to make twice, found again by what they came from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from skpi._core._saving import Versioned, cached
from skpi._core._typing import Floats, Ints
from skpi.panel._noise import Keys, make_keys, series_keys
from skpi.panel._panel import Panel, ranges


@dataclass(frozen=True, eq=False)
class ForecastLog(Versioned):
    """`values` has the shape (n_origins, n_steps, k), and `keys` names each origin."""

    keys: Keys
    values: Floats

    @classmethod
    def joined(cls, logs: Sequence[Self]) -> Self:
        logs = [log for log in logs if len(log.keys)] or logs[:1]
        keys = np.concatenate([log.keys for log in logs])
        first = np.unique(keys, return_index=True)[1]
        return cls(keys[first], np.concatenate([log.values for log in logs])[first])

    def find(self, keys: Keys) -> Ints:
        """Return each key's place, or -1."""
        return self._cached_index.get_indexer(keys)

    @cached
    def _cached_index(self) -> pd.Index:
        return pd.Index(self.keys)


EMPTY_LOG = ForecastLog(np.empty(0, np.uint64), np.empty((0, 0, 0)))


def input_keys(
    panel: Panel, origins: Ints, n_steps: int, past_features: Sequence[Any]
) -> Keys:
    """Hash all that a forecast may use: its id, its history and its future features.

    An id and a time would not do, since wrappers ask about altered histories.
    """
    ticks, series = ranges(panel.starts, panel.lengths), panel.series_of(origins)
    observed = panel.dynamic.assign(**{"_skpi_value": panel.values})
    running = np.cumsum(make_keys(_row_keys(observed), ticks))  # which wraps around
    history = running[origins] - np.append(np.uint64(0), running)[panel.offsets[series]]
    planned = panel.dynamic.drop(columns=list(past_features), errors="ignore")
    future: Any = 0
    if planned.shape[1]:
        ahead = _row_keys(planned)[panel.ahead(origins, n_steps)]
        future = make_keys(ahead, np.arange(n_steps)).sum(axis=1)
    return make_keys(series_keys(panel.ids)[series], history, future)


def _row_keys(frame: pd.DataFrame) -> Keys:
    return pd.util.hash_pandas_object(frame, index=False).to_numpy()
