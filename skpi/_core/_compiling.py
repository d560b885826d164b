"""Kernels: loops that run as plain Python until compiling them with numba would pay.

Both ways give the same bits. For that, a kernel avoids `**` on a float with a whole
exponent, and NumPy's sums, `exp` and `log`, which numba rounds another
way. A kernel may call only functions of its own package, which its cache is keyed on.
"""

import logging
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np

from skpi._core._extras import import_late
from skpi._core._kernel_cache import Locator
from skpi._core._parallel import is_interactive

F = TypeVar("F", bound=Callable[..., Any])
# A division by zero gives infinity, as in NumPy, which spares a test before each.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
# The ski-rental rule: compile once Python has spent about half as long as that takes.
# Work is in passes through an inner loop, of which Python makes two million a second.
_WORK_TO_REPAY_COMPILING = 20_000_000
_NOTICE = "skpi is compiling %s, which takes up to half a minute. It does so only once."

_unregistered: list[tuple[Callable[..., Any], dict[str, Any]]] = []
_lock = threading.RLock()


def compiled(function: F) -> F:
    """Mark a function that only kernels call, and that is cached as part of them."""
    _unregistered.append((function, {}))
    return function


def inlined(function: F) -> F:
    """Like `compiled`, for a function so small that a call would cost more than it."""
    _unregistered.append((function, {"forceinline": True}))
    return function


def kernel(*signatures: Any, work: Callable[..., float] | None = None) -> Any:
    """Mark a function to compile for these types.

    `work` estimates a call's work from its arguments. Without it, the first compiles.
    """
    return lambda function: Kernel(function, signatures, work)


def kernel_for(
    in_numpy: Callable[..., Any], *signatures: Any, work: Callable[..., float]
) -> Any:
    """Mark a loop that gives the bits of `in_numpy`, and takes over once that pays."""
    return lambda function: NumPyKernel(function, signatures, work, in_numpy)


class Kernel:
    """Calls the compiled function if there is one, or if the work so far repays it."""

    def __init__(
        self,
        function: Callable[..., Any],
        signatures: Sequence[Any],
        work: Callable[..., float] | None,
    ) -> None:
        self.function, self.signatures, self.work = function, signatures, work
        self.machine_code: Any = None
        self.work_done = 0.0

    def __call__(self, *arguments: Any) -> Any:
        if self.machine_code is None and self._is_small(arguments):
            # Python's own floats refuse a division by zero, which then needs numba.
            with suppress(ArithmeticError), np.errstate(all="ignore"):
                return self.function(*arguments)
        return self.compile()(*arguments)

    def compile(self) -> Any:
        """Return the compiled function, from the cache on disk if it is there."""
        if self.machine_code is None:
            with _lock:
                self.machine_code = self.machine_code or self._build()
        return self.machine_code

    def _is_small(self, arguments: Sequence[Any]) -> bool:
        """Add the call's work to that of this and of earlier processes."""
        locator = Locator.from_function(self.function)
        if self.work is None or (locator is not None and locator.has_kernel):
            return False
        self.work_done += (work := self.work(*arguments))
        if locator is not None:
            record = locator.folder / "work"
            with suppress(OSError, ValueError):
                self.work_done = max(self.work_done, float(record.read_text()) + work)
            with suppress(OSError):
                record.write_text(str(self.work_done))
        return self.work_done < _WORK_TO_REPAY_COMPILING

    def _build(self) -> Any:
        register = import_late("numba.extending").register_jitable
        while _unregistered:
            function, options = _unregistered.pop()
            register(no_cfunc_wrapper=True, **_OPTIONS, **options)(function)
        locator = Locator.from_function(self.function)
        if locator is not None and locator.has_kernel:
            # A damaged cache fails in any way that unpickling can.
            with suppress(Exception):
                return self._with_numba(is_cached=True)
            with suppress(OSError):
                for file in locator.folder.glob("*.nb?"):
                    file.unlink()
        _announce(self.function.__name__)
        return self._with_numba(is_cached=locator is not None and locator.is_writable)

    def _with_numba(self, is_cached: bool) -> Any:
        numba = import_late("numba")
        usual = numba.config.CACHE_LOCATOR_CLASSES
        numba.config.CACHE_LOCATOR_CLASSES = f"{Locator.__module__}.{Locator.__name__}"
        try:
            found = numba.njit(cache=is_cached, **_OPTIONS)(self.function)
        finally:
            numba.config.CACHE_LOCATOR_CLASSES = usual
        if found is not self.function:  # as it is under NUMBA_DISABLE_JIT
            for signature in self.signatures:
                with suppress(OSError):  # it is compiled, and only could not be saved
                    found.compile(signature)
            found.disable_compile()
        return found


class NumPyKernel(Kernel):
    """NumPy is only a few times slower, so a process with little work skips numba."""

    def __init__(
        self,
        function: Callable[..., Any],
        signatures: Sequence[Any],
        work: Callable[..., float],
        in_numpy: Callable[..., Any],
    ) -> None:
        super().__init__(function, signatures, work)
        self.in_numpy = in_numpy

    def __call__(self, *arguments: Any) -> Any:
        assert self.work is not None
        self.work_done += self.work(*arguments)
        if self.machine_code is None and self.work_done < _WORK_TO_REPAY_COMPILING:
            return self.in_numpy(*arguments)
        found = self.compile()  # which is the loop itself under NUMBA_DISABLE_JIT
        return (self.in_numpy if found is self.function else found)(*arguments)


def _announce(name: str) -> None:
    logging.getLogger("skpi").info(_NOTICE, name)
    if is_interactive() or (sys.stderr is not None and sys.stderr.isatty()):
        print(_NOTICE % name, file=sys.stderr)
