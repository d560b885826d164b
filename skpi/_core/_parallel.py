"""Running many tasks, on joblib's current backend, with a progress bar."""

import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextvars import ContextVar
from typing import Any, TypeVar

from joblib import Parallel, delayed, effective_n_jobs
from sklearn import config_context, get_config

from skpi._core._silence import keeps_filters
from skpi._core._threads import in_dask_task

T = TypeVar("T")

_SECONDS_BEFORE_BAR = 2.0
_inside_bar = ContextVar("inside_bar", default=False)


def run_tasks(
    function: Callable[..., T],
    tasks: Sequence[tuple[Any, ...]],
    *,
    n_jobs: int | None,
    label: str,
    progress: bool | None = None,
) -> list[T]:
    """Return `function(*task)` for each task, in order."""
    results: Iterable[T]
    # A Dask task that waits for tasks of its own can starve the cluster.
    if len(tasks) < 2 or in_dask_task() or effective_n_jobs(n_jobs) == 1:
        results = (function(*task) for task in tasks)
    else:
        try:
            parallel = Parallel(n_jobs=n_jobs, return_as="generator")
        except ValueError:  # this backend cannot stream its results
            parallel = Parallel(n_jobs=n_jobs)
        caller = os.getpid(), get_config(), list(warnings.filters)
        results = parallel(delayed(_run_as)(*caller, function, task) for task in tasks)
    return list(with_progress(results, len(tasks), label, progress))


@keeps_filters
def _run_as(
    process: int, config: Any, filters: Any, function: Callable[..., T], task: Any
) -> T:
    """Run a task under its caller's settings.

    scikit-learn's `delayed` replaces the warning filters even in a thread, where they
    are the caller's already, and where two tasks can restore each other's.
    """
    with config_context(**config):
        if os.getpid() == process:
            return function(*task)
        with warnings.catch_warnings():
            warnings.filters = filters
            return function(*task)


def with_progress(
    items: Iterable[T], total: int, label: str, progress: bool | None = None
) -> Iterator[T]:
    """Yield `items` under a bar. By default only long, interactive runs get one."""
    wanted = is_interactive() and total > 1 if progress is None else progress
    if not wanted or _inside_bar.get():
        yield from items
        return
    from tqdm.auto import tqdm

    delay = 0 if progress else _SECONDS_BEFORE_BAR
    _inside_bar.set(True)
    try:
        yield from tqdm(items, total=total, desc=label, delay=delay, leave=False)
    finally:
        _inside_bar.set(False)


def is_interactive() -> bool:
    return hasattr(sys, "ps1") or "ipykernel" in sys.modules
