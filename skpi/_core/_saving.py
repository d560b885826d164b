"""The saved format: a stable tag, a version and plain data for each object."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar, Generic, Self, TypeVar

from skpi._core._plain_data import pack, unpack

FORMAT_VERSION = 4
CLASSES_BY_TAG: dict[str, type] = {}

State = dict[str, Any]
T = TypeVar("T")


@dataclass(eq=False)
class Saved:
    """An object as one format holds it. `subclass` is set if a user wrote its class.

    A migration makes a new part by putting one of these in its result, alone or in
    lists, tuples and dicts. The loader turns it into the object in place, so a part
    that is used twice stays one object.
    """

    tag: str
    state: State
    subclass: type | None = None


# MIGRATIONS[n] takes an object from format n to n + 1. `skpi._migrations` fills it.
MIGRATIONS: dict[int, Callable[[Saved], Saved]] = {}
# No migration reads a part in format 1, whose dicts hold large, unpacked trees.
_OLDEST_READABLE_PART = 2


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
        if cls.__module__ == __name__:  # a placeholder, which is not registered
            cls._tag = cls.__name__
        elif cls.__module__.startswith("skpi."):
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
        version = _readable(state.pop("_format_version"))
        _restore(self, _describe(type(self), state), version)

    def __copy__(self) -> Self:
        copied = object.__new__(type(self))
        vars(copied).update(self._uncached())
        return copied

    def _uncached(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if not k.startswith("_cached_")}


class _Removed(Versioned):
    """An object whose class is gone. A migration must retag it, or drop it."""

    def __reduce__(self) -> tuple[Any, ...]:
        raise TypeError(f"No migration replaced a {self._tag} of an older format.")


def class_of(tag: str) -> type:
    """Return the class with this tag, or a placeholder if only old formats have it."""
    return CLASSES_BY_TAG.get(tag) or _placeholder(tag)


@cache
def _placeholder(tag: str) -> type:
    return type(tag, (_Removed,), {"__module__": __name__})


def as_saved(part: Any, version: int) -> Saved:
    """Return a part that is being loaded as it stood in a format, for a migration.

    Parts are loaded before their owner, so its migration finds them as today's
    objects. The dict is a copy, and the parts inside it are today's objects too.
    """
    assert version >= _OLDEST_READABLE_PART
    if isinstance(part, Saved):  # new, and not built yet
        found = part
    else:
        found = vars(part).get("_cached_formats", {}).get(version)
        found = found or _describe(type(part), part._uncached())
    return Saved(found.tag, dict(found.state), found.subclass)


def _describe(cls: Any, state: State) -> Saved:
    tags = (vars(base).get("_tag") for base in cls.__mro__)
    tag = next((tag for tag in tags if isinstance(tag, str)), "")
    return Saved(tag, state, None if tag == cls._tag else cls)


def _restore(obj: Any, saved: Saved, version: int) -> None:
    """Migrate `saved` from `version` to today's format, and make `obj` the result."""
    formats = {}
    for old in range(version, FORMAT_VERSION):
        formats[old] = saved
        saved = MIGRATIONS[old](Saved(saved.tag, dict(saved.state), saved.subclass))
        _build_new_parts(saved.state, old + 1)
    cls = saved.subclass or class_of(saved.tag)
    if type(obj) is not cls:
        object.__setattr__(obj, "__class__", cls)  # which a frozen dataclass allows
    vars(obj).update(saved.state)
    # For `as_saved`. Neither a copy nor a saved file keeps a `_cached_*` attribute.
    changed = {
        old: earlier
        for old, earlier in formats.items()
        if old >= _OLDEST_READABLE_PART and not _is_same(earlier, saved)
    }
    if changed:
        vars(obj)["_cached_formats"] = changed


def _build_new_parts(value: Any, version: int) -> None:
    if isinstance(value, Saved):
        saved = Saved(**vars(value))
        vars(value).clear()
        object.__setattr__(value, "__class__", saved.subclass or class_of(saved.tag))
        _build_new_parts(saved.state, version)
        _restore(value, saved, version)
    elif type(value) in (list, tuple, dict):
        for item in value.values() if isinstance(value, dict) else value:
            _build_new_parts(item, version)


def _is_same(a: Saved, b: Saved) -> bool:
    same_names = a.tag == b.tag and a.state.keys() == b.state.keys()
    return same_names and all(a.state[name] is b.state[name] for name in a.state)


def begin_loading(tag: str | type, version: int) -> Any:
    """Make an empty object. Every pickle names this function, so it must stay here."""
    _readable(version)  # first, since a newer file may hold tags unknown here
    if isinstance(tag, str):
        tag = class_of(tag) if version < FORMAT_VERSION else CLASSES_BY_TAG[tag]
    return object.__new__(tag)


def _readable(version: int) -> int:
    if version > FORMAT_VERSION:
        raise ValueError(
            f"This was saved in format version {version} by a newer skpi; this "
            f"release reads up to version {FORMAT_VERSION}. Upgrade skpi."
        )
    return version
