"""Forecasting from past origins, to see how a forecaster would have done."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from skpi._containers import innermost
from skpi._core._arguments import check_count, check_fractions
from skpi._core._parallel import run_tasks
from skpi._core._typing import Bools, Ints
from skpi.forecasting import Forecast, Forecaster, SeasonalNaiveForecaster
from skpi.forecasting._base import read_history, shared_settings
from skpi.model_selection._replay import Replay
from skpi.model_selection._result import BacktestResult
from skpi.model_selection._split import (
    RollingOriginSplit,
    latest_ticks,
    rolling_windows,
)
from skpi.panel._layout import place_in_time
from skpi.panel._rows import Rows
from skpi.panel._schema import DEFAULT_COLUMNS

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
        A series that starts in between also causes a fit.
    benchmark : forecaster, "auto" or None, default="auto"
        What skill is measured against; by default a seasonal naive forecast.
    totals : callable, optional
        Turns each `Forecast` into the totals to score, as in
        `lambda f: f.sum_over_series(by="state").sum_over_time()`.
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
    if isinstance(benchmark, str) and benchmark == "auto":
        shared = (*DEFAULT_COLUMNS, "freq", "season_length", "random_state")
        benchmark = SeasonalNaiveForecaster(**{name: settings[name] for name in shared})
    if benchmark is not None:
        models |= _name_models({BENCHMARK: benchmark})
    rows = read_history(first, X, y)
    ticks = place_in_time(rows, settings["freq"]).ticks
    replay = Replay(X, y is not None, rows, ticks, levels, totals)
    windows = _windows(cv, settings["horizon"], replay)
    runs = _runs_between_fits(windows, rows, refit)
    horizon = cv.gap + cv.horizon if isinstance(cv, RollingOriginSplit) else None
    tasks = [(n, _reaching(m, horizon), run) for n, m in models.items() for run in runs]
    frames = run_tasks(
        replay.run, tasks, n_jobs=n_jobs, label="Backtesting", progress=progress
    )
    benchmark_name = None if benchmark is None else BENCHMARK
    return BacktestResult(frames, rows.schema, levels, benchmark_name)


def _reaching(model: Any, horizon: int | None) -> Any:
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


def _windows(cv: Any, horizon: Any, replay: Replay) -> list[tuple[Bools, Bools]]:
    """Return each origin's training and test rows, checked to be in time order."""
    rows, ticks = replay.rows, replay.ticks
    if isinstance(cv, int):
        cv = RollingOriginSplit(cv, horizon or 1)
    if isinstance(cv, RollingOriginSplit):
        return list(rolling_windows(cv, rows, ticks))
    splits = cv.split(replay.X, np.zeros(rows.n_given)) if hasattr(cv, "split") else cv
    windows = [(np.isin(rows.source, a), np.isin(rows.source, b)) for a, b in splits]
    for train, test in windows:
        if (ticks <= latest_ticks(rows, ticks, train)[rows.series])[test].any():
            raise ValueError(
                "cv tests rows that are not after the training rows. Split by time "
                "with skpi.RollingOriginSplit."
            )
    return windows


def _runs_between_fits(
    windows: Sequence[tuple[Bools, Bools]], rows: Rows, refit: bool | int
) -> list[list[tuple[int, Bools, Bools]]]:
    if isinstance(refit, bool):
        refit = 1 if refit else max(len(windows), 1)
    every = check_count(refit, "refit")
    runs: list[list[tuple[int, Bools, Bools]]] = []
    fitted_on: Ints = np.empty(0, dtype=np.intp)
    for fold, (train, test) in enumerate(windows):
        series = np.unique(rows.series[train & ~np.isnan(rows.y)])
        if not runs or len(runs[-1]) == every or not np.isin(series, fitted_on).all():
            runs.append([])
            fitted_on = series
        runs[-1].append((fold, train, test))
    return runs
