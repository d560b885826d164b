"""90% intervals for totals of Australian tourism, from 10 yearly origins."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from harness import show, start
from lightgbm import LGBMRegressor
from sklearn.base import clone

import skpi
from skpi.metrics import coverage_score, winkler_score

N_PATHS, HORIZON = 1_000, 4
NAIVE = skpi.SeasonalNaiveForecaster()
MODELS = {
    "IntervalForecaster": skpi.IntervalForecaster(),
    "BacktestForecaster(seasonal naive)": skpi.BacktestForecaster(NAIVE),
    "seasonal naive, copula": NAIVE,
    "seasonal naive, shared blocks": skpi.BootstrapForecaster(
        NAIVE, block_size=4, center=False
    ),
    "seasonal naive, independent draws": skpi.BootstrapForecaster(
        NAIVE, shared_draws=False, center=False
    ),
}


def our_paths(model: skpi.forecasting.Forecaster, train: pd.DataFrame) -> np.ndarray:
    model = clone(model).set_params(horizon=HORIZON, random_state=0)
    return model.fit(train).forecast().paths(N_PATHS).reshape(N_PATHS, -1, HORIZON)


def skforecast_paths(train: pd.DataFrame) -> np.ndarray:
    from skforecast.recursive import ForecasterRecursiveMultiSeries
    from sklearn.preprocessing import StandardScaler

    wide = train.pivot(index="ds", columns="unique_id", values="y").asfreq("QS")
    model = ForecasterRecursiveMultiSeries(
        LGBMRegressor(n_jobs=0, verbose=-1), lags=8, transformer_series=StandardScaler()
    )
    model.fit(wide, store_in_sample_residuals=True)
    draws = model.predict_bootstrapping(HORIZON, n_boot=N_PATHS)
    draws = draws.reset_index().sort_values(["level", "index"]).filter(like="pred_boot")
    return draws.to_numpy().T.reshape(N_PATHS, -1, HORIZON)


def add_up(values: np.ndarray, states: np.ndarray) -> dict[str, np.ndarray]:
    """Turn (n_draws, n_series, horizon) values into (n_draws, n) totals."""
    by_state = np.stack(
        [values[:, states == s].sum(axis=1) for s in np.unique(states)], axis=1
    )
    return {
        "state, quarter": by_state.reshape(len(values), -1),
        "state, year": by_state.sum(axis=2),
        "nation, quarter": by_state.sum(axis=1),
        "nation, year": by_state.sum(axis=(1, 2))[:, None],
    }


def main() -> None:
    options = start(__doc__)
    frame = options.read("aus_tourism").sort_values(["unique_id", "ds"])
    states = frame.groupby("unique_id")["state"].first().to_numpy()
    quarter = frame.groupby("unique_id").cumcount()
    values = frame["y"].to_numpy().reshape(1, len(states), -1)
    origins = range(40, 80, HORIZON)
    actuals = [
        add_up(values[..., origin : origin + HORIZON], states) for origin in origins
    ]
    methods: dict[str, Callable[[pd.DataFrame], np.ndarray]] = {
        name: partial(our_paths, model) for name, model in MODELS.items()
    }
    if options.peers:
        methods["skforecast bootstrap"] = skforecast_paths
    rows = []
    for name, method in methods.items():
        past = frame[["unique_id", "ds", "y"]]
        totals = [add_up(method(past[quarter < origin]), states) for origin in origins]
        row = {"paths": name}
        for level in actuals[0]:
            y = np.concatenate([actual[level][0] for actual in actuals])
            bounds = np.vstack(
                [np.quantile(t[level], [0.05, 0.95], axis=0).T for t in totals]
            )
            row[level] = (
                f"{coverage_score(y, bounds):.2f}, {winkler_score(y, bounds, 0.9):.0f}"
            )
        rows.append(row)
    show(rows)


if __name__ == "__main__":
    main()
