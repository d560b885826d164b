"""What the rows of a forecast stand for, and the history before them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from skpi._core._arguments import as_name
from skpi._core._saving import Versioned
from skpi._core._typing import Bools, Ints
from skpi._forecast._runs import Runs, join_times
from skpi.panel._calendars import show
from skpi.panel._panel import Panel, ranges
from skpi.panel._schema import Schema, labelled_frame
from skpi.panel._selection import series_table

LEVEL = "level"


@dataclass(frozen=True, eq=False)
class Labels(Versioned):
    """The series and times of a forecast's rows.

    Attributes
    ----------
    future, past : Runs
        The forecast's rows, and the history that leads up to them.
    attributes : frame with one row a series
        What the series can be grouped by. Those in `shown` go into `to_frame`.
    preceding, following : Index of shape (n_series,), optional
        The times just outside `past` and `future`, which show whether a calendar
        period is whole. None where steps have no dates.
    first_time : time, optional
        Where periods of several units start from, if these series are part of a
        panel that starts earlier.
    n_missed : array of shape (n_series,), optional
        How many of a late series' first rows lie before the common origin. Users never
        see those, but a calendar period that has begun needs them.
    is_hierarchy : bool
        Whether some series are totals of others, as the attribute `LEVEL` tells.
    """

    schema: Schema
    ids: pd.Index
    future: Runs
    past: Runs
    attributes: pd.DataFrame
    preceding: pd.Index | None = None
    following: pd.Index | None = None
    shown: list[Any] = field(default_factory=list)
    first_time: Any = None
    n_missed: Ints | None = None
    is_hierarchy: bool = False

    @classmethod
    def after(
        cls, schema: Schema, panel: Panel, n_steps: Ints, stamps: pd.Index | None
    ) -> Self:
        """Label each series' next steps, with `stamps` if the user gave them."""
        calendar = panel.calendar
        if stamps is None:
            ahead = calendar.labels(ranges(panel.ends + 1, n_steps))
            behind = calendar.labels(ranges(panel.starts, panel.lengths))
        else:
            ahead, behind = stamps, panel.stamps
        preceding = following = None
        if calendar.duration is not None:
            preceding = calendar.labels(panel.starts - 1)
            following = calendar.labels(panel.ends + n_steps + 1)
        elif stamps is not None and panel.season_length > 1:
            firsts, lasts = behind[panel.offsets[:-1]], ahead[n_steps.cumsum() - 1]
            preceding, following = _as_in_the_nearest_week(behind, ahead, firsts, lasts)
        return cls(
            schema,
            panel.ids,
            Runs(n_steps, ahead),
            Runs(panel.lengths, behind, panel.values, panel.dynamic),
            panel.static,
            preceding,
            following,
        )

    @property
    def start(self) -> Any:
        """The time that periods of several units count from."""
        if self.first_time is not None:
            return self.first_time
        return self.past.times.append(self.future.times).min()

    @property
    def is_missed(self) -> Bools:
        """Mark the rows that lie before the common origin."""
        if self.n_missed is None:
            return np.zeros(len(self.future.times), dtype=bool)
        return self.future.places < self.n_missed[self.future.series]

    @property
    def has_ended(self) -> Bools:
        """Mark the series with only missed rows, which are kept for their history."""
        return self.future.lengths == (-1 if self.n_missed is None else self.n_missed)

    def without_missed(self) -> Self:
        """Move the missed rows into the history, as holes."""
        past, future, n_missed = self.past, self.future, self.n_missed
        assert n_missed is not None
        missed = future.at(np.flatnonzero(self.is_missed), n_missed)
        holes = Runs(n_missed, missed.times, np.full(n_missed.sum(), np.nan))
        order = np.argsort(np.append(past.series, holes.series), kind="stable")
        return replace(
            self,
            future=future.at(
                np.flatnonzero(~self.is_missed), future.lengths - n_missed
            ),
            past=Runs.join([past, holes]).at(order, past.lengths + n_missed),
            n_missed=None,
        )

    def take(self, series: Ints) -> Self:
        optional = {
            name: by_series.take(series)
            for name in ("preceding", "following", "n_missed")
            if (by_series := getattr(self, name)) is not None
        }
        return replace(
            self,
            ids=self.ids.take(series),
            future=self.future.take(series),
            past=self.past.take(series),
            attributes=self.attributes.iloc[series].reset_index(drop=True),
            **optional,
        )

    @staticmethod
    def join(parts: Sequence["Labels"]) -> "Labels":
        dated = all(part.following is not None for part in parts)
        frames = [part.attributes for part in parts]
        attributes = pd.concat(frames, join="inner", ignore_index=True)
        n_missed = np.concatenate(
            [0 * p.past.lengths if p.n_missed is None else p.n_missed for p in parts]
        )
        return Labels(
            replace(parts[0].schema, has_ids=True),
            parts[0].ids.append([part.ids for part in parts[1:]]),
            Runs.join([part.future for part in parts]),
            Runs.join([part.past for part in parts]),
            attributes,
            join_times([part.preceding for part in parts]) if dated else None,
            join_times([part.following for part in parts]) if dated else None,
            [name for name in parts[0].shown if name in attributes],
            n_missed=n_missed if n_missed.any() else None,
        )

    def by_series(self) -> pd.DataFrame:
        return series_table(self.schema, self.ids, self.attributes)

    def named(self, ids: pd.Index) -> Self:
        """Give the series other ids. Several id columns become attributes."""
        schema = self.schema.with_one_id_col()
        table = self.by_series().drop(columns=[schema.id_col], errors="ignore")
        return replace(self, schema=schema, ids=ids, attributes=table)

    def describe(self, row: int) -> str:
        """Name a row for a message."""
        name = as_name(self.ids[self.future.series[row]])
        return f"series {name!r} at {show(self.future.times[row])}"

    def frame(self, columns: dict[str, Any]) -> pd.DataFrame:
        """Return the rows' labels and step, followed by `columns`."""
        series = self.future.series
        shown = {name: self.attributes[name].to_numpy()[series] for name in self.shown}
        ours = {"step": self.future.places + 1} | columns
        labelled = dict(labelled_frame(shown, ours))
        return self.schema.frame(self.ids.take(series), self.future.times, labelled)


def _as_in_the_nearest_week(
    behind: pd.Index, ahead: pd.Index, firsts: pd.Index, lasts: pd.Index
) -> tuple[pd.Index, pd.Index]:
    """Return the times that would come before `firsts`, and after `lasts`."""
    times, week = join_times([behind, ahead]).unique().sort_values(), pd.Timedelta("7D")
    before = times[times.searchsorted(firsts + week) - 1] - week
    return before, times[times.searchsorted(lasts - week, "right")] + week
