"""The scikit-learn interface of every forecaster, from frames to a `Model`."""

from abc import abstractmethod
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skpi._base import DistributionEstimator
from skpi._core._arguments import check_bounds, check_switch, draw_seed
from skpi._core._docstrings import with_inherited_parameters
from skpi._core._frames import to_pandas
from skpi._core._limits import check_steps
from skpi._core._notes import warn_once
from skpi._core._silence import keeps_filters
from skpi._core._typing import Bounds, Ints, Seed
from skpi._forecast._forecast import Forecast
from skpi.distributions import Distribution
from skpi.forecasting._assembly import assemble_forecast, predict_rows
from skpi.forecasting._censoring import Censoring
from skpi.forecasting._explanation import explain_forecast
from skpi.forecasting._lateness import ended_notes, missed_steps
from skpi.forecasting._launches._fitting import prepare_launches
from skpi.forecasting._leaks import leaking_features, without_features
from skpi.forecasting._model import Context, Model
from skpi.forecasting._notes import (
    input_notes,
    weight_notes,
)
from skpi.forecasting._requests import request_rows, request_steps
from skpi.forecasting._settings import first_context, with_absent_rows
from skpi.forecasting._updating import with_rows
from skpi.panel._absent import check_no_absent_zeros
from skpi.panel._flags import with_flags
from skpi.panel._layout import build_panel
from skpi.panel._observations import only_observations
from skpi.panel._panel import Panel
from skpi.panel._rows import Rows, read_rows
from skpi.panel._schema import DEFAULT_COLUMNS, find_column
from skpi.panel._selection import names_ids


@dataclass(eq=False, repr=False, kw_only=True)
class Forecaster(DistributionEstimator):
    """A scikit-learn regressor whose rows are (series, time, features).

    Every forecaster has these keyword parameters, and the methods below.

    Parameters
    ----------
    horizon : int, optional
        The steps to forecast. Forecasters that learn or calibrate each step need it,
        and refuse later steps.
    season_length : int or list of int, optional
        Steps in a season. By default inferred from dates, or else 1. Of several, such
        as [48, 336], a model with one cycle takes the first.
    freq : str or int, optional
        A pandas frequency, or the step between whole numbers; inferred by default.
        "rows" takes each series' rows as consecutive steps, as for trading days.
    id_col, time_col, target_col : str, default="unique_id", "ds", "y"
        `id_col` may be a list, such as ["store", "item"], and an id is then a tuple. A
        lone date column or a time index also serves as the time. With no time at all,
        rows are consecutive steps.
    absent : {"auto", "missing", "zero"}, default="auto"
        What a step with no row means. With "zero" it is 0, from the series' first row
        to the panel's last value. "auto" is "missing", but refuses small counts that
        have no 0. A row with NaN is always a hole.
    origin : {"own", "common"}, default="own"
        Whether forecasts start after each series' last value, or after the panel's.
        With "common", a late series' interval widens for the steps that it missed, and
        one that is more than `horizon` steps behind is left out with a warning,
        unless `forecast` is given its id.
    discrete : bool, default=False
        Whether the target is a count. Quantiles, bounds and paths are then whole
        numbers, and `cdf(k)` is P(y ≤ k). The mean is not rounded.
    bounds : (low, high), optional
        A range for every output; None leaves an end open. A lower end below 0, which
        may be `-np.inf`, also stops a model from inferring a floor of 0.
    random_state : int, optional
        Seeds paths, and every inner model that has no seed of its own.

    Attributes
    ----------
    season_length_ : int
        The first, if there are several.
    series_ : Index
        The ids of the series that can be forecast.
    """

    horizon: int | None = None
    season_length: int | Sequence[int] | None = None
    freq: Any = None
    id_col: Any = DEFAULT_COLUMNS["id_col"]
    time_col: Any = DEFAULT_COLUMNS["time_col"]
    target_col: Any = DEFAULT_COLUMNS["target_col"]
    absent: str = "auto"
    origin: str = "own"
    discrete: bool = False
    bounds: Bounds = None
    random_state: Seed = None
    _model: Model = field(init=False)
    _blank_rows: Ints = field(init=False)

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls.__doc__ = with_inherited_parameters(cls, Forecaster)

    @keeps_filters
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
            The weight of each row in training. Calibration counts rows equally. A
            series with no weight at all is still forecast from its values.
        """
        rows = only_observations(read_history(self, X, y, sample_weight))
        return self._fit_rows(with_absent_rows(rows, shared_settings(self)))

    def _fit_rows(self, rows: Rows) -> Self:
        settings, flag = shared_settings(self), self._censored_col()
        rows = rows if flag is None else with_flags(rows, flag)
        panel, blank_rows = build_panel(rows, settings["freq"])
        if settings["absent"] == "auto":
            check_no_absent_zeros(rows, panel)
        context = first_context(
            settings, rows.schema, panel, self._model_type.values_per_step
        )
        censoring = None if flag is None else Censoring(flag, panel)
        if censoring is not None:
            panel = censoring.demand(_with_settings_of(self, context))
            rows.notes.extend(censoring.notes)
        try:
            model = learn(type(self)(**self.get_params(deep=False)), panel, context)
        except ValueError as error:
            if rows.notes:  # what was set aside may be the cause
                error.args = (" ".join([str(error), *rows.notes]),)
            raise
        if censoring is not None:
            model.censoring = censoring
        if leaks := leaking_features(model):  # only it knows which it reads ahead
            return self._fit_rows(without_features(rows, leaks))
        prepare_launches(model)
        self.__dict__.update(fitted_attributes(model, blank_rows))
        notes = [*input_notes(rows, panel), *model.notes]
        if (horizon := model.context.horizon) is not None:
            n_missed = missed_steps(model, panel, panel.ends.max())
            notes += ended_notes(model, panel, n_missed, horizon)
        warn_once(notes + weight_notes(rows, model))
        return self

    @keeps_filters
    def forecast(
        self, horizon: int | None = None, X: Any = None, *, series: Any = None
    ) -> Forecast:
        """Forecast the steps after each series' last observation, or the panel's.

        Parameters
        ----------
        horizon : int, optional
            By default the forecaster's own, or else as far as X goes.
        X : frame, optional
            The features that change over time, for every step. Series that it does not
            cover are left out, and named in a warning.
        series : id, list of ids, or mapping, optional
            Only these, as for `Forecast.select`. A series named by its id is forecast
            however long it has been silent.
        """
        model = model_of(self)
        request = request_steps(
            model, model.panel, horizon, X, series, by_name=names_ids(series)
        )
        forecast = assemble_forecast(model, request)
        warn_once(request.notes)
        return forecast

    @keeps_filters
    def explain(
        self, horizon: int | None = None, X: Any = None, *, series: Any = None
    ) -> Any:
        """Split each mean forecast into a baseline and each feature's contribution.

        The baseline is the forecast with no holiday ahead, and every dynamic feature
        (one that changes over time) at its reference value: a flag at 0, a number at
        its series' median, a category at its mode. Each feature's column is its Shapley
        value against that baseline. This describes the model, and proves no cause.

        Parameters
        ----------
        horizon, X, series
            As for `forecast`.

        Returns
        -------
        frame
            Ids, time, `baseline`, a column for each dynamic feature, `holidays` if the
            model has them, and `mean`, which they add up to.
            `skpi.plotting.ExplanationDisplay` draws it.
        """
        model = model_of(self)
        request = request_steps(
            model, model.panel, horizon, X, series, by_name=names_ids(series)
        )
        frame = explain_forecast(model, request)
        warn_once(request.notes)
        return model.context.schema.native(frame)

    @keeps_filters
    def update(
        self,
        X: Any,
        y: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        *,
        overwrite: bool = False,
    ) -> Self:
        """Take new, late or corrected rows, and refresh calibration, with no refit.

        If this raises an error, the forecaster is unchanged.

        Parameters
        ----------
        X, y, sample_weight
            As for `fit`, for any series. New ones join the panel, and are named in a
            warning. A row that is held already is ignored if it is equal, and fills a
            hole if it was NaN or absent. Such rows may leave out the features.
        overwrite : bool, default=False
            Whether a row may change a value, a weight or a feature that was given
            before. NaN then takes a value back.
        """
        overwrite = check_switch(overwrite, "overwrite")
        observe(self, X, y, sample_weight, overwrite=overwrite, names_series=True)
        return self

    def fitted_values(self) -> Any:
        """Return in-sample one-step forecasts, as a frame with a row for every step.

        Beside id, time and target are `fitted`, `residual`, and `innovation`: the
        residual on the model's own scale, which differs under a transform. They are
        NaN where the history before a step is too short or missing.
        """
        model = model_of(self)
        panel, schema = model.panel, model.context.schema
        fitted, innovations = model.in_sample(panel)
        residuals, slots = panel.values - fitted, np.arange(len(panel.values))
        columns = {"fitted": fitted, "residual": residuals, "innovation": innovations}
        ids = panel.ids.repeat(panel.lengths)
        frame = schema.frame(ids, panel.times(slots), columns)
        n_keys = frame.shape[1] - len(columns)
        frame.insert(n_keys, schema.target_col, panel.values.copy())
        return schema.native(frame)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = False
        tags.input_tags.allow_nan = tags.input_tags.one_d_array = True
        tags.input_tags.categorical = tags.input_tags.string = True
        return tags

    @property
    @abstractmethod
    def _model_type(self) -> type[Model]:
        """The class that does the work. It is all that a subclass must give."""

    def _inherited_settings(self) -> dict[str, Any]:
        """Return shared parameters to use where this forecaster has the default."""
        return {}

    def _censored_col(self) -> Any:
        """Return the flag that this forecaster, or one inside it, was given."""
        return None

    def _check_kept_ids(self, X: Any) -> None:
        """Refuse a fit that lacked the ids which X had before a pipeline's steps."""
        schema = model_of(self).context.schema
        if schema.has_ids or (frame := to_pandas(X)) is None:
            return
        name = find_column(frame, schema.id_cols[0])
        if name is not None and frame[name].nunique() > 1:
            raise ValueError(
                f"A step of the pipeline drops the id column {name!r}, so the series "
                'would be joined into one. Keep it, as with remainder="passthrough" '
                'and set_output(transform="pandas").'
            )

    def _distribution(self, X: Any) -> Distribution:
        model = model_of(self)
        request = request_rows(model, X, self._blank_rows)
        distribution = predict_rows(model, request)
        warn_once(request.notes)
        return distribution


def shared_settings(forecaster: Forecaster) -> dict[str, Any]:
    """Return the parameters of every forecaster, with those that a wrapper inherits."""
    names = [each.name for each in fields(Forecaster) if each.init]
    settings = {name: getattr(forecaster, name) for name in names}
    for name, inherited in forecaster._inherited_settings().items():
        if is_default(name, settings[name]):
            settings[name] = inherited
    return settings


def censored_column(forecaster: Forecaster) -> Any:
    """Return the `censored_col` in force, for skpi's other layers."""
    return forecaster._censored_col()


def is_default(name: str, given: Any) -> bool:
    """Say whether one of every forecaster's parameters was left as it is."""
    default = getattr(Forecaster, name)
    return given is None or (isinstance(given, str | bool) and given == default)


def read_history(
    forecaster: Forecaster, X: Any, y: Any, sample_weight: ArrayLike | None = None
) -> Rows:
    """Read data by the forecaster's column names."""
    settings = shared_settings(forecaster)
    columns = {role: settings[role] for role in DEFAULT_COLUMNS}
    return read_rows(X, y, sample_weight, columns=columns, freq=settings["freq"])


def observe(
    forecaster: Forecaster,
    X: Any,
    y: Any,
    sample_weight: ArrayLike | None = None,
    *,
    overwrite: bool = False,
    names_series: bool,
) -> None:
    """Update a forecaster atomically: after an error it is unchanged."""
    model = model_of(forecaster)
    rows = read_rows(X, y, sample_weight, columns=model.context.schema)
    model, blank_rows = with_rows(
        model, rows, forecaster._blank_rows, overwrite, names_series
    )
    forecaster.__dict__.update(fitted_attributes(model, blank_rows))


def learn(forecaster: Forecaster, panel: Panel, context: Context) -> Model:
    """Fit a model. The forecaster's parameters override those in `context`."""
    context = _with_settings_of(forecaster, context)
    return forecaster._model_type(forecaster, panel, context)


def _with_settings_of(forecaster: Forecaster, context: Context) -> Context:
    settings = shared_settings(forecaster)
    check_bounds(settings["bounds"])
    overrides: dict[str, Any] = {}
    if settings["horizon"] is not None:
        overrides["horizon"] = check_steps(settings["horizon"], "horizon")
    if settings["season_length"] is not None:
        first, *others = _check_seasons(settings["season_length"])
        overrides |= {"season_length": first, "other_seasons": tuple(others)}
        overrides["season_is_given"] = True
    if settings["bounds"] is not None:
        overrides["bounds"] = settings["bounds"]
    if forecaster.random_state is not None:
        overrides["seed"] = draw_seed(forecaster.random_state)
    return replace(context, **overrides)


def learn_inside(
    outer: Model, forecaster: Forecaster, panel: Panel, context: Context
) -> Model:
    """Fit a model for a wrapper or an ensemble, and check that it can serve there."""
    if outer.recalibrates:
        context = replace(context, is_recalibrated=True)
    inner = learn(forecaster, panel, context)
    if inner.traits.couples_series:
        raise ValueError(
            f"{type(forecaster).__name__} must be the outermost forecaster. Put "
            f"{type(outer.forecaster).__name__} inside it."
        )
    longest, horizon = inner.longest_step, outer.context.max_horizon
    if longest is not None and horizon is not None and longest < horizon:
        raise ValueError(
            f"horizon={outer.context.horizon} is beyond the inner forecaster's "
            f"longest step, {longest - outer.context.slack}. Give both the same "
            "horizon, or set it on one only."
        )
    return inner


def _check_seasons(given: Any) -> list[int]:
    lengths = list(given) if np.ndim(given) == 1 and len(given) else [given]
    return list(dict.fromkeys(check_steps(each, "season_length") for each in lengths))


def model_of(forecaster: Forecaster) -> Model:
    """Return a fitted forecaster's model, for skpi's other layers."""
    check_is_fitted(forecaster)
    return forecaster._model


def fitted_attributes(model: Model, blank_rows: Ints) -> dict[str, Any]:
    """Return the attributes to set on a forecaster after `fit` or `update`.

    `blank_rows` counts the rows with no value that follow each series' last one.
    """
    shown = {name: value for name, value in vars(model).items() if name.endswith("_")}
    if model.inner is not None:
        shown["forecaster_"] = _as_fitted(model.inner, 0 * blank_rows)
    if model.members:
        members = {n: _as_fitted(m, 0 * blank_rows) for n, m in model.members.items()}
        shown["named_forecasters_"] = members
    return shown | {
        "season_length_": model.context.season_length,
        "series_": model.panel.ids,
        "_model": model,
        "_blank_rows": blank_rows,
        "_seed": model.context.seed,
    }


def _as_fitted(model: Model, blank_rows: Ints) -> Forecaster:
    forecaster = copy(model.forecaster)
    vars(forecaster).update(fitted_attributes(model, blank_rows))
    return forecaster
