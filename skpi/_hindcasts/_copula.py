"""How forecast errors move together, across steps and across series."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import gcd
from typing import Self

import numpy as np
from scipy.special import ndtri, stdtrit

from skpi._core._saving import Versioned, cached
from skpi._core._typing import Floats, Ints
from skpi._hindcasts._direct_width import DirectWidth
from skpi._hindcasts._error_table import ErrorTable, to_unit_length
from skpi._hindcasts._factor_model import (
    FEWEST_ORIGINS,
    SharedFactor,
    factor_scores,
    pooled_step_factor,
    weight_of_origins,
)
from skpi._hindcasts._origins import Hindcasts
from skpi.panel._noise import Purpose, chis, make_keys, normals, series_keys
from skpi.panel._panel import Panel

_POOLED_SERIES = 500  # enough for one mean correlation
_ERRORS_WORTH_COMPUTING = 20_000_000  # of the cheapest forecasts, a few seconds
_ORIGINS_ON_HUGE_PANELS = 24  # kept whatever they cost
_RECENT_ORIGINS = 250, 1_000  # ten horizons' worth, within this range
_LEVEL = 0.95  # at which Student's t is matched: the end of a 90% interval
_MOST_AUTOCORRELATION = 0.95  # nearer to 1, a few origins cannot tell it apart


@dataclass(frozen=True)
class Copula(Versioned):
    """A Gaussian copula with the correlation of past errors, shrunk to a pooled one.

    A path adds up the past origins' error vectors with random normal weights, which
    all series share. That reproduces every correlation between series and steps
    without a matrix of them. The pooled part has one correlation between steps and
    one between series, and carries the series that have few origins.

    Series share only the direction of the weights, and each draws their length. A
    shared length would make all series extreme in the same paths, and so add to a
    total of skewed series a variance that their errors never had.

    Attributes
    ----------
    step_factor : array of shape (horizon, horizon)
        The Cholesky factor of the pooled correlation between steps.
    series_correlation : float
        The mean correlation between two series.
    bias : array of shape (horizon,), optional
        The part of the standardised errors that the forecast has already removed.
    shrinkage : float
        The factor on every correlation between series.
    """

    table: ErrorTable
    step_factor: Floats
    series_correlation: float
    bias: Floats | None = None
    shrinkage: float = 1.0

    def at(self, ticks: Ints) -> Self:
        return replace(self, table=self.table.at(ticks))

    def scores(
        self, panel: Panel, n_paths: int, seed: int, salt: int
    ) -> Iterator[tuple[slice, Floats]]:
        """Yield a few series at a time, with (n, horizon, n_paths) normal scores.

        Only the weights of the origins ignore `salt`, so forecasts with different
        salts depend on each other through their common history alone.
        """
        horizon = len(self.step_factor)
        steps = np.arange(horizon)
        series = series_keys(panel.ids)[:, None]
        own_keys = make_keys(seed, salt, Purpose.OWN, series, steps)
        length_keys = make_keys(seed, salt, Purpose.LENGTH, series)
        delays, delay_of = np.unique(self.table.delays(panel), return_inverse=True)
        dates = steps - delays[:, None]
        common_keys = make_keys(seed, salt, Purpose.COMMON, dates)
        common = SharedFactor(common_keys, delay_of, self._pooled_correlation)
        of_pooled = np.broadcast_to(self.step_factor, (len(panel), horizon, horizon))
        of_origins = np.empty((len(panel), horizon, 0))
        weights: Floats = np.empty((0, n_paths))
        if len(ticks := self.table.ticks) >= FEWEST_ORIGINS:
            errors, n_origins = self.table.of(panel)
            units = _directions(errors, self.bias).transpose(0, 2, 1)
            share = self.shrinkage * weight_of_origins(n_origins, horizon)
            share = share[:, None] * units.any(axis=2)
            of_pooled = np.sqrt(1 - share)[:, :, None] * self.step_factor
            of_origins = np.sqrt(share)[:, :, None] * units
            weights = normals(make_keys(seed, Purpose.ORIGINS, ticks), n_paths)
            weights /= np.sqrt((weights**2).sum(axis=0))
        lengths = chis(length_keys, n_paths, max(len(ticks), 1))
        for some, pooled in factor_scores(own_keys, [common], n_paths):
            scores = of_origins[some] @ weights
            scores *= lengths[some]
            scores += of_pooled[some] @ pooled
            yield some, scores

    @property
    def _pooled_correlation(self) -> float:
        """Shrinking enlarges the pooled part, which must not add correlation back."""
        n_origins = np.array(len(self.table.ticks))
        share = float(weight_of_origins(n_origins, len(self.step_factor)))
        kept = self.shrinkage * (1 - share) / (1 - self.shrinkage * share)
        return self.series_correlation * kept


@dataclass(frozen=True, eq=False)
class Dependence(Versioned):
    """What a copula is estimated from, which only paths and totals need to do.

    Attributes
    ----------
    centred : bool
        Whether the forecast has already removed the bias that series share.
    direct_width : DirectWidth, optional
        If the model also forecasts the sum of its series.
    """

    past: Hindcasts
    panel: Panel
    horizon: int
    cost_per_error: int
    season_length: int
    centred: bool
    direct_width: DirectWidth | None = None

    def copula(self) -> Copula:
        return self._cached_copula

    @cached
    def _cached_copula(self) -> Copula:
        horizon, pool = self.horizon, self.panel.sample(_POOLED_SERIES)
        longest = pool.steps_to_end(self.past.origins(pool)).max(initial=0)
        longest_step = int(np.clip(longest - FEWEST_ORIGINS + 1, 1, horizon))
        last_tick = int(self.panel.ends.max())
        origins = self.past.origins(pool, longest_step)
        ticks = np.unique(last_tick - pool.steps_to_end(origins))
        ticks = _thin(ticks, self.cost_per_error * horizon, horizon, self.season_length)
        table, errors, n_origins = ErrorTable.fit(
            self.past, pool, longest_step, ticks, last_tick
        )
        bias = (
            _removed_bias(errors, self.direct_width is None) if self.centred else None
        )
        units = _directions(errors, bias)
        shrinkage = self._shrinkage(table, bias)
        units = units[np.linalg.norm(units, axis=1).min(axis=1) > 0]
        pooled = units
        if longest_step < horizon:
            table, pooled = table.at(ticks[:0]), np.empty((0, 0, horizon))
        step_factor = pooled_step_factor(pooled, n_origins.sum())
        return Copula(table, step_factor, _mean_correlation(units), bias, shrinkage)

    def _shrinkage(self, table: ErrorTable, bias: Floats | None) -> float:
        if self.direct_width is None or len(table.ticks) < FEWEST_ORIGINS:
            return 1.0
        series = self.panel.ids.get_indexer(self.direct_width.slopes.index)
        errors = table.of(self.panel.take(series))[0]
        return self.direct_width.shrinkage(_directions(errors, bias))


def _directions(errors: Floats, bias: Floats | None) -> Floats:
    """Scale errors to length 1. A bias that the forecast ignores counts as error."""
    units = to_unit_length(errors)
    if bias is None or not units.size:
        return units
    has_errors = units.any(axis=1, keepdims=True)
    return to_unit_length(units - has_errors * bias / np.sqrt(units.shape[1]))


def _removed_bias(errors: Floats, may_drift: bool) -> Floats | None:
    """Return each step's mean standardised error, less what is unknown of it.

    Centring on each series' own mean would hide a slow error that its forecast keeps.
    Even the pooled mean is only an estimate. So is the errors' variance. Enough
    bias stays in to widen a sum as Student's prediction interval widens a normal one.

    A bias that moved between the earlier and the later origins may move as far again,
    unless a direct forecast of the sum corrects it at each origin.
    """
    units = to_unit_length(errors)
    n_series, n_times = units.any(axis=1).sum(axis=0), units.shape[1]
    if n_times < FEWEST_ORIGINS:
        return None
    shared = units.sum(axis=0) * np.sqrt(n_times) / n_series.clip(1)
    bias = shared.mean(axis=0)
    unit = to_unit_length((shared - bias)[None])[0]
    lag_1 = (unit[1:] * unit[:-1]).sum(axis=0).clip(0, _MOST_AUTOCORRELATION)
    n = (n_times * (1 - lag_1) / (1 + lag_1)).clip(FEWEST_ORIGINS)  # the effective size
    widening = (n + 1) / (n - 1) * (stdtrit(n - 1, _LEVEL) / ndtri(_LEVEL)) ** 2
    earlier, later = np.array_split(shared, 2)
    variance, change = shared.var(axis=0), later.mean(axis=0) - earlier.mean(axis=0)
    drift = (change**2 - 4 * variance / n_times).clip(0)  # beyond that of chance
    left = np.sqrt(variance * (widening - 1) + may_drift * drift)
    return bias - np.copysign(left, bias.sum())


def _mean_correlation(units: Floats) -> float:
    n_series = len(units)
    if n_series < 2:
        return 0.0
    variance_of_sum = (units.sum(axis=0) ** 2).sum(axis=0).mean()
    return float(np.clip((variance_of_sum / n_series - 1) / (n_series - 1), 0, 1))


def _thin(ticks: Ints, cost_per_origin: int, horizon: int, season_length: int) -> Ints:
    """Keep recent origins, spaced out if need be so that they visit every season."""
    recent = ticks[-int(np.clip(10 * horizon, *_RECENT_ORIGINS)) :]
    most = max(_ERRORS_WORTH_COMPUTING // cost_per_origin, _ORIGINS_ON_HUGE_PANELS)
    stride = max(len(recent) // most, 1)
    while gcd(stride, season_length) > 1:
        stride -= 1
    return recent[recent % stride == 0][-most:]
