"""The rows that the models see: one for each origin and step."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skpi._core._typing import Bools, Floats, Ints
from skpi._migrations._default_1._averages import average
from skpi._migrations._default_1._candidates import Candidates
from skpi._migrations._default_1._descriptions import describe
from skpi._migrations._default_1._window import Window

_VALUES_PER_BLOCK = 200_000  # stays in the processor's cache
_ZERO_DEPTH = 1.5  # in scales: about as far as a lower tail reaches


@dataclass(frozen=True)
class Cases:
    """Rows whose values are standardised as `(y - baseline) / scale`.

    Attributes
    ----------
    is_nonnegative : array of shape (n_rows,)
        Whether the window has no negative value.
    candidates : array of shape (n_rows, n_candidates)
    walk : array of shape (n_rows, 2)
        The mean and standard deviation of the textbook naive forecast.
    features : array of shape (n_rows, n_features)
    codes : array of shape (n_rows, n_codes)
        Further features for LightGBM alone.
    """

    baseline: Floats
    scale: Floats
    is_nonnegative: Bools
    candidates: Floats
    walk: Floats
    features: Floats
    codes: Floats

    def __len__(self) -> int:
        return len(self.baseline)

    @classmethod
    def from_windows(cls, values: Floats, steps: Ints, season: int) -> Self:
        window = Window(values, season)
        candidates = Candidates(window, steps)
        spread = np.sqrt(average(np.diff(window.x) ** 2, 1, 1) * candidates.ahead)
        return cls(
            (window.last + window.scale * candidates.baseline).ravel(),
            window.scale.repeat(steps.shape[1]),
            window.is_nonnegative.repeat(steps.shape[1]),
            candidates.offsets.reshape(steps.size, -1),
            np.stack([-candidates.baseline, spread], axis=-1).reshape(-1, 2),
            describe(candidates),
            np.empty((steps.size, 0), dtype=np.float32),
        )

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*map(np.concatenate, columns))

    def take(self, rows: Ints | Bools | slice) -> Self:
        return type(self)(*(column[rows] for column in vars(self).values()))

    def with_features(self, features: Floats, codes: Floats) -> Self:
        features = np.hstack([self.features, features], dtype=np.float32)
        return replace(self, features=features, codes=codes.astype(np.float32))

    def standardise(self, y: Floats, rng: np.random.Generator) -> Floats:
        """Return targets, NaN where there is no value or no scale.

        Zeros are spread out below 0, so that low quantiles are clipped to exactly 0.
        """
        targets = (y - self.baseline) / np.where(self.scale > 0, self.scale, np.nan)
        spread = ((y == 0) & self.is_nonnegative) * rng.uniform(0, _ZERO_DEPTH, len(y))
        return (targets - spread).astype(np.float32)


def window_blocks(origins: Any, steps: Ints, width: int) -> Iterator[tuple[Any, Ints]]:
    """Cut what windows are made from, and their steps, into blocks."""
    size = max(_VALUES_PER_BLOCK // width, 16)
    for start in range(0, len(steps), size):
        yield origins[start : start + size], steps[start : start + size]


def random_steps(
    n_origins: int, n_steps: int, horizon: int, rng: np.random.Generator
) -> Ints:
    """Pick up to `n_steps` different steps for each origin."""
    return rng.random((n_origins, horizon)).argsort(axis=1)[:, : max(n_steps, 1)] + 1
