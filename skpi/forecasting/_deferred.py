"""Work that point forecasts do not need, put off until something does."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, Generic, TypeVar

from skpi._core._saving import Versioned, cached
from skpi._core._typing import Floats, Ints
from skpi.distributions import Distribution
from skpi.distributions._reading import at_scores, check_supported, subset

T = TypeVar("T")


class Deferred(Versioned, Generic[T]):
    """A part of fitting that runs on first use, or on saving.

    Saving runs it, if `on_save`, so that a loaded model never has to train.
    """

    def __init__(
        self, function: Callable[..., T], *arguments: Any, on_save: bool
    ) -> None:
        self._on_save = on_save
        self._call: tuple[Callable[..., T], tuple[Any, ...]] | None = (
            function,
            arguments,
        )

    def get(self) -> T:
        if (call := self._call) is not None:
            self._result = call[0](*call[1])
            self._call = None
        return self._result

    def __getstate__(self) -> dict[str, Any]:
        if self._on_save:
            with suppress(ValueError):  # too little history: said on first use
                self.get()
        return super().__getstate__()


class Postponed(Distribution):
    """A distribution whose mean is at hand, and whose shape is built on first use."""

    def __init__(
        self, mean: Floats, build: Callable[..., Distribution], *arguments: Any
    ):
        self._mean = mean
        self._build = build
        self._arguments = arguments

    def __len__(self) -> int:
        return len(self._mean)

    @property
    def mean(self) -> Floats:
        return self._mean.copy()

    @cached
    def _cached_whole(self) -> Distribution:
        return self._build(*self._arguments)

    def _at(self, z: Floats) -> Floats:
        return at_scores(self._cached_whole, z)

    def _take(self, rows: Ints) -> Distribution:
        return Postponed(self._mean[rows], _take, self, rows)

    def _check_levels(self, levels: Floats) -> None:
        check_supported(self._cached_whole, levels)


def _take(whole: Postponed, rows: Ints) -> Distribution:
    return subset(whole._cached_whole, rows)
