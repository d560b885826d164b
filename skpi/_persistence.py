"""The format version of saved objects, and migrations between versions."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

FORMAT_VERSION = 1

# MIGRATIONS[v] takes a class and its state as saved in format v, and returns the
# state in format v + 1.
MIGRATIONS: dict[int, Callable[[type, dict[str, Any]], dict[str, Any]]] = {}


T = TypeVar("T")


class cached(Generic[T]):
    """A property computed once. Name it `_cached_*`, so that it is not saved.

    On Python 3.11 `functools.cached_property` locks all instances at once, which
    stalls threads and can deadlock them.
    """

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self.compute = compute

    def __get__(self, instance: Any, owner: type | None = None) -> T:
        if instance is None:
            raise AttributeError(self.compute.__name__)
        return vars(instance).setdefault(self.compute.__name__, self.compute(instance))


class Versioned:
    """Records the format version in pickles, and migrates older ones on loading."""

    def __reduce__(self) -> tuple[Any, ...]:
        # The version comes first, so a newer file is refused before pickle meets a
        # class that this release lacks.
        return _begin_loading, (type(self), FORMAT_VERSION), self.__getstate__()

    def __getstate__(self) -> dict[str, Any]:
        """Return what is saved. Attributes named `_cached_*` are left out."""
        state = {k: v for k, v in vars(self).items() if not k.startswith("_cached_")}
        return state | {"_format_version": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        saved = state.pop("_format_version")
        _check_readable(type(self), saved)
        for version in range(saved, FORMAT_VERSION):
            state = MIGRATIONS[version](type(self), state)
        vars(self).update(state)


def _begin_loading(cls: type, version: int) -> Any:
    _check_readable(cls, version)
    return object.__new__(cls)


def _check_readable(cls: type, version: int) -> None:
    if version > FORMAT_VERSION:
        raise ValueError(
            f"This {cls.__name__} was saved in format version {version} by a newer "
            f"skpi; this release reads up to version {FORMAT_VERSION}. Upgrade skpi."
        )
