"""Simulated series, which teach the networks what little real data cannot."""

from functools import lru_cache

import numpy as np

from skpi._core._typing import Bools, Floats
from skpi._features._averages import average
from skpi._features._window import DAYS_IN_WEEK, window_width
from skpi.forecasting._default._cases import Cases, random_steps, window_blocks

_STEPS_PER_SERIES = 4  # more from one window would be too alike
_MOST_SERIES, _MOST_VALUES = 12_000, 3_000_000  # a few seconds' work


@lru_cache(maxsize=2)
def simulated_cases(
    horizon: int, season: int, week: int | None, effort: float
) -> tuple[Cases, Floats]:
    """Return simulated cases and their targets, which are the same for all data."""
    rng, width = np.random.default_rng(0), window_width(horizon, season, week)
    affordable = min(_MOST_SERIES, _MOST_VALUES // width)
    n_series = max(int(affordable * min(effort, 1)), 50)
    values = _Simulator(n_series, width, horizon, season, rng).series(week)
    steps = random_steps(n_series, _STEPS_PER_SERIES, horizon, rng)
    blocks = window_blocks(values[:, :width], steps, width)
    cases = Cases.join([Cases.from_windows(*block, season, week) for block in blocks])
    actuals = np.take_along_axis(values, width + steps - 1, axis=1)
    targets = cases.standardise(actuals.ravel(), rng)
    return cases.take(np.isfinite(targets)), targets[np.isfinite(targets)]


class _Simulator:
    """Walks, noise, trends, seasons and counts, each series with its own parameters.

    The numbers below are the prior itself: `_coin` is the share of series that have
    a trait, and `_uniform` or `_size` the range of its strength.
    """

    def __init__(
        self,
        n_series: int,
        width: int,
        horizon: int,
        season: int,
        rng: np.random.Generator,
    ) -> None:
        self.n_series, self.width, self.season, self.rng = n_series, width, season, rng
        self.horizon, self.time = horizon, np.arange(width + horizon)
        self.shape = n_series, len(self.time)

    def series(self, week: int | None) -> Floats:
        values = self._level() + self._cycle(self.season, chance=0.7, largest=12)
        if week is None:
            weekly_chance = 0.3 if self.season >= 24 else 0.05
            values += self._cycle(DAYS_IN_WEEK * self.season, weekly_chance, largest=3)
        else:
            values += self._cycle(week, chance=0.7, largest=12)
        values -= average(values[:, self.width - 8 : self.width])
        recent = values[:, -max(64, 10 * self.season) - self.horizon :]
        values /= recent.std(axis=1, keepdims=True)
        return np.where(self._unobserved(), np.nan, self._measured(values))

    def _level(self) -> Floats:
        """Return a walk, noise, or both, with drift, bends and changing volatility."""
        clustering = self._coin(0.4) * self._uniform(0, 0.15)
        clustering = clustering * self._noise(self._uniform(0.85, 0.98))
        heavy_tails = self._coin(0.4) * self._uniform(0, 0.7) * self._noise()
        volatility = np.exp(clustering + heavy_tails)
        kind, pace = self._uniform(0, 1), max(self.season / 4, 1)
        wander = np.select([kind < 0.4, kind < 0.65], [1, 0], self._size(0.03, 2))
        drift = self._coin(0.4) * self._size(0.02, 7.5)
        drift = drift * self.rng.normal(size=kind.shape) / pace**0.5
        bends = self._coin(0.25) * self._size(0.01, 0.5) / pace
        bends = bends * self._noise(self._uniform(0.7, 0.98))
        noise = self._noise(self._coin(0.5) * self._uniform(-0.2, 0.95), volatility)
        changes = wander * self._noise(None, volatility) + drift + bends
        return changes.cumsum(axis=1) + (kind >= 0.4) * noise

    def _cycle(self, period: int, chance: float, largest: float) -> Floats:
        harmonics = np.arange(period // 2 + 1)
        spectrum = self.rng.normal(size=(self.n_series, len(harmonics), 2)) @ [1, 1j]
        spectrum *= (harmonics > 0) / np.maximum(harmonics, 1) ** self._uniform(0, 2)
        shape = np.fft.irfft(spectrum, period)
        shape /= shape.std(axis=1, keepdims=True) + 1e-9
        swell_rate = self._coin(0.5) * self._uniform(0, 0.1) / period**0.5
        swelling = 1 + swell_rate * self._noise().cumsum(axis=1)
        height = self._coin(chance) * self._size(0.3, largest)
        return height * swelling * shape[:, self.time % period]

    def _measured(self, values: Floats) -> Floats:
        """Return values around 0, far above 0, on a log scale, or as counts."""
        form = self._uniform(0, 1)
        rates = np.exp((values * self._size(0.05, 1.5)).clip(-8, 8))
        shifted = [values + self._uniform(-2, 2), values + self._size(4, 100)]
        values = np.select([form < 0.15, form < 0.5], shifted, rates)
        counts = form[:, 0] > 0.85
        dispersion = self._size(0.5, 50)[counts]
        mixing = self.rng.gamma(dispersion, 1 / dispersion, values[counts].shape)
        means = (rates * self._size(0.05, 20))[counts] * mixing
        values[counts] = self.rng.poisson(means)
        return values

    def _unobserved(self) -> Bools:
        """Make some series short, and put holes in a few."""
        longest = 1.3 * np.where(self._coin(0.6) & (self.season < 7), 64, self.width)
        is_young, young = self._coin(0.25), self._size(1, self.width)
        lengths = np.where(is_young, young, self._uniform(4, longest)).astype(int)
        has_holes, luck = self._coin(0.1), self.rng.random(self.shape)
        holes = has_holes & (luck < self._uniform(0, 0.3))
        before_start = self.time < self.width - lengths
        return before_start | (holes & (self.time < self.width - 1))

    def _noise(
        self, persistence: Floats | None = None, volatility: Floats | float = 1.0
    ) -> Floats:
        draws = self.rng.standard_normal(self.shape, dtype=np.float32)
        noise = (volatility * draws).T.copy()
        if persistence is not None:
            noise[0] /= np.sqrt(1 - persistence[:, 0] ** 2)
            for step in self.time[1:]:
                noise[step] += persistence[:, 0] * noise[step - 1]
        return noise.T

    def _uniform(self, low: float, high: float | Floats) -> Floats:
        return self.rng.uniform(low, high, (self.n_series, 1))

    def _size(self, low: float, high: float) -> Floats:
        return np.exp(self._uniform(np.log(low), np.log(high)))

    def _coin(self, chance: float) -> Bools:
        return self._uniform(0, 1) < chance
