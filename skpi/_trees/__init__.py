"""Fast evaluation of fitted LightGBM models."""

from skpi._trees._predict import predict
from skpi._trees._threads import in_dask_task, single_threaded_blas, thread_budget

__all__ = ["in_dask_task", "predict", "single_threaded_blas", "thread_budget"]
