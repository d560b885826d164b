"""Docstrings that take shared parameters from the one place that describes them."""

import inspect
import re
from collections.abc import Callable
from typing import Any, TypeVar

F = TypeVar("F", bound=Callable[..., Any])

_HEADING = "Parameters\n----------\n"
_SECTION = re.compile(r"^\w+\n-+\n", re.M)
_ENTRY = re.compile(r"^\S.*\n(?: .*\n)*", re.M)  # a line, and those indented under it


def with_inherited_parameters(cls: type, root: type) -> str | None:
    """Return a class's docstring, with what its bases down from `root` describe."""
    bases = [base for base in cls.__mro__[1:] if issubclass(base, root)]
    entries = [entry for base in bases for entry in _split(base.__doc__ or "")[1]]
    return _extended(cls.__doc__, entries)


def shares_parameters(*sources: Any) -> Callable[[F], F]:
    """Describe a function's parameters as other functions, or plain texts, do."""

    def decorate(function: F) -> F:
        texts = [each if isinstance(each, str) else each.__doc__ for each in sources]
        shared = [entry for text in texts for entry in _split(text or "")[1]]
        names = list(inspect.signature(function).parameters)
        in_order = [
            entry for name in names for entry in shared if name in _names(entry)
        ]
        function.__doc__ = _extended(function.__doc__, in_order)
        return function

    return decorate


def _extended(docstring: str | None, more: list[str]) -> str | None:
    """Add entries for the parameters that a numpydoc docstring lacks."""
    if not docstring:  # as under `python -OO`
        return None
    before, entries, after = _split(docstring)
    for entry in more:
        if not any(_names(entry) & _names(each) for each in entries):
            entries.append(entry)
    return f"{before}{_HEADING}{''.join(entries)}\n{after}".strip()


def _split(docstring: str) -> tuple[str, list[str], str]:
    """Return the text before the parameters, their entries, and the text after."""
    text = inspect.cleandoc(docstring) + "\n\n"
    first = _SECTION.search(text)
    start = first.start() if first else len(text)
    before, after = text[:start], text[start:]
    if not after.startswith(_HEADING):
        return before, [], after
    after = after.removeprefix(_HEADING)
    following = _SECTION.search(after)
    end = following.start() if following else len(after)
    return before, _ENTRY.findall(after[:end]), after[end:]


def _names(entry: str) -> set[str]:
    return set(entry.partition("\n")[0].partition(" : ")[0].lstrip("*").split(", "))
