"""What users save that release 0.1 could not make."""

import warnings

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import clone

import skpi
from tests.estimators import small_booster
from tests.saving.objects import X, y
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
    reconciled = []
    if hasattr(skpi, "ReconciledForecaster"):
        by_store = skpi.ReconciledForecaster(model, [[], ["store"]])
        with warnings.catch_warnings(action="ignore"):
            reconciled = [by_store.fit(history).forecast(X=plan).sum_over_series()]
    return [
        *tables(),
        *reconciled,
        forecast,
        revenue.sum_to_levels([[], ["item"]]),
        revenue.scale(overrides).max_over_time(steps=lead_times),
        default.fit(history.drop(columns="price")),
        skpi.ReductionForecaster(**settings).fit(history.drop(columns="price")),
    ]
