"""Time and peak memory on large simulated data. Each case gets a fresh process."""

import resource
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pandas as pd
from harness import show, simulated_panel, start, timed

import skpi

N_GROUPS = 50
MODELS = {
    "default": skpi.IntervalForecaster(horizon=28, random_state=0),
    "reconciled": skpi.ReconciledForecaster(
        skpi.IntervalForecaster(), [[], ["group"]], horizon=28, random_state=0
    ),
    "naive": skpi.SeasonalNaiveForecaster(horizon=28, random_state=0),
}


def national_total(
    model: str, n_series: int, n_steps: int, n_paths: int = 1000
) -> dict[str, float]:
    frame = simulated_panel(n_series, n_steps)
    frame["group"] = pd.Categorical(frame["unique_id"] % N_GROUPS)
    fitted, fit = timed(MODELS[model].fit, frame)
    del frame  # the model holds the history
    forecast, predict = timed(fitted.forecast)
    total = timed(lambda: forecast.sum_over_series(n_paths=n_paths).interval())[1]
    return {"fit": fit, "forecast": predict, "total": total}


def on_table(model: skpi.ResamplingConformalRegressor, n_new: int) -> dict[str, float]:
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200_000, 10))
    fit = timed(model.fit, X, np.sin(X).sum(axis=1) + rng.normal(size=len(X)))[1]
    return {"fit": fit, "predict": timed(model.predict_interval, X[:n_new])[1]}


def measure(case: Callable[[], dict[str, float]]) -> dict[str, float]:
    seconds = case()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds | {
        "peak GB": peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
    }


CASES = {
    f"{model}-{n_series}x{n_steps}": partial(national_total, model, n_series, n_steps)
    for model in MODELS
    for n_series, n_steps in ((10_000, 200), (10_000, 2_000), (100_000, 200))
} | {
    "default-1000000x200": partial(national_total, "default", 1_000_000, 200, 100),
    "cv+": partial(on_table, skpi.ResamplingConformalRegressor(random_state=0), 5_000),
    "table": partial(on_table, skpi.IntervalRegressor(random_state=0), 50_000),
}

if __name__ == "__main__":
    for name in start(__doc__, CASES).cases:
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            show([{"case": name} | process.submit(measure, CASES[name]).result()])
