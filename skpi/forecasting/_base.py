"""The contract that every forecaster keeps."""

import warnings
from abc import abstractmethod
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skpi._base import DistributionEstimator
from skpi._core._arguments import check_bounds, draw_seed
from skpi._core._limits import check_steps
from skpi._core._typing import Bools, Bounds, Floats, Ints, Seed
from skpi._forecast._copula import Copula
from skpi._forecast._forecast import Forecast
from skpi._forecast._labels import Labels
from skpi._forecast._paths import CopulaPaths
from skpi.distributions import Distribution
from skpi.distributions._derived import clip
from skpi.distributions._reading import subset
from skpi.forecasting._context import Context, Traits
from skpi.forecasting._hindcasts import HeldOut
from skpi.forecasting._notes import series_notes
from skpi.forecasting._requests import Request, request_rows, request_steps
from skpi.panel._later import extend, place_after
from skpi.panel._layout import build_panel
from skpi.panel._panel import Panel
from skpi.panel._rows import Rows, read_rows
from skpi.panel._schema import DEFAULT_COLUMNS


@dataclass(eq=False, repr=False, kw_only=True)
class Forecaster(DistributionEstimator):
    """A scikit-learn regressor whose rows are (series, time, features).

    Every forecaster has these keyword parameters, and the methods below.

    Parameters
    ----------
    horizon : int, optional
        The steps to forecast. Forecasters that learn or calibrate each step need it,
        and refuse later steps.
    season_length : int, optional
        Steps in a season. By default inferred from dates, or else 1.
    freq : str or int, optional
        A pandas frequency, or the step between whole numbers; inferred by default.
        "rows" takes each series' rows as consecutive steps, as for trading days.
    id_col, time_col, target_col : str, default="unique_id", "ds", "y"
        A lone date column or a time index also serves as the time. With no time at
        all, rows are consecutive steps.
    bounds : (low, high), optional
        A range for every output; None leaves an end open.
    random_state : int, optional
        Seeds paths, and every inner model that has no seed of its own.

    Attributes
    ----------
    season_length_ : int
    series_ : Index
        The ids of the series that can be forecast.
    """

    horizon: int | None = None
    season_length: int | None = None
    freq: Any = None
    id_col: Any = DEFAULT_COLUMNS["id_col"]
    time_col: Any = DEFAULT_COLUMNS["time_col"]
    target_col: Any = DEFAULT_COLUMNS["target_col"]
    bounds: Bounds = None
    random_state: Seed = None

    def fit(
        self, X: Any, y: ArrayLike | None = None, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Learn from the past.

        Parameters
        ----------
        X : frame, Series or array
            A long pandas or polars frame, in any row order, or one series' values.
            Columns other than id, time and target are features.
        y : array of shape (n_rows,), optional
            The target, if X does not hold it.
        sample_weight : array of shape (n_rows,), optional
            The weight of each row in training. Calibration counts rows equally.
        """
        rows = self._read_history(X, y, sample_weight)
        panel, blank_rows = build_panel(rows, self._setting("freq"))
        context = Context(
            rows.schema,
            panel.calendar.season_length,
            horizon=None,
            bounds=None,
            seed=draw_seed(self._setting("random_state")),
            n_series=len(panel),
        )
        fresh = type(self)(**self.get_params(deep=False))
        fitted = fresh._fit_panel(panel, context)
        fitted._blank_rows = blank_rows
        self.__dict__.update(vars(fitted))
        self._warn_once(rows)
        return self

    def forecast(self, horizon: int | None = None, X: Any = None) -> Forecast:
        """Forecast the steps after each series' last observation.

        Parameters
        ----------
        horizon : int, optional
            By default the forecaster's own, or else as far as X goes.
        X : frame, optional
            The features that change over time, for every series and step.
        """
        check_is_fitted(self)
        if hasattr(horizon, "columns"):
            raise TypeError("The first argument is the horizon; pass a frame as X=.")
        return copy(self)._forecast_panel(self._panel, self._blank_rows, horizon, X)

    def update(self, X: Any, y: ArrayLike | None = None) -> Self:
        """Take later observations and refresh calibration, with no refit.

        X and y are as for `fit`, for any of the known series. If this raises an error,
        the forecaster is unchanged.
        """
        check_is_fitted(self)
        panel = self._panel
        rows = self._read_later(X, y, needs_target=True)
        remedy = "update takes only new rows; to correct old ones, fit again."
        later = place_after(panel, rows, self._blank_rows, remedy)
        n_rows = np.maximum(later.longest_steps(len(panel)), self._blank_rows)
        n_steps = later.take(np.flatnonzero(~np.isnan(rows.y))).longest_steps(
            len(panel)
        )
        updated = copy(self)
        if n_steps.any():
            later = later.take(np.flatnonzero(later.steps <= n_steps[later.series]))
            updated = self._advanced(extend(panel, later, n_steps, is_future=False))
        updated._blank_rows = n_rows - n_steps
        self.__dict__.update(vars(updated))
        return self

    def fitted_values(self) -> Any:
        """Return in-sample one-step forecasts, as a frame with a row for every step.

        Beside id, time and target are `fitted`, `residual`, and `innovation`: the
        residual on the model's own scale, which differs under a transform. They are
        NaN where the history before a step is too short or missing.
        """
        check_is_fitted(self)
        panel, schema = self._panel, self._context.schema
        fitted, innovations = self._in_sample(panel)
        slots = np.arange(len(panel.values))
        columns = {
            "fitted": fitted,
            "residual": panel.values - fitted,
            "innovation": innovations,
        }
        frame = schema.frame(
            panel.ids.take(panel.series_of(slots)), panel.times(slots), columns
        )
        frame.insert(
            frame.shape[1] - len(columns), schema.target_col, panel.values.copy()
        )
        return schema.native(frame)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = False
        tags.input_tags.allow_nan = tags.input_tags.one_d_array = True
        tags.input_tags.categorical = tags.input_tags.string = True
        return tags

    # What a forecaster implements. A forecast from an origin may use the panel's values
    # up to that origin, and its features up to the step forecast.

    @abstractmethod
    def _learn(self, panel: Panel) -> None:
        """Fit, and set attributes that are never changed in place afterwards."""

    @abstractmethod
    def _predict(self, panel: Panel, origins: Ints, horizon: int) -> Distribution:
        """Return `horizon` consecutive rows for each origin."""

    @abstractmethod
    def _simulate(self, panel: Panel, origins: Ints, shocks: Floats) -> Floats:
        """Feed (n_origins, horizon, n_paths) one-step errors back, and return paths."""

    # What a forecaster may refine.

    @property
    def _traits(self) -> Traits:
        return Traits()

    @property
    def _longest_step(self) -> int | None:
        return None

    def _mean(self, panel: Panel, origins: Ints, horizon: int) -> Floats:
        """Return (n_origins, horizon) means, where they cost less than `_predict`."""
        return self._predict(panel, origins, horizon).mean.reshape(-1, horizon)

    def _observe(self, previous: Panel) -> None:
        """React to `_panel` having grown from `previous`."""
        return

    def _warm_up(self, panel: Panel) -> Ints | int:
        """Return how many of each series' first slots are too early to be origins."""
        return 0

    def _knows(self, panel: Panel) -> Bools:
        if self._traits.fits_each_series:
            return panel.ids.isin(self._panel.ids)
        return np.ones(len(panel), dtype=bool)

    def _fallbacks(self) -> list[str]:
        """Return a sentence for each kind of series that gets special treatment."""
        return []

    def _held_out(self) -> HeldOut:
        """Return the source of past errors. A model with few parameters is its own."""
        return HeldOut(
            [self._traits.most_origins + (self._context.horizon or 0)], [self]
        )

    def _error_space(self, panel: Panel) -> tuple["Forecaster", Panel]:
        """Return the forecaster and values whose errors the copula is read from."""
        return self, panel

    def _innovation_space(self, panel: Panel) -> tuple["Forecaster", Panel]:
        """Return the forecaster and values on whose scale `_simulate` takes shocks."""
        return self, panel

    def _copula(self, horizon: int) -> Copula:
        model, panel = self._error_space(self._panel)
        horizon = max(horizon, self._context.horizon or 0)
        return Copula.fit(
            model._held_out(),
            panel,
            horizon,
            cost_per_error=self._context.n_series * self._traits.relative_cost,
            season_length=self.season_length_,
            centred=model._removes_bias,
        )

    @property
    def _removes_bias(self) -> bool:
        return False

    def _in_sample(self, panel: Panel) -> tuple[Floats, Floats]:
        """Return fitted values and innovations, by slot."""
        origins = HeldOut([len(panel.values)], [self]).origins(panel)
        fitted = np.full(len(panel.values), np.nan)
        if len(origins):
            fitted[origins + 1] = self._bounded_mean(panel, origins, 1)[:, 0]
        return fitted, panel.values - fitted

    def _assemble(self, labels: Labels, panel: Panel, request: Request) -> Forecast:
        distribution = self._bounded(request.panel, request.origins, request.horizon)
        source = CopulaPaths(self, panel, request.horizon, distribution)
        return Forecast(labels, distribution, source, self._seed)

    def _setting(self, name: str) -> Any:
        return getattr(self, name)

    # What all forecasters share.

    def _fit_panel(self, panel: Panel, context: Context) -> Self:
        horizon, season, bounds = map(
            self._setting, ("horizon", "season_length", "bounds")
        )
        check_bounds(bounds)
        self._context = replace(
            context,
            horizon=context.horizon
            if horizon is None
            else check_steps(horizon, "horizon"),
            season_length=context.season_length
            if season is None
            else check_steps(season, "season_length"),
            bounds=context.bounds if bounds is None else bounds,
            seed=context.seed
            if self.random_state is None
            else draw_seed(self.random_state),
        )
        self._seed, self.season_length_ = (
            self._context.seed,
            self._context.season_length,
        )
        self._panel, self.series_ = panel, panel.ids
        self._blank_rows: Ints = np.zeros(len(panel), dtype=np.intp)
        self._learn(panel)
        return self

    def _advanced(self, panel: Panel) -> Self:
        """Return a copy that has taken a longer panel. Forecasts keep the original."""
        advanced = copy(self)
        advanced._panel = panel
        advanced._observe(self._panel)
        return advanced

    def _required_horizon(self) -> int:
        if self._context.horizon is None:
            raise ValueError(
                f"{type(self).__name__} learns each step apart, so it needs a horizon, "
                "such as horizon=12."
            )
        return self._context.horizon

    def _bounded(self, panel: Panel, origins: Ints, horizon: int) -> Distribution:
        return clip(self._predict(panel, origins, horizon), self._context.bounds)

    def _bounded_mean(self, panel: Panel, origins: Ints, horizon: int) -> Floats:
        return self._clip(self._mean(panel, origins, horizon))

    def _clip(self, values: Floats) -> Floats:
        bounds = self._context.bounds
        return values if bounds is None else np.clip(values, *check_bounds(bounds))

    def _distribution(self, X: Any) -> Distribution:
        request, rows = request_rows(
            self, self._read_later(X, None, needs_target=False)
        )
        return subset(
            copy(self)._bounded(request.panel, request.origins, request.horizon), rows
        )

    def _forecast_panel(
        self, panel: Panel, blank_rows: Ints, horizon: int | None, X: Any
    ) -> Forecast:
        rows = None if X is None else self._read_later(X, None, needs_target=False)
        request, stamps = request_steps(self, panel, blank_rows, horizon, rows)
        labels = Labels.after(self._context.schema, panel, request.horizon, stamps)
        return self._assemble(labels, panel, request)

    def _read_history(
        self, X: Any, y: Any, sample_weight: ArrayLike | None = None
    ) -> Rows:
        columns = {role: self._setting(role) for role in DEFAULT_COLUMNS}
        return read_rows(X, y, sample_weight, columns=columns)

    def _read_later(self, X: Any, y: Any, *, needs_target: bool) -> Rows:
        return read_rows(X, y, columns=self._context.schema, needs_target=needs_target)

    def _warn_once(self, rows: Rows) -> None:
        notes = series_notes(rows.ids, self._panel) + self._fallbacks()
        if rows.weights is not None and not self._traits.uses_weights:
            notes.append(f"{type(self).__name__} ignores sample_weight.")
        if notes:
            warnings.warn(" ".join(dict.fromkeys(notes)), stacklevel=3)
