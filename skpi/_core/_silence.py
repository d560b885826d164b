"""Keeping other libraries quiet, without changing what the process's user hears.

`warnings.catch_warnings` and `logging.disable` act on all threads, and two threads
that use them can each restore the other's settings for good.
"""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from threading import get_ident
from typing import Any


class _ThisThread:
    """A warning filter's pattern and a logging filter, for the thread that made it."""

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


def _remove(entry: Any, *filter_lists: Any) -> None:
    for filters in filter_lists:
        with suppress(ValueError):
            filters.remove(entry)
