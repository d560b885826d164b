"""Finite-sample calibration of any forecaster, step by step."""

from dataclasses import dataclass, replace

import numpy as np

from skpi._core._arguments import check_choice, check_count, check_fraction
from skpi._core._typing import Floats, Ints
from skpi._hindcasts._origins import Hindcasts
from skpi._hindcasts._point_errors import as_divisor
from skpi.calibration._online import DEFAULT_RATES
from skpi.distributions import Distribution
from skpi.distributions._derived import LocationScale
from skpi.distributions._reading import quantiles_at_z
from skpi.forecasting._model import Model, Traits, required_horizon
from skpi.forecasting._wrappers._base import Calibrator, CalibratorModel
from skpi.forecasting._wrappers._score_log import ScoreBatch, ScoreLog
from skpi.panel._panel import Panel
from skpi.panel._revisions import NO_CHANGE, first_changes
from skpi.panel._scales import ErrorScale

_METHODS = ("split", "aci", "pid")
_SCORES_OF_MEANS = ("absolute", "signed")
_SCORES = (*_SCORES_OF_MEANS, "normalized", "quantile")
# The inner forecaster's 5% and 95% points and median, as normal scores.
_INNER_POINTS = np.array([[-1.645, 0.0, 1.645]])
_LOWEST_SHARE_OF_SCALE = 0.01  # so that an interval of no width gives finite scores


class ConformalModel(CalibratorModel):
    @property
    def traits(self) -> Traits:
        is_signed = self.forecaster.conformity_score == "signed"
        return replace(super().traits, removes_bias=is_signed)

    def learn(self) -> None:
        params, panel = self.forecaster, self.panel
        _check_parameters(params)
        self.longest_step = horizon = required_horizon(self)
        self.least_share = _LOWEST_SHARE_OF_SCALE
        means_only = params.conformity_score in _SCORES_OF_MEANS
        self.learn_inner(panel, means_only=means_only and self.context.means_only)
        self.learn_hindcasts(self.inner, panel, horizon, means_only=means_only)
        self.scale = ErrorScale(panel, self.context.season_length)
        self.log = self._held_out_scores()
        if params.method != "split":
            rate = params.learning_rate or DEFAULT_RATES[params.method]
            self.log = self.log.tracked(params.method, rate)
        self.shape = self.log.shape(params.half_life)

    def observe(self, previous: Panel) -> None:
        panel, horizon = self.panel, required_horizon(self)
        known = panel.ids.get_indexer(previous.ids)
        n_new = np.zeros(len(panel), np.intp)  # nothing was issued for a new series
        n_new[known] = (panel.ends[known] - previous.ends).clip(0)
        # Score the model from before the update, whose forecasts were the ones issued.
        previous_model = Hindcasts([int(n_new.max()) + horizon - 1], [self.inner])
        origins = previous_model.origins(panel)
        ages = panel.steps_to_end(origins)[:, None] - np.arange(1, horizon + 1)
        is_new = (ages >= 0) & (ages < n_new[panel.series_of(origins), None])
        useful = is_new.any(axis=1)
        batch = self._score_batch(previous_model, panel, origins[useful]).only(
            is_new[useful]
        )
        elapsed = int(np.median(panel.ends[known]) - np.median(previous.ends))
        self.log = self.log.after(batch, elapsed, len(panel))
        if (first_changes(previous, panel) != NO_CHANGE).any():
            # Scores do not say which value they came from, so all are made again.
            self.scale = ErrorScale(panel, self.context.season_length)
            fresh = self._held_out_scores()
            self.log = replace(self.log, scores=fresh.scores, ages=fresh.ages)
        self.shape = self.log.shape(self.forecaster.half_life)
        super().observe(previous)

    def distribution(self, panel: Panel, origins: Ints, horizon: int) -> Distribution:
        parts = self._location_and_scales(self.inner, panel, origins, horizon)
        mean, centre, below, above = parts.reshape(-1, 4).T
        steps = np.tile(np.arange(horizon), len(origins))
        skewed = below if self.forecaster.conformity_score == "quantile" else None
        return LocationScale(self.shape, centre, above, steps, skewed, mean)

    def _held_out_scores(self) -> ScoreLog:
        past = self.hindcasts
        assert past is not None
        pool = past.affordable(self.panel, required_horizon(self))
        batch = self._score_batch(past, pool, past.origins(pool))
        symmetric, most = not self.traits.removes_bias, self.forecaster.max_scores
        return ScoreLog.begin(batch, symmetric=symmetric, most=most)

    def _location_and_scales(
        self, model: Model, panel: Panel, origins: Ints, horizon: int
    ) -> Floats:
        """Return each row's mean, its centre, and its scales below and above that."""
        scale = np.repeat(self.scale.at(panel, origins), horizon)
        if self.forecaster.conformity_score in _SCORES_OF_MEANS:
            mean = centre = model.predict_mean(panel, origins, horizon).ravel()
            below = above = scale
        else:
            inner = model.predict(panel, origins, horizon)
            low, centre, high = quantiles_at_z(inner, _INNER_POINTS).T
            mean, below, above = inner.mean, centre - low, high - centre
            if self.forecaster.conformity_score == "normalized":
                centre, below, above = mean, (high - low) / 2, (high - low) / 2
            below, above = np.maximum([below, above], self.least_share * scale)
        return np.stack([mean, centre, below, above], axis=1).reshape(-1, horizon, 4)

    def _score_batch(
        self, models: Hindcasts, panel: Panel, origins: Ints
    ) -> ScoreBatch:
        horizon = required_horizon(self)
        parts = models.read(panel, origins, horizon, self._location_and_scales).reshape(
            -1, horizon, 4
        )
        _, centre, below, above = np.moveaxis(parts, 2, 0)
        errors = panel.without_zero_weights().actuals(origins, horizon) - centre
        errors /= as_divisor(np.where(errors < 0, below, above), self.scale.of(panel))
        scores = errors if self.traits.removes_bias else np.abs(errors)
        return ScoreBatch(scores, panel.ticks(origins), panel.steps_to_end(origins))


@dataclass(eq=False, repr=False, kw_only=True)
class ConformalForecaster(Calibrator):
    """Calibrate any forecaster with conformal ranks of each step's held-out errors.

    Scores are scaled and pooled across series, so short series borrow from the rest,
    and coverage is an average over series. The split method's finite-sample guarantee
    needs exchangeable scores, which time series at best approach. ACI and PID assume
    nothing of the errors: they steer long-run coverage towards its level as `update`
    reveals misses.

    Settings that are not given, such as `horizon` or `id_col`, come from `forecaster`.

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
    max_scores : int, default=100_000
        The most recent scores kept for each step.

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

    _model_type = ConformalModel


def _check_parameters(params: ConformalForecaster) -> None:
    check_choice(params.method, "method", _METHODS)
    check_choice(params.conformity_score, "conformity_score", _SCORES)
    check_count(params.max_scores, "max_scores")
    if params.learning_rate is not None:
        check_fraction(params.learning_rate, "learning_rate")
    if params.half_life is not None and not (
        params.half_life > 0 and params.method == "split"
    ):
        raise ValueError(
            "half_life must be a positive number of steps, with method='split'; "
            f"got half_life={params.half_life!r} and method={params.method!r}."
        )
