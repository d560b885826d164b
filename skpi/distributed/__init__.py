"""Panels larger than one machine, on Dask. Needs the `dask` extra.

Searches, backtests and per-series fits need nothing from here: they run on a cluster
inside `joblib.parallel_config(backend="dask")`.
"""

from skpi.distributed._forecast import DistributedForecast
from skpi.distributed._forecaster import DistributedForecaster

__all__ = ["DistributedForecast", "DistributedForecaster"]
