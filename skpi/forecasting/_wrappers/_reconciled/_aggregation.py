"""The totals' own panel: their members' values and features, averaged."""

from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse

from skpi._core._limits import VALUES_PER_BLOCK
from skpi._core._typing import Floats, Ints
from skpi.forecasting._wrappers._reconciled._hierarchy import Hierarchy, indicators
from skpi.panel._panel import Panel, ranges

_LEAST_SIZE = 1e-300  # so that a total of series that are all 0 still has features


class PanelSums(NamedTuple):
    """Sums over some members, by total and time. Those of a panel's parts add up.

    Attributes
    ----------
    target : array of shape (n_slots, 3)
        Of the values with their holes filled in, of 1 for each known value, and of the
        sample weights.
    dynamic, static : dicts by feature
        Sums of what `_encoded` gives, with each series weighted by its size.
    """

    target: Floats
    dynamic: dict[Any, Any]
    static: dict[Any, Any]

    @classmethod
    def of(cls, hierarchy: Hierarchy, panel: Panel, n_ahead: int, like: Panel) -> Self:
        """`panel` has features for `n_ahead` more steps, and `like` their types."""
        adder = _slot_adder(hierarchy, panel, n_ahead)
        slots, is_known = np.arange(len(panel.values)), ~np.isnan(panel.values)
        filled = np.interp(slots, slots[is_known], panel.values[is_known])
        weights = is_known if panel.weights is None else panel.weights
        target = np.column_stack([adder @ each for each in (filled, is_known, weights)])

        sizes = panel.mean_by_series(np.abs(panel.values)).clip(_LEAST_SIZE)
        by_slot = adder * panel.repeat_by_series(sizes)
        by_series = hierarchy.summing_matrix(panel.ids) * sizes
        dynamic = {
            name: by_slot @ _encoded(panel.feature(name), column.dtype)
            for name, column in like.dynamic.items()
        }
        first = panel.features(panel.offsets[:-1])
        static = {
            name: by_series @ _encoded(first[name], column.dtype)
            for name, column in like.static.items()
        }
        return cls(target, dynamic, static)

    def plus(self, other: Self) -> Self:
        return type(self)(
            self.target + other.target,
            {name: sums + other.dynamic[name] for name, sums in self.dynamic.items()},
            {name: sums + other.static[name] for name, sums in self.static.items()},
        )

    def averages(self, hierarchy: Hierarchy, n_ahead: int, like: Panel) -> Panel:
        """Return a series for each total, with a hole where most members have one.

        It holds their mean and not their sum, so that the same `bounds` hold for it.
        """
        lengths = _lengths(hierarchy, n_ahead)
        values, known, weights = self.target.T / hierarchy.n_members.repeat(lengths)
        panel = replace(
            like,
            ids=_names(len(hierarchy), like.ids),
            values=np.where(known >= 0.5, values, np.nan),
            offsets=np.append(0, np.cumsum(lengths)),
            starts=hierarchy.starts,
            dynamic=_decoded(self.dynamic, like.dynamic, lengths.sum()),
            static=_decoded(self.static, like.static, len(hierarchy)),
            weights=None if like.weights is None else weights,
            stamps=_stamps(like, hierarchy, lengths),
        )
        observed = np.flatnonzero(~np.isnan(panel.values))
        first = observed[np.searchsorted(observed, panel.offsets[:-1])]
        return panel.cut(first, panel.last)


def aggregate(hierarchy: Hierarchy, panel: Panel, n_ahead: int = 0) -> Panel:
    """Return the totals of a panel that holds all their members."""
    # A block of series at a time, since the matrix takes many times their memory.
    cuts = np.flatnonzero(np.diff(panel.offsets[:-1] // VALUES_PER_BLOCK)) + 1
    blocks = map(panel.take, np.split(np.arange(len(panel)), cuts))
    parts = (PanelSums.of(hierarchy, block, n_ahead, panel) for block in blocks)
    return reduce(PanelSums.plus, parts).averages(hierarchy, n_ahead, panel)


def _names(n_totals: int, like: pd.Index) -> pd.Index:
    """Number the totals in every id column, since a user's function may read those."""
    names = pd.Index([f"total {number}" for number in range(n_totals)])
    if like.nlevels == 1:
        return names
    return pd.MultiIndex.from_arrays([names] * like.nlevels, names=like.names)


def _lengths(hierarchy: Hierarchy, n_ahead: int) -> Ints:
    return hierarchy.end + n_ahead + 1 - hierarchy.starts


def _slot_adder(hierarchy: Hierarchy, panel: Panel, n_ahead: int) -> sparse.csr_array:
    """Return the matrix that adds the series' slots to those of their totals."""
    lengths = _lengths(hierarchy, n_ahead)
    totals = hierarchy.totals_of(panel.ids).repeat(panel.lengths, axis=0)
    ages = ranges(panel.starts, panel.lengths)[:, None] - hierarchy.starts[totals]
    is_inside = (totals >= 0) & (ages >= 0) & (ages < lengths[totals])
    slots = (np.cumsum(lengths) - lengths)[totals] + ages
    return indicators(np.where(is_inside, slots, -1), lengths.sum())


def _encoded(values: Any, dtype: Any) -> Any:
    """Return a column for each category, or a number beside whether it is known."""
    if isinstance(dtype, pd.CategoricalDtype):
        codes = values.set_categories(dtype.categories).codes
        return indicators(codes[:, None], max(len(dtype.categories), 1)).T
    numbers = np.asarray(values, dtype=float)
    return np.c_[np.nan_to_num(numbers), ~np.isnan(numbers)]


def _decoded(sums: dict[Any, Any], like: pd.DataFrame, n_rows: int) -> pd.DataFrame:
    """Return the weighted mean of each number, and the mode of each category."""
    columns = {}
    for name, found in sums.items():
        if isinstance(dtype := like[name].dtype, pd.CategoricalDtype):
            codes = np.where(found.sum(axis=1) > 0, found.argmax(axis=1), -1)
            columns[name] = pd.Categorical.from_codes(codes, dtype=dtype)
        else:
            columns[name] = found[:, 0] / np.where(found[:, 1] > 0, found[:, 1], np.nan)
    return pd.DataFrame(columns, index=pd.RangeIndex(n_rows))


def _stamps(panel: Panel, hierarchy: Hierarchy, lengths: Ints) -> pd.Index | None:
    """Where rows are steps, the totals take the times of their oldest member."""
    if panel.stamps is None:
        return None
    members = panel.ids.get_indexer(hierarchy.members)
    oldest = members[panel.starts[members].argmin()]
    ages = ranges(hierarchy.starts - panel.starts[oldest], lengths)
    return panel.stamps.take(panel.offsets[oldest] + ages)
