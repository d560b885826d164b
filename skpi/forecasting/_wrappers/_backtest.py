"""Intervals from the errors of a backtest."""

from dataclasses import dataclass, replace

import numpy as np

from skpi._core._arguments import check_choice, check_count
from skpi._core._typing import Floats, Ints
from skpi.calibration._shapes import SHAPES, fit_shape
from skpi.distributions import Distribution
from skpi.distributions._derived import LocationScale
from skpi.forecasting._base import Forecaster
from skpi.forecasting._context import Traits
from skpi.forecasting._hindcasts import HeldOut
from skpi.forecasting._pooling import around_means, pool_errors, widen_thin_steps
from skpi.forecasting._wrappers._base import (
    Calibrator,
    Wrapper,
    cut_at,
    predict_from_each_cut,
)
from skpi.panel._panel import Panel


@dataclass(eq=False, repr=False, kw_only=True)
class BacktestForecaster(Calibrator):
    """Put each step's past errors around any forecaster's point forecast.

    The errors come from rolling origins, and are scaled and pooled across series.
    Intervals hold if future errors are like those; there is no guarantee. This is the
    method of Williams and Goodman (1971). Steps with fewer than ten non-overlapping
    errors lean on the cone of a random walk.

    Parameters
    ----------
    forecaster : Forecaster, default=NaiveForecaster()
    horizon : int
        The longest step to calibrate.
    distribution : {"empirical", "normal", "t", "laplace"}, default="empirical"
        Empirical quantiles keep the errors' bias and skew. The others are centred on
        the point forecast.
    smooth : bool, default=False
        Fit one cone to all steps: a spread that is a power of the step, and one shape.
    max_train_size : int, optional
        Slide a training window of this many steps. By default it expands.
    n_origins : int, optional
        Past origins for the longest step; earlier steps get a few more. By default
        about half the history, or more where series are few.
    n_refits : int, optional
        Fits that serve those origins: by default 3 on small data and 1 on large.
    n_jobs : int, optional
        Refits run at once.
    **shared
        The parameters of every `Forecaster`. Those not given come from `forecaster`.

    Attributes
    ----------
    forecaster_ : Forecaster
        The inner forecaster, fitted on all the data.

    Examples
    --------
    >>> import numpy as np
    >>> from skpi import BacktestForecaster, DriftForecaster
    >>> walk = np.random.default_rng(0).normal(size=200).cumsum()
    >>> model = BacktestForecaster(DriftForecaster(), horizon=4, smooth=True)
    >>> model.fit(walk).forecast().interval(0.8).shape
    (4, 2)
    """

    distribution: str = "empirical"
    smooth: bool = False
    max_train_size: int | None = None

    @property
    def _longest_step(self) -> int:
        return self._required_horizon()

    @property
    def _removes_bias(self) -> bool:
        return self.distribution == "empirical"

    def _learn(self, panel: Panel) -> None:
        check_choice(self.distribution, "distribution", SHAPES)
        horizon, inner = self._required_horizon(), self._inner
        if self.max_train_size is not None:
            inner = _Sliding(
                inner, size=check_count(self.max_train_size, "max_train_size", 2)
            )
        self._fit_inner(panel, inner)
        self._backtest = self._hold_out(
            self.forecaster_, panel, horizon, self.n_origins
        )
        self._calibrate()

    def _observe(self, previous: Panel) -> None:
        super()._observe(previous)
        self._calibrate()

    def _held_out(self) -> HeldOut:
        return self._backtest

    def _calibrate(self) -> None:
        errors, self._scale = pool_errors(
            self._backtest, self._panel, self._longest_step, self.season_length_
        )
        fit = _fit_cone if self.smooth else fit_shape
        self._shape = widen_thin_steps(fit(errors, self.distribution), errors)

    def _predict(self, panel: Panel, origins: Ints, horizon: int) -> Distribution:
        means = self._mean(panel, origins, horizon)
        return around_means(self._shape, means, self._scale, panel, origins)


def _fit_cone(errors: list[Floats], family: str) -> Distribution:
    """Fit a bias that is linear in the step, and a spread that is a power of it."""
    steps = np.arange(1.0, len(errors) + 1)
    bias: Floats = np.zeros(len(errors))
    if family == "empirical":
        bias = _straighten(steps, np.array([group.mean() for group in errors]))
    centred = [group - shift for group, shift in zip(errors, bias, strict=True)]
    spread = np.array([np.abs(group).mean() for group in centred])
    if not spread.all():
        return fit_shape(errors, family)
    spread = np.exp(_straighten(np.log(steps), np.log(spread), lowest_slope=0))
    pooled = np.concatenate(
        [group / size for group, size in zip(centred, spread, strict=True)]
    )
    return LocationScale(fit_shape([pooled], family), bias, spread)


def _straighten(x: Floats, y: Floats, lowest_slope: float = -np.inf) -> Floats:
    """Return y's least-squares line at x."""
    x = x - x.mean()
    slope = max(x @ y / (x @ x), lowest_slope) if len(x) > 1 else 0.0
    return y.mean() + slope * x


@dataclass(eq=False, repr=False, kw_only=True)
class _Sliding(Wrapper):
    """A forecaster that only ever sees its last `size` steps."""

    size: int = 2

    @property
    def _traits(self) -> Traits:
        return replace(
            self._inner._traits, most_origins=min(300, self._inner._traits.most_origins)
        )

    def _learn(self, panel: Panel) -> None:
        self._fit_inner(cut_at(panel, panel.last, 1, self.size)[0])
        self.forecaster_._panel = panel  # so that updates find the history they extend

    def _innovation_space(self, panel: Panel) -> tuple[Forecaster, Panel]:
        inner, values = self.forecaster_._innovation_space(panel)
        return (self if inner is self.forecaster_ else inner), values

    def _predict(self, panel: Panel, origins: Ints, horizon: int) -> Distribution:
        def predict(part: Panel, at: Ints) -> Distribution:
            return self.forecaster_._bounded(part, at, horizon)

        return predict_from_each_cut(panel, origins, horizon, predict, self.size)

    def _simulate(self, panel: Panel, origins: Ints, shocks: Floats) -> Floats:
        part, at = cut_at(panel, origins, shocks.shape[1], self.size)
        return self.forecaster_._simulate(part, at, shocks)
