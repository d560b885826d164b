"""The default forecaster."""

from copy import copy
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np

from skpi._core._parallel import with_progress
from skpi._core._threads import single_threaded_blas
from skpi._core._typing import Floats, Ints
from skpi.distributions import Distribution, QuantileGrid
from skpi.distributions._derived import Floor, Transformed
from skpi.distributions._reading import subset
from skpi.forecasting._base import Forecaster
from skpi.forecasting._context import Traits
from skpi.forecasting._default._alignment import Alignment, align
from skpi.forecasting._default._calibration import Calibration
from skpi.forecasting._default._case_reader import Reader
from skpi.forecasting._default._cases import Cases, random_steps
from skpi.forecasting._default._learner import Learner
from skpi.forecasting._default._network import LEVELS, spread_of
from skpi.forecasting._default._simulator import prior_cases
from skpi.forecasting._hindcasts import HeldOut
from skpi.forecasting._notes import fallback_note
from skpi.forecasting._wrappers._base import cut_at
from skpi.panel._panel import Panel, evenly_spaced, ranges

_MOST_ORIGINS = 60_000
_MOST_WINDOW_VALUES = 12_000_000
_TRAINING_CASES = 240_000
_CALIBRATION_CASES = 40_000


class _Examples(NamedTuple):
    """Cases whose outcome is known, `ages` steps before their series' end."""

    cases: Cases
    targets: Floats
    ages: Ints
    weights: Floats


@dataclass(eq=False, repr=False, kw_only=True)
class IntervalForecaster(Forecaster):
    """Calibrated forecasts with joint paths for one series or many, with no tuning.

    One global model serves all series and steps. Each series' recent window gives 22
    classical forecasts and a local scale. Two small networks, trained on the pinball
    loss, mix those forecasts and place quantiles around the mix. They also train on
    simulated series, which carry them where real data is scarce. The latest values are
    first held out, to set how far the centre follows LightGBM and how far the quantiles
    are stretched; then training goes on with all the data. Last, series that end
    together move towards the forecast of their sum.

    Coverage is empirical: it holds while scaled errors stay like the recent ones. A
    series with no negative value in its window gets no negative forecast.

    Parameters
    ----------
    horizon : int
        The longest step to learn.
    effort : float, default=1.0
        Multiplies the amount of training. 0.2 is a quick, rougher fit.
    progress : bool, optional
        Whether to show a bar. By default only on long, interactive runs.
    **shared
        The parameters of every `Forecaster`. Training is repeatable even without a
        `random_state`.

    Examples
    --------
    >>> import numpy as np
    >>> from skpi import IntervalForecaster
    >>> counts = np.random.default_rng(0).poisson(2, size=60)
    >>> forecast = IntervalForecaster(horizon=3, effort=0.2).fit(counts).forecast()
    >>> bool(forecast.interval(0.99).min() >= 0)
    True
    """

    effort: float = 1.0
    progress: bool | None = None

    @property
    def _traits(self) -> Traits:
        return Traits(relative_cost=20)

    @property
    def _longest_step(self) -> int:
        return self._required_horizon()

    def _learn(self, panel: Panel) -> None:
        if not (isinstance(self.effort, Real) and 0 < self.effort <= 100):
            raise ValueError(
                f"effort must be above 0 and at most 100; got {self.effort!r}."
            )
        horizon = self._longest_step
        rng = np.random.default_rng(0 if self.random_state is None else self._seed)
        self._reader: Reader = Reader(panel, horizon, self.season_length_)
        wanted = max(horizon + max(horizon, 16), 50 * horizon // len(panel))
        self._n_held_out: int = int(min(wanted, np.median(panel.lengths) / 4))
        origins, n_available = _sample_origins(
            panel, horizon, self._most_origins(), rng
        )
        n_steps = int(self.effort * _TRAINING_CASES) // len(origins)
        steps = random_steps(len(origins), n_steps, horizon, rng)
        real = self._examples(panel, origins, steps, rng)
        self._calibration: Calibration = Calibration()
        with single_threaded_blas():
            self._train(real, len(origins), n_available, rng)
            self._calibrate()
            if len(real.cases):
                sample = slice(_CALIBRATION_CASES)
                cases, targets = real.cases.take(sample), real.targets[sample]
                self._calibration = self._calibration.with_walk(
                    self._early, cases, targets, n_available
                )

        self._align()

    def _most_origins(self) -> int:
        affordable = min(_MOST_ORIGINS, _MOST_WINDOW_VALUES // self._reader.width)
        return max(int(self.effort * affordable), 1)

    def _train(
        self,
        real: _Examples,
        n_origins: int,
        n_available: int,
        rng: np.random.Generator,
    ) -> None:
        """Train without the latest values, keep that learner, and go on with them."""
        horizon = self._longest_step
        simulated, targets = prior_cases(horizon, self.season_length_, self.effort)
        n_extra = real.cases.features.shape[1] - simulated.features.shape[1]
        padding = (
            np.zeros((len(simulated), n)) for n in (n_extra, real.cases.codes.shape[1])
        )
        cases = Cases.join([real.cases, simulated.with_features(*padding)])
        targets = np.append(real.targets, targets)
        weights = real.weights * (1 + real.ages / horizon) ** -0.3
        weights *= n_origins / (weights.sum() or 1)
        n_updates = self.effort * np.clip(12 * np.sqrt(n_available), 1_200, 7_000)
        rounds = [(weights * (real.ages >= self._n_held_out), 0.4), (weights, 0.6)]
        learners = [Learner(cases, list(self._reader.coder.categories), rng)]
        for counted, share in with_progress(rounds, 2, "Training", self.progress):
            updates = int(share * n_updates) + 1
            learners.append(learners[-1].trained(cases, targets, counted, updates, rng))
        _, self._early, self._final = learners

    def _observe(self, previous: Panel) -> None:
        with single_threaded_blas():
            self._calibrate()
        self._align()

    def _align(self) -> None:
        horizon = self._longest_step
        self._alignment = Alignment(0, np.zeros(horizon))
        self._alignment = align(
            self._panel,
            horizon,
            self.season_length_,
            self._reader.width,
            lambda panel: self._predict(panel, panel.last, horizon),
        )

    def _calibrate(self) -> None:
        """Calibrate on the latest values, none of which the early learner has seen."""
        panel, horizon, rng = self._panel, self._longest_step, np.random.default_rng(0)
        origins = HeldOut([self._n_held_out], [self]).origins(panel)
        origins = origins[evenly_spaced(len(origins), self._most_origins() // 6)]
        if not len(origins):
            return
        steps = random_steps(
            len(origins), 2 * _CALIBRATION_CASES // len(origins), horizon, rng
        )
        cases, targets, *_ = self._examples(panel, origins, steps, rng)
        if len(cases):
            evidence = min(
                len(cases),
                np.minimum(panel.lengths, self._n_held_out).sum() / np.sqrt(horizon),
            )
            self._calibration = self._calibration.refitted(
                self._early, self._final, cases, targets, evidence
            )

    def _examples(
        self, panel: Panel, origins: Ints, steps: Ints, rng: np.random.Generator
    ) -> _Examples:
        cases = Cases.join(list(self._reader.cases(panel, origins, steps)))
        ages = (panel.lookbacks(origins)[:, None] - steps).ravel()
        positions = (origins[:, None] + steps).ravel().clip(max=len(panel.values) - 1)
        targets = cases.standardise(
            np.where(ages >= 0, panel.values[positions], np.nan), rng
        )
        weights = (
            np.ones(len(ages)) if panel.weights is None else panel.weights[positions]
        )
        known = np.isfinite(targets) & (weights > 0)
        return _Examples(cases.take(known), targets[known], ages[known], weights[known])

    def _warm_up(self, panel: Panel) -> Ints:
        return _too_early(panel)

    def _fallbacks(self) -> list[str]:
        what = "are very short, so lean on what other and simulated series teach"
        return fallback_note(
            self._panel, self._panel.lengths <= max(self.season_length_, 3), what
        )

    def _held_out(self) -> HeldOut:
        # Most of these origins are in sample, since the few held-out ones alone give
        # noisy totals.
        early = copy(self)
        early._final = self._early.sketch()
        horizon, length = self._longest_step, int(np.median(self._panel.lengths))
        return HeldOut(
            [max(min(3 * length // 4, 100 + 4 * horizon), horizon + 15)], [early]
        )

    def _predict(self, panel: Panel, origins: Ints, horizon: int) -> Distribution:
        steps = np.broadcast_to(np.arange(1, horizon + 1), (len(origins), horizon))
        values, floors = np.empty((steps.size, len(LEVELS))), np.empty(steps.size)
        rows = slice(0, 0)
        with single_threaded_blas():
            for cases in self._reader.cases(panel, origins, steps):
                rows = slice(rows.stop, rows.stop + len(cases))
                standard = self._calibration.apply(self._final, cases)
                values[rows] = cases.baseline[:, None] + cases.scale[:, None] * standard
                floors[rows] = np.where(cases.is_nonnegative, 0, -np.inf)
        shifts = self._alignment.at(panel.ticks(origins), horizon)
        values += shifts[:, None] * spread_of(values)
        grid = QuantileGrid(LEVELS, values)
        return Transformed(grid, Floor(), [floors], mean=_floored_mean(grid, floors))

    def _simulate(self, panel: Panel, origins: Ints, shocks: Floats) -> Floats:
        n_origins, horizon, n_paths = shocks.shape
        copies, now = cut_at(
            panel, origins.repeat(n_paths), horizon, self._reader.width
        )
        floors = np.where(
            np.fmin.reduceat(copies.values, copies.offsets[:-1]) >= 0, 0, -np.inf
        )
        for step in range(horizon):
            values = self._mean(copies, now + step, 1)[:, 0] + shocks[:, step].ravel()
            copies.values[now + step + 1] = self._clip(np.maximum(values, floors))
        return (
            copies.actuals(now, horizon)
            .reshape(n_origins, n_paths, horizon)
            .transpose(0, 2, 1)
        )


def _too_early(panel: Panel) -> Ints:
    """Count the origins with under three values, unless a series has no others."""
    return np.clip(panel.lengths - 2, 0, 2)


def _sample_origins(
    panel: Panel, horizon: int, most: int, rng: np.random.Generator
) -> tuple[Ints, int]:
    """Return a sample of origins that favours recent ones, and their total."""
    part = evenly_spaced(len(panel), most)
    first = (panel.offsets[:-1] + _too_early(panel))[part]
    origins = ranges(first, (panel.last[part] - first).clip(1))
    origins = origins[~np.isnan(panel.values[origins])]
    if not len(origins):
        origins = panel.last
    priority = rng.exponential(size=len(origins)) * (
        4 * horizon + panel.lookbacks(origins)
    )
    chosen = np.argpartition(priority, min(most, len(origins) - 1))[:most]
    return origins[chosen[np.argsort(priority[chosen])]], len(origins)


def _floored_mean(grid: QuantileGrid, floors: Floats) -> Floats:
    """Return the mean with all mass below the floor moved up to it."""
    mean = grid.mean
    affected = np.flatnonzero(grid.values[:, 0] < floors)
    mean[affected] = Transformed(
        subset(grid, affected), Floor(), [floors[affected]]
    ).mean
    return mean
