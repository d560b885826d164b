"""The times at which a group of series can be added, though they may end apart."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from skpi._core._arguments import as_name, name_some
from skpi._core._limits import VALUES_PER_BLOCK
from skpi._core._typing import Bools, Floats, Ints
from skpi._forecast._labels import Labels
from skpi._forecast._runs import Runs, join_times
from skpi.panel._calendars import show
from skpi.panel._panel import sum_by

_REMEDY = 'Pass origin="common" to the forecaster, or leave them out with select.'


class LinedUp(NamedTuple):
    """Each group's times and history, each row's total or -1, and observed parts."""

    future: Runs
    past: Runs
    total_of: Ints
    observed: Floats


def line_up(
    labels: Labels, group: Ints, first_series: Ints, notes: list[str]
) -> LinedUp:
    """`group` numbers each series' group, and `first_series` has one of each."""
    future, past, first_of_group = labels.future, labels.past, first_series[group]
    first = future.times.take(future.offsets[:-1])
    last = future.times.take(future.offsets[1:] - 1)
    is_misaligned = (first != first.take(first_of_group)) | (
        last != last.take(first_of_group)
    )
    is_misaligned |= future.lengths != future.lengths[first_of_group]
    if not is_misaligned.any():
        totals = Runs(future.lengths, future.times).take(first_series)
        total_of = totals.offsets[group[future.series]] + future.places
        history = _add_by_block(past, group, len(first_series))
        return LinedUp(totals, history, total_of, np.zeros(len(totals.times)))
    # Row numbers are not times, and running totals count from each series' own end.
    if labels.schema.has_times and past.lengths.any():
        lined_up = _over_shared_times(labels, group, notes)
        is_misaligned &= lined_up.future.lengths[group] == 0
        if not is_misaligned.any():
            return lined_up
    one = int(np.argmax(is_misaligned))
    other = first_of_group[one]
    raise ValueError(
        f"Series {name_some(labels.ids[is_misaligned])} cannot be added to "
        f"{as_name(labels.ids[other])!r}: the first is forecast from "
        f"{show(first[one])} to {show(last[one])}, and the other from "
        f"{show(first[other])} to {show(last[other])}. {_REMEDY}"
    )


def _over_shared_times(labels: Labels, group: Ints, notes: list[str]) -> LinedUp:
    """Keep the last unbroken run of times that every series observed or forecast."""
    future, past, n_groups = labels.future, labels.past, group.max() + 1
    assert past.values is not None
    moments, times = pd.factorize(join_times([past.times, future.times]), sort=True)
    series = np.append(past.series, future.series)
    cell_of = group[series] * len(times) + moments  # a cell is a group at a time
    past_cells, future_cells = np.split(cell_of, [len(past.times)])
    has_ended = _has_ended(labels, group, past_cells, future_cells)
    is_live = ~has_ended[future.series]
    cells, places = np.unique(future_cells[is_live], return_inverse=True)
    owners = cells // len(times)

    seen_at = pd.Index(cells).get_indexer(past_cells)
    is_seen = (seen_at >= 0) & ~np.isnan(past.values)
    counted = seen_at[is_seen & ~has_ended[past.series]]
    n_known = np.bincount(np.append(places, counted))
    n_needed = np.bincount(group[~has_ended])[owners]
    if labels.n_missed is not None:  # a series is needed only from its start
        starts = np.sort(pd.Series(cell_of).groupby(series).min()[~has_ended])
        n_needed = starts.searchsorted(cells, "right")
        n_needed -= starts.searchsorted(owners * len(times))
    is_kept = _last_runs(n_known == n_needed, owners)
    total_of = np.full(len(future_cells), -1)
    total_of[is_live] = np.where(is_kept, np.cumsum(is_kept) - 1, -1)[places]
    observed = sum_by(seen_at[is_seen], past.values[is_seen], len(cells))[is_kept]
    lengths = np.bincount(owners[is_kept], minlength=n_groups)
    totals = Runs(lengths, times.take(cells[is_kept] % len(times)))
    if not lengths.all():
        return LinedUp(totals, past, total_of, observed)

    is_before = cell_of < cells[is_kept][totals.offsets[:-1]][group[series]]
    values = np.append(past.values, np.where(is_live, np.nan, 0))[is_before]
    earlier = times.take(moments[is_before])
    history = _add_histories(group[series[is_before]], earlier, values, n_groups)
    if has_ended.any():
        notes.append(
            f"Series {name_some(labels.ids[has_ended])} have been silent for longer "
            "than the horizon, so count as ended, and add 0 to totals."
        )
    if (is_lost := (total_of < 0) & is_live & ~labels.is_missed).any():
        ends = pd.Series(future_cells[future.offsets[1:] - 1])
        is_early = ends < ends.groupby(group).transform("max")
        is_early &= ~has_ended
        notes.append(
            f"Series {name_some(labels.ids[is_early.to_numpy()])} end early. Totals "
            "cover only the times that all their series have observed or forecast. So "
            f"rows such as {labels.describe(int(is_lost.argmax()))} are left out. "
            + _REMEDY
        )
    return LinedUp(totals, history, total_of, observed)


def _has_ended(labels: Labels, group: Ints, past: Ints, future: Ints) -> Bools:
    """Mark the series whose whole forecast lies before their group's last value.

    `past` and `future` number the times, so that a later one is larger.
    """
    latest = np.full(group.max() + 1, -1)
    np.maximum.at(latest, group[labels.past.series], past)
    return future[labels.future.offsets[1:] - 1] < latest[group]


def _last_runs(is_complete: Bools, owners: Ints) -> Bools:
    """Mark each owner's last run of complete cells."""
    runs = np.where(is_complete, np.cumsum(~is_complete), -1)
    return is_complete & (
        runs == pd.Series(runs).groupby(owners).transform("max").array
    )


def _add_by_block(past: Runs, group: Ints, n_groups: int) -> Runs:
    """Add a block of series at a time, since a huge panel's history fills memory."""
    assert past.values is not None
    offsets, parts = past.offsets, []
    cuts = np.flatnonzero(np.diff(offsets[:-1] // VALUES_PER_BLOCK)) + 1
    for first, stop in pairwise([0, *cuts, len(group)]):
        rows = slice(offsets[first], offsets[stop])
        owners = group[first:stop].repeat(past.lengths[first:stop])
        parts.append(
            _add_histories(owners, past.times[rows], past.values[rows], n_groups)
        )
    if len(parts) == 1:
        return parts[0]
    joined = Runs.join(parts)
    return _add_histories(
        joined.series % n_groups, joined.times, joined.values, n_groups
    )


def _add_histories(
    group: Ints, times: pd.Index, values: Floats | None, n_groups: int
) -> Runs:
    """Add values by group and time. A series counts from its start; holes stay."""
    assert values is not None
    moment, distinct = pd.factorize(times, sort=True)
    place, cells = pd.factorize(group * len(distinct) + moment, sort=True)
    owner, moment = np.divmod(cells, max(len(distinct), 1))
    lengths = np.bincount(owner, minlength=n_groups)
    return Runs(lengths, distinct.take(moment), sum_by(place, values))
