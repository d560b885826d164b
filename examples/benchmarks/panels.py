"""Intervals on each series' last values: skpi beside AutoETS and mlforecast."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from harness import show, split_last, start, timed
from lightgbm import LGBMRegressor

import skpi
from skpi import metrics

# Horizon and season length.
PANELS = {
    "m3_monthly": (18, 12),
    "m3_quarterly": (8, 4),
    "m3_yearly": (6, 1),
    "m4_hourly": (48, 24),
    "aus_tourism": (8, 4),
    "pbs_scripts": (12, 12),
}
LEVELS = [0.025, *np.arange(1, 10) / 10, 0.975]
PERCENTAGES = [20, 40, 60, 80, 95]


@dataclass(frozen=True)
class Task:
    train: pd.DataFrame
    horizon: int
    season: int
    threads: int


def ours(task: Task) -> np.ndarray:
    model = skpi.IntervalForecaster(
        horizon=task.horizon, season_length=task.season, random_state=0
    )
    return model.fit(task.train).forecast().quantiles(LEVELS)


def seasonal_naive(task: Task) -> np.ndarray:
    model = skpi.SeasonalNaiveForecaster(season_length=task.season)
    return model.fit(task.train).forecast(task.horizon).quantiles(LEVELS)


def auto_ets(task: Task) -> np.ndarray:
    from statsforecast import StatsForecast
    from statsforecast.models import AutoETS

    model = StatsForecast(
        [AutoETS(season_length=task.season)], freq=1, n_jobs=task.threads
    )
    return _quantiles(
        model.forecast(df=task.train, h=task.horizon, level=PERCENTAGES), "AutoETS"
    )


def mlforecast_first(task: Task) -> np.ndarray:
    return _mlforecast(task, difference=1)


def mlforecast_seasonal(task: Task) -> np.ndarray:
    return _mlforecast(task, difference=task.season)


def _mlforecast(task: Task, difference: int) -> np.ndarray:
    from mlforecast import MLForecast
    from mlforecast.target_transforms import Differences, LocalStandardScaler
    from mlforecast.utils import PredictionIntervals

    shortest = task.train.groupby("unique_id").size().min()
    n_windows = int(np.clip((shortest - 2 * task.season - 2) // task.horizon, 2, 10))
    model = MLForecast(
        {"model": LGBMRegressor(n_jobs=task.threads, verbose=-1)},
        freq=1,
        lags=range(1, max(task.season, 4) + 1),
        target_transforms=[Differences([difference]), LocalStandardScaler()],
    )
    model.fit(
        task.train, prediction_intervals=PredictionIntervals(n_windows, task.horizon)
    )
    return _quantiles(model.predict(task.horizon, level=PERCENTAGES), "model")


def _quantiles(frame: pd.DataFrame, name: str) -> np.ndarray:
    lower = [f"{name}-lo-{level}" for level in PERCENTAGES[::-1]]
    upper = [f"{name}-hi-{level}" for level in PERCENTAGES]
    return np.sort(
        frame.sort_values(["unique_id", "ds"])[[*lower, name, *upper]].to_numpy()
    )


def score(quantiles: np.ndarray, task: Task, test: pd.DataFrame) -> dict[str, float]:
    y, wide = test["y"], quantiles[:, [0, -1]]
    ids = {"ids": test["unique_id"], "train_ids": task.train["unique_id"]}
    return {
        "msis": metrics.msis(
            y, wide, task.train["y"], season_length=task.season, **ids
        ),
        "wql": metrics.weighted_quantile_loss(y, quantiles[:, 1:-1], LEVELS[1:-1]),
        "cover_95": metrics.coverage_score(y, wide),
        "cover_80": metrics.coverage_score(y, quantiles[:, [1, -2]]),
    }


def main() -> None:
    options = start(__doc__, PANELS)
    for name in options.cases:
        frame = options.read(name)[["unique_id", "ds", "y"]]
        frame["ds"] = pd.factorize(frame["ds"], sort=True)[0]  # no method sees dates
        train, test = split_last(frame, PANELS[name][0])
        task, rows = Task(train, *PANELS[name], options.threads), []
        peers = [auto_ets, mlforecast_first, mlforecast_seasonal]
        for method in [ours, seasonal_naive, *peers * options.peers]:
            row = {"panel": name, "method": method.__name__}
            try:
                quantiles, seconds = timed(method, task)
                rows.append(row | score(quantiles, task, test) | {"seconds": seconds})
            except ValueError as error:
                rows.append(row | {"refused": str(error)[:50]})
        show(rows)


if __name__ == "__main__":
    main()
