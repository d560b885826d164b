"""skpi's time beside a peer's for the same work, in one run with equal threads."""

import subprocess
import sys
from functools import partial

import numpy as np
from harness import Options, best_time, show, simulated_panel, start, timed
from lightgbm import LGBMRegressor

import skpi

Row = dict[str, object]


def booster(options: Options) -> LGBMRegressor:
    return LGBMRegressor(n_jobs=options.threads, verbose=-1)


def compare(case: str, ours: float, theirs: float) -> Row:
    return {"case": case, "skpi": ours, "peer": theirs, "times faster": theirs / ours}


def bootstrap(options: Options) -> list[Row]:
    from skforecast.recursive import ForecasterRecursiveMultiSeries
    from sklearn.preprocessing import StandardScaler

    frame = options.read("aus_tourism")[["unique_id", "ds", "y"]]
    inner = skpi.ReductionForecaster(
        booster(options), lags=8, strategy="recursive", differences=None, calendar=False
    )
    model = skpi.BootstrapForecaster(inner, random_state=0).fit(frame)
    peer = ForecasterRecursiveMultiSeries(
        booster(options), lags=8, transformer_series=StandardScaler()
    )
    wide = frame.pivot(index="ds", columns="unique_id", values="y").asfreq("QS")
    peer.fit(wide, store_in_sample_residuals=True)

    def ours() -> np.ndarray:
        return model.forecast(8).paths(1000)

    first = timed(ours)[1]
    theirs = best_time(lambda: peer.predict_bootstrapping(8, n_boot=1000), 2)
    return [
        compare("bootstrap, first call", first, theirs),
        compare("bootstrap", best_time(ours), theirs),
    ]


def reduction(n_series: int, strategy: str, options: Options) -> list[Row]:
    """Fit, and give 90% intervals from held-out errors of each step."""
    from mlforecast import MLForecast
    from mlforecast.target_transforms import LocalStandardScaler
    from mlforecast.utils import PredictionIntervals

    frame, lags = simulated_panel(n_series, 200), list(range(1, 15))
    horizon = 28 if strategy == "recursive" else 7
    model = skpi.ReductionForecaster(
        booster(options),
        horizon=horizon,
        lags=lags,
        strategy=strategy,
        differences=None,
        calendar=False,
    )
    peer = MLForecast(
        [booster(options)],
        "D",
        lags,
        target_transforms=[LocalStandardScaler()],
        num_threads=options.threads,
    )
    settings = {
        "prediction_intervals": PredictionIntervals(h=horizon),
        "max_horizon": None if strategy == "recursive" else horizon,
    }
    repeats = 3 if n_series <= 1_000 else 1
    ours = best_time(lambda: model.fit(frame).forecast().to_frame(0.9), repeats)
    theirs = best_time(
        lambda: peer.fit(frame, **settings).predict(horizon, level=[90]), repeats
    )
    return [compare(f"{strategy}, {n_series:,} series", ours, theirs)]


def split_conformal(options: Options) -> list[Row]:
    from mapie.regression import SplitConformalRegressor
    from sklearn.model_selection import train_test_split

    rng = np.random.default_rng(0)
    X, X_new = rng.normal(size=(2, 100_000, 10))
    y = np.sin(X).sum(axis=1) + rng.normal(size=len(X))

    def peer() -> np.ndarray:
        X_fit, X_held, y_fit, y_held = train_test_split(X, y, random_state=0)
        model = SplitConformalRegressor(booster(options), prefit=False).fit(
            X_fit, y_fit
        )
        return model.conformalize(X_held, y_held).predict_interval(X_new)[1]

    model = skpi.ConformalRegressor(booster(options), random_state=0)
    ours = best_time(lambda: model.fit(X, y).predict_interval(X_new))
    return [compare("split conformal, 100,000 rows", ours, best_time(peer))]


def simple_forecasters(options: Options) -> list[Row]:
    from statsforecast import StatsForecast, models

    frame, rows = simulated_panel(10_000, 200), []
    for model, peer in (
        (skpi.MeanForecaster(), models.HistoricAverage()),
        (skpi.NaiveForecaster(), models.Naive()),
        (skpi.SeasonalNaiveForecaster(), models.SeasonalNaive(7)),
        (skpi.DriftForecaster(), models.RandomWalkWithDrift()),
    ):
        runner = StatsForecast([peer], freq="D", n_jobs=options.threads)
        ours = best_time(lambda model=model: model.fit(frame).forecast(28).to_frame())
        theirs = best_time(partial(runner.forecast, df=frame, h=28, level=[80, 95]))
        rows.append(compare(f"{type(model).__name__}, 10,000 series", ours, theirs))
    return rows


def one_series(options: Options) -> list[Row]:
    from statsforecast.models import AutoETS

    months, rng = np.arange(144), np.random.default_rng(0)
    y = (100 + 2 * months) * (1 + np.sin(months * np.pi / 6) / 5) + rng.normal(
        0, 5, 144
    )
    theirs = best_time(lambda: AutoETS(12).forecast(y, h=12, level=[80, 95]))
    model = skpi.IntervalForecaster(horizon=12, season_length=12)
    ours = best_time(lambda: model.fit(y).forecast().to_frame())
    return [compare("IntervalForecaster, one monthly series", ours, theirs)]


def import_time(options: Options) -> list[Row]:
    code = (
        "import time, sklearn, pandas, lightgbm; began = time.perf_counter(); "
        "import skpi; print(time.perf_counter() - began)"
    )
    runs = [
        float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(5)
    ]
    return [
        {"case": "import, after scikit-learn, pandas and LightGBM", "skpi": min(runs)}
    ]


CASES = {
    "bootstrap": bootstrap,
    **{
        f"{strategy}-{n_series}": partial(reduction, n_series, strategy)
        for strategy in ("recursive", "direct")
        for n_series in (1_000, 30_000)
    },
    "conformal": split_conformal,
    "simple": simple_forecasters,
    "one-series": one_series,
    "import": import_time,
}

if __name__ == "__main__":
    chosen = start(__doc__, CASES)
    for name in chosen.cases:
        show(CASES[name](chosen))
