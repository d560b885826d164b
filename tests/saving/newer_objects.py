"""What users save that no release can make yet. It moves to `objects` once one can."""

import warnings

import pandas as pd

import skpi
from tests.estimators import small_booster
from tests.simulations import PLANNING, shop


def everything():
    settings = {"holidays": "US", "past_features": ["visits"], "handle_unknown": "pool"}
    settings |= PLANNING | {"horizon": 4, "random_state": 0}
    history, plan = shop()
    plan = pd.concat([plan, plan[-4:].assign(item=99)])
    model = skpi.ReductionForecaster(small_booster(), lags=2, **settings)
    with warnings.catch_warnings(action="ignore"):
        forecast = model.fit(history).forecast(X=plan)
    revenue = forecast.select({"store": "b"}).scale("price")
    default = skpi.IntervalForecaster(effort=0.02, **settings)
    return [
        forecast,
        revenue.sum_to_levels([[], ["item"]]),
        default.fit(history.drop(columns="price")),
        skpi.ReductionForecaster(**settings).fit(history.drop(columns="price")),
    ]
