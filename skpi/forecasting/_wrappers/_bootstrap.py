"""Paths from resampled one-step errors."""

from dataclasses import dataclass, replace

import numpy as np

from skpi._core._arguments import check_choice, check_count
from skpi._core._limits import check_n_paths
from skpi._core._typing import Floats, Ints
from skpi._forecast._error_table import ErrorTable
from skpi._forecast._forecast import DEFAULT_PATHS, Forecast
from skpi._forecast._labels import Labels
from skpi._forecast._noise import Purpose, choices, make_keys, series_keys
from skpi._forecast._paths import SimulatedPaths
from skpi._forecast._simulated import Simulated
from skpi.distributions import Distribution
from skpi.forecasting._base import Forecaster
from skpi.forecasting._context import Traits
from skpi.forecasting._hindcasts import HeldOut, too_short
from skpi.forecasting._notes import fallback_note
from skpi.forecasting._requests import Request
from skpi.forecasting._wrappers._base import Calibrator
from skpi.panel._panel import Panel
from skpi.panel._scales import BySeries, ErrorScale

_FEWEST_OWN_RESIDUALS = 10
_MOST_LENDERS = 50
_MOST_RESIDUALS = 10_000_000


@dataclass(eq=False, repr=False, kw_only=True)
class BootstrapForecaster(Calibrator):
    """Simulate futures by feeding past one-step errors back through a forecaster.

    Intervals hold if future one-step errors are like past ones and independent, or
    dependent only within a block. Model parameters are taken as known. There is no
    guarantee.

    Around `ProphetForecaster`, whose trend ignores fed-back values, paths follow the
    changepoint approximation described there.

    Parameters
    ----------
    forecaster : Forecaster, default=NaiveForecaster()
    n_paths : int, default=1000
    residuals : {"held_out", "in_sample"}, default="held_out"
        In-sample residuals need no refits, but flatter a flexible model.
    block_size : int, default=1
        Consecutive residuals drawn together, which keeps their autocorrelation.
    shared_draws : bool, default=True
        Whether a path draws the same past time for every series, which keeps their
        dependence. A series with no residual then uses its own from the time when the
        panel erred most alike.
    center : bool, default=True
        Whether to remove each series' mean residual. If not, the bias carries on.
    n_origins : int, optional
        The most recent residuals used. By default up to 2,000: for a forecaster that
        needs refits, from the later half of the history.
    n_refits : int, optional
        Fits that give the held-out residuals: by default 3 on small data, 1 on large.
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
    >>> from skpi import BootstrapForecaster, NaiveForecaster
    >>> walk = np.random.default_rng(0).normal(size=100).cumsum()
    >>> model = BootstrapForecaster(NaiveForecaster(), n_paths=500, random_state=0)
    >>> model.fit(walk).forecast(horizon=4).paths().shape
    (500, 4)
    """

    n_paths: int = DEFAULT_PATHS
    residuals: str = "held_out"
    block_size: int = 1
    shared_draws: bool = True
    center: bool = True

    @property
    def _traits(self) -> Traits:
        return replace(super()._traits, needs_every_step=True)

    @property
    def _removes_bias(self) -> bool:
        return True

    def _learn(self, panel: Panel) -> None:
        check_n_paths(self.n_paths)
        check_count(self.block_size, "block_size")
        check_choice(self.residuals, "residuals", ("held_out", "in_sample"))
        self._fit_inner(panel)
        model, values = self._innovation_space(panel)
        most = min(model._traits.most_origins, max(_MOST_RESIDUALS // len(panel), 50))
        if self.residuals == "in_sample":
            self._backtest = HeldOut([self.n_origins or most], [model])
        else:
            if not model._traits.is_causal:  # half the history stays for training
                most = min(most, max(int(np.median(panel.lengths)) // 2, 1))
            self._backtest = self._hold_out(model, values, 1, self.n_origins or most)
        self._collect_residuals()

    def _observe(self, previous: Panel) -> None:
        super()._observe(previous)
        self._collect_residuals()

    def _collect_residuals(self) -> None:
        panel = self._innovation_space(self._panel)[1]
        pool = panel.sample(1_000)
        ticks = np.unique(pool.ticks(self._backtest.origins(pool)))
        if len(ticks) < 2:
            raise too_short(1, 0)
        if self.block_size > len(ticks):
            raise ValueError(
                f"block_size={self.block_size} is more than the {len(ticks)} residuals "
                "of each series. Use shorter blocks."
            )
        self._table = ErrorTable.from_pool(self._backtest, pool, 1, ticks)
        self._scale = ErrorScale(panel, self.season_length_)
        errors, counts = self._table.of(panel)
        scales = self._scale.of(panel)
        self._fewest = min(_FEWEST_OWN_RESIDUALS, int(counts.max()))
        can_lend = (counts >= self._fewest) & (scales > 0)
        lenders = np.flatnonzero(can_lend)[:_MOST_LENDERS]
        self._loans = errors[lenders, :, 0] / scales[lenders, None]
        self._borrows = counts < self._fewest
        self._residuals = BySeries(panel, self._complete(panel, errors, counts))

    def _complete(self, panel: Panel, errors: Floats, counts: Ints) -> Floats:
        """Lend scaled residuals to series with too few, and centre them."""
        residuals = errors[:, :, 0]
        if len(self._loans):
            lender = series_keys(panel.ids) % np.uint64(len(self._loans))
            short = counts < self._fewest
            residuals[short] = (
                self._loans[lender[short]] * self._scale.of(panel)[short, None]
            )
        return residuals - self.center * residuals.mean(axis=1, keepdims=True)

    def _residuals_of(self, panel: Panel) -> Floats:
        def unseen(part: Panel) -> Floats:
            values = self._innovation_space(part.before(0))[1]
            return self._complete(values, *self._table.of(values))

        return self._residuals.of(panel, unseen)

    def _fallbacks(self) -> list[str]:
        what = "have few residuals, so borrow scaled ones from longer series"
        return super()._fallbacks() + fallback_note(self._panel, self._borrows, what)

    def _error_space(self, panel: Panel) -> tuple[Forecaster, Panel]:
        return self.forecaster_._error_space(panel)

    def _mean(self, panel: Panel, origins: Ints, horizon: int) -> Floats:
        if self.center:
            return super()._mean(panel, origins, horizon)
        bias = self._residuals_of(panel).mean(axis=1)[panel.series_of(origins)]
        shocks = np.tile(bias[:, None, None], (1, horizon, 1))
        return self._simulate(panel, origins, shocks)[..., 0]

    def _predict(self, panel: Panel, origins: Ints, horizon: int) -> Distribution:
        source = SimulatedPaths(self, panel, origins, horizon)
        means = self._mean(panel, origins, horizon).ravel()
        return Simulated(source, means, self.n_paths, self._seed)

    def _assemble(self, labels: Labels, panel: Panel, request: Request) -> Forecast:
        coupled = super()._assemble(labels, panel, request)
        source = SimulatedPaths(
            self, request.panel, request.origins, request.horizon, coupled._source
        )
        return Forecast(labels, coupled._distribution, source, self._seed, self.n_paths)

    def _draw(
        self, panel: Panel, origins: Ints, horizon: int, n_paths: int, seed: int
    ) -> Floats:
        series = panel.series_of(origins)
        residuals = self._residuals_of(panel)[series]
        n_times = residuals.shape[1]
        block, within = np.divmod(np.arange(horizon), self.block_size)
        owner = 0 if self.shared_draws else series_keys(panel.ids)[series, None]
        starts = choices(
            make_keys(seed, Purpose.RESAMPLING, owner, block), n_paths, n_times
        )
        # Blocks wrap around, so that every residual is equally likely.
        times = (starts + within[:, None]) % n_times
        shocks = residuals[np.arange(len(origins))[:, None, None], times]
        return self._clip(self._simulate(panel, origins, shocks))
