"""A calibrated forecast from a log of point forecasts and what then happened."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skpi._columns._numbers import read_numbers
from skpi._core._arguments import name_some
from skpi._core._limits import check_size
from skpi._core._typing import Bools, Bounds, Floats, Ints
from skpi._forecast._copula_paths import CopulaPaths
from skpi._forecast._imported import as_frame, laid_out, numbers_in, with_slot_before
from skpi._forecast._joint import Joint
from skpi._forecast._labels import Labels
from skpi._hindcasts._copula import Dependence
from skpi._hindcasts._factor_model import FEWEST_ORIGINS
from skpi._hindcasts._origins import Hindcasts
from skpi._hindcasts._point_errors import empirical_errors
from skpi._hindcasts._table import HindcastTable, Predictions
from skpi.distributions import Distribution
from skpi.distributions._derived import LocationScale
from skpi.distributions._limited import within
from skpi.panel._calendars import show
from skpi.panel._frequency import ROWS
from skpi.panel._panel import Panel, ranges
from skpi.panel._rows import Rows, read_rows
from skpi.panel._schema import required_column
from skpi.panel._time_column import read_times


class _Log(NamedTuple):
    """Forecasts by series, origin and step, and a panel of what was known at the last.

    Attributes
    ----------
    means, sources : arrays of shape (n_series, n_origins, horizon)
        The forecasts or NaN, and their rows or -1.
    latest : array of shape (n_series,)
        The origin that each series is forecast from. A late one has an earlier origin.
    """

    rows: Rows
    panel: Panel
    ticks: Ints
    means: Floats
    sources: Ints
    latest: Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class LoggedErrors(Hindcasts):
    """Hindcasts that were read, so have no model.

    Attributes
    ----------
    values : array of shape (n_ids, n_ticks, horizon)
    """

    ids: pd.Index
    ticks: Ints
    values: Floats

    def origins(self, panel: Panel, n_following: int = 1) -> Ints:
        values = self.values[self.ids.get_indexer(panel.ids)]
        has_errors = ~np.isnan(values).all(axis=2)
        has_errors &= self.ticks + n_following <= panel.ends[:, None]
        series, times = np.nonzero(has_errors & (self.ticks >= panel.starts[:, None]))
        return panel.offsets[series] + self.ticks[times] - panel.starts[series]

    def errors(self, panel: Panel, origins: Ints, horizon: int) -> Floats:
        series = self.ids.get_indexer(panel.ids)[panel.series_of(origins)]
        times = np.searchsorted(self.ticks, panel.ticks(origins))
        return self.values[series, times, :horizon]


def from_log(
    frame: Any,
    columns: dict[str, Any],
    freq: Any,
    bounds: Bounds,
    seed: int,
    notes: list[str],
) -> Joint:
    """`columns` maps the arguments of `Forecast.from_log` to their values."""
    log = _read(frame, columns, freq, notes)
    panel, horizon = log.panel, log.means.shape[2]
    past, table = _errors(log)
    current = _current_series(log, notes)
    marginals = within(_around(log, table, current), bounds)
    series, season = panel.take(current), panel.calendar.season_length
    dependence = Dependence(past, series, horizon, 1, season, centred=True)
    labels = Labels.after(log.rows.schema, series, np.full(len(series), horizon), None)
    features = numbers_in(log.rows, log.sources[current, log.latest[current]].ravel())
    labels = replace(labels, future=replace(labels.future, features=features))
    source = CopulaPaths(dependence, series, horizon, marginals)
    return Joint(labels, marginals, source, seed)


def _read(frame: Any, columns: dict[str, Any], freq: Any, notes: list[str]) -> _Log:
    as_frame(frame, "log")
    rows = read_rows(frame, columns=columns, freq=freq)
    if rows.times is None or freq == ROWS:
        raise ValueError("log needs a regular time column. Name it with time_col.")
    other = rows.other_columns.copy(deep=False)
    given, issued = (
        other.pop(required_column(other, role, columns[role]))
        for role in ("forecast_col", "cutoff_col")
    )
    means, cutoffs = read_numbers(given, given.name), read_times(issued, issued.name)[1]
    rows = replace(rows, other_columns=other)
    panel, slots = _slots_of(rows, freq)
    notes += rows.notes
    _check_no_repeats(panel, slots, cutoffs)

    # A cutoff need not lie on the calendar. Its first step says where it stands.
    ticks = panel.ticks(slots)
    origins = pd.Series(ticks).groupby(cutoffs).transform("min").to_numpy() - 1
    latest, steps = origins[cutoffs.argmax()], ticks - origins
    horizon = steps[origins == latest].max()
    used = np.flatnonzero((origins <= latest) & (steps <= horizon))
    used = used[
        np.argsort(cutoffs[used], kind="stable")
    ]  # so that later ones overwrite
    distinct, times = np.unique(origins[used], return_inverse=True)
    shape = len(panel), len(distinct), horizon
    check_size(math.prod(shape), "The log's errors", "Keep only its recent cutoffs.")
    sources = np.full(shape, -1)
    sources[rows.series[used], times, steps[used] - 1] = used
    last = _latest_origins(distinct, sources.max(axis=2) >= 0, horizon)
    known = _known_at(panel, slots, rows.y, cutoffs, distinct[last])
    means = np.append(means, np.nan)[sources]
    return _Log(rows, known, distinct, means, sources, last)


def _latest_origins(ticks: Ints, has_rows: Bools, horizon: int) -> Ints:
    """Return the last origin, or a series' own if cutoffs count from each one's end."""
    own = has_rows.shape[1] - 1 - has_rows[:, ::-1].argmax(axis=1)
    # A series that was dropped has fewer cutoffs than the others, and one that is late
    # has as many.
    n_cutoffs = has_rows.sum(axis=1)
    is_late = (n_cutoffs == n_cutoffs.max()) & (ticks[-1] - ticks[own] < horizon)
    return np.where(is_late, own, len(ticks) - 1)


def _slots_of(rows: Rows, freq: Any) -> tuple[Panel, Ints]:
    """Return an empty panel, and each row's slot, which several cutoffs may share."""
    cells = rows.series * (rows.moment.max() + 1) + rows.moment
    _, first_rows, cell_of = np.unique(cells, return_index=True, return_inverse=True)
    panel, source = laid_out(rows.take(first_rows), freq)
    slots = np.flatnonzero(source >= 0)[cell_of]
    return with_slot_before(panel), slots + rows.series + 1


def _check_no_repeats(panel: Panel, slots: Ints, cutoffs: Ints) -> None:
    is_repeated = pd.Series(slots * (cutoffs.max() + 1) + cutoffs).duplicated()
    if is_repeated.any():
        where = panel.describe(slots[is_repeated][0])
        raise ValueError(
            f"log has two rows of one cutoff for {where}. Keep one, or add the "
            "column that tells them apart to id_col."
        )


def _known_at(panel: Panel, slots: Ints, y: Floats, cutoffs: Ints, ends: Ints) -> Panel:
    """Return each series up to its end. A revised target takes its latest value."""
    targets = pd.Series(y, slots).iloc[np.argsort(cutoffs, kind="stable")]
    values = targets.groupby(level=0).last().reindex(range(len(panel.values)))
    starts = np.minimum(panel.starts, ends)
    lengths = ends + 1 - starts
    series, ticks = np.repeat(np.arange(len(panel)), lengths), ranges(starts, lengths)
    is_inside = (panel.starts[series] <= ticks) & (ticks <= panel.ends[series])
    found = np.where(
        is_inside, panel.offsets[series] + ticks - panel.starts[series], -1
    )
    return replace(
        panel,
        values=np.append(values, np.nan)[found],
        offsets=np.append(0, np.cumsum(lengths)),
        starts=starts,
        dynamic=pd.DataFrame(index=range(len(found))),
    )


def _errors(log: _Log) -> tuple[LoggedErrors, HindcastTable]:
    panel, horizon = log.panel, log.means.shape[2]
    series, times, steps = np.nonzero(~np.isnan(log.means))
    ages = log.ticks[times] - panel.starts[series]
    is_due = (ages >= 0) & (ages + steps + 1 < panel.lengths[series])
    slots = np.where(is_due, panel.offsets[series] + ages + steps + 1, -1)
    actuals = np.append(panel.values, np.nan)[slots]
    errors = np.full(log.means.shape, np.nan)
    errors[series, times, steps] = actuals - log.means[series, times, steps]
    n_complete = (~np.isnan(errors)).any(axis=0).all(axis=1).sum()
    if n_complete < FEWEST_ORIGINS:
        raise ValueError(
            f"log needs at least {FEWEST_ORIGINS} earlier cutoffs with a target for "
            f"all {horizon} steps by the latest cutoff, and has {n_complete}. Give "
            f"{FEWEST_ORIGINS - n_complete} more; totals need about 20 to be reliable."
        )
    table = HindcastTable(
        pd.Series(panel.ends, panel.ids),
        series,
        log.ticks[times],
        steps + 1,
        actuals,
        Predictions.of_points(log.means[series, times, steps]),
        effective_size=0,
    )
    past = LoggedErrors([], [], ids=panel.ids, ticks=log.ticks, values=errors)
    return past, table.take(~np.isnan(actuals))


def _current_series(log: _Log, notes: list[str]) -> Ints:
    """Return the series that the latest cutoff forecasts."""
    panel, latest = log.panel, (np.arange(len(log.panel)), log.latest)
    is_current = log.sources[latest].max(axis=1) >= 0
    series, steps = np.nonzero(np.isnan(log.means[latest]) & is_current[:, None])
    if len(series):
        time = panel.calendar.to_times(panel.ends[series[:1]] + steps[:1] + 1)[0]
        raise ValueError(
            f"The latest cutoff has no forecast for series "
            f"{name_some(panel.ids[series[:1]])} at {show(time)}. Give one for every "
            "step, or leave the series out."
        )
    if not is_current.all():
        notes.append(
            f"Series {name_some(panel.ids[~is_current])} have no row at the latest "
            "cutoff, so get no forecast."
        )
    return np.flatnonzero(is_current)


def _around(log: _Log, table: HindcastTable, current: Ints) -> Distribution:
    """Put each step's pooled errors around the latest forecasts."""
    panel, means = log.panel, log.means[current, log.latest[current]]
    # An origin needs a level. Where none was logged, its forecasts' mean stands in.
    series, times = np.nonzero(~np.isnan(log.means).all(axis=2))
    origins = panel.offsets[series] + (log.ticks[times] - panel.starts[series]).clip(0)
    values, levels = panel.values.copy(), np.nanmean(log.means[series, times], axis=1)
    values[origins] = np.where(np.isnan(values[origins]), levels, values[origins])
    panel, horizon = panel.with_values(values), means.shape[1]
    season = panel.calendar.season_length
    shape, scale = empirical_errors(
        table, panel, horizon, season, removes_own_bias=True
    )
    means = means + scale.bias_at(panel, panel.last[current])[:, None]
    scales = scale.at(panel, panel.last[current]).repeat(horizon)
    steps = np.arange(means.size) % horizon
    return LocationScale(shape, means.ravel(), scales, steps, mean=means.ravel())
