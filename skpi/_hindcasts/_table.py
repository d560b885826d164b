"""The hindcast table: what was forecast out of sample, and what happened."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import ndtri

from skpi._core._saving import Versioned
from skpi._core._typing import Bools, Floats, Ints
from skpi.calibration._shapes import COARSE_LEVELS
from skpi.panel._panel import Panel
from skpi.panel._revisions import NO_CHANGE, first_changes

LEVELS = COARSE_LEVELS
MEDIAN = len(LEVELS) // 2
_OUTLIER_RANGES = 20  # of the plainest candidate's quantiles, or of the scale
_MOST_ROWS_TO_KEEP = 100_000  # 5 MB of point forecasts


@dataclass(frozen=True, eq=False)
class Predictions(Versioned):
    """Rows of forecasts. A value is `location + scale * standardised`, or `floor`.

    Attributes
    ----------
    location, scale, floor : arrays of shape (n_rows,)
    quantiles : array of shape (n_rows, n_candidates, n_levels)
        Standardised, at `LEVELS`. The plainest candidate comes first, and each later
        one corrects the one before. A point forecast has no candidates.
    """

    location: Floats
    scale: Floats
    floor: Floats
    quantiles: Floats

    @classmethod
    def of_points(cls, points: Floats) -> Self:
        n = points.size
        return cls(points.ravel(), np.ones(n), np.full(n, -np.inf), np.empty((n, 0, 0)))

    @classmethod
    def of_quantiles(cls, values: Floats) -> Self:
        """Standardise (n_rows, n_candidates, n_levels) values by their average.

        A row gets the floor that its lowest two quantiles share.
        """
        average = values.mean(axis=1)
        location = average[:, MEDIAN]
        scale = (average[:, -2] - average[:, 1]) / (2 * ndtri(LEVELS[-2]))
        floor = np.where(average[:, 0] == average[:, 1], average[:, 0], -np.inf)
        values = values - location[:, None, None]
        values /= np.where(scale > 0, scale, np.inf)[:, None, None]
        return cls(location, scale, floor, values)

    @classmethod
    def concat(cls, parts: Sequence[Self]) -> Self:
        columns = zip(*(part._columns for part in parts), strict=True)
        return cls(*map(np.concatenate, columns))

    def __len__(self) -> int:
        return len(self.location)

    def take(self, rows: Ints | Bools) -> Self:
        return type(self)(*(column[rows] for column in self._columns))

    def standardise(self, values: Floats) -> Floats:
        """Return a value for each row in its units, or NaN where it has no scale."""
        return (values - self.location) / np.where(self.scale > 0, self.scale, np.nan)

    def restore(self, standardised: Floats) -> Floats:
        """Return (n_rows, k) standardised values in the data's units."""
        return self.location[:, None] + self.scale[:, None] * standardised

    def with_candidate(self, values: Floats) -> Self:
        """Append (n_rows, n_levels) quantiles, which are in the data's units."""
        added = self.standardise(values.T).T[:, None]
        return replace(self, quantiles=np.concatenate([self.quantiles, added], axis=1))

    @property
    def _columns(self) -> list[Any]:
        return [getattr(self, each.name) for each in fields(self)]


@dataclass(frozen=True, eq=False)
class HindcastTable(Versioned):
    """A row for each (series, origin, step) whose outcome is known.

    Attributes
    ----------
    ends : Series
        For each id, the tick up to which its values have been scored.
    series, ticks, steps : arrays of shape (n_rows,)
        Each row's place in `ends`, the tick of its origin, and its step from 1.
    actuals : array of shape (n_rows,)
    predictions : Predictions
    effective_size : float
        The number of independent errors that the rows are worth, since they overlap.
    """

    ends: pd.Series
    series: Ints
    ticks: Ints
    steps: Ints
    actuals: Floats
    predictions: Predictions
    effective_size: float

    def __len__(self) -> int:
        return len(self.steps)

    @property
    def errors(self) -> Floats:
        """The standardised actuals, NaN where a forecast had no scale."""
        return self.predictions.standardise(self.actuals)

    @property
    def ages(self) -> Ints:
        """The steps from each row's origin to the end of its series."""
        return self.ends.to_numpy()[self.series] - self.ticks

    @property
    def is_informative(self) -> Bools:
        """Mark the rows that have a scale, and whose actual is no wrong reading."""
        if not len(self):
            return np.zeros(0, dtype=bool)
        low, high = self.predictions.quantiles[:, 0, [0, -1]].T
        return np.abs(self.errors - low) < _OUTLIER_RANGES * np.maximum(high - low, 1)

    def origins_in(self, panel: Panel) -> Ints:
        """Return each row's origin as a position in a panel that has its series."""
        series = panel.ids.get_indexer(self.ends.index)[self.series]
        return panel.offsets[series] + self.ticks - panel.starts[series]

    def take(self, rows: Ints | Bools) -> Self:
        """Return some rows, with their share of the effective sample size."""
        steps = self.steps[rows]
        return replace(
            self,
            series=self.series[rows],
            ticks=self.ticks[rows],
            steps=steps,
            actuals=self.actuals[rows],
            predictions=self.predictions.take(rows),
            effective_size=self.effective_size * len(steps) / max(len(self), 1),
        )

    def if_small(self) -> Self | None:
        """Return it if it is worth keeping for `update`, which otherwise makes anew."""
        return self if len(self) <= _MOST_ROWS_TO_KEEP else None

    def revised(self, previous: Panel, panel: Panel) -> Self:
        """Drop each series' rows from its first corrected step on, to be made again."""
        places = previous.ids.get_indexer(self.ends.index)
        changes = first_changes(previous.take(places.clip(0)), panel)
        ends = np.minimum(self.ends, np.where(places >= 0, changes, NO_CHANGE) - 1)
        if ends.equals(self.ends):
            return self
        kept = self.take(self.ticks + self.steps <= ends.to_numpy()[self.series])
        return replace(kept, ends=ends)

    def after(self, earlier: Self, window: int) -> Self:
        """Put in front the rows of `earlier` whose origins are still in the window."""
        series = self.ends.index.get_indexer(earlier.ends.index)[earlier.series]
        kept = (series >= 0) & (self.ends.to_numpy()[series] - earlier.ticks <= window)
        parts = [replace(earlier, series=series).take(kept), self]
        parts = [part for part in parts if len(part)] or [self]
        columns: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts])
            for name in ("series", "ticks", "steps", "actuals")
        }
        predictions = Predictions.concat([part.predictions for part in parts])
        return replace(self, predictions=predictions, **columns)
