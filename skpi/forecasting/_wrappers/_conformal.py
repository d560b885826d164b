"""Finite-sample calibration of any forecaster, step by step."""

from dataclasses import dataclass

import numpy as np

from skpi._core._arguments import check_choice, check_count, check_fraction
from skpi._core._typing import Floats, Ints
from skpi.calibration._online import DEFAULT_RATES
from skpi.distributions import Distribution
from skpi.distributions._derived import LocationScale
from skpi.distributions._reading import at_scores
from skpi.forecasting._base import Forecaster
from skpi.forecasting._hindcasts import HeldOut
from skpi.forecasting._pooling import as_divisor
from skpi.forecasting._wrappers._base import Calibrator
from skpi.forecasting._wrappers._score_log import Feedback, ScoreLog
from skpi.panel._panel import Panel
from skpi.panel._scales import ErrorScale

_METHODS = ("split", "aci", "pid")
_SCORES = ("absolute", "signed", "normalized", "quantile")
# The inner forecaster's 5% and 95% points and median, as normal scores.
_INNER_POINTS = np.array([[-1.645, 0.0, 1.645]])


@dataclass(eq=False, repr=False, kw_only=True)
class ConformalForecaster(Calibrator):
    """Calibrate any forecaster with conformal ranks of each step's held-out errors.

    Scores are scaled and pooled across series, so short series borrow from the rest,
    and coverage is an average over series. The split method's finite-sample guarantee
    needs exchangeable scores, which time series at best approach. ACI and PID assume
    nothing of the errors: they steer long-run coverage towards its level as `update`
    reveals misses.

    Parameters
    ----------
    forecaster : Forecaster, default=NaiveForecaster()
    horizon : int
        The longest step to calibrate.
    method : {"split", "aci", "pid"}, default="split"
        ACI and PID track the coverages 0.2, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98 and
        0.99, and interpolate between them. Step h learns of a miss h steps later.
    conformity_score : {"absolute", "signed", "normalized", "quantile"}, \
default="absolute"
        The first two scale errors by each series' naive error; "signed" bounds each
        side apart. The others calibrate the inner forecaster's own intervals:
        "normalized" scales by their width around the mean, and "quantile" stretches
        each side from the median, which keeps their skew.
    half_life : float, optional
        With the split method, a score this many steps old counts half.
    learning_rate : float, optional
        How fast ACI (0.02) or PID (0.05) reacts at step 1. Step h reacts √h times
        slower.
    n_origins : int, optional
        Past origins for the longest step; earlier steps get a few more. By default
        about half the history, or more where series are few.
    n_refits : int, optional
        Fits that serve those origins: by default 3 on small data and 1 on large.
    max_scores : int, default=100_000
        The most recent scores kept for each step.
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
    >>> from skpi import ConformalForecaster, NaiveForecaster
    >>> walk = np.random.default_rng(0).normal(size=200).cumsum()
    >>> model = ConformalForecaster(NaiveForecaster(), horizon=3, method="aci")
    >>> model.fit(walk[:150]).update(walk[150:]).forecast().interval(0.9).shape
    (3, 2)
    """

    method: str = "split"
    conformity_score: str = "absolute"
    half_life: float | None = None
    learning_rate: float | None = None
    max_scores: int = 100_000

    @property
    def _longest_step(self) -> int:
        return self._required_horizon()

    @property
    def _removes_bias(self) -> bool:
        return self.conformity_score == "signed"

    def _learn(self, panel: Panel) -> None:
        self._check_parameters()
        horizon = self._required_horizon()
        self._fit_inner(panel)
        self._backtest = self._hold_out(
            self.forecaster_, panel, horizon, self.n_origins
        )
        self._scale = ErrorScale(panel, self.season_length_)
        pool = self._backtest.affordable(panel, horizon)
        origins = self._backtest.origins(pool)
        self._log = ScoreLog.begin(
            self._feedback(self._backtest, pool, origins),
            symmetric=not self._removes_bias,
            most=self.max_scores,
        )
        if self.method != "split":
            rate = self.learning_rate or DEFAULT_RATES[self.method]
            self._log = self._log.tracked(self.method, rate)
        self._shape = self._log.shape(self.half_life)

    def _observe(self, previous: Panel) -> None:
        panel, horizon = self._panel, self._longest_step
        n_new = panel.lengths - previous.lengths
        # The model as it stood, since its forecasts are the ones that were issued.
        issuer = HeldOut([int(n_new.max()) + horizon - 1], [self.forecaster_])
        origins = issuer.origins(panel)
        n_new = n_new[panel.series_of(origins), None]
        ages = panel.lookbacks(origins)[:, None] - np.arange(1, horizon + 1)
        is_new = (ages >= 0) & (ages < n_new)
        useful = is_new.any(axis=1)
        feedback = self._feedback(issuer, panel, origins[useful]).only(is_new[useful])
        elapsed = int(np.median(panel.ends) - np.median(previous.ends))
        self._log = self._log.after(feedback, elapsed, len(panel))
        self._shape = self._log.shape(self.half_life)
        super()._observe(previous)

    def _held_out(self) -> HeldOut:
        return self._backtest

    def _predict(self, panel: Panel, origins: Ints, horizon: int) -> Distribution:
        parts = self._read(self.forecaster_, panel, origins, horizon)
        mean, centre, below, above = parts.reshape(-1, 4).T
        steps = np.tile(np.arange(horizon), len(origins))
        skewed = below if self.conformity_score == "quantile" else None
        return LocationScale(
            self._shape, centre, above, steps, scale_below=skewed, mean=mean
        )

    def _read(
        self, model: Forecaster, panel: Panel, origins: Ints, horizon: int
    ) -> Floats:
        """Return each row's mean, its centre, and its scales below and above that."""
        scale = np.repeat(self._scale.at(panel, origins), horizon)
        if self.conformity_score in ("absolute", "signed"):
            mean = centre = model._bounded_mean(panel, origins, horizon).ravel()
            below = above = scale
        else:
            inner = model._bounded(panel, origins, horizon)
            low, centre, high = at_scores(inner, _INNER_POINTS).T
            mean, below, above = inner.mean, centre - low, high - centre
            if self.conformity_score == "normalized":
                centre, below, above = mean, (high - low) / 2, (high - low) / 2
            below, above = (
                np.maximum(below, scale / 100),
                np.maximum(above, scale / 100),
            )
        return np.stack([mean, centre, below, above], axis=1).reshape(-1, horizon, 4)

    def _feedback(self, models: HeldOut, panel: Panel, origins: Ints) -> Feedback:
        horizon = self._longest_step
        parts = models.read(panel, origins, horizon, self._read).reshape(-1, horizon, 4)
        errors = panel.actuals(origins, horizon) - parts[..., 1]
        scales = np.where(errors < 0, parts[..., 2], parts[..., 3])
        errors /= as_divisor(scales, among=self._scale.of(panel))
        scores = errors if self._removes_bias else np.abs(errors)
        return Feedback(scores, panel.ticks(origins), panel.lookbacks(origins))

    def _check_parameters(self) -> None:
        check_choice(self.method, "method", _METHODS)
        check_choice(self.conformity_score, "conformity_score", _SCORES)
        check_count(self.max_scores, "max_scores")
        if self.learning_rate is not None:
            check_fraction(self.learning_rate, "learning_rate")
        if self.half_life is not None and not (
            self.half_life > 0 and self.method == "split"
        ):
            raise ValueError(
                "half_life must be a positive number of steps, with method='split'; "
                f"got half_life={self.half_life!r} and method={self.method!r}."
            )
