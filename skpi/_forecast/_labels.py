"""What the rows of a forecast stand for, and the history before them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from skpi._core._saving import Versioned
from skpi._core._typing import Floats, Ints
from skpi.panel._panel import Panel, ranges
from skpi.panel._schema import Schema


@dataclass(frozen=True, eq=False)
class Runs(Versioned):
    """Times in one run for each series, with a value each if they are history."""

    lengths: Ints
    times: pd.Index
    values: Floats | None = None

    @property
    def offsets(self) -> Ints:
        return np.append(0, np.cumsum(self.lengths))

    @property
    def series(self) -> Ints:
        return np.repeat(np.arange(len(self.lengths)), self.lengths)

    @property
    def places(self) -> Ints:
        """Each time's position in its run."""
        return ranges(np.zeros_like(self.lengths), self.lengths)

    def rows_of(self, series: Ints) -> Ints:
        return ranges(self.offsets[series], self.lengths[series])

    def take(self, series: Ints) -> "Runs":
        rows = self.rows_of(series)
        values = None if self.values is None else self.values[rows]
        return Runs(self.lengths[series], self.times.take(rows), values)

    @staticmethod
    def join(parts: Sequence["Runs"]) -> "Runs":
        values = [part.values for part in parts if part.values is not None]
        return Runs(
            np.concatenate([part.lengths for part in parts]),
            join_times([part.times for part in parts]),
            np.concatenate(values) if values else None,
        )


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

    @classmethod
    def after(
        cls, schema: Schema, panel: Panel, horizon: int, stamps: pd.Index | None
    ) -> Self:
        """Label `horizon` steps after a panel, with `stamps` if the user gave them."""
        calendar = panel.calendar
        if stamps is None:
            ticks = panel.ends[:, None] + np.arange(1, horizon + 1)
            ahead = calendar.labels(ticks.ravel())
            behind = calendar.labels(ranges(panel.starts, panel.lengths))
        else:
            ahead, behind = stamps, panel.stamps
        dated = calendar.duration is not None
        return cls(
            schema,
            panel.ids,
            Runs(np.full(len(panel), horizon), ahead),
            Runs(panel.lengths, behind, panel.values),
            panel.static,
            calendar.labels(panel.starts - 1) if dated else None,
            calendar.labels(panel.ends + horizon + 1) if dated else None,
        )

    def take(self, series: Ints) -> Self:
        return replace(
            self,
            ids=self.ids.take(series),
            future=self.future.take(series),
            past=self.past.take(series),
            attributes=self.attributes.iloc[series].reset_index(drop=True),
            preceding=None if self.preceding is None else self.preceding.take(series),
            following=None if self.following is None else self.following.take(series),
        )

    @staticmethod
    def join(parts: Sequence["Labels"]) -> "Labels":
        dated = all(part.following is not None for part in parts)
        frames = [part.attributes for part in parts]
        attributes = pd.concat(frames, join="inner", ignore_index=True)
        return Labels(
            replace(parts[0].schema, has_ids=True),
            parts[0].ids.append([part.ids for part in parts[1:]]),
            Runs.join([part.future for part in parts]),
            Runs.join([part.past for part in parts]),
            attributes,
            join_times([part.preceding for part in parts]) if dated else None,
            join_times([part.following for part in parts]) if dated else None,
            [name for name in parts[0].shown if name in attributes],
        )

    def by_series(self) -> pd.DataFrame:
        """Return all that tells series apart: id columns and attributes."""
        return pd.DataFrame({**self.attributes, **self.schema.id_columns(self.ids)})

    def named(self, ids: pd.Index) -> Self:
        """Give the series other ids. Several id columns become attributes."""
        schema = self.schema.with_one_id_col()
        table = self.by_series().drop(columns=[schema.id_col], errors="ignore")
        return replace(self, schema=schema, ids=ids, attributes=table)

    def frame(self, columns: dict[str, Any]) -> pd.DataFrame:
        """Return the rows' labels and step, followed by `columns`."""
        series = self.future.series
        shown = {name: self.attributes[name].to_numpy()[series] for name in self.shown}
        columns = shown | {"step": self.future.places + 1} | columns
        return self.schema.frame(self.ids.take(series), self.future.times, columns)


def join_times(parts: Sequence[pd.Index]) -> pd.Index:
    """Concatenate times of one kind."""
    joined = parts[0].append(list(parts[1:]))
    if joined.dtype == object:
        kinds = sorted({str(part.dtype) for part in parts})
        raise ValueError(f"The forecasts have different kinds of time: {kinds}.")
    return joined
