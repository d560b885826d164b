"""The columns that a distribution has in a frame."""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike

from skpi._core._arguments import check_fractions, percent
from skpi._core._typing import Floats

Reader = Callable[[Floats], Floats]


def interval_columns(interval: Reader, coverage: ArrayLike | None) -> dict[str, Floats]:
    """Return bounds under the names `lower_80`, `upper_80` and so on."""
    if coverage is None:
        return {}
    levels = np.atleast_1d(check_fractions(coverage, "coverage"))
    bounds = interval(levels).T.reshape(2 * len(levels), -1)
    return dict(zip(bound_names(levels), bounds, strict=True))


def quantile_columns(read: Reader, quantiles: ArrayLike | None) -> dict[str, Floats]:
    if quantiles is None:
        return {}
    levels = np.atleast_1d(check_fractions(quantiles, "quantiles"))
    names = [f"quantile_{percent(level)}" for level in levels]
    return dict(zip(names, read(levels).T, strict=True))


def bound_names(coverages: Iterable[float]) -> list[str]:
    return [f"{side}_{percent(c)}" for c in coverages for side in ("lower", "upper")]
