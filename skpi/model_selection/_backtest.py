"""Forecasting from past origins, to see how a forecaster would have done."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from skpi._containers import innermost
from skpi._core._arguments import check_count, check_fractions
from skpi._core._notes import warn_once
from skpi._core._parallel import run_tasks
from skpi.forecasting import Forecast, Forecaster, SeasonalNaiveForecaster
from skpi.forecasting._base import censored_column, read_history, shared_settings
from skpi.forecasting._notes import name_series
from skpi.forecasting._settings import with_absent_rows
from skpi.model_selection._replay import Replay
from skpi.model_selection._result import BacktestResult, censored_notes
from skpi.model_selection._split import (
    RollingOriginSplit,
    Window,
    latest_ticks,
    rolling_windows,
)
from skpi.panel._flags import read_flags, with_flags
from skpi.panel._layout import place_in_time
from skpi.panel._observations import only_observations
from skpi.panel._rows import Rows
from skpi.panel._schema import find_column

BENCHMARK = "benchmark"


def backtest(
    forecaster: Any,
    X: Any,
    y: ArrayLike | None = None,
    *,
    cv: Any = 5,
    coverage: ArrayLike = (0.8, 0.95),
    refit: bool | int = True,
    benchmark: Any = "auto",
    totals: Callable[[Forecast], Forecast] | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> BacktestResult:
    """Forecast from rolling origins, and put the forecasts beside what happened.

    Series may start and end between origins. A warning, and the printed result, say
    what could not be scored. With `absent="zero"`, steps with no row are scored as 0.
    Rows marked in a forecaster's `censored_col` are not scored.

    Parameters
    ----------
    forecaster : forecaster, or a list or mapping of them
        Each may be inside a `Pipeline`. Several are compared in one table.
    X, y
        The data, as for `fit`.
    cv : int or splitter, default=5
        A `RollingOriginSplit`, or a number of origins one horizon apart.
    coverage : float or list of floats, default=(0.8, 0.95)
    refit : bool or int, default=True
        Fit at every origin; or at the first, or every k-th, and `update` in between.
    benchmark : forecaster, "auto" or None, default="auto"
        What skill is measured against; by default a seasonal naive forecast.
    totals : callable, optional
        Turns each `Forecast` into the totals to score, as in
        `lambda f: f.sum_over_series(by="state").sum_over_time()`. It may scale
        and take peaks too. With a `gap`, the forecast starts at step 1, and the totals
        that reach into the test window are scored.
    n_jobs : int, optional
        Fits run at once, on joblib's current backend.
    progress : bool, optional
        Whether to show a bar. By default only on long, interactive runs.

    Returns
    -------
    BacktestResult

    Examples
    --------
    >>> import numpy as np
    >>> import skpi
    >>> walk = np.random.default_rng(0).normal(size=300).cumsum()
    >>> result = skpi.backtest(skpi.DriftForecaster(horizon=2), walk, cv=50)
    >>> result.summary()["verdict"].unique().tolist()
    ['holds']
    """
    levels = np.atleast_1d(check_fractions(coverage, "coverage"))
    models = _name_models(forecaster)
    first = innermost(next(iter(models.values())))
    settings = shared_settings(first)
    _check_same_absent(models)
    if isinstance(benchmark, str) and benchmark == "auto":
        benchmark = SeasonalNaiveForecaster(**_common_settings(models))
    if benchmark is not None:
        models |= _name_models({BENCHMARK: benchmark})
    rows = only_observations(read_history(first, X, y))
    flags = {censored_column(innermost(each)) for each in models.values()} - {None}
    if (filled := with_absent_rows(rows, settings)) is not rows:
        filled = reduce(with_flags, flags, filled)
        if not isinstance(cv, int) and not hasattr(cv, "split"):
            raise ValueError(
                'With absent="zero", cv cannot list rows, since the zeros have none. '
                "Pass a number of origins, or a skpi.RollingOriginSplit."
            )
        X, rows = _as_frame(filled, X, has_target=y is None)
    ticks = place_in_time(rows, settings["freq"]).ticks
    outcomes = rows.y
    for flag in flags:
        outcomes = np.where(read_flags(rows, flag), np.nan, outcomes)
    replay = Replay(X, y is not None, rows, outcomes, ticks, levels, totals)
    if isinstance(cv, int):
        cv = RollingOriginSplit(cv, settings["horizon"] or 1)
    horizon = cv.gap + cv.horizon if isinstance(cv, RollingOriginSplit) else None
    is_common = settings["origin"] == "common"
    windows = _windows(cv, replay, is_common * (settings["horizon"] or horizon or 0))
    runs = _runs_between_fits(windows, refit)
    tasks = [
        (n, _with_horizon(m, horizon), run) for n, m in models.items() for run in runs
    ]
    by_task = run_tasks(
        replay.run, tasks, n_jobs=n_jobs, label="Backtesting", progress=progress
    )
    benchmark_name = None if benchmark is None else BENCHMARK
    by_end = getattr(cv, "align", None) == "end" or rows.times is None
    warn_once(notes := _left_out(windows, replay, by_end))
    parts = [scored for task in by_task for scored in task]
    frames, segments = [part.rows for part in parts], [part.segments for part in parts]
    return BacktestResult(frames, rows.schema, levels, benchmark_name, notes, segments)


def _common_settings(models: dict[str, Any]) -> dict[str, Any]:
    """Return the benchmark's. A season is taken only if every model states it."""
    first, *others = (shared_settings(innermost(model)) for model in models.values())
    season = first["season_length"]
    if not all(np.array_equal(each["season_length"], season) for each in others):
        first["season_length"] = None
    return first | {"horizon": None, "bounds": None}


def _check_same_absent(models: dict[str, Any]) -> None:
    each = [shared_settings(innermost(model)) for model in models.values()]
    if len({settings["absent"] == "zero" for settings in each}) > 1:
        raise ValueError(
            "The forecasters differ in absent, so disagree on the actual values. Give "
            "all the same, or add the rows of zeros to the data."
        )


def _as_frame(filled: Rows, X: Any, has_target: bool) -> tuple[Any, Rows]:
    """Write rows out as the user's frame would be with its zeros."""
    schema = filled.schema
    assert filled.times is not None
    ids, times = filled.ids.take(filled.series), filled.times.take(filled.moment)
    columns = {name: column.array for name, column in filled.other_columns.items()}
    frame = schema.frame(ids, times, columns | {schema.target_col: filled.y})
    if not has_target:
        frame = frame.drop(columns=[schema.target_col])
    names = getattr(X, "columns" if schema.library != "pyarrow" else "column_names", [])
    given = [find_column(frame, name) for name in names]
    order = [name for name in dict.fromkeys([*given, *frame]) if name is not None]
    rows = replace(filled, source=np.arange(len(filled)), n_given=len(filled))
    return schema.native(frame[order], filled.other_columns), rows


def _left_out(windows: Sequence[Window], replay: Replay, by_end: bool) -> list[str]:
    rows, observed = replay.rows, ~np.isnan(replay.rows.y)
    untested = np.any([window.untested for window in windows], axis=0) & observed
    in_totals = ", alone or in totals" * (replay.totals is not None)
    notes = name_series(
        rows.ids[np.unique(rows.series[untested])],
        f"start or resume after an origin, so {untested.sum():,} of their values had "
        f"no forecast from it and are not scored{in_totals}",
    )
    is_tested = np.any([window.test for window in windows], axis=0) & observed
    notes += censored_notes(int(np.isnan(replay.outcomes[is_tested]).sum()))
    ends = latest_ticks(rows, replay.ticks, observed)
    last_tested = latest_ticks(rows, replay.ticks, windows[-1].test & observed).max()
    what = "end before the last test window does, so are scored up to their last value"
    what += ", and later totals are those of the other series" * bool(in_totals)
    return notes + name_series(rows.ids[(ends < last_tested) & (not by_end)], what)


def _with_horizon(model: Any, horizon: int | None) -> Any:
    """Clone a model, with the splitter's horizon if it has none of its own."""
    model = clone(model)
    if shared_settings(innermost(model))["horizon"] is None:
        innermost(model).set_params(horizon=horizon)
    return model


def _name_models(given: Any) -> dict[str, Any]:
    if isinstance(given, Mapping):
        models = {str(name): model for name, model in given.items()}
    else:
        listed = list(given) if isinstance(given, list | tuple) else [given]
        names = [type(innermost(model)).__name__ for model in listed]
        models = {
            name if names.count(name) == 1 else f"{name} {index + 1}": model
            for index, (name, model) in enumerate(zip(names, listed, strict=True))
        }
    inner = [innermost(model) for model in models.values()]
    if not inner or not all(isinstance(model, Forecaster) for model in inner):
        raise TypeError(
            "backtest takes skpi forecasters, alone or in pipelines. Put a regressor "
            "in ReductionForecaster."
        )
    return models


def _windows(cv: Any, replay: Replay, most_missed: int) -> list[Window]:
    """Return each origin's training and test rows, checked to be in time order."""
    rows, ticks = replay.rows, replay.ticks
    if isinstance(cv, RollingOriginSplit):
        return list(rolling_windows(cv, rows, ticks, most_missed))
    splits = cv.split(replay.X, np.zeros(rows.n_given)) if hasattr(cv, "split") else cv
    windows = []
    for split in splits:
        train, test = (np.isin(rows.source, part) for part in split)
        if (ticks <= latest_ticks(rows, ticks, train)[rows.series])[test].any():
            raise ValueError(
                "cv tests rows that are not after the training rows. Split by time "
                "with skpi.RollingOriginSplit."
            )
        has_begun = np.isin(rows.series, rows.series[train & ~np.isnan(rows.y)])
        windows.append(Window(train, test & has_begun, test & ~has_begun))
    return windows


def _runs_between_fits(
    windows: Sequence[Window], refit: bool | int
) -> list[list[tuple[int, Window]]]:
    if isinstance(refit, bool):
        refit = 1 if refit else max(len(windows), 1)
    every, folds = check_count(refit, "refit"), list(enumerate(windows))
    return [folds[first : first + every] for first in range(0, len(folds), every)]
