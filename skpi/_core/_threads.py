"""How many threads the current call may use."""

import os
import sys
from contextlib import AbstractContextManager
from functools import cache

import joblib
import lightgbm  # noqa: F401  (loads the OpenMP runtime whose limit is read below)
from threadpoolctl import ThreadpoolController


def thread_budget() -> int:
    """Return the number of threads that the caller may use, at least 1.

    This is the smallest of the CPUs granted to the process, ``OMP_NUM_THREADS``
    (which joblib sets in its workers) and any threadpoolctl limit on OpenMP. It is
    1 in a Dask task, because the worker already runs one task on each core.
    """
    if in_dask_task():
        return 1
    limits = [_granted_cpus()]
    if hasattr(os, "sched_getaffinity"):
        limits.append(len(os.sched_getaffinity(0)))
    # The variable may list one count for each level of nesting.
    outermost = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    if outermost.isdecimal():
        limits.append(int(outermost))
    limits.extend(runtime["num_threads"] for runtime in _runtimes("openmp").info())
    return min(limit for limit in limits if limit)


def single_threaded_blas() -> AbstractContextManager[object]:
    """Hold BLAS to one thread for a while, since its rounding depends on the count."""
    return _runtimes("blas").limit(limits=1)


def in_dask_task() -> bool:
    """Whether a Dask worker is running the caller."""
    # Dask is optional and slow to import, and a worker has imported it already.
    get_worker = getattr(sys.modules.get("distributed"), "get_worker", None)
    if get_worker is None:
        return False
    try:
        get_worker()
    except ValueError:
        return False
    return True


@cache
def _granted_cpus() -> int:
    """Count CPUs once, since joblib reads the cgroup quota from disk."""
    return max(1, int(joblib.cpu_count()))


@cache
def _runtimes(api: str) -> ThreadpoolController:
    """Scan the loaded libraries once; their limits are still read at each call."""
    return ThreadpoolController().select(user_api=api)
