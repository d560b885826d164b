"""The contract behind every forecaster: a model that predicts from any origin."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, ClassVar, Self

import numpy as np

from skpi._core._arguments import check_bounds
from skpi._core._saving import Versioned
from skpi._core._typing import Bounds, Floats, Ints
from skpi._features._holidays import Holidays
from skpi._hindcasts._direct_width import DirectWidth
from skpi._hindcasts._origins import Hindcasts
from skpi._hindcasts._table import HindcastTable
from skpi.distributions import Distribution
from skpi.distributions._limited import never_negative, within
from skpi.distributions._reading import spread
from skpi.panel._floors import floors_at
from skpi.panel._origins import cut_at, recent_origins
from skpi.panel._panel import Panel
from skpi.panel._schema import Schema


@dataclass(frozen=True)
class Context(Versioned):
    """The settings in force, which a wrapper hands down to the model inside it."""

    schema: Schema
    season_length: int
    horizon: int | None
    bounds: Bounds
    seed: int
    n_series: int
    season_is_given: bool = False  # by the user, and not inferred from the dates
    is_refit: bool = False  # a copy fitted on earlier data, never asked for paths
    means_only: bool = False  # nor for its distribution
    is_recalibrated: bool = False  # by a model around it
    other_seasons: tuple[int, ...] = ()  # for models that take several cycles
    absent_is_zero: bool = False
    shares_origin: bool = False  # origin="common"
    is_discrete: bool = False
    slack: int = 0  # further steps to learn, for series that are late
    holds_totals: bool = False  # the series are sums of the user's, with other ids

    @property
    def max_horizon(self) -> int | None:
        """The longest step from a series' own last value."""
        return None if self.horizon is None else self.horizon + self.slack

    @property
    def keeps_sign(self) -> bool:
        """Whether a floor of 0 may be inferred, since the user states none below it."""
        return self.bounds is None or self.bounds[0] is None or self.bounds[0] >= 0


@dataclass(frozen=True)
class Traits:
    """A model's capabilities, like scikit-learn's estimator tags."""

    is_causal: bool = False  # past forecasts use no later data, so need no refits
    reads_latest_values: bool = True  # so one fit serves many origins
    fits_each_series: bool = False  # so it cannot forecast an unseen one
    uses_features: bool = True
    uses_weights: bool = True
    needs_every_step: bool = False  # a step needs the features of those before it
    lags_features: bool = False  # it is better with them, but can do without
    couples_series: bool = False  # one series' forecast depends on the others' future
    sees_all_series: bool = False  # it is given every one, whichever are asked for
    removes_bias: bool = False  # its distribution is shifted by its past errors
    past_features: tuple[Any, ...] = ()  # the columns known only up to the origin
    holidays: Holidays | None = None
    pools_unknown: bool = False  # series with no history are forecast from others'
    oldest_launch: int = 0  # and so are those with up to this many values
    n_joint_paths: int | None = None  # it draws this many itself, with no copula
    most_origins: int = 2_000  # the default limit on past origins to forecast from
    most_hindcasts: int = 10_000  # forecasts worth making, over series and origins
    relative_cost: int = 1  # of one forecast; a higher cost means fewer past origins


class Model(Versioned, ABC):
    """What a forecaster has learned. Only `distribution` must be implemented.

    A forecast from an origin may use the panel's values up to that origin, and its
    features up to the step forecast. Attributes are never changed in place after
    `learn`, and those that end in an underscore also appear on the forecaster.

    Attributes
    ----------
    forecaster : Forecaster
        An unfitted copy, for its parameters.
    inner : Model, optional
        The model that a wrapper is around.
    members : mapping
        Those of an ensemble, by name.
    hindcasts : Hindcasts, optional
        Out-of-sample errors. Without them, dependence is estimated in sample.
    notes : list of str
        Sentences for the one warning of a fit, such as which series are too short.
    longest_step : int, optional
        Later steps are refused.
    launches : Launches, optional
        For series with little or no history. `prepare_launches` sets it.
    censoring : Censoring, optional
        The history as given, if `panel` holds estimates in place of lower bounds. Only
        the outermost model has it.
    """

    inner: "Model | None" = None
    members: Mapping[str, "Model"] = MappingProxyType({})
    hindcasts: Hindcasts | None = None
    notes: Sequence[str] = ()
    longest_step: int | None = None
    launches: Any = None
    censoring: Any = None
    recalibrates: ClassVar[bool] = False  # the models inside it
    values_per_step: ClassVar[float] = 3  # of history, to learn and calibrate a step

    def __init__(self, forecaster: Any, panel: Panel, context: Context) -> None:
        self.forecaster, self.context = forecaster, context
        self.panel = self.readable(panel)
        self.learn()
        self.panel = panel

    @property
    def traits(self) -> Traits:
        return Traits()

    @property
    def direct_width(self) -> DirectWidth | None:
        """For the copula, if the model also forecasts a sum: see `Dependence`."""
        return None

    def learn(self) -> None:
        """Fit to `self.panel`."""
        return

    @abstractmethod
    def distribution(self, panel: Panel, origins: Ints, horizon: int) -> Distribution:
        """Return `horizon` consecutive rows for each origin, before `bounds`."""

    def mean(self, panel: Panel, origins: Ints, horizon: int) -> Floats:
        """Return (n_origins, horizon) means. Override it if they come cheaper."""
        return self.distribution(panel, origins, horizon).mean.reshape(-1, horizon)

    def simulate(self, panel: Panel, origins: Ints, shocks: Floats) -> Floats:
        """Feed (n_origins, horizon, n_paths) one-step errors back, and return paths."""
        return feed_back(self, panel, origins, shocks)

    def observe(self, previous: Panel) -> None:
        """React to `self.panel` having more steps or series, or corrected ones."""
        return

    def warm_up(self, lengths: Ints) -> Ints | int:
        """Return how many of each series' first slots are too early to be origins."""
        return 0

    def in_sample(self, panel: Panel) -> tuple[Floats, Floats]:
        """Return one-step fitted values and innovations, by slot."""
        origins = recent_origins(panel, len(panel.values), self.warm_up(panel.lengths))
        fitted = np.full(len(panel.values), np.nan)
        if len(origins):
            fitted[origins + 1] = self.predict_mean(panel, origins, 1)[:, 0]
        return fitted, panel.values - fitted

    def held_out(self) -> Hindcasts | None:
        """Return models for its past distributions, if it has them with no refit."""
        return None

    def error_source(self, panel: Panel) -> tuple["Model", Panel]:
        """Return the model and values from whose errors the copula is estimated."""
        return self, panel

    # What callers use. These are not overridden.

    def readable(self, panel: Panel) -> Panel:
        """Return the panel as a model may read it, with no value of weight 0."""
        return panel.bridged(self.context.season_length)

    def predict(self, panel: Panel, origins: Ints, horizon: int) -> Distribution:
        rows = self.distribution(self.readable(panel), origins, horizon)
        return within(rows, self.context.bounds)

    def predict_mean(self, panel: Panel, origins: Ints, horizon: int) -> Floats:
        return self.clip(self.mean(self.readable(panel), origins, horizon))

    def clip(self, values: Floats) -> Floats:
        bounds = self.context.bounds
        return values if bounds is None else np.clip(values, *check_bounds(bounds))

    def updated(self, panel: Panel) -> Self:
        """Return an updated copy, since earlier forecasts still refer to this model."""
        model = copy(self)
        model.panel = self.readable(panel)
        for name, table in vars(self).items():
            if isinstance(table, HindcastTable):
                setattr(model, name, table.revised(self.panel, panel))
        model.observe(self.readable(self.panel))
        model.panel = panel
        return model


def required_horizon(model: Model) -> int:
    """Return the longest step of a model that learns each step apart."""
    if model.context.max_horizon is None:
        raise ValueError(
            f"{type(model.forecaster).__name__} learns each step apart, so it needs a "
            "horizon, such as horizon=12."
        )
    return model.context.max_horizon


def with_floor(
    model: Model, rows: Distribution, panel: Panel, origins: Ints
) -> Distribution:
    """Keep the rows of the series that have a floor above it."""
    floored = floors_at(panel, origins, model.context.keeps_sign) == 0
    return never_negative(rows, floored.repeat(len(rows) // len(origins)))


def feed_back(
    model: Model,
    panel: Panel,
    origins: Ints,
    shocks: Floats,
    most_history: int | None = None,
    keeps_sign: bool = False,
) -> Floats:
    """Simulate with any model, on a copy of the history for each path.

    With `keeps_sign`, a history with no negative value gets none.
    """
    n_origins, horizon, n_paths = shocks.shape
    copies, now = cut_at(panel, origins.repeat(n_paths), horizon, most_history)
    lowest = np.fmin.reduceat(copies.values, copies.offsets[:-1])
    floors = np.where(keeps_sign & (lowest >= 0), 0, -np.inf)
    for step in range(horizon):
        values = model.mean(copies, now + step, 1)[:, 0] + shocks[:, step].ravel()
        copies.values[now + step + 1] = model.clip(np.maximum(values, floors))
    paths = copies.actuals(now, horizon).reshape(n_origins, n_paths, horizon)
    return paths.transpose(0, 2, 1)


def carry_forward(model: Model, panel: Panel, origins: Ints, shocks: Floats) -> Floats:
    """Simulate with one forecast, for a model too costly to run on every path.

    As in a linear model, a shock carries over to each later step as far as the
    forecast's variance grows there.
    """
    horizon = shocks.shape[1]
    rows = model.distribution(panel, origins, horizon)
    variances = np.maximum.accumulate(spread(rows).reshape(-1, horizon) ** 2, axis=1)
    first = np.where(variances[:, :1] > 0, variances[:, :1], np.inf)
    responses = np.sqrt(np.diff(variances) / first)
    paths = model.mean(panel, origins, horizon)[:, :, None] + shocks
    for lag, response in enumerate(responses.T, start=1):
        paths[:, lag:] += response[:, None, None] * shocks[:, :-lag]
    return model.clip(paths)
