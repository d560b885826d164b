"""What users save that release 0.1 could not make."""

import warnings
from importlib.util import find_spec

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import clone

import skpi
from tests.estimators import small_booster
from tests.saving.objects import PAST, X, y
from tests.simulations import PLANNING, shop


class FirstColumn:
    def __call__(self, rows):
        return 1 + rows[:, 0] ** 2


def tables():
    claims = np.round(np.exp(y / y.std())) * (X[:, 1] > np.median(X[:, 1]))
    wide = sparse.random(len(y), 150, 0.05, format="csr", random_state=0)
    default = skpi.IntervalRegressor(random_state=0)
    shifted = skpi.ConformalRegressor(
        small_booster(),
        conformity_score="quantile",
        cv=0.5,
        density_ratio=FirstColumn(),
        discrete=True,
    )
    rows = clone(default).fit(X, claims).predict_distribution(pd.DataFrame(X[:5]))
    return [
        rows,
        rows.sum(by=[0, 0, 1, 1, 1]),
        clone(default).fit(X, claims),
        shifted.fit(X, claims),
        {"wide": default.fit(wide, y)},
    ]


def pricing():
    table = pd.DataFrame({"a": X[:, 0], "years": 0.1 + np.abs(X[:, 1])})
    counts = np.round(np.abs(y) / y.std()) * (X[:, 1] > np.median(X[:, 1]))
    model = skpi.IntervalRegressor(monotonic_cst={"a": 1}, random_state=0)
    exposed = clone(model).set_params(exposure_col="years")
    amounts = clone(exposed).fit(table, 1.5 * counts).recalibrate(table, 3.5 * counts)
    shares = skpi.ConformalRegressor(small_booster(), conformity_score="relative", cv=2)
    forecast = skpi.NaiveForecaster(horizon=3, random_state=0).fit(PAST).forecast()
    return [
        {"model": each, "X": table.to_dict("list")}
        for each in [amounts, model.fit(table, 1.5 * counts)]
    ] + [
        exposed.fit(table, counts).predict_distribution(table[:5]).clip(0, 2),
        shares.fit(X, y - y.min() + y.std()),
        forecast.clip(0, 50),
        forecast[[0, 2]].scale(2),
    ]


class LastValue:
    def __call__(self, history, future):
        return future["unique_id"].map(history.groupby("unique_id")["y"].last())


def since_0_3(model, history, plan):
    by_store = skpi.ReconciledForecaster(model, [[], ["store"]]).fit(history)
    members = [("function", skpi.ExternalForecaster(LastValue(), n_origins=8))]
    members.append(("stretched", skpi.BoxCoxForecaster(lmbda=1)))
    if find_spec("chronos"):
        members.append(("chronos", skpi.ChronosForecaster("amazon/chronos-bolt-tiny")))
    ensemble = skpi.EnsembleForecaster(members, horizon=3, random_state=0).fit(PAST)
    log = PAST.assign(plan=PAST["y"].mean(), cutoff=PAST["ds"])
    logged = skpi.Forecast.from_log(log, "plan")
    flagged = history.drop(columns=["price", "visits"]).assign(
        country=np.where(history["store"] == "a", "US", "CA"),
        out=history.index % 9 == 0,
    )
    weekly = skpi.IntervalForecaster(
        horizon=4, effort=0, holidays_col="country", censored_col="out", **PLANNING
    )
    return [
        weekly.set_params(random_state=0).fit(flagged),
        by_store.forecast(X=plan).sum_over_series(),
        ensemble,
        ensemble.forecast().sum_over_series(),
        logged,
        skpi.Forecast.from_paths(X[:50, :3], PAST[:3]),
    ]


def everything():
    settings = {"holidays": "US", "past_features": ["visits"], "handle_unknown": "pool"}
    settings |= PLANNING | {"horizon": 4, "random_state": 0}
    history, plan = shop()
    plan = pd.concat([plan, plan[-4:].assign(item=99)])
    model = skpi.ReductionForecaster(small_booster(), lags=2, **settings)
    with warnings.catch_warnings(action="ignore"):
        forecast = model.fit(history).forecast(X=plan)
    revenue = forecast.select({"store": "b"}).scale("price")
    overrides = pd.DataFrame({"item": [1], "factor": [1.5]})
    lead_times = 1 + plan.groupby("item")["item"].first() % 4
    default = skpi.IntervalForecaster(effort=0.02, **settings)
    return [
        *tables(),
        *(
            since_0_3(model, history, plan) + pricing()
            if hasattr(skpi, "EnsembleForecaster")
            else []
        ),
        forecast,
        revenue.sum_to_levels([[], ["item"]]),
        revenue.scale(overrides).max_over_time(steps=lead_times),
        default.fit(history.drop(columns="price")),
        skpi.ReductionForecaster(**settings).fit(history.drop(columns="price")),
    ]
