"""Compiling with numba, which importing this module loads."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])
# A division by zero gives infinity, as in NumPy, which spares a test before each.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}


def compiled(function: F) -> F:
    """Mark a function that only kernels call, and that is cached as part of them."""
    return cast(F, register_jitable(no_cfunc_wrapper=True, **_OPTIONS)(function))


def inlined(function: F) -> F:
    """Like `compiled`, for a function so small that a call would cost more than it."""
    options = _OPTIONS | {"no_cfunc_wrapper": True, "forceinline": True}
    return cast(F, register_jitable(**options)(function))


def kernel(*signatures: Any) -> Callable[[F], F]:
    """Compile for these types at once, or read the result from the cache on disk."""

    def decorate(function: Any) -> Any:
        build = list(signatures)
        try:
            return numba.njit(build, cache=True, **_OPTIONS)(function)
        except Exception:  # a damaged cache fails in any way that unpickling can
            pass
        try:
            numba.njit(cache=True)(function).recompile()  # empties the cache
            return numba.njit(build, cache=True, **_OPTIONS)(function)
        except (RuntimeError, OSError):
            # Neither the installation nor the user's cache folder can be written.
            return numba.njit(build, **_OPTIONS)(function)

    return decorate
