"""Paths from resampled one-step errors."""

from dataclasses import dataclass, replace

import numpy as np

from skpi._core._arguments import check_choice, check_count
from skpi._core._limits import check_n_paths
from skpi._core._typing import Bools, Floats, Ints
from skpi._forecast._joint import DEFAULT_PATHS
from skpi._forecast._simulated import Simulated
from skpi._hindcasts._error_table import ErrorTable
from skpi._hindcasts._origins import Hindcasts, too_short
from skpi.distributions import Distribution
from skpi.forecasting._assembly import SimulatedPaths
from skpi.forecasting._model import Model, Traits
from skpi.forecasting._notes import name_series
from skpi.forecasting._wrappers._base import Calibrator, CalibratorModel
from skpi.panel._noise import Purpose, choices, make_keys, series_keys
from skpi.panel._panel import Panel
from skpi.panel._scales import BySeries, ErrorScale

_FEWEST_OWN_RESIDUALS = 10  # fewer say nothing of the tails
_MOST_DONORS = 50  # enough that short series seldom share one
_MOST_RESIDUALS = 10_000_000  # 80 MB for the whole panel
_RESIDUALS_ON_HUGE_PANELS = 50  # the least for each series, whatever the memory
_SERIES_TO_FIND_TIMES = 1_000


class BootstrapModel(CalibratorModel):
    """A residual bootstrap, in circular blocks.

    Attributes
    ----------
    residuals : BySeries
        Each series' one-step errors, at past times that all series share.
    fewest : int
        A series with fewer residuals uses a donor's, rescaled.
    loans : array of shape (n_donors, n_times)
        The donors' residuals, divided by their scales.
    """

    @property
    def traits(self) -> Traits:
        traits = replace(super().traits, needs_every_step=True)
        return replace(traits, n_joint_paths=self.forecaster.n_paths)

    def learn(self) -> None:
        params, panel = self.forecaster, self.panel
        check_n_paths(params.n_paths)
        check_count(params.block_size, "block_size")
        check_choice(params.residuals, "residuals", ("held_out", "in_sample"))
        self.learn_inner(panel)
        model, values = self.shock_source(panel)
        affordable = max(_MOST_RESIDUALS // len(panel), _RESIDUALS_ON_HUGE_PANELS)
        most = min(model.traits.most_origins, affordable)
        if params.residuals == "in_sample":
            self.hindcasts = Hindcasts([params.n_origins or most], [model])
        else:
            if not model.traits.is_causal:  # half the history stays for training
                most = min(most, max(int(np.median(panel.lengths)) // 2, 1))
            self.learn_hindcasts(model, values, 1, n_origins=params.n_origins or most)
        short_ids = panel.ids[self._collect_residuals()]
        what = "have few residuals, so borrow scaled ones from longer series"
        self.notes = [*self.notes, *name_series(short_ids, what)]
        if self.traits.past_features and not self.inner.traits.needs_every_step:
            self.notes.append(
                "Paths cannot simulate past_features, so later intervals are too "
                'narrow. Use strategy="recursive", or BacktestForecaster.'
            )

    def observe(self, previous: Panel) -> None:
        super().observe(previous)
        self._collect_residuals()

    def error_source(self, panel: Panel) -> tuple[Model, Panel]:
        return self.inner.error_source(panel)

    def mean(self, panel: Panel, origins: Ints, horizon: int) -> Floats:
        if self.forecaster.center:
            return super().mean(panel, origins, horizon)
        bias = self._residuals_of(panel).mean(axis=1)[panel.series_of(origins)]
        shocks = np.tile(bias[:, None, None], (1, horizon, 1))
        return self.simulate(panel, origins, shocks)[..., 0]

    def distribution(self, panel: Panel, origins: Ints, horizon: int) -> Distribution:
        source = SimulatedPaths(self, panel, origins, horizon)
        means = self.mean(panel, origins, horizon).ravel()
        return Simulated(source, means, self.forecaster.n_paths, self.context.seed)

    def draw(
        self, panel: Panel, origins: Ints, horizon: int, n_paths: int, seed: int
    ) -> Floats:
        params, series = self.forecaster, panel.series_of(origins)
        residuals = self._residuals_of(panel)[series]
        n_times = residuals.shape[1]
        delays = self.panel.ends.max() - panel.ticks(origins)  # draws go by the date
        block, within = np.divmod(
            np.arange(horizon) - delays[:, None], params.block_size
        )
        stream = 0 if params.shared_draws else series_keys(panel.ids)[series, None]
        keys = make_keys(seed, Purpose.RESAMPLING, stream, block)
        # Blocks wrap around, so that every residual is equally likely.
        times = (choices(keys, n_paths, n_times) + within[..., None]) % n_times
        shocks = residuals[np.arange(len(origins))[:, None, None], times]
        return self.clip(self.simulate(panel, origins, shocks))

    def _collect_residuals(self) -> Bools:
        """Store the residuals, and return which series use a donor's."""
        panel, block_size = self.shock_source(self.panel)[1], self.forecaster.block_size
        pool = panel.sample(_SERIES_TO_FIND_TIMES)
        ticks = np.unique(pool.ticks(self.hindcasts.origins(pool)))
        if len(ticks) < 2:
            raise too_short(1, 0)
        if block_size > len(ticks):
            raise ValueError(
                f"block_size={block_size} is more than the {len(ticks)} residuals "
                "of each series. Use shorter blocks."
            )
        self.table = ErrorTable.fit(self.hindcasts, pool, 1, ticks)[0]
        self.scale = ErrorScale(panel, self.context.season_length)
        (errors, counts), scales = self.table.of(panel), self.scale.of(panel)
        self.fewest = min(_FEWEST_OWN_RESIDUALS, int(counts.max()))
        donors = np.flatnonzero((counts >= self.fewest) & (scales > 0))[:_MOST_DONORS]
        self.loans = errors[donors, :, 0] / scales[donors, None]
        self.residuals = BySeries(panel, self._fill_and_center(panel, errors, counts))
        return counts < self.fewest

    def _fill_and_center(self, panel: Panel, errors: Floats, counts: Ints) -> Floats:
        """Give series with too few residuals a donor's, and centre all if asked to."""
        residuals, short = errors[:, :, 0], counts < self.fewest
        if len(self.loans):
            donor = series_keys(panel.ids[short]) % np.uint64(len(self.loans))
            residuals[short] = self.loans[donor] * self.scale.of(panel)[short, None]
        return residuals - self.forecaster.center * residuals.mean(axis=1)[:, None]

    def _residuals_of(self, panel: Panel) -> Floats:
        def unseen(part: Panel) -> Floats:
            values = self.shock_source(part.before(0))[1]
            return self._fill_and_center(values, *self.table.of(values))

        return self.residuals.of(panel, unseen)


@dataclass(eq=False, repr=False, kw_only=True)
class BootstrapForecaster(Calibrator):
    """Simulate futures by feeding past one-step errors back through a forecaster.

    Intervals hold if future one-step errors are like past ones and independent, or
    dependent only within a block. Model parameters are taken as known. There is no
    guarantee.

    Around `ProphetForecaster`, whose trend ignores fed-back values, paths follow the
    changepoint approximation described there.

    Settings that are not given, such as `horizon` or `id_col`, come from `forecaster`.

    Parameters
    ----------
    forecaster : Forecaster, default=NaiveForecaster()
    n_paths : int, default=1000
    residuals : {"held_out", "in_sample"}, default="held_out"
        In-sample residuals need no refits, but understate a flexible model's errors.
    block_size : int, default=1
        Consecutive residuals drawn together, which keeps their autocorrelation.
    shared_draws : bool, default=True
        Whether a path draws the same past time for every series, which keeps their
        dependence. A series with no residual at that time uses its own from the time
        when the panel's errors were most similar.
    center : bool, default=True
        Whether to remove each series' mean residual. If not, the bias carries on.
    n_origins : int, optional
        The most recent residuals used. By default up to 2,000: for a forecaster that
        needs refits, from the later half of the history.
    n_refits : int, optional
        Fits that give the held-out residuals: by default 3 on small data, 1 on large.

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

    _model_type = BootstrapModel
