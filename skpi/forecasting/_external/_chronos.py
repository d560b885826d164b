"""Chronos, calibrated on its own hindcasts, and given joint paths."""

from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from skpi._core._arguments import check_count
from skpi._core._threads import single_threaded_blas
from skpi._core._typing import Floats, Ints
from skpi._features._windows._reader import WindowReader
from skpi._hindcasts._calibration import NORMAL_SCORES, SeriesCalibration
from skpi._hindcasts._direct_width import DirectWidth
from skpi._hindcasts._table import HindcastTable, Predictions
from skpi._hindcasts._weights import choose_weights
from skpi.calibration._shapes import LEVELS
from skpi.distributions import Distribution, QuantileGrid
from skpi.distributions._derived import floored_grid
from skpi.distributions._reading import quantiles_at_z
from skpi.distributions._shifting import UnitShift
from skpi.forecasting._base import Forecaster
from skpi.forecasting._external._model import (
    FEWEST_VALUES,
    CostlyModel,
    SpacedHindcasts,
)
from skpi.forecasting._external._pretrained import Checkpoint
from skpi.forecasting._model import Traits, required_horizon
from skpi.forecasting._notes import name_series
from skpi.forecasting._windowed._baselines import baseline_hindcasts
from skpi.forecasting._windowed._reconciliation import (
    Members,
    Reconciliation,
    reconcile,
)
from skpi.panel._floors import floors_at
from skpi.panel._panel import Panel
from skpi.panel._scales import ErrorScale

_SCORES = ndtri(LEVELS)
_STEPS_PER_TOKEN = 16
_TOKENS_TO_HINDCAST = 8_000  # half a minute of Chronos-2 on one core
_ORIGINS = 3, 40  # of each series: so that no one date decides, and all are recent
_FEWEST_FOR_CHRONOS = 3  # values. It reads its scale from their spread


class ChronosModel(CostlyModel):
    """Forecasts are the checkpoint's own quantiles, in the data's units.

    Attributes
    ----------
    n_hindcasts : int
        The forecasts that calibration can afford.
    """

    values_per_step = 0.01  # almost none, since pretraining covers every step
    reconciliation: Reconciliation | None = None

    @property
    def traits(self) -> Traits:
        return replace(
            super().traits,
            uses_features=self.checkpoint.takes_features,
            uses_weights=False,
            most_origins=_ORIGINS[1],
            most_hindcasts=self.n_hindcasts,
            relative_cost=10,
            removes_bias=self.direct_width is not None,
        )

    @property
    def direct_width(self) -> DirectWidth | None:
        found = self.reconciliation
        return None if found is None else found.direct_width

    def learn(self) -> None:
        params = self.forecaster
        length = check_count(params.context_length, "context_length", FEWEST_VALUES)
        self.checkpoint = Checkpoint.of(params.model, params.revision, params.device)
        self.revision_ = self.checkpoint.revision
        self.context_length = min(length, self.checkpoint.longest_context)
        self.scale = ErrorScale(self.panel, self.context.season_length)
        self.calibration = SeriesCalibration()
        super().learn()
        is_short = self.panel.lengths < _FEWEST_FOR_CHRONOS
        what = "are too short for Chronos, so get a naive forecast"
        self.notes = name_series(self.panel.ids[is_short], what)

    def plan_hindcasts(self) -> SpacedHindcasts:
        """Spend a budget on origins a horizon apart, for as many series as it buys."""
        panel, horizon = self.panel, required_horizon(self)
        length = int(np.median(panel.lengths))
        n_rows = 1 + panel.dynamic.shape[1] * self.checkpoint.takes_features
        n_tokens = (min(length, self.context_length) + horizon) / _STEPS_PER_TOKEN + 2
        affordable = int(_TOKENS_TO_HINDCAST / n_tokens / n_rows)
        self.n_hindcasts = max(affordable, _ORIGINS[0])
        stride = int(np.clip(length // 2 // _ORIGINS[0], 1, horizon))
        n_origins = int(np.clip(self.n_hindcasts // len(panel), *_ORIGINS))
        ids = panel.sample(self.n_hindcasts // n_origins).ids
        window, tick = n_origins * stride, int(panel.ends.max())
        return SpacedHindcasts(
            [window],
            [],
            stride=stride,
            tick=tick,
            n_following=1,
            ids=None if len(ids) == len(panel) else ids,
        )

    def calibrate(self) -> None:
        past, horizon = self.held_out(), required_horizon(self)
        table = past.table(past.pool(self.panel), horizon, _predict_uncalibrated)
        if len(table):
            self.calibration = _as_far_as_it_helps(table)
        # Correlations need every series at many origins, which Chronos cannot afford.
        panel, context = self._seen(self.panel), self.context
        seasons = context.season_length, *context.other_seasons
        with single_threaded_blas():
            reader = WindowReader(
                panel, horizon, seasons, None, self.past_features, context.keeps_sign
            )
        self.hindcasts = baseline_hindcasts(reader, panel, horizon)
        # A bias too small to see in any series adds up in their total.
        self.reconciliation, sample = None, panel.sample(self.n_hindcasts)
        members = Members.of(sample, context.season_length, self.context_length)
        predict = self.distribution
        self.reconciliation = reconcile(predict, predict, members, horizon)

    def error_source(self, panel: Panel) -> tuple["ChronosModel", Panel]:
        return self, self._seen(panel)

    def distribution(self, panel: Panel, origins: Ints, horizon: int) -> Distribution:
        scores = self.calibration.scores_for(_SCORES)
        rows = self.quantiles_read_at(panel, origins, horizon, scores)
        if self.reconciliation is None:
            return rows
        shifts = self.reconciliation.at(panel, origins, horizon)
        return UnitShift.of(rows).applied(rows, shifts) if shifts.any() else rows

    def compute(self, panel: Panel, origins: Ints) -> Floats:
        horizon, params = required_horizon(self), self.forecaster
        lengths = np.minimum(panel.steps_since_start(origins) + 1, self.context_length)
        spans = list(map(slice, origins + 1 - lengths, origins + 1))
        centres = np.array([np.nanmedian(panel.values[span]) for span in spans])
        ranges = np.array([_range(panel.values[span]) for span in spans])
        deviations = self._of_a_walk(panel, origins)
        asked = np.flatnonzero((lengths >= _FEWEST_FOR_CHRONOS) & (ranges > 0))
        if len(asked):
            # Standardised here, since single precision would lose a large level.
            inputs = [
                self._input(panel, spans[i], centres[i], ranges[i]) for i in asked
            ]
            found = self.checkpoint.predict(
                inputs, horizon, params.device, params.progress
            )
            deviations[asked] = ranges[asked, None, None] * found
        return centres[:, None, None] + deviations

    def quantiles_read_at(
        self, panel: Panel, origins: Ints, horizon: int, scores: Floats
    ) -> Distribution:
        """Return the forecasts with their quantiles read at these normal scores."""
        values = self.forecasts(panel, origins, horizon)
        values = quantiles_at_z(
            QuantileGrid(self.checkpoint.levels, values), scores[None]
        )
        floors = floors_at(panel, origins, self.context.keeps_sign)
        # Chronos puts its low quantiles just above 0, which would miss every zero.
        is_count = panel.sums_up_to(1.0 * (panel.values % 1 > 0), origins) == 0
        has_zeros = panel.sums_up_to(1.0 * (panel.values == 0), origins) > 0
        rests_at_zero = ((floors == 0) & is_count & has_zeros).repeat(horizon)[:, None]
        values = np.where(rests_at_zero & (values < 0.5), 0, values)
        return floored_grid(LEVELS, values, floors.repeat(horizon))

    def _of_a_walk(self, panel: Panel, origins: Ints) -> Floats:
        """Return a random walk's quantiles, for histories that show no scale."""
        steps = np.arange(1, required_horizon(self) + 1)
        # A normal's deviation is √(π/2) times its mean absolute one.
        unit = np.outer(np.sqrt(steps * np.pi / 2), ndtri(self.checkpoint.levels))
        return np.nan_to_num(self.scale.at(panel, origins))[:, None, None] * unit

    def _seen(self, panel: Panel) -> Panel:
        """Return the panel without the features that the checkpoint cannot take."""
        if self.checkpoint.takes_features:
            return panel
        return replace(panel, dynamic=panel.dynamic[[]])

    def _input(
        self, panel: Panel, span: slice, centre: float, scale: float
    ) -> dict[str, Any]:
        target = ((panel.values[span] - centre) / scale).astype("f4")
        ahead = panel.ahead(np.array([span.stop - 1]), required_horizon(self))[0]
        slots, past, future = np.r_[span, ahead], {}, {}
        for index, (name, column) in enumerate(self._seen(panel).dynamic.items()):
            values = _as_covariate(column.array.take(slots), len(target))
            past[f"x{index}"] = values[: len(target)]
            if name not in self.past_features:
                future[f"x{index}"] = values[len(target) :]
        return {"target": target, "past_covariates": past, "future_covariates": future}


def _predict_uncalibrated(
    model: ChronosModel, panel: Panel, origins: Ints, steps: Ints
) -> Iterator[Predictions]:
    rows = model.quantiles_read_at(panel, origins, steps.shape[1], _SCORES)
    yield Predictions.of_quantiles(quantiles_at_z(rows, NORMAL_SCORES[None])[:, None])


def _as_far_as_it_helps(table: HindcastTable) -> SeriesCalibration:
    """On counts, Chronos puts quantiles just above 0, so a 0 looks like a far miss."""
    own = table.predictions.quantiles[:, 0]
    full = SeriesCalibration.fit(table, own)
    both = replace(
        table.predictions, quantiles=np.stack([own, full.apply(own)], axis=1)
    )
    share = choose_weights(replace(table, predictions=both), 1)[0]
    return SeriesCalibration(NORMAL_SCORES + share * (full.scores - NORMAL_SCORES))


def _range(values: Floats) -> float:
    return float(np.nanmax(values) - np.nanmin(values))


def _as_covariate(values: Any, n_past: int) -> Any:
    """Return categories as text, and numbers less their least."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.codes.astype(str)
    numbers = np.asarray(values, dtype=float)
    return (numbers - np.nan_to_num(np.fmin.reduce(numbers[:n_past]))).astype("f4")


@dataclass(eq=False, repr=False)
class ChronosForecaster(Forecaster):
    """Forecast with a pretrained Chronos model, calibrated and with joint paths.

    Each series is forecast by itself, with the features that change over time, and
    nothing is trained. `fit` spends about half a minute of one core on hindcasts, which
    correct the quantiles' levels. Ten or more series with no features are also moved
    towards the forecast of their sum. Coverage is empirical; there is no guarantee.
    Needs the extra `chronos`.

    A saved forecaster holds the model's name and revision, and not its weights.

    Parameters
    ----------
    model : str or path, default="amazon/chronos-2"
        A Chronos-2, -3 or -Bolt model on the Hugging Face hub, or its folder. Bolt
        models are faster, and ignore features.
    device : str, optional
        As in PyTorch. By default "cuda" if there is one.
    horizon : int
    revision : str, optional
        A branch, tag or commit on the hub. By default the latest.
    context_length : int, default=2048
        The most steps of history to read. Time grows in proportion.
    past_features : list of str, default=()
        Columns known only up to the origin. X need not give them.
    progress : bool, optional
        By default, long runs show a bar in a notebook or a REPL.

    Attributes
    ----------
    revision_ : str or None
        The hub's commit, which a loaded forecaster asks for again.
    """

    model: Any = "amazon/chronos-2"
    device: str | None = None
    _: KW_ONLY
    revision: str | None = None
    context_length: int = 2_048
    past_features: Sequence[Any] = ()
    progress: bool | None = None

    _model_type = ChronosModel
