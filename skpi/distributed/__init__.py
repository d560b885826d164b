"""Panels larger than one machine, on Dask. Needs the `dask` extra.

Searches, backtests and per-series fits need nothing from here: they run on a cluster
inside `joblib.parallel_config(backend="dask")`.
"""

from skpi.distributed._forecaster import DistributedForecast, DistributedForecaster

__all__ = ["DistributedForecast", "DistributedForecaster"]
