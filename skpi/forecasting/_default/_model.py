"""A fitted `IntervalForecaster`: training, calibration and prediction."""

from copy import copy
from dataclasses import replace
from numbers import Real
from typing import NamedTuple

import numpy as np

from skpi._core._parallel import with_progress
from skpi._core._threads import single_threaded_blas
from skpi._core._typing import Floats, Ints
from skpi.distributions import Distribution, QuantileGrid
from skpi.distributions._derived import Floor, Transformed
from skpi.distributions._reading import subset
from skpi.forecasting._default._alignment import Alignment, align
from skpi.forecasting._default._calibration import Calibration
from skpi.forecasting._default._case_reader import CaseReader
from skpi.forecasting._default._cases import Cases, random_steps
from skpi.forecasting._default._learner import Learner
from skpi.forecasting._default._network import LEVELS, spread_of
from skpi.forecasting._default._simulator import simulated_cases
from skpi.forecasting._global import GlobalModel
from skpi.forecasting._hindcasts import Hindcasts, recent_enough
from skpi.forecasting._model import Traits, feed_back, required_horizon
from skpi.panel._origins import recent_origins
from skpi.panel._panel import Panel, evenly_spaced, ranges

# At effort 1. These keep a fit within about a minute and a gigabyte.
_MOST_ORIGINS = 60_000
_MOST_WINDOW_VALUES = 12_000_000
_TRAINING_CASES = 240_000
_CALIBRATION_CASES = 40_000
_UPDATES_PER_ROOT_ORIGIN, _UPDATES = 12, (1_200, 7_000)  # few origins overfit sooner

_EARLY_SHARE = 0.4  # of the updates, made before the latest values are let in
_AGE_DECAY = 0.3  # a case ten horizons old counts half as much as the newest
_FEWEST_ORIGINS = 16  # with a whole horizon after them, to measure errors on
_HORIZONS_TO_HOLD_OUT = 50  # over all series, so that a few still give a tail


class _Examples(NamedTuple):
    """Cases whose outcome is known, `ages` steps before their series' end."""

    cases: Cases
    targets: Floats
    ages: Ints
    weights: Floats


class IntervalModel(GlobalModel):
    values_per_step = 0.01  # next to none, since simulated series teach every step
    outgrows_launches_at = 5

    @property
    def traits(self) -> Traits:
        return replace(super().traits, relative_cost=20)

    def learn(self) -> None:
        effort, panel = self.forecaster.effort, self.panel
        if not (isinstance(effort, Real) and 0 < float(effort) <= 100):
            raise ValueError(f"effort must be above 0 and at most 100; got {effort!r}.")
        super().learn()
        self.longest_step = horizon = required_horizon(self)
        is_seeded = self.forecaster.random_state is not None
        rng = np.random.default_rng(self.context.seed if is_seeded else 0)
        seasons = self.context.season_length, *self.context.other_seasons
        self.reader = CaseReader(panel, horizon, seasons, self.traits)
        for_each = horizon + max(horizon, _FEWEST_ORIGINS)
        wanted = max(for_each, _HORIZONS_TO_HOLD_OUT * horizon // len(panel))
        self.n_held_out = int(min(wanted, np.median(panel.lengths) / 4))
        origins, n_available = self._sample_origins(rng)
        real = self._examples(origins, int(float(effort) * _TRAINING_CASES), rng)
        self.calibration = Calibration()
        with single_threaded_blas():
            self._train(real, len(origins), n_available, rng)
            self._calibrate()
            if len(real.cases):
                sample = slice(_CALIBRATION_CASES)
                cases, targets = real.cases.take(sample), real.targets[sample]
                self.calibration = self.calibration.with_walk(
                    self.early, cases, targets, n_available
                )
        self._align()
        self.choose_hindcasts()
        self.note_short(
            panel.lengths <= max(self.context.season_length, 3),
            "are very short, so lean on what other and simulated series teach",
        )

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
        shifts = self.alignment.at(panel.ticks(origins), horizon)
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

    def _sample_origins(self, rng: np.random.Generator) -> tuple[Ints, int]:
        """Return a sample of origins that favours recent ones, and their total."""
        panel, most = self.panel, self._most_origins()
        part = evenly_spaced(len(panel), most)
        first = (panel.offsets[:-1] + self.warm_up(panel.lengths))[part]
        origins = ranges(first, (panel.last[part] - first).clip(1))
        origins = origins[~np.isnan(panel.values[origins])]
        origins = origins if len(origins) else panel.last
        # An origin four horizons old has half the chance of the newest.
        handicap = 4 * required_horizon(self) + panel.lookbacks(origins)
        priority = rng.exponential(size=len(origins)) * handicap
        chosen = np.argpartition(priority, min(most, len(origins) - 1))[:most]
        return origins[chosen[np.argsort(priority[chosen])]], len(origins)

    def _examples(self, at: Ints, most: int, rng: np.random.Generator) -> _Examples:
        """Return about `most` cases from the origins `at`, with random steps."""
        panel = self.panel
        steps = random_steps(len(at), most // len(at), required_horizon(self), rng)
        cases = Cases.join(list(self.reader.cases(panel, at, steps)))
        ages = (panel.lookbacks(at)[:, None] - steps).ravel()
        slots = (at[:, None] + steps).ravel().clip(max=len(panel.values) - 1)
        actuals = np.where(ages >= 0, panel.values[slots], np.nan)
        targets = cases.standardise(actuals, rng)
        weights = np.ones(len(ages)) if panel.weights is None else panel.weights[slots]
        known = np.isfinite(targets) & (weights > 0)
        return _Examples(cases.take(known), targets[known], ages[known], weights[known])

    def _train(
        self, real: _Examples, n_origins: int, n_known: int, rng: np.random.Generator
    ) -> None:
        """Train without the latest values, keep that learner, and go on with them."""
        own, horizon = self.forecaster, required_horizon(self)
        cycles = self.reader.season, self.reader.week
        simulated, targets = simulated_cases(horizon, *cycles, own.effort)
        n_extra = real.cases.features.shape[1] - simulated.features.shape[1]
        widths = n_extra, real.cases.codes.shape[1]
        padding = (np.zeros((len(simulated), width)) for width in widths)
        cases = Cases.join([real.cases, simulated.with_features(*padding)])
        targets = np.append(real.targets, targets)
        weights = real.weights * (1 + real.ages / horizon) ** -_AGE_DECAY
        weights *= n_origins / (weights.sum() or 1)
        wanted = _UPDATES_PER_ROOT_ORIGIN * np.sqrt(n_known)
        n_updates = own.effort * np.clip(wanted, *_UPDATES)
        early_weights = weights * (real.ages >= self.n_held_out)
        rounds = [(early_weights, _EARLY_SHARE), (weights, 1 - _EARLY_SHARE)]
        learners = [Learner(cases, list(self.reader.coder.categories), rng)]
        for counted, share in with_progress(rounds, 2, "Training", own.progress):
            updates = int(share * n_updates) + 1
            learners.append(learners[-1].trained(cases, targets, counted, updates, rng))
        _, self.early, self.final = learners

    def _calibrate(self) -> None:
        """Calibrate on the latest values, none of which the early learner has seen."""
        panel, rng = self.panel, np.random.default_rng(0)
        origins = recent_origins(panel, self.n_held_out, self.warm_up(panel.lengths))
        origins = origins[evenly_spaced(len(origins), self._most_origins() // 6)]
        if not len(origins):
            return
        # About half of the steps lie past the end of their series.
        cases, targets, *_ = self._examples(origins, 2 * _CALIBRATION_CASES, rng)
        if len(cases):
            n_values = np.minimum(panel.lengths, self.n_held_out).sum()
            evidence = min(len(cases), n_values / np.sqrt(required_horizon(self)))
            self.calibration = self.calibration.refitted(
                self.early, self.final, cases, targets, evidence
            )

    def _align(self) -> None:
        self.alignment = Alignment(0, np.zeros(required_horizon(self)))
        self.alignment = align(self, self.reader.width)
