"""Simple forecasters with closed-form normal distributions.

The formulas are those of Hyndman and Athanasopoulos, Forecasting: Principles and
Practice, chapter 5.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skpi._core._typing import Floats, Ints
from skpi.distributions import Distribution, Normal
from skpi.forecasting._base import Forecaster
from skpi.forecasting._context import Traits
from skpi.forecasting._impulse import add_impulses
from skpi.forecasting._notes import fallback_note
from skpi.panel._panel import Panel


class _Moments(NamedTuple):
    """Per origin: forecasts, their variance over the residuals', and that variance."""

    mean: Floats
    variance_ratio: Floats
    residual_variance: Floats


class _Past:
    """Weighted averages over each origin's history, of quantities given by slot."""

    def __init__(self, panel: Panel, origins: Ints, by_slot: Floats) -> None:
        self.panel, self.origins = panel, origins
        known = ~np.isnan(by_slot)
        self.weights = known * (1.0 if panel.weights is None else panel.weights)
        self.count = panel.sums_up_to((self.weights > 0).astype(float), origins)
        weighted = panel.weights is not None
        self.total = panel.sums_up_to(self.weights, origins) if weighted else self.count

    def mean(self, by_slot: Floats) -> Floats:
        sums = self.panel.sums_up_to(self.weights * by_slot, self.origins)
        return sums / np.where(self.total > 0, self.total, 1)

    def variance(self, mean_square: Floats, n_parameters: int) -> Floats:
        """Correct for fitted parameters. NaN where no degree of freedom is left."""
        freedom = np.where(self.count > n_parameters, self.count - n_parameters, np.nan)
        return np.maximum(mean_square, 0) * self.count / freedom


@dataclass(eq=False, repr=False)
class _Benchmark(Forecaster):
    """Estimates afresh at every origin, so `update` equals a fit on all the data."""

    @abstractmethod
    def _moments(self, panel: Panel, origins: Ints, steps: Ints) -> _Moments: ...

    @abstractmethod
    def _impulse(self, horizon: int) -> Floats:
        """Return the effect of an error on its own step and on the following ones."""

    @property
    def _traits(self) -> Traits:
        return Traits(is_causal=True, uses_features=False)

    def _learn(self, panel: Panel) -> None:
        variance = self._moments(panel, panel.last, np.array([1])).residual_variance
        self._too_short = np.isnan(variance)
        variance = np.where(
            self._too_short, _stand_in_variance(panel, panel.last), variance
        )
        level = np.abs(panel.values[panel.last])
        known = ~np.isnan(variance)
        if not known.any():
            raise ValueError(
                "Every series has only 1 sample, and an interval needs at least 2. "
                "Give more history."
            )
        ratios = np.sqrt(variance[known & (level > 0)]) / level[known & (level > 0)]
        self._usual_relative_error = float(np.median(ratios)) if len(ratios) else 0.0

    def _fallbacks(self) -> list[str]:
        what = (
            "are too short to show their errors, so their own spread stands in, or for "
            "a single value the other series' relative error"
        )
        return fallback_note(self._panel, self._too_short, what)

    def _mean(self, panel: Panel, origins: Ints, horizon: int) -> Floats:
        mean = self._moments(panel, origins, np.arange(1, horizon + 1)).mean
        return np.broadcast_to(mean, (len(origins), horizon))

    def _predict(self, panel: Panel, origins: Ints, horizon: int) -> Distribution:
        mean, ratio, variance = self._moments(panel, origins, np.arange(1, horizon + 1))
        if np.isnan(variance).any():
            own = _stand_in_variance(panel, origins)
            pooled = (self._usual_relative_error * panel.values[origins]) ** 2
            variance = np.where(
                np.isnan(variance), np.where(np.isnan(own), pooled, own), variance
            )
        shape = len(origins), horizon
        scale = np.sqrt(variance[:, None] * ratio)
        return Normal(*(np.broadcast_to(part, shape).ravel() for part in (mean, scale)))

    def _simulate(self, panel: Panel, origins: Ints, shocks: Floats) -> Floats:
        horizon = shocks.shape[1]
        return add_impulses(
            self._mean(panel, origins, horizon), self._impulse(horizon), shocks
        )


@dataclass(eq=False, repr=False)
class _Estimated(_Benchmark):
    """A benchmark with parameters, which its fitted values take from all the data."""

    def _warm_up(self, panel: Panel) -> Ints:
        return np.clip(panel.lengths // 4, 2, 50)

    def _in_sample(self, panel: Panel) -> tuple[Floats, Floats]:
        now, following = self._moments(panel, panel.last, np.array([0, 1])).mean.T[
            [0, -1]
        ]
        fitted = self._clip(self._fitted_line(panel, now, following - now))
        return fitted, panel.values - fitted

    def _fitted_line(self, panel: Panel, at_end: Floats, slope: Floats) -> Floats:
        lookbacks = panel.lookbacks(np.arange(len(panel.values)))
        return panel.spread(at_end) - panel.spread(slope) * lookbacks

    def _impulse(self, horizon: int) -> Floats:
        return np.eye(1, horizon)[0]


@dataclass(eq=False, repr=False)
class MeanForecaster(_Estimated):
    """Forecast each series' mean, with variance `σ² (1 + 1/T)`.

    Intervals assume independent normal values. The parameters are those of every
    `Forecaster`.

    Examples
    --------
    >>> from skpi import MeanForecaster
    >>> MeanForecaster().fit([1.0, 2.0, 6.0]).forecast(2).mean
    array([3., 3.])
    """

    def _moments(self, panel: Panel, origins: Ints, steps: Ints) -> _Moments:
        start, values = _from_start(panel, origins)
        past = _Past(panel, origins, values)
        mean = past.mean(values)
        variance = past.variance(past.mean(values**2) - mean**2, 1)
        return _Moments(
            (start + mean)[:, None], 1 + 1 / past.count.clip(1)[:, None], variance
        )


@dataclass(eq=False, repr=False)
class TrendForecaster(_Estimated):
    """Extend each series' least-squares line, with the regression's variance.

    Intervals assume independent normal errors around a straight line. The parameters
    are those of every `Forecaster`.

    Examples
    --------
    >>> from skpi import TrendForecaster
    >>> TrendForecaster().fit([1.0, 3.0, 2.0]).forecast(2).mean
    array([3. , 3.5])
    """

    def _moments(self, panel: Panel, origins: Ints, steps: Ints) -> _Moments:
        start, values = _from_start(panel, origins)
        time = np.arange(len(values), dtype=float) - panel.spread(panel.offsets[:-1])
        past = _Past(panel, origins, values)
        mean_time, mean = past.mean(time), past.mean(values)
        time_variance = np.where(
            past.count > 1, past.mean(time**2) - mean_time**2, np.inf
        )
        covariance = past.mean(time * values) - mean_time * mean
        slope = covariance / time_variance
        variance = past.variance(past.mean(values**2) - mean**2 - slope * covariance, 2)
        distance = (time[origins] - mean_time)[:, None] + steps
        leverage = (1 + distance**2 / time_variance[:, None]) / past.count.clip(1)[
            :, None
        ]
        return _Moments(
            (start + mean)[:, None] + slope[:, None] * distance, 1 + leverage, variance
        )


@dataclass(eq=False, repr=False)
class DriftForecaster(_Estimated):
    """Extend the line from first to last value, with variance `σ² h (1 + h/(T-1))`.

    Intervals assume a random walk with drift and normal steps. The parameters are
    those of every `Forecaster`.

    Examples
    --------
    >>> from skpi import DriftForecaster
    >>> DriftForecaster().fit([1.0, 4.0, 5.0]).forecast(2).mean
    array([7., 9.])
    """

    def _moments(self, panel: Panel, origins: Ints, steps: Ints) -> _Moments:
        changes = panel.values - panel.shifted(panel.values, 1)
        past = _Past(panel, origins, changes)
        span = panel.ages(origins).clip(1)
        mean_change = past.mean(changes)
        overall = _from_start(panel, origins)[1][origins] / span
        drift = overall if panel.weights is None else mean_change
        mean_square = past.mean(changes**2) - 2 * drift * mean_change + drift**2
        mean = panel.values[origins, None] + drift[:, None] * steps
        return _Moments(
            mean, steps * (1 + steps / span[:, None]), past.variance(mean_square, 1)
        )

    def _fitted_line(self, panel: Panel, at_end: Floats, slope: Floats) -> Floats:
        return panel.shifted(panel.values, 1) + panel.spread(slope)

    def _impulse(self, horizon: int) -> Floats:
        return np.ones(horizon)


@dataclass(eq=False, repr=False)
class SeasonalNaiveForecaster(_Benchmark):
    """Repeat each season's last value, with variance `σ² k` for a value k seasons old.

    A season that a series has never had takes its latest value. Intervals assume a
    seasonal random walk with normal steps. The parameters are those of every
    `Forecaster`, among them `season_length`.

    Examples
    --------
    >>> from skpi import SeasonalNaiveForecaster
    >>> SeasonalNaiveForecaster(season_length=2).fit([1.0, 8, 2, 9]).forecast(3).mean
    array([2., 9., 2.])
    """

    @property
    def _period(self) -> int:
        return self.season_length_

    def _warm_up(self, panel: Panel) -> int:
        return self._period - 1

    def _moments(self, panel: Panel, origins: Ints, steps: Ints) -> _Moments:
        period = self._period
        squares = (panel.values - panel.shifted(panel.values, period)) ** 2
        past = _Past(panel, origins, squares)
        back = -steps % period
        source = panel.latest_known(period).take(origins[:, None] - back, mode="clip")
        seen = (back <= panel.ages(origins)[:, None]) & (source >= 0)
        source = np.where(seen, source, origins[:, None])
        seasons = -((source - origins[:, None] - steps) // period)
        return _Moments(
            panel.values[source], seasons * 1.0, past.variance(past.mean(squares), 0)
        )

    def _impulse(self, horizon: int) -> Floats:
        return (np.arange(horizon) % self._period == 0).astype(float)


@dataclass(eq=False, repr=False)
class NaiveForecaster(SeasonalNaiveForecaster):
    """Repeat the last value, with variance `σ² h` at step h.

    Intervals assume a random walk with normal steps. The parameters are those of
    every `Forecaster`.

    Examples
    --------
    >>> from skpi import NaiveForecaster
    >>> NaiveForecaster().fit([1.0, 2.0, 1.0]).forecast(1).interval(0.95).round(2)
    array([[-0.96,  2.96]])
    """

    @property
    def _period(self) -> int:
        return 1


def _from_start(panel: Panel, origins: Ints) -> tuple[Floats, Floats]:
    """Return each origin's first value, and all values less theirs, for precision."""
    first = panel.values[panel.offsets[:-1]]
    return first[panel.series_of(origins)], panel.values - panel.spread(first)


def _stand_in_variance(panel: Panel, origins: Ints) -> Floats:
    """Return the variance of the difference between two of a series' values."""
    values = _from_start(panel, origins)[1]
    past = _Past(panel, origins, values)
    return 2 * past.variance(past.mean(values**2) - past.mean(values) ** 2, 1)
