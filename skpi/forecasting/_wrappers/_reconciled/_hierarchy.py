"""Which series add up to each total that gets a forecast of its own."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse

from skpi._core._arguments import name_some
from skpi._core._saving import Versioned, cached
from skpi._core._typing import Bools, Ints
from skpi.panel._panel import Panel
from skpi.panel._schema import Schema
from skpi.panel._selection import read_levels, series_table

_FEWEST_MEMBERS = 2
_SHARE_UP_TO_DATE = 0.25  # of the commonest end's series; fewer have only run ahead


class Spans(NamedTuple):
    """All that a hierarchy needs to know of each series, in frames indexed by id."""

    columns: pd.DataFrame  # id and static ones
    ticks: pd.DataFrame  # `start` and `end`

    @classmethod
    def of(cls, schema: Schema, panel: Panel) -> Self:
        columns = series_table(schema, panel.ids, panel.static).set_axis(panel.ids)
        ticks = pd.DataFrame({"start": panel.starts, "end": panel.ends}, panel.ids)
        return cls(columns, ticks)


@dataclass(frozen=True, eq=False)
class Hierarchy(Versioned):
    """Totals that each hold the same series from their first value to their last.

    A total that gained a series at each launch would show a growth that its present
    members do not have. So a total leaves out its youngest series, as well as those
    that end on another date.

    Attributes
    ----------
    members : Index
        The ids of the series that are in some total.
    total_of : array of shape (n_members, n_levels)
        Each one's total at each level, or -1.
    starts : array of shape (n_totals,)
        The tick of each total's first value.
    end : int
        The tick of every total's last value.
    """

    members: pd.Index
    total_of: Ints
    starts: Ints
    end: int

    @classmethod
    def of(cls, spans: Spans, levels: Any, fewest_values: int) -> Self:
        first, last = spans.ticks["start"].to_numpy(), spans.ticks["end"].to_numpy()
        end = _common_end(last)
        lengths = np.where(last == end, end - first + 1, 0)
        lengths[lengths < fewest_values] = 0
        total_of, starts = [], np.empty(0, np.intp)
        for level in read_levels(levels, spans.columns):
            totals, spanned = _like_for_like(_groups(spans.columns[level]), lengths)
            total_of.append(np.where(totals < 0, -1, totals + len(starts)))
            starts = np.append(starts, end + 1 - spanned)
        table = np.column_stack(total_of)
        is_member = (table >= 0).any(axis=1)
        return cls(spans.ticks.index[is_member], table[is_member], starts, end)

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def n_members(self) -> Ints:
        return np.bincount(self.total_of[self.total_of >= 0], minlength=len(self))

    @property
    def level_of(self) -> Ints:
        """The number of each total's level."""
        return np.searchsorted(
            np.maximum.accumulate(self.total_of.max(axis=0, initial=-1)),
            np.arange(len(self)),
        )

    @property
    def overlaps(self) -> tuple[Ints, Ints]:
        """The pairs of totals with a member in common, each total with itself too."""
        return np.divmod(self._cached_pair_codes, len(self))

    def has_totals_of(self, other: Self) -> bool:
        return (
            self.members.equals(other.members)
            and np.array_equal(self.total_of, other.total_of)
            and np.array_equal(self.starts, other.starts)
        )

    def holds(self, panel: Panel) -> Bools:
        """Mark the series that are members."""
        return panel.ids.isin(self.members)

    def totals_of(self, ids: pd.Index) -> Ints:
        """Return `total_of` for any series, members or not."""
        places = self.members.get_indexer(ids)
        return np.where(places[:, None] < 0, -1, self.total_of[places])

    def undivided_total_of(self, ids: pd.Index) -> Ints:
        """Return each series' total that no other total splits, or -1."""
        totals = self.totals_of(ids)
        alike = pd.DataFrame(self.total_of).groupby(list(range(totals.shape[1])))
        n_alike = alike.transform("size").to_numpy()[self.members.get_indexer(ids)]
        is_undivided = self.n_members[totals] == n_alike[:, None]
        return np.where(is_undivided, totals, -1).max(axis=1)

    def summing_matrix(self, ids: pd.Index) -> sparse.csr_array:
        """Return the sparse (n_totals, n_ids) matrix that adds those series up."""
        return indicators(self.totals_of(ids), len(self))

    def overlap_matrix(self, ids: pd.Index) -> sparse.csr_array:
        """Return the same for `overlaps`: it adds the series in both of a pair."""
        codes = self._pair_codes(self.totals_of(ids))
        pairs = np.searchsorted(self._cached_pair_codes, codes)
        return indicators(np.where(codes < 0, -1, pairs), len(self._cached_pair_codes))

    @cached
    def _cached_pair_codes(self) -> Ints:
        codes = self._pair_codes(self.total_of)
        return np.unique(codes[codes >= 0])

    def _pair_codes(self, totals: Ints) -> Ints:
        first, second = totals[:, :, None], totals[:, None, :]
        codes = np.where((first < 0) | (second < 0), -1, first * len(self) + second)
        return codes.reshape(len(totals), totals.shape[1] ** 2)


def indicators(rows: Ints, n_rows: int) -> sparse.csr_array:
    """Return a matrix whose column j has a 1 in each of `rows[j]` that is not -1."""
    is_set = rows >= 0
    offsets = np.append(0, np.cumsum(is_set.sum(axis=1)))
    ones = np.ones(offsets[-1]), rows[is_set], offsets
    return sparse.csc_array(ones, shape=(n_rows, len(rows))).tocsr()


def _common_end(ends: Ints) -> int:
    ticks, counts = np.unique(ends, return_counts=True)
    return int(ticks[counts >= _SHARE_UP_TO_DATE * counts.max()][-1])


def _groups(columns: pd.DataFrame) -> Ints:
    """Number the distinct rows."""
    for name, column in columns.items():
        if column.hasnans:
            raise ValueError(
                f"levels names {name!r}, which is missing for series "
                f"{name_some(column.index[column.isna()])}. Give them a value."
            )
    if not columns.shape[1]:
        return np.zeros(len(columns), np.intp)
    plain = columns.reset_index(drop=True)  # or a name would also be the index's
    return plain.groupby(list(plain), observed=True, sort=False).ngroup().to_numpy()


def _like_for_like(groups: Ints, lengths: Ints) -> tuple[Ints, Ints]:
    """Give each group the length that keeps the most values of series that span it.

    Return each series' total or -1, and each total's length.
    """
    by_group = pd.Series(lengths).groupby(groups)
    n_spanning = by_group.rank(method="max", ascending=False)
    n_values = (n_spanning * lengths).where(n_spanning >= _FEWEST_MEMBERS, 0)
    best = n_values.groupby(groups).idxmax().to_numpy()
    has_total = n_values.to_numpy()[best] > 0
    is_member = has_total[groups] & (lengths >= lengths[best][groups])
    totals = np.where(is_member, (np.cumsum(has_total) - 1)[groups], -1)
    return totals, lengths[best][has_total]
