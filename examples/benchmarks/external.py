"""90% intervals for tourism's totals from three outside forecasters.

Beside each is what adding up its own bounds gives.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from harness import show, start
from hierarchies import CASES, Bounds, along, scores, summed, windows

import skpi

DATA, N_CUTOFFS = "aus_tourism", 24
HORIZON = CASES[DATA].horizon
Results = Iterator[tuple[skpi.Forecast, np.ndarray]]  # and own (n_rows, 2) bounds


def own_bounds(model: object, past: pd.DataFrame) -> np.ndarray:
    from statsforecast import StatsForecast

    history = past.drop(columns="group")
    found = StatsForecast([model], freq="QS").forecast(HORIZON, history, level=[90])
    return found.filter(regex="-(lo|hi)-90").to_numpy()


def auto_ets(pasts: list[pd.DataFrame]) -> Results:
    from statsforecast.models import AutoETS

    ets = AutoETS(season_length=4)
    model = skpi.ExternalForecaster(ets, horizon=HORIZON, random_state=0)
    for fitted, past in zip(along(model, pasts), pasts, strict=True):
        yield fitted.forecast(), own_bounds(ets, past)


def chronos(pasts: list[pd.DataFrame]) -> Results:
    from chronos import BaseChronosPipeline

    pipeline = BaseChronosPipeline.from_pretrained("amazon/chronos-2")
    model = skpi.ChronosForecaster(horizon=HORIZON, random_state=0)
    for fitted, past in zip(along(model, pasts), pasts, strict=True):
        values = [y.to_numpy("f4") for _, y in past.groupby("unique_id")["y"]]
        own = pipeline.predict_quantiles(values, HORIZON, [0.05, 0.95])[0]
        yield fitted.forecast(), np.vstack([each[0] for each in own])


def log(pasts: list[pd.DataFrame]) -> Results:
    """A planning system that expects the same quarter as last year."""
    from statsforecast import StatsForecast
    from statsforecast.models import SeasonalNaive

    system = StatsForecast([SeasonalNaive(4)], freq="QS")
    for past in pasts:
        history, groups = past.drop(columns="group"), past.groupby("unique_id")["group"]
        earlier = system.cross_validation(HORIZON, history, n_windows=N_CUTOFFS)
        latest = system.forecast(HORIZON, history).assign(cutoff=past["ds"].max())
        rows = pd.concat([earlier, latest]).join(groups.first(), on="unique_id")
        forecast = skpi.Forecast.from_log(rows, "SeasonalNaive")
        yield forecast, own_bounds(SeasonalNaive(4), past)


def added_up(bounds: np.ndarray, past: pd.DataFrame) -> Bounds:
    groups = past.groupby("unique_id")["group"].first().to_numpy()
    by_series = bounds.reshape(len(groups), HORIZON, 2)
    by_group = np.stack([by_series[groups == g].sum(axis=0) for g in np.unique(groups)])
    return {
        "group by step": by_group.reshape(-1, 2),
        "all by step": by_group.sum(axis=0),
        "group by horizon": by_group.sum(axis=1),
        "all by horizon": by_group.sum(axis=(0, 1))[None],
    }


METHODS = {"AutoETS": auto_ets, "Chronos-2": chronos, "log": log}


def main() -> None:
    options, rows = start(__doc__, METHODS), []
    pasts, futures = map(list, zip(*windows(options, DATA), strict=True))
    for name in options.cases:
        forecasts, bounds = zip(*METHODS[name](pasts), strict=True)
        for totals, found in {
            "skpi": list(map(summed, forecasts)),
            "own bounds": list(map(added_up, bounds, pasts)),
        }.items():
            table = scores(found, futures)
            cells = table.apply(lambda r: f"{r.coverage:.2f}, {r.winkler:.0f}", axis=1)
            rows.append({"forecaster": name, "totals": totals, **cells})
    show(rows)


if __name__ == "__main__":
    main()
