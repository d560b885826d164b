"""Silencing other libraries in one thread, without changing the user's filters.

`warnings.catch_warnings` and `logging.disable` act on all threads, and two threads
that use them can each restore the other's settings for good.
"""

import logging
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import wraps
from threading import Lock, get_ident
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


class _ThisThread:
    """A warning filter's pattern and a logging filter, for the thread that made it."""

    pattern = "(?!)"  # scikit-learn's `Parallel` copies filters by this: match nothing

    def __init__(self) -> None:
        self.thread = get_ident()

    def match(self, message: str) -> bool:
        return get_ident() == self.thread

    def filter(self, record: logging.LogRecord) -> bool:
        return get_ident() != self.thread


@contextmanager
def silenced(*loggers: str) -> Iterator[None]:
    """Drop this thread's warnings, and what it writes to the named loggers."""
    here = _ThisThread()
    filters: Any = warnings.filters
    entry = "ignore", here, Warning, None, 0
    filters.insert(0, entry)
    for name in loggers:
        logging.getLogger(name).addFilter(here)
    try:
        yield
    finally:
        here.thread = 0  # so that a copy, if another thread took one, does nothing
        _remove(entry, filters, warnings.filters)
        for name in loggers:
            logging.getLogger(name).removeFilter(here)


@contextmanager
def no_new_filters() -> Iterator[None]:
    """Take out the warning filters that libraries add as they load."""
    before = list(warnings.filters)
    try:
        yield
    finally:
        for added in [entry for entry in warnings.filters if entry not in before]:
            _remove(added, warnings.filters)


class _Calls:
    """The threads that are inside skpi, and the filters as the first one found them."""

    def __init__(self) -> None:
        self.lock, self.threads = Lock(), list[int]()

    def enter(self) -> None:
        with self.lock:
            if not self.threads:
                self.filters: Any = warnings.filters
                self.entries, self.has_overlapped = list(self.filters), False
            self.threads.append(get_ident())
            self.has_overlapped |= self.threads[0] != get_ident()

    def leave(self) -> None:
        with self.lock:
            self.threads.remove(get_ident())
            # Overlapping `catch_warnings` blocks leave a copy in place of the list.
            is_swapped = warnings.filters is not self.filters
            if is_swapped and self.has_overlapped and not self.threads:
                self.filters[:] = self.entries
                warnings.filters = self.filters


_calls = _Calls()
if hasattr(os, "register_at_fork"):  # another thread may hold the lock at a fork
    os.register_at_fork(after_in_child=lambda: setattr(_calls, "lock", Lock()))


def keeps_filters(function: Function) -> Function:
    """Restore the filters if two threads' `catch_warnings` blocks corrupted them."""

    @wraps(function)
    def guarded(*args: Any, **kwargs: Any) -> Any:
        _calls.enter()
        try:
            return function(*args, **kwargs)
        finally:
            _calls.leave()

    return cast(Function, guarded)


def _remove(entry: Any, *filter_lists: Any) -> None:
    for filters in filter_lists:
        with suppress(ValueError):
            filters.remove(entry)
