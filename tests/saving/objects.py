"""One of everything that users save, and what they read from each.

Only public names are used, so a released skpi can run this file too:
`python objects.py FOLDER` saves the objects there, with their outputs.
"""

import pickle
import sys
import warnings
from copy import copy
from importlib import import_module
from pathlib import Path

import dask
import dask.dataframe as dd
import joblib
import numpy as np
import pandas as pd
import skops.io
from scipy import sparse
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import Ridge

import skpi
from skpi.distributed import DistributedForecaster
from tests.estimators import FORECASTERS, HORIZON, REGRESSORS, available
from tests.simulations import sales, split_last, table

X, y, _ = table(200)
PAST, LATER = split_last(sales().assign(kind=lambda f: f["unique_id"]), 1)
WRITTEN = pd.DataFrame(
    {
        "price": [f"${9 * value:.0f}" for value in X[:, 0]],
        "sold": pd.date_range("2020", periods=len(X)),
        "took": [f"{row % 5}:30" for row in range(len(X))],
        "shop": np.where(X[:, 1] > 0.5, "north", None),
    }
)
IN_SKOPS = slice(0, None, 3)  # it is slow, and shares its migrations with pickle
PUBLIC_MODULES = (
    "", ".compose", ".diagnostics", ".distributed", ".distributions", ".forecasting",
    ".metrics", ".model_selection", ".plotting", ".regression",
)  # fmt: skip


def everything():
    regressors = [clone(model).fit(X, y) for model in available(REGRESSORS)]
    forecasters = [clone(model).fit(PAST) for model in _forecasters()]
    forecasts = [model.forecast() for model in forecasters]
    joined = skpi.Forecast.concat({"a": forecasts[0], "b": forecasts[1].cumsum()})
    logged = TransformedTargetRegressor(
        regressors[1], func=np.sinh, inverse_func=np.arcsinh
    )
    pipeline = skpi.make_pipeline(logged).fit(X, y)
    on_dask = DistributedForecaster(forecasters[2]).fit(dd.from_pandas(PAST, 2))
    with dask.config.set(scheduler="sync"):
        total_from_dask = on_dask.forecast().sum_over_series(n_paths=50)
    return [
        *regressors,
        *(
            m.predict_distribution(X)
            for m in regressors
            if hasattr(m, "predict_quantiles")
        ),
        *(clone(m).fit(WRITTEN, y) for m in [*regressors[1::3], regressors[-1]]),
        # Positive, with two clusters, and asked about rows beyond its range.
        clone(regressors[0]).fit(0.9 * X, 20 + X[:, 0] + 4 * (y > 2.5)),
        skpi.ConformalRegressor(DummyRegressor(), random_state=0).fit(WRITTEN, y),
        *forecasters,
        *forecasts,
        *_on_every_calendar(),
        joined.sum_over_series().sum_over_time(),
        pipeline,
        pipeline.predict_distribution(X),
        on_dask,
        total_from_dask,
        skpi.backtest(skpi.NaiveForecaster(), y, cv=2),
        skpi.distributions.Laplace(0, 1),
        skpi.distributions.StudentT(0, 1, 3),
        skpi.interval_scorer(),
        skpi.RollingOriginSplit(),
        skpi.ConformalForecaster(skpi.DriftForecaster(), horizon=2),  # not fitted
    ]


def _forecasters():
    linear = skpi.ReductionForecaster(Ridge(), lags=2)
    nested = [
        skpi.BacktestForecaster(skpi.BoxCoxForecaster(linear), n_refits=1),
        skpi.BootstrapForecaster(linear, residuals="in_sample", n_paths=50),
        skpi.DriftForecaster(bounds=(0, 150)),
    ]
    settings = {"horizon": HORIZON, "random_state": 0}
    return available(FORECASTERS) + [clone(m).set_params(**settings) for m in nested]


def _on_every_calendar():
    indexes = [
        *(pd.date_range("2020", periods=9, freq=freq) for freq in ("h", "B", "BME")),
        pd.date_range("2020-03-25", periods=9, tz="Europe/Paris"),
        pd.period_range("2020", periods=9, freq="M"),
        None,
    ]
    naive = skpi.NaiveForecaster(horizon=2, random_state=0)
    return [clone(naive).fit(pd.Series(y[:9], index)) for index in indexes]


def outputs(saved):
    return as_loaded(saved) + after_an_update(saved)


def after_an_update(saved):
    """Return a list with a forecaster's next intervals, or an empty one."""
    if isinstance(saved, DistributedForecaster):
        return after_an_update(saved.forecaster_)
    if len(getattr(saved, "series_", [])) > 1 and saved.series_.nlevels == 1:
        return [copy(saved).update(LATER).forecast().interval(0.8)]
    return []


def as_loaded(saved):
    """Return arrays of what a user reads from the object."""
    if isinstance(saved, DistributedForecaster):
        return as_loaded(saved.forecaster_)
    if isinstance(saved, skpi.model_selection.BacktestResult):
        return [saved.summary()["winkler"].to_numpy()]
    if isinstance(saved, skpi.distributions.Distribution):
        found = [saved.mean, saved.interval(0.8), saved.sample(20, random_state=0)]
        if isinstance(saved, skpi.Forecast):
            found.append(np.array(saved.to_frame(None)["ds"].astype(str), dtype="U"))
        return found
    if isinstance(saved, dict) and "X" in saved:
        return as_loaded(saved["model"].predict_distribution(pd.DataFrame(saved["X"])))
    if isinstance(saved, dict):
        rows = sparse.random(20, 150, 0.05, format="csr", random_state=1)
        return as_loaded(saved["wide"].predict_distribution(rows))
    if hasattr(saved, "series_"):
        found = as_loaded(saved.forecast())
        if hasattr(saved, "forecaster_"):
            found.append(saved.forecaster_.forecast(1).interval(0.8))
        return found
    if hasattr(saved, "n_features_in_"):
        rows = WRITTEN if hasattr(saved, "feature_names_in_") else X
        return [saved.predict(rows), skpi.predict_interval(saved, rows, 0.9)]
    return [np.array(repr(saved))]


def public_paths():
    """List each public callable as (public module, name, defining module)."""
    modules = [import_module(f"skpi{suffix}") for suffix in PUBLIC_MODULES]
    return [
        (module.__name__, name, getattr(module, name).__module__)
        for module in modules
        for name in module.__all__
        if callable(getattr(module, name))
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    folder, objects = Path(sys.argv[1]), everything()
    assert Path(skpi.__file__).is_relative_to(folder), "this is not the release"
    if not skpi.__version__.startswith("0.1."):
        objects += import_module("tests.saving.newer_objects").everything()
        skops.io.dump(objects[IN_SKOPS], folder / "objects.skops")
    too_short = skpi.ReductionForecaster(Ridge(), horizon=3, lags=1).fit(y[:6])
    (folder / "objects.pickle").write_bytes(pickle.dumps(objects))
    joblib.dump(objects, folder / "objects.joblib")
    expected = [(as_loaded(each), after_an_update(each)) for each in objects]
    joblib.dump(expected, folder / "outputs")
    joblib.dump(
        (too_short, too_short.forecast(), too_short.forecast().mean),
        folder / "too_short",
    )
    on_dask = DistributedForecaster(skpi.DriftForecaster(horizon=2, random_state=0))
    plan = on_dask.fit(dd.from_pandas(PAST, 2)).forecast().cumsum()
    joblib.dump((plan, plan.sum_over_series().interval()), folder / "plan")
    joblib.dump(public_paths(), folder / "paths")
