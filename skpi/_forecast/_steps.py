"""Reading `steps`: the window of each series that a total or a peak covers."""

from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skpi._core._arguments import as_name, name_some
from skpi._core._typing import Floats, Ints
from skpi._forecast._alignment import by_series, lacks_series
from skpi._forecast._labels import Labels
from skpi.panel._selection import check_constant

_FORMS = (
    "steps must be a whole number of at least 1; a (first, last) pair of them, in "
    "order; or a number for each series, as a mapping from id, a Series indexed by id "
    "or a static column's name"
)


class StepWindows(NamedTuple):
    """Each series' window, of `sizes` steps after the first `n_skipped`.

    The history is shown as the same window, repeated every `strides` steps.
    """

    n_skipped: int
    sizes: Ints
    strides: Ints


def read_steps(labels: Labels, steps: Any) -> StepWindows:
    lengths = labels.future.lengths
    if isinstance(steps, str | Mapping | pd.Series):
        lasts = _lead_times(labels, steps)
        _check_inside(labels, lasts)
        # One stride for all lead times, so that their histories can be added too.
        return StepWindows(0, lasts.astype(np.intp), lengths)
    first, last = _read_pair(steps, len(labels.ids))
    _check_inside(labels, np.full(len(lengths), float(last)))
    sizes = np.full(len(lengths), last - first + 1)
    return StepWindows(first - 1, sizes, sizes)


def _read_pair(steps: Any, n_series: int) -> tuple[int, int]:
    pair = tuple(steps) if isinstance(steps, tuple | list) else (1, steps)
    if len(pair) != 2 or not all(map(_is_count, pair)) or pair[0] > pair[1]:
        raise ValueError(f"{_FORMS}; got {steps!r}.")
    if isinstance(steps, list) and n_series == 2:
        raise ValueError(
            f"steps={steps} could be a pair, or a number for each of the two series. "
            f"Pass the tuple {pair}, or a mapping from id."
        )
    return int(pair[0]), int(pair[1])


def _is_count(value: Any) -> bool:
    return isinstance(value, Integral) and _as_number(value) >= 1


def _lead_times(labels: Labels, steps: Any) -> Floats:
    if isinstance(steps, str):
        check_constant([steps], table := labels.by_series(), "steps")
        given, name = table[steps], f"steps={steps!r}"
    else:
        given, name = by_series(labels, steps, "steps"), "steps"
    codes, distinct = pd.factorize(given.map(str) if _holds_lists(given) else given)
    if (codes < 0).any():
        raise ValueError(lacks_series(labels, np.flatnonzero(codes < 0), name))
    numbers = np.array([_as_number(value) for value in distinct.tolist()])[codes]
    if (is_wrong := ~((numbers >= 1) & (numbers == np.floor(numbers)))).any():
        series = int(is_wrong.argmax())
        raise ValueError(
            f"{name} must give each series a whole number of at least 1, but series "
            f"{as_name(labels.ids[series])!r} has {given.tolist()[series]!r}. Count it "
            "in steps and round it up, or leave the series out with select."
        )
    return numbers


def _holds_lists(given: pd.Series) -> bool:
    return given.dtype == object and given.map(pd.api.types.is_list_like).any()


def _as_number(value: Any) -> float:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    return float(value) if is_number else np.nan


def _check_inside(labels: Labels, lasts: Floats) -> None:
    lengths = labels.future.lengths
    if (is_beyond := lasts > lengths).any():
        raise ValueError(
            f"steps reaches step {lasts[is_beyond].max():g}, beyond the horizon of "
            f"{lengths[is_beyond].min()}, for series {name_some(labels.ids[is_beyond])}"
            ". Forecast further ahead, or ask for fewer steps."
        )
