"""90% intervals for eight hierarchies' totals, beside hierarchicalforecast's MinT."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from harness import Options, show, start

import skpi
from skpi.metrics import coverage_score, winkler_score

MOST_SERIES, MOST_STEPS, N_ARBITRARY_GROUPS = 400, 1_100, 6
Bounds = dict[str, np.ndarray]


class Case(NamedTuple):
    by: str | None  # with no column to group by, series are dealt into groups
    horizon: int
    n_origins: int
    stride: int
    ets_season: int  # which is 1 for weeks, since ETS takes no season of 52


CASES = {
    "tourism_large": Case("state", 12, 16, 6, 12),
    "hierarchical_sales": Case("brand", 14, 20, 14, 7),
    "aus_tourism": Case("state", 4, 16, 2, 4),
    "pbs_scripts": Case("atc1", 12, 12, 6, 12),
    "hospital": Case(None, 6, 12, 3, 12),
    "car_parts": Case(None, 6, 8, 3, 12),
    "nn5_weekly": Case(None, 4, 12, 4, 1),
    "orange_juice": Case("brand", 4, 12, 4, 1),
}


def windows(options: Options, name: str) -> list[tuple[pd.DataFrame, pd.DataFrame]]:
    """Return each origin's past and future, for the series that run through all."""
    case, frame = CASES[name], options.read(name)
    dealt = frame.groupby("unique_id", sort=False).ngroup() % N_ARBITRARY_GROUPS
    frame["group"] = (frame[case.by] if case.by else dealt).astype(str)
    age = frame["ds"].rank(method="dense", ascending=False) - 1
    frame = frame[["unique_id", "ds", "y", "group"]].fillna({"y": 0})
    ages = case.horizon + case.stride * np.arange(case.n_origins)[::-1]
    spans = age.groupby(frame["unique_id"], sort=False).agg(["min", "max"])
    ids = spans.index[
        (spans["min"] == 0) & (spans["max"] >= ages[0] + 2 * case.horizon)
    ]
    ids = ids[:: int(np.ceil(len(ids) / MOST_SERIES))]
    is_used = frame["unique_id"].isin(ids) & (age < MOST_STEPS)
    frame, age = frame[is_used], age[is_used]
    return [
        (frame[age >= at], frame[age.between(at - case.horizon, at - 1)]) for at in ages
    ]


def along(model: Any, pasts: list[pd.DataFrame]) -> Iterator[Any]:
    """Fit at the first origin, and update at the others."""
    yield model.fit(pasts[0])
    for before, past in pairwise(pasts):
        yield model.update(past[past["ds"] > before["ds"].max()])


def bounds_of(groups: skpi.Forecast, whole: skpi.Forecast) -> Bounds:
    return {
        "group by step": groups.interval(0.9),
        "all by step": whole.interval(0.9),
        "group by horizon": groups.sum_over_time().interval(0.9),
        "all by horizon": whole.sum_over_time().interval(0.9),
    }


def summed(forecast: skpi.Forecast) -> Bounds:
    return bounds_of(forecast.sum_over_series("group"), forecast.sum_over_series())


def totals_of(frame: pd.DataFrame) -> pd.DataFrame:
    both = pd.concat([frame, frame.assign(group="~all")])
    totals = both.groupby(["group", "ds"])["y"].sum()
    return totals.rename_axis(["unique_id", "ds"]).reset_index()


def direct(model: skpi.IntervalForecaster) -> Bounds:
    forecast = model.forecast()
    return bounds_of(forecast.select(model.series_[:-1]), forecast.select("~all"))


def mint(past: pd.DataFrame, case: Case) -> Bounds:
    """Reconcile ETS forecasts. They give no interval for a sum over time."""
    from hierarchicalforecast.core import HierarchicalReconciliation
    from hierarchicalforecast.methods import MinTrace
    from hierarchicalforecast.utils import aggregate
    from statsforecast import StatsForecast
    from statsforecast.models import AutoETS

    # It needs every series at every time.
    groups = past.groupby("unique_id")["group"].first()
    wide = past.pivot(index="ds", columns="unique_id", values="y")
    full = wide.interpolate(limit_area="inside").fillna(0).stack().rename("y")
    full = full.reset_index().join(groups, on="unique_id").assign(top="all")
    named = full.assign(item=full.pop("unique_id").astype(str))
    levels = [["top"], ["top", "group"], ["top", "group", "item"]]
    series, summing, tags = aggregate(named, levels)
    # Additive and with no trend, which takes a tenth of the time of a full search.
    ets = AutoETS(case.ets_season, model="ANA" if case.ets_season > 1 else "ANN")
    base = StatsForecast([ets], freq=pd.infer_freq(wide.index) or 1)
    forecasts = base.forecast(df=series, h=case.horizon, level=[90], fitted=True)
    reconciled = HierarchicalReconciliation([MinTrace("mint_shrink")]).reconcile(
        Y_hat_df=forecasts,
        Y_df=base.forecast_fitted_values(),
        S_df=summing,
        tags=tags,
        level=[90],
    )
    bounds = reconciled.set_index("unique_id").filter(regex="MinTrace.*-(lo|hi)-90")
    by_group = bounds.loc[sorted(tags["top/group"])]
    return {"group by step": by_group.values, "all by step": bounds.loc["all"].values}


def actual_totals(future: pd.DataFrame) -> Bounds:
    groups = future.groupby(["group", "ds"])["y"].sum().unstack().to_numpy()
    return {
        "group by step": groups.ravel(),
        "all by step": groups.sum(axis=0),
        "group by horizon": groups.sum(axis=1),
        "all by horizon": groups.sum(keepdims=True)[0],
    }


def scores(found: list[Bounds], futures: list[pd.DataFrame]) -> pd.DataFrame:
    """Return the Winkler score and the coverage of each kind of total."""
    actuals, rows = [actual_totals(future) for future in futures], {}
    for kind in found[0]:
        y = np.concatenate([actual[kind] for actual in actuals])
        bounds = np.vstack([each[kind] for each in found])
        rows[kind] = winkler_score(y, bounds, 0.9), coverage_score(y, bounds)
    return pd.DataFrame(rows, ["winkler", "coverage"]).T


def compare(options: Options, name: str) -> pd.DataFrame:
    pasts, futures = map(list, zip(*windows(options, name), strict=True))
    settings: dict[str, Any] = {"horizon": CASES[name].horizon, "random_state": 0}
    default = skpi.IntervalForecaster(**settings)
    naive = skpi.BacktestForecaster(skpi.SeasonalNaiveForecaster(), **settings)
    found: dict[str, list[Bounds]] = {"reconciled": [], "summed": []}
    for model in along(skpi.ReconciledForecaster(default, [[], ["group"]]), pasts):
        found["reconciled"].append(summed(model.forecast()))
        found["summed"].append(summed(model.forecaster_.forecast()))
    found["direct"] = list(map(direct, along(default, list(map(totals_of, pasts)))))
    found["naive"] = [summed(model.forecast()) for model in along(naive, pasts)]
    if options.peers:
        found["MinT"] = [mint(past, CASES[name]) for past in pasts]
    return pd.concat({method: scores(each, futures) for method, each in found.items()})


def main() -> None:
    options = start(__doc__, CASES)
    table = pd.concat(
        {name: compare(options, name) for name in options.cases},
        names=["data", "method", "kind"],
    )
    winkler = table["winkler"].unstack("method")
    table["log"] = np.log(winkler.div(winkler["direct"], axis=0)).stack().swaplevel()
    for span in ("step", "horizon"):
        part = table[table.index.get_level_values("kind").str.endswith(span)]
        means = part.groupby(["data", "method"], sort=False).mean()
        overall = means.groupby("method", sort=False).mean()
        means = pd.concat([means, pd.concat({"all": overall})])
        cells = means.apply(lambda m: f"{np.exp(m.log):.2f} ({m.coverage:.2f})", axis=1)
        show(cells.unstack(sort=False).reset_index(names=span).to_dict("records"))


if __name__ == "__main__":
    main()
