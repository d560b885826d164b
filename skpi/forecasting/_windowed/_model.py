"""The pipeline that `IntervalForecaster` and `ReductionForecaster` share."""

from abc import abstractmethod
from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from skpi._core._threads import single_threaded_blas
from skpi._core._typing import Floats, Ints
from skpi._features._windows._reader import WindowReader, warm_up
from skpi._hindcasts._calibration import SeriesCalibration
from skpi._hindcasts._direct_width import DirectWidth
from skpi._hindcasts._origins import Hindcasts
from skpi._hindcasts._table import LEVELS, HindcastTable, Predictions
from skpi._hindcasts._weights import choose_weights, combine, spread_of
from skpi.distributions import Distribution
from skpi.distributions._derived import floored_grid
from skpi.distributions._shifting import UnitShift
from skpi.forecasting._global import GlobalModel
from skpi.forecasting._model import Traits, required_horizon
from skpi.forecasting._network._network import LEVEL_LIMITS, Network, shipped_network
from skpi.forecasting._windowed._baselines import (
    FEWEST_ORIGINS,
    baseline_hindcasts,
    predict_with_network,
)
from skpi.forecasting._windowed._effect_share import best_effect_share, hindcast_shares
from skpi.forecasting._windowed._log_scale import LogCandidate
from skpi.forecasting._windowed._noise_check import with_checked_noise
from skpi.forecasting._windowed._own_distribution import OwnDistribution
from skpi.forecasting._windowed._reconciliation import (
    Members,
    Reconciliation,
    reconcile,
)
from skpi.panel._origins import every_step
from skpi.panel._panel import Panel

_N_CORRECTIONS = 2  # of the network's forecast, by either learner
_HORIZONS_TO_HOLD_OUT = 200  # over all series; with fewer, one odd week sets the width
_TABLE_ORIGINS, _TABLE_ROWS = 4_000, 30_000  # about a second's work
_SERIES_TO_RECONCILE = 500  # each of which needs its regression


class WindowedModel(GlobalModel):
    """The pretrained network's forecast, corrected as far as held-out errors support.

    A subclass gives the learner, by `train` and `candidates`.

    Attributes
    ----------
    early, final
        The learner as trained without the latest values, and with them.
    table : HindcastTable
        What `early` forecast for the latest values. It sets the next four.
    weights : array
        The share to follow of each of the learner's corrections.
    log_candidate : LogCandidate, optional
        The table's last candidate. A model from release 0.2 has none.
    calibration : SeriesCalibration
    own_distribution : OwnDistribution, optional
        For the series that mostly hold one value.
    reconciliation : Reconciliation, optional
    effect_table : HindcastTable, optional
        It sets the share of the features' effects that the reader follows.
    """

    outgrows_launches_at = 5
    reader: WindowReader
    network: Network
    weights: Floats
    early: Any
    final: Any
    table: HindcastTable | None = None
    effect_table: HindcastTable | None = None
    log_candidate: LogCandidate | None = None
    own_distribution: OwnDistribution | None = None
    reconciliation: Reconciliation | None = None
    reader_type: ClassVar[type[WindowReader]] = WindowReader

    @abstractmethod
    def train(self) -> None:
        """Set `early` and `final`. `weigh_candidates` may be called between the two."""

    @abstractmethod
    def candidates(
        self, learner: Any, panel: Panel, origins: Ints, steps: Ints
    ) -> Iterator[Predictions]:
        """Yield, in blocks, the network's quantiles and the learner's corrections."""

    @property
    def traits(self) -> Traits:
        is_reconciled = self.direct_width is not None
        exogenous = self.reader.exogenous
        return replace(
            super().traits,
            relative_cost=10,
            removes_bias=is_reconciled,
            lags_features=exogenous is not None and bool(exogenous.lags),
        )

    @property
    def direct_width(self) -> DirectWidth | None:
        found = self.reconciliation
        return None if found is None else found.direct_width

    @property
    def n_steps(self) -> int:
        """The steps that are calibrated."""
        return required_horizon(self)

    @property
    def n_held_out(self) -> int:
        """It grows more slowly than the history, so never takes in training values."""
        panel, horizon = self.panel, self.n_steps
        for_each = horizon + max(horizon, FEWEST_ORIGINS)
        wanted = max(for_each, _HORIZONS_TO_HOLD_OUT * horizon // len(panel))
        return int(min(wanted, np.median(panel.lengths) / 4))

    @property
    def most_table_origins(self) -> int:
        return _TABLE_ORIGINS

    def learn(self) -> None:
        super().learn()
        self.network, self.log_candidate = shipped_network(), LogCandidate()
        self.weights, self.calibration = np.zeros(_N_CORRECTIONS), SeriesCalibration()
        with single_threaded_blas():
            reader = self._new_reader(self.panel)
            reader = with_checked_noise(reader, self.network, self.panel, self.n_steps)
            self._choose_effect_share(reader)
        self.train()
        self._refresh()
        self.note_short(
            self.panel.lengths <= max(self.context.season_length, 3),
            "are very short, so lean on what other and simulated series teach",
        )

    def observe(self, previous: Panel) -> None:
        with single_threaded_blas():
            self._choose_effect_share(self.reader.updated(self.panel))
        self._refresh()

    def warm_up(self, lengths: Ints) -> Ints:
        return warm_up(lengths)

    def distribution(self, panel: Panel, origins: Ints, horizon: int) -> Distribution:
        steps = every_step(origins, horizon)
        values, floors = np.empty((steps.size, len(LEVELS))), np.empty(steps.size)
        shifts: Floats = np.zeros(steps.size)
        rows, is_additive = slice(0, 0), False
        if self.reconciliation is not None:
            shifts = self.reconciliation.at(panel, origins, horizon)
            is_additive = self.reconciliation.is_additive
        with single_threaded_blas():
            blocks = self.candidates(self.final, panel, origins, steps)
            for block in self._with_rival(blocks, self.reader, panel, origins, steps):
                rows = slice(rows.stop, rows.stop + len(block))
                quantiles = self.calibration.apply(self._combined(block, self.weights))
                if is_additive:
                    quantiles += (shifts[rows] * spread_of(quantiles))[:, None]
                quantiles.sort(axis=1)  # since rounding can make equal ones cross
                values[rows], floors[rows] = block.restore(quantiles), block.floor
        grid = floored_grid(LEVELS, values, floors)
        found = self._with_own_distribution(grid, self.reader, panel, origins)
        if is_additive or not shifts.any():
            return found
        shifted = UnitShift.of(grid).applied(grid, shifts)
        if self.own_distribution is None or found is grid:
            return shifted
        added = shifts * UnitShift.of(found).sizes
        return self.own_distribution.apply(shifted, self.reader, panel, origins, added)

    def held_out(self) -> Hindcasts:
        early = copy(self)
        early.final, early.reconciliation = self.early, None
        return Hindcasts([self.n_held_out], [early])

    def weigh_candidates(self) -> HindcastTable:
        """Add the forecasts that have come due to the table, and choose the weights."""

        def predict(
            _: Any, panel: Panel, origins: Ints, steps: Ints
        ) -> Iterator[Predictions]:
            rows = panel, origins, steps
            blocks = self.candidates(self.early, *rows)
            return self._with_rival(blocks, self.reader, *rows, is_hindcast=True)

        with single_threaded_blas():
            self.table = self._held_out.table(
                self.panel,
                self.n_steps,
                predict,
                most_origins=self.most_table_origins,
                most_rows=_TABLE_ROWS,
                earlier=self.table,
            )
        self.weights = choose_weights(self.table, len(self.weights))
        if self.log_candidate is not None and len(self.table):
            others = combine(self.table.predictions, self.weights)
            self.log_candidate = self.log_candidate.weighed(
                self.table, others, self.context.n_series
            )
        return self.table

    def calibrate(self) -> None:
        table = self.weigh_candidates()
        self.calibration = SeriesCalibration()
        quantiles: Floats = np.empty((0, len(LEVELS)))
        if len(table):
            quantiles = self._combined(table.predictions, self.weights)
            self.calibration = SeriesCalibration.fit(table, quantiles)
            quantiles = self.calibration.apply(quantiles)
        self.own_distribution = OwnDistribution.fit(
            table, quantiles, self.reader, self.panel
        )
        self.reconcile()

    def reconcile(self) -> None:
        """Compare forecasts of sums, by the network alone, with sums of forecasts.

        Future features are not known here, and a sum has no holidays of its own if its
        series have. The effects of those are left out of both.
        """
        panel, reader = self.panel.without_zero_weights(), self.reader
        self.reconciliation, predict_series = None, self.distribution
        has_scopes = self.holidays is not None and self.holidays.scopes is not None
        removes_effects = bool(panel.dynamic.shape[1]) or has_scopes
        if removes_effects or reader.exogenous is not None:
            panel = panel.sample(_SERIES_TO_RECONCILE).recent(reader.history_to_copy)
        if removes_effects:
            reader = copy(reader)
            if reader.exogenous is not None:
                panel, reader.exogenous = reader.exogenous.removed(panel), None
            panel = replace(panel, dynamic=panel.dynamic[[]])
            predict_series = partial(self._pretrained, reader, self.calibration)

        def predict_sums(sums: Panel, origins: Ints, horizon: int) -> Distribution:
            # Holidays and trading days may show in the sums and in no single series.
            own = reader if removes_effects else self._new_reader(sums)
            return self._pretrained(own, SeriesCalibration(), sums, origins, horizon)

        members = Members.of(panel, reader.season, reader.width)
        self.reconciliation = reconcile(
            predict_series, predict_sums, members, self.n_steps
        )

    def _pretrained(
        self,
        reader: WindowReader,
        calibration: SeriesCalibration,
        panel: Panel,
        origins: Ints,
        horizon: int,
    ) -> Distribution:
        rows = panel, origins, every_step(origins, horizon)
        with single_threaded_blas():
            blocks = predict_with_network(reader, self.network, *rows)
            found = Predictions.concat(list(self._with_rival(blocks, reader, *rows)))
        values = found.restore(calibration.apply(self._combined(found, np.zeros(0))))
        grid = floored_grid(LEVELS, np.sort(values), found.floor)
        return self._with_own_distribution(grid, reader, panel, origins)

    def _with_rival(
        self,
        blocks: Iterator[Predictions],
        reader: WindowReader,
        panel: Panel,
        origins: Ints,
        steps: Ints,
        is_hindcast: bool = False,
    ) -> Iterator[Predictions]:
        """Append the log-scale candidate. A forecast skips it if it has no weight."""
        rival, some = self.log_candidate, slice(0, 0)
        for block in blocks:
            if rival is not None and (rival.share or is_hindcast):
                some = slice(some.stop, some.stop + len(block) // steps.shape[1])
                rows = panel, origins[some], steps[some]
                block = block.with_candidate(
                    rival.quantiles(reader, self.network, *rows)
                )
            yield block

    def _combined(self, block: Predictions, weights: Floats) -> Floats:
        quantiles, rival = combine(block, weights), self.log_candidate
        if rival is None or not rival.share:
            return quantiles
        return rival.mixed(quantiles, block.quantiles[:, -1])

    def _with_own_distribution(
        self, rows: Distribution, reader: WindowReader, panel: Panel, origins: Ints
    ) -> Distribution:
        if self.own_distribution is None:
            return rows
        return self.own_distribution.apply(rows, reader, panel, origins)

    @property
    def _held_out(self) -> Hindcasts:
        return Hindcasts([self.n_held_out], [self])

    def _new_reader(self, panel: Panel) -> WindowReader:
        context = self.context
        seasons = context.season_length, *context.other_seasons
        reader = self.reader_type(
            panel,
            self.n_steps,
            seasons,
            self.holidays,
            self.past_features,
            context.keeps_sign,
        )
        reader.level_limits = LEVEL_LIMITS
        return reader

    def _choose_effect_share(self, reader: WindowReader) -> None:
        self.reader, exogenous = reader, reader.exogenous
        if exogenous is None or not exogenous.has_continuous_effects:
            self.effect_table = None
            return
        self.effect_table = hindcast_shares(
            self._held_out,
            reader,
            self.network,
            self.panel,
            self.n_steps,
            self.effect_table,
        )
        share = best_effect_share(self.effect_table, exogenous.share)
        self.reader = reader.with_share(share)

    def _refresh(self) -> None:
        self.calibrate()
        # The table has too few origins for correlations, and only some of the series.
        self.hindcasts = baseline_hindcasts(self.reader, self.panel, self.n_steps)
