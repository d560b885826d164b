"""A fitted `IntervalForecaster` of format 1."""

from copy import copy
from dataclasses import replace

import numpy as np

from skpi._core._threads import single_threaded_blas
from skpi._core._typing import Floats, Ints
from skpi._hindcasts._origins import Hindcasts
from skpi._migrations._default_1._calibration import Calibration
from skpi._migrations._default_1._case_reader import CaseReader
from skpi._migrations._default_1._cases import Cases, random_steps
from skpi._migrations._default_1._learner import Learner
from skpi._migrations._default_1._network import LEVELS, spread_of
from skpi.distributions import Distribution, QuantileGrid
from skpi.distributions._derived import Floor, Transformed
from skpi.distributions._reading import spread, subset
from skpi.forecasting._global import GlobalModel
from skpi.forecasting._model import Traits, feed_back, required_horizon
from skpi.forecasting._refits import recent_enough
from skpi.forecasting._windowed._reconciliation import Members, Reconciliation
from skpi.panel._origins import recent_origins
from skpi.panel._panel import Panel, evenly_spaced

_MOST_ORIGINS, _MOST_WINDOW_VALUES = 60_000, 12_000_000  # at effort 1
_CALIBRATION_CASES = 40_000
_SHARE_OF_GAP, _HALF_TRUST = 0.75, 10
_FEWEST_ORIGINS = 16  # with a whole horizon after them, to measure errors on


class FirstIntervalModel(GlobalModel):
    reader: CaseReader
    early: Learner
    final: Learner
    calibration: Calibration
    n_held_out: int

    @property
    def traits(self) -> Traits:
        return replace(super().traits, relative_cost=20)

    def observe(self, previous: Panel) -> None:
        with single_threaded_blas():
            self._calibrate()
        self._align()
        self.choose_hindcasts()

    def choose_hindcasts(self) -> None:
        """Read errors mostly in sample: the few held-out ones give noisy totals."""
        sketch = copy(self)
        sketch.final, sketch.hindcasts = self.early.sketch(), None
        horizon, length = required_horizon(self), int(np.median(self.panel.lengths))
        window = min(3 * length // 4, recent_enough(horizon))
        shortest = horizon + _FEWEST_ORIGINS - 1
        self.hindcasts = Hindcasts([max(window, shortest)], [sketch])

    def warm_up(self, lengths: Ints) -> Ints:
        return np.clip(lengths - 2, 0, 2)  # three values, unless a series has no more

    def distribution(self, panel: Panel, origins: Ints, horizon: int) -> Distribution:
        steps = np.broadcast_to(np.arange(1, horizon + 1), (len(origins), horizon))
        values, floors = np.empty((steps.size, len(LEVELS))), np.empty(steps.size)
        rows = slice(0, 0)
        with single_threaded_blas():
            for cases in self.reader.cases(panel, origins, steps):
                rows = slice(rows.stop, rows.stop + len(cases))
                standard = self.calibration.apply(self.final, cases)
                values[rows] = cases.baseline[:, None] + cases.scale[:, None] * standard
                floors[rows] = np.where(cases.is_nonnegative, 0, -np.inf)
        shifts = self.alignment.at(panel, origins, horizon)
        values += shifts[:, None] * spread_of(values)
        grid = QuantileGrid(LEVELS, values)
        mean, cut = grid.mean, np.flatnonzero(grid.values[:, 0] < floors)
        mean[cut] = Transformed(subset(grid, cut), Floor(), [floors[cut]]).mean
        return Transformed(grid, Floor(), [floors], mean=mean)

    def simulate(self, panel: Panel, origins: Ints, shocks: Floats) -> Floats:
        width = self.reader.width
        return feed_back(self, panel, origins, shocks, width, keeps_sign=True)

    def _most_origins(self) -> int:
        affordable = min(_MOST_ORIGINS, _MOST_WINDOW_VALUES // self.reader.width)
        return max(int(self.forecaster.effort * affordable), 1)

    def _examples(
        self, at: Ints, most: int, rng: np.random.Generator
    ) -> tuple[Cases, Floats]:
        """Return about `most` cases from the origins `at`, with random steps."""
        panel = self.panel
        steps = random_steps(len(at), most // len(at), required_horizon(self), rng)
        cases = Cases.join(list(self.reader.cases(panel, at, steps)))
        ages = (panel.steps_to_end(at)[:, None] - steps).ravel()
        slots = (at[:, None] + steps).ravel().clip(max=len(panel.values) - 1)
        actuals = np.where(ages >= 0, panel.values[slots], np.nan)
        targets = cases.standardise(actuals, rng)
        weights = np.ones(len(ages)) if panel.weights is None else panel.weights[slots]
        known = np.isfinite(targets) & (weights > 0)
        return cases.take(known), targets[known]

    def _calibrate(self) -> None:
        """Calibrate on the latest values, none of which the early learner has seen."""
        panel, rng = self.panel, np.random.default_rng(0)
        origins = recent_origins(panel, self.n_held_out, self.warm_up(panel.lengths))
        origins = origins[evenly_spaced(len(origins), self._most_origins() // 6)]
        if not len(origins):
            return
        # About half of the steps lie past the end of their series.
        cases, targets = self._examples(origins, 2 * _CALIBRATION_CASES, rng)
        if len(cases):
            n_values = np.minimum(panel.lengths, self.n_held_out).sum()
            evidence = min(len(cases), n_values / np.sqrt(required_horizon(self)))
            self.calibration = self.calibration.refitted(
                self.early, self.final, cases, targets, evidence
            )

    def _align(self) -> None:
        """Move towards the forecast of the sum of all series, each in its scale."""
        self.alignment = Reconciliation(0, np.zeros(required_horizon(self)))
        members = Members.of(self.panel, self.context.season_length, self.reader.width)
        if members.can_be_summed:
            weights, n_series = 1 / members.scales, len(members.panel)
            horizon, total = required_horizon(self), members.sums(weights[None])
            parts = self.distribution(members.panel, members.panel.last, horizon)
            gaps = self.distribution(total, total.last, horizon).mean
            gaps = gaps - weights @ parts.mean.reshape(-1, horizon)
            units = weights @ spread(parts).reshape(-1, horizon)
            share = _SHARE_OF_GAP * n_series / (n_series + _HALF_TRUST)
            shifts = share * gaps / np.maximum(units, 1e-12)
            self.alignment = Reconciliation(members.tick, shifts.clip(-1, 1))
