"""A reduction whose regressor learns the errors of the pretrained network."""

from collections.abc import Iterator
from copy import copy
from typing import Any

import numpy as np
import pandas as pd

from skpi._core._typing import Floats, Ints
from skpi._features._windows._reading import Windows
from skpi._hindcasts._calibration import PRIOR_SIZE_TO_NARROW
from skpi._hindcasts._table import MEDIAN, HindcastTable, Predictions
from skpi._hindcasts._weights import central_quantiles, spread_of
from skpi._inner._fitting import predict_model
from skpi.calibration._shares import shrinkage_weight
from skpi.compose import predict_distribution
from skpi.distributions import Distribution, Normal
from skpi.distributions._derived import Floor, LocationScale, Stacked, Transformed
from skpi.forecasting._model import feed_back
from skpi.forecasting._reduction._base import RegressorModel
from skpi.forecasting._reduction._design import explaining_holes
from skpi.forecasting._reduction._regressors import has_distribution
from skpi.forecasting._reduction._window_table import (
    WindowRows,
    WindowTable,
    around_network,
)
from skpi.forecasting._reduction._window_training import Trainer
from skpi.forecasting._windowed._model import WindowedModel
from skpi.forecasting._windowed._sampling import training_seed
from skpi.panel._origins import every_step
from skpi.panel._panel import Panel

_ROWS_AT_ONCE = 200_000  # about 100 MB of features
_ROWS_TO_RECURSE = 20_000  # for the hindcast table; each needs its own window
_UNCHECKED = (
    "The history is too short to calibrate the regressor on, so the forecast is the "
    "baseline's alone. Give about three horizons of history."
)


class WindowRegressorModel(RegressorModel, WindowedModel):
    """The learner is a list of each step's regressor. `early` may be empty.

    Its first correction is the regressor's median, and its second the shape around it.
    """

    window_table: WindowTable

    @property
    def most_table_origins(self) -> int:
        most = super().most_table_origins
        if self.is_recursive:
            return min(most, _ROWS_TO_RECURSE // self.n_steps + 1)
        return most

    def fit_regressors(self) -> None:
        fits = self._trainer().fits()
        self.estimators_ = self.final = [fit.final for fit in fits]
        is_checked = all(fit.early is not None for fit in fits)
        self.early = [fit.early for fit in fits] if is_checked else []

    def train(self) -> None:
        self.window_table = WindowTable.of(
            self.forecaster, self.panel, self.context, self.traits, self.n_steps
        )
        self.design = self.window_table.design
        self.lags_ = self.design.lag_features.lags
        self.differences_ = self.window_table.differences.lags
        super().train()
        if self.calibrates and not self.early:
            self.notes = [*self.notes, _UNCHECKED]

    def table_of(self, step: int) -> tuple[pd.DataFrame, Floats]:
        examples = self._trainer().examples_of(step)
        return examples.X, examples.y

    def baseline(self, windows: Windows, steps: Ints) -> tuple[Predictions, Floats]:
        """Return the forecast that the regressor corrects, and the classical ones."""
        return around_network(self.network, windows)

    def weigh_candidates(self) -> HindcastTable:
        table = super().weigh_candidates()
        if not self.calibrates:
            self.weights, self.log_candidate = np.array([1.0, 0.0]), None
        # A regressor's own shape is often too narrow, which few errors would not show.
        self.weights[1:] *= shrinkage_weight(table.effective_size, PRIOR_SIZE_TO_NARROW)
        return table

    def calibrate(self) -> None:
        if not self._is_uncalibrated:
            super().calibrate()

    def candidates(
        self, learner: list[Any], panel: Panel, origins: Ints, steps: Ints
    ) -> Iterator[Predictions]:
        for some in row_blocks(steps):
            errors, baseline = self.errors(learner, panel, origins[some], steps[some])
            pretrained = baseline.quantiles[:, 0]
            learned = central_quantiles(errors)
            medians = learned[:, [MEDIAN]]
            shifted = pretrained + medians
            if not (learner and has_distribution(learner[0])):
                learned = shifted
            elif self.forecaster.estimator is None:  # it learns a spread, but no shape
                centres = shifted[:, [MEDIAN]]
                ratios = spread_of(learned) / np.maximum(spread_of(shifted), 1e-9)
                learned = centres + ratios[:, None] * (shifted - centres)
            quantiles = np.stack([pretrained, shifted, learned], axis=1)
            yield Predictions(
                baseline.location, baseline.scale, baseline.floor, quantiles
            )

    def distribution(self, panel: Panel, origins: Ints, horizon: int) -> Distribution:
        if self._is_uncalibrated:
            return self._uncalibrated(self.final, panel, origins, horizon)
        return super().distribution(panel, origins, horizon)

    def simulate(self, panel: Panel, origins: Ints, shocks: Floats) -> Floats:
        """Add up the responses to each shock, since a table a path would be slow."""
        horizon = shocks.shape[1]
        baseline = self._rows.of(panel, origins, every_step(origins, 1))[1]
        nudges = np.zeros((len(origins), horizon, 2))
        nudges[:, 0, 1] = baseline.scale
        fed_back = self._fed_back(self.final, panel, origins, nudges)
        plain, nudged = np.moveaxis(fed_back, 2, 0)
        unit = np.where(baseline.scale > 0, baseline.scale, np.inf)[:, None]
        responses = (nudged - plain) / unit
        responses[:, 0] = 1
        paths = self.mean(panel, origins, horizon)[..., None] + 0 * shocks
        for lag in range(horizon):
            paths[:, lag:] += responses[:, lag, None, None] * shocks[:, : horizon - lag]
        return self.clip(np.maximum(paths, baseline.floor[:, None, None]))

    def errors(
        self, regressors: list[Any], panel: Panel, origins: Ints, steps: Ints
    ) -> tuple[Distribution, Predictions]:
        """Return the regressors' distribution of the baseline's standardised errors."""
        X, baseline = self._rows.of(panel, origins, steps)
        if not regressors:
            return Normal(np.zeros(steps.size), 1.0), baseline
        if not self.is_recursive or steps.max() == 1:
            return self.predict_errors(regressors, panel, X, steps.ravel()), baseline
        # Later steps take the first one's shape, in their own units.
        ones = every_step(origins, 1)
        X = self._rows.of(panel, origins, ones)[0]
        first = self.predict_errors(regressors, panel, X, ones.ravel())
        no_shocks = np.zeros((len(origins), steps.max(), 1))
        path = self._fed_back(regressors, panel, origins, no_shocks)[..., 0]
        path = np.take_along_axis(path, steps - 1, axis=1).ravel()
        which = np.arange(len(origins)).repeat(steps.shape[1])
        centres = np.nan_to_num(baseline.standardise(path))
        return LocationScale(first, centres - first.mean[which], which=which), baseline

    def predict_errors(
        self, regressors: list[Any], panel: Panel, X: pd.DataFrame, steps: Ints
    ) -> Distribution:
        which = 0 * steps if regressors[0] is regressors[-1] else steps - 1
        parts = []
        for index in np.unique(which):
            model, rows = regressors[index], X if not which.any() else X[which == index]
            with explaining_holes(self.design, panel, model, rows):
                if has_distribution(model):
                    parts.append(predict_distribution(model, rows))
                else:
                    parts.append(Normal(predict_model(model, rows), 1.0))
        errors = Stacked(parts, np.argsort(np.argsort(which, kind="stable")))
        means, most = errors.mean, self.window_table.max_error
        return LocationScale(errors, means.clip(-most, most) - means)

    @property
    def _rows(self) -> WindowRows:
        return WindowRows(self.window_table, self.reader, self.baseline)

    @property
    def _is_uncalibrated(self) -> bool:
        """A point regressor has no quantiles of its own, so is always calibrated."""
        estimator = self.forecaster.estimator
        return not self.calibrates and (
            estimator is None or has_distribution(estimator)
        )

    def _trainer(self) -> Trainer:
        params, seed = self.forecaster, training_seed(self)
        needs_early = params.estimator is None or not self._is_uncalibrated
        n_latest = self.n_held_out if needs_early else 0
        return Trainer(params, self._rows, self.panel, self.n_models, n_latest, seed)

    def _uncalibrated(
        self, regressors: list[Any], panel: Panel, origins: Ints, horizon: int
    ) -> Distribution:
        parts, steps = [], every_step(origins, horizon)
        for some in row_blocks(steps):
            errors, baseline = self.errors(
                regressors, panel, origins[some], steps[some]
            )
            values = LocationScale(errors, baseline.location, baseline.scale)
            mean = np.maximum(values.mean, baseline.floor)
            parts.append(Transformed(values, Floor(), [baseline.floor], mean=mean))
        return parts[0] if len(parts) == 1 else Stacked(parts)

    def _fed_back(
        self, regressors: list[Any], panel: Panel, origins: Ints, shocks: Floats
    ) -> Floats:
        def mean(*rows: Any) -> Floats:
            return self._uncalibrated(regressors, *rows).mean[:, None]

        one_step: Any = copy(self)
        one_step.mean = mean
        return feed_back(one_step, panel, origins, shocks, self.reader.history_to_copy)


def row_blocks(steps: Ints) -> list[Ints]:
    """Split the origins so that no table is too large."""
    n_blocks = min(-(-steps.size // _ROWS_AT_ONCE), len(steps))
    return np.array_split(np.arange(len(steps)), n_blocks)
