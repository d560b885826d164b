"""Estimating the demand behind targets that are only lower bounds, by stochastic EM.

Each such value is replaced by a draw from its one-step forecast, given that it is at
least the bound. A few rounds let the draws raise the level and the spread that the next
draws come from. Models then learn and calibrate on these as on any other values.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from skpi._core._arguments import name_some
from skpi._core._saving import Versioned
from skpi._core._threads import single_threaded_blas
from skpi._core._typing import Bools, Floats, Ints
from skpi._features._windows._reader import WindowReader
from skpi._hindcasts._calibration import NORMAL_SCORES
from skpi._hindcasts._table import LEVELS, MEDIAN, Predictions
from skpi.distributions import QuantileGrid
from skpi.forecasting._model import Context
from skpi.forecasting._network._network import LEVEL_LIMITS, shipped_network
from skpi.forecasting._notes import name_series
from skpi.forecasting._windowed._baselines import predict_with_network
from skpi.panel._noise import choices, make_keys
from skpi.panel._origins import every_step
from skpi.panel._panel import Panel
from skpi.panel._revisions import first_changes

_N_ROUNDS = 5  # each closes over half of the gap, where a third of the rows are bounds
_UNINFORMATIVE = 0.02  # a bound below this quantile tells nothing, so gets weight 0
_HIGHEST_LEVEL = 0.999  # of a draw
_BODY = MEDIAN - 4, MEDIAN + 2  # the 5% and 80% levels, which exact values show best
_GOLDEN_RATIO = (np.sqrt(5) - 1) / 2  # whose multiples cover 0 to 1 most evenly
_KEY_VALUES = 8
_MOST_CENSORED = 0.8  # of a series' values; beyond it, little shows how high they go


@dataclass(frozen=True, eq=False)
class Censoring(Versioned):
    """The history as it was given, where the feature `flag` marks the lower bounds."""

    flag: Any
    recorded: Panel

    @property
    def is_censored(self) -> Bools:
        flags = np.asarray(self.recorded.feature(self.flag), float)
        return (flags == 1) & ~np.isnan(self.recorded.values)

    @property
    def notes(self) -> list[str]:
        known = np.where(np.isnan(self.recorded.values), np.nan, self.is_censored)
        return name_series(
            self.recorded.ids[self.recorded.mean_by_series(known) > _MOST_CENSORED],
            f"are nearly always marked in {name_some([self.flag])}, so their forecasts "
            "are likely too low",
        )

    def demand(self, context: Context) -> Panel:
        """Return the history with its bounds replaced, and without the flag."""
        return _imputed(self._plain, np.flatnonzero(self.is_censored), context)

    def demand_after(self, earlier: Self, demand: Panel, context: Context) -> Panel:
        """Like `demand`, but keep the earlier draws up to each first correction."""
        panel, slots = self._plain, np.flatnonzero(self.is_censored)
        last_kept = np.minimum(
            first_changes(earlier.recorded, self.recorded) - 1, demand.ends
        )
        series, ticks = demand.ids.get_indexer(panel.ids), panel.ticks(slots)
        series = series[panel.series_of(slots)]
        is_kept = (series >= 0) & (ticks <= last_kept[series])
        is_kept &= ticks >= demand.starts[series]
        old = ((demand.offsets[:-1] - demand.starts)[series] + ticks)[is_kept]
        values = panel.values.copy()
        values[slots[is_kept]] = demand.values[old]
        panel = panel.with_values(values)
        if demand.weights is not None:
            panel = _hiding(panel, slots[is_kept][demand.weights[old] == 0])
        return _imputed(panel, slots[~is_kept], context)

    @property
    def _plain(self) -> Panel:
        panel, dropped = self.recorded, {"columns": [self.flag], "errors": "ignore"}
        return replace(
            panel,
            dynamic=panel.dynamic.drop(**dropped),
            static=panel.static.drop(**dropped),
            kinds={name: k for name, k in panel.kinds.items() if name != self.flag},
        )


def _imputed(panel: Panel, slots: Ints, context: Context) -> Panel:
    """Replace the bounds at `slots`."""
    is_first = panel.steps_since_start(slots) == 0  # so it has no forecast
    panel = _hiding(panel, slots[is_first & (panel.values[slots] == 0)])
    slots = slots[~is_first]
    if not len(slots):
        return panel
    bounds, uniforms = panel.values[slots], _uniforms(panel, slots)
    is_whole = not np.nan_to_num(panel.values % 1).any()
    found = _hiding(panel, slots)
    for round_number in range(_N_ROUNDS):
        if round_number < 2:  # the effects of features are seen in full after one round
            reader = _reader(found, context)
        rows, floors = _one_step_forecasts(reader, found, slots)
        # A count of at least k is a rounded value above k - ½.
        below = np.where(bounds > floors, rows.cdf(bounds - is_whole / 2), 0)
        levels = (below + uniforms * (1 - below)).clip(1e-6, _HIGHEST_LEVEL)
        draws = np.maximum(rows.ppf(levels), bounds)
        values = panel.values.copy()
        values[slots] = draws.round() if is_whole else draws
        found = _hiding(panel.with_values(values), slots[below < _UNINFORMATIVE])
    return found


def _reader(panel: Panel, context: Context) -> WindowReader:
    seasons = context.season_length, *context.other_seasons
    with single_threaded_blas():
        reader = WindowReader(panel, 1, seasons, None, (), context.keeps_sign)
    reader.level_limits = LEVEL_LIMITS
    return reader


def _one_step_forecasts(
    reader: WindowReader, panel: Panel, slots: Ints
) -> tuple[QuantileGrid, Floats]:
    """Return the pretrained network's distributions, and the floors under them."""
    rows = panel, slots - 1, every_step(slots, 1)
    with single_threaded_blas():
        blocks = list(predict_with_network(reader, shipped_network(), *rows))
    found = Predictions.concat(blocks)
    values = found.restore(_with_plain_tail(found.quantiles[:, 0]))
    return QuantileGrid(LEVELS, np.sort(values)), found.floor


def _with_plain_tail(quantiles: Floats) -> Floats:
    """Continue the body's spread and skew upwards, as a quadratic in the normal score.

    The network's own tail allows for rare spikes, which draws would make common.
    """
    z, median = NORMAL_SCORES, quantiles[:, [MEDIAN]]
    lower, upper = ((quantiles[:, [i]] - median) / z[i] for i in _BODY)
    skew = ((upper - lower) / (z[_BODY[1]] - z[_BODY[0]])).clip(0)
    tail = median + z * (upper + skew * (z - z[_BODY[1]]))
    return np.where(z > z[_BODY[1]], tail, quantiles)


def _uniforms(panel: Panel, slots: Ints) -> Floats:
    """Spread each series' levels evenly, which adds less noise than chance would."""
    n_options = 2**20
    # Keyed by the first values, since the spelling of an id must not matter.
    firsts = panel.values[panel.steps_on(panel.offsets[:-1], np.arange(_KEY_VALUES))]
    keys = make_keys(pd.util.hash_pandas_object(pd.DataFrame(firsts), False).to_numpy())
    phases = choices(keys, 1, n_options)[:, 0] / n_options
    return (phases[panel.series_of(slots)] + _GOLDEN_RATIO * panel.ticks(slots)) % 1


def _hiding(panel: Panel, slots: Ints) -> Panel:
    """Give some slots a weight of 0."""
    if not len(slots):
        return panel
    weights = (
        np.ones(len(panel.values)) if panel.weights is None else panel.weights.copy()
    )
    weights[slots] = 0
    return replace(panel, weights=weights)
