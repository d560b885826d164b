"""Calibrating a model's own quantiles, beside its pooled errors as a plain rival."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from skpi._core._saving import Versioned
from skpi._core._typing import Floats, Ints
from skpi._hindcasts._calibration import NORMAL_SCORES, SeriesCalibration
from skpi._hindcasts._point_errors import empirical_errors
from skpi._hindcasts._table import LEVELS, HindcastTable, Predictions
from skpi._hindcasts._weights import central_quantiles, choose_weights, combine
from skpi.distributions import Distribution
from skpi.distributions._derived import floored_grid
from skpi.distributions._reading import quantiles_at_z
from skpi.forecasting._model import Model
from skpi.panel._floors import floors_at
from skpi.panel._origins import every_step
from skpi.panel._panel import Panel
from skpi.panel._scales import ErrorScale


def predict_quantiles(
    model: Model, panel: Panel, origins: Ints, steps: Ints
) -> Iterator[Predictions]:
    """Forecast every step, for a hindcast table."""
    rows = model.distribution(panel, origins, steps.shape[1])
    yield _as_predictions(rows, panel, origins, model.context.keeps_sign)


@dataclass(frozen=True, eq=False)
class QuantileCalibration(Versioned):
    """Combines a model's quantiles with a plain candidate, and calibrates them.

    The plain one puts each step's pooled errors around the model's mean. A flexible
    model is far too sure of some rows, which no common stretch would mend.

    Attributes
    ----------
    errors : array of shape (n_steps, n_levels)
        The quantiles of the pooled errors, in units of `scale`.
    """

    errors: Floats
    scale: ErrorScale
    keeps_sign: bool
    weights: Floats
    calibration: SeriesCalibration

    @classmethod
    def fit(cls, table: HindcastTable, model: Model) -> Self:
        panel, context, n_steps = model.panel, model.context, table.steps.max(initial=1)
        shape, scale = empirical_errors(table, panel, n_steps, context.season_length)
        errors = quantiles_at_z(shape, NORMAL_SCORES[None])
        plain = cls(errors, scale, context.keeps_sign, np.zeros(1), SeriesCalibration())
        scales = scale.at(panel, table.origins_in(panel))
        candidates = plain._candidates(table.predictions, scales, table.steps)
        table = replace(table, predictions=candidates)
        weights = choose_weights(table, 1)
        calibration = SeriesCalibration.fit(table, combine(candidates, weights))
        return replace(plain, weights=weights, calibration=calibration)

    def apply(self, rows: Distribution, panel: Panel, origins: Ints) -> Distribution:
        horizon = len(rows) // len(origins)
        steps = every_step(origins, horizon).ravel()
        given = _as_predictions(rows, panel, origins, self.keeps_sign)
        scales = self.scale.at(panel, origins).repeat(horizon)
        candidates = self._candidates(given, scales, steps)
        quantiles = self.calibration.apply(combine(candidates, self.weights))
        return floored_grid(LEVELS, candidates.restore(np.sort(quantiles)), given.floor)

    def _candidates(
        self, given: Predictions, scales: Floats, steps: Ints
    ) -> Predictions:
        """Past the steps that have errors, the last one's grow as a random walk's."""
        growth = np.sqrt(np.maximum(steps / len(self.errors), 1))[:, None]
        pooled = growth * self.errors.take(steps - 1, axis=0, mode="clip")
        ratios = given.scale / np.where(scales > 0, scales, np.inf)
        learned = given.quantiles[:, 0] * ratios[:, None]
        return replace(
            given, scale=scales, quantiles=np.stack([pooled, learned], axis=1)
        )


def _as_predictions(
    rows: Distribution, panel: Panel, origins: Ints, keeps_sign: bool
) -> Predictions:
    floors = floors_at(panel, origins, keeps_sign).repeat(len(rows) // len(origins))
    gaps = central_quantiles(rows) - rows.mean[:, None]
    # The table is in single precision, so no row may keep the data's own size.
    sizes = np.abs(gaps).max(axis=1)
    standardised = gaps / np.where(sizes > 0, sizes, 1)[:, None]
    return Predictions(rows.mean, sizes, floors, standardised[:, None])
