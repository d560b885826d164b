"""The saved format: a stable tag, a version and plain data for each object."""

from collections.abc import Callable
from typing import Any, ClassVar, Generic, Self, TypeVar

from skpi._core._plain_data import pack, unpack

FORMAT_VERSION = 3
CLASSES_BY_TAG: dict[str, type] = {}

# MIGRATIONS[v] takes a class and its state as saved in format v, and returns the
# state in format v + 1. `skpi._migrations` fills it.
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
    """Saved under a tag, wherever its class lives, and migrated on loading.

    The tag is the class's name. A renamed class keeps its old one with `tag=`.
    """

    _tag: ClassVar[str | type]

    def __init_subclass__(cls, tag: str | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.__module__.startswith("skpi."):
            CLASSES_BY_TAG[tag or cls.__name__] = cls
            cls._tag = tag or cls.__name__
        else:  # a user's subclass is named by its path, as pickle would
            cls._tag = cls

    def __reduce__(self) -> tuple[Any, ...]:
        return begin_loading, (self._tag, FORMAT_VERSION), self.__getstate__()

    def __getstate__(self) -> dict[str, Any]:
        return pack(self._uncached()) | {"_format_version": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = unpack(state)
        saved = _readable(state.pop("_format_version"))
        for version in range(saved, FORMAT_VERSION):
            state = MIGRATIONS[version](type(self), state)
        vars(self).update(state)

    def __copy__(self) -> Self:
        copied = object.__new__(type(self))
        vars(copied).update(self._uncached())
        return copied

    def _uncached(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if not k.startswith("_cached_")}


def begin_loading(tag: str | type, version: int) -> Any:
    """Make an empty object. Every pickle names this function, so it must stay here."""
    _readable(version)  # first, since a newer file may hold tags unknown here
    return object.__new__(CLASSES_BY_TAG[tag] if isinstance(tag, str) else tag)


def _readable(version: int) -> int:
    if version > FORMAT_VERSION:
        raise ValueError(
            f"This was saved in format version {version} by a newer skpi; this "
            f"release reads up to version {FORMAT_VERSION}. Upgrade skpi."
        )
    return version
