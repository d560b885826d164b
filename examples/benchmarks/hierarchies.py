"""90% intervals for a hierarchy's totals, beside hierarchicalforecast's MinT."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from harness import show, start

import skpi
from skpi.metrics import coverage_score, winkler_score

# Each file's horizon, the column that groups its series, and its origins.
CASES = {"tourism_large": (12, "state", 6), "hierarchical_sales": (14, "brand", 16)}
Bounds = dict[str, np.ndarray]


def our_bounds(
    model: skpi.forecasting.Forecaster, pasts: list[pd.DataFrame], by: str
) -> Iterator[Bounds]:
    model.fit(pasts[0])
    for before, past in zip([None, *pasts], pasts, strict=False):
        if before is not None:
            model.update(past.drop(before.index))
        groups = model.forecast().sum_over_series(by=by)
        whole = groups.sum_over_series()
        yield {
            "group by step": groups.interval(0.9),
            "all by step": whole.interval(0.9),
            "group by horizon": groups.sum_over_time().interval(0.9),
            "all by horizon": whole.sum_over_time().interval(0.9),
        }


def mint_bounds(pasts: list[pd.DataFrame], by: str, horizon: int) -> Iterator[Bounds]:
    """Reconcile AutoETS forecasts. They give no interval for a sum over time."""
    from hierarchicalforecast.core import HierarchicalReconciliation
    from hierarchicalforecast.methods import MinTrace
    from hierarchicalforecast.utils import aggregate
    from statsforecast import StatsForecast
    from statsforecast.models import AutoETS

    for past in pasts:
        named = past.rename(columns={"unique_id": "item"}).assign(top="all")
        named = named.astype({"item": str, by: str})
        levels = [["top"], ["top", by], ["top", by, "item"]]
        series, summing, tags = aggregate(named, levels)
        freq = pd.infer_freq(np.sort(past["ds"].unique())[-3:])
        season = 12 if freq == "MS" else 7
        # Additive and with no trend, which takes a tenth of the time of a full search.
        base = StatsForecast([AutoETS(season, model="ANA")], freq=freq)
        forecasts = base.forecast(df=series, h=horizon, level=[90], fitted=True)
        reconciled = HierarchicalReconciliation([MinTrace("mint_shrink")]).reconcile(
            Y_hat_df=forecasts,
            Y_df=base.forecast_fitted_values(),
            S_df=summing,
            tags=tags,
            level=[90],
        )
        ordered = reconciled.sort_values(["unique_id", "ds"])
        depth = ordered["unique_id"].str.count("/")
        bounds = ordered.filter(regex="MinTrace.*-(lo|hi)-90").to_numpy()
        yield {"group by step": bounds[depth == 1], "all by step": bounds[depth == 0]}


def actual_totals(future: pd.DataFrame, by: str) -> Bounds:
    groups = future.groupby([by, "ds"])["y"].sum().unstack().to_numpy()
    return {
        "group by step": groups.ravel(),
        "all by step": groups.sum(axis=0),
        "group by horizon": groups.sum(axis=1),
        "all by horizon": groups.sum(keepdims=True)[0],
    }


def main() -> None:
    options, rows = start(__doc__, CASES), []
    for name in options.cases:
        horizon, by, n_origins = CASES[name]
        frame = options.read(name)[["unique_id", "ds", "y", by]].fillna({"y": 0})
        age = frame["ds"].rank(method="dense", ascending=False) - 1
        windows = age // horizon
        spans = windows.groupby(frame["unique_id"])
        is_long = (age.groupby(frame["unique_id"]).transform("min") == 0) & (
            spans.transform("max") >= n_origins + 2
        )
        order = range(n_origins - 1, -1, -1)
        pasts = [frame[is_long & (windows > window)] for window in order]
        actuals = [actual_totals(frame[is_long & (windows == w)], by) for w in order]
        settings = {"horizon": horizon, "random_state": 0}
        naive = skpi.BacktestForecaster(skpi.SeasonalNaiveForecaster(), **settings)
        methods = {
            "IntervalForecaster": our_bounds(
                skpi.IntervalForecaster(**settings), pasts, by
            ),
            "calibrated seasonal naive": our_bounds(naive, pasts, by),
        }
        if options.peers:
            methods["MinT"] = mint_bounds(pasts, by, horizon)
        for method, by_origin in methods.items():
            found, row = list(by_origin), {"data": name, "method": method}
            for kind in found[0]:
                y = np.concatenate([actual[kind] for actual in actuals])
                bounds = np.vstack([each[kind] for each in found])
                score = winkler_score(y, bounds, 0.9)
                row[kind] = f"{coverage_score(y, bounds):.2f}, {score:.0f}"
            rows.append(row)
    show(rows)


if __name__ == "__main__":
    main()
