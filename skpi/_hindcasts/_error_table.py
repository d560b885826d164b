"""Held-out errors lined up by the time of their origin, across series."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from skpi._core._saving import Versioned
from skpi._core._typing import Bools, Floats, Ints
from skpi._hindcasts._origins import Hindcasts
from skpi.panel._panel import Panel


@dataclass(frozen=True)
class ErrorTable(Versioned):
    """Gives any series one vector of errors for each of a fixed set of times.

    A series with no origin at some time stands in its own errors from the time when
    the panel as a whole erred most alike. Leaving the place empty would make series
    of unequal spans look less dependent than they are.

    Attributes
    ----------
    ticks : array of shape (n_times,)
        The origins' times, increasing.
    common_error : array of shape (n_times,)
        The panel's mean standardised error from each.
    last_tick : int, optional
        If given, a series that ends d steps before it has its origins d steps earlier
        than `ticks`, as its forecast does. Errors then meet on the date forecast.
    """

    past: Hindcasts
    horizon: int
    ticks: Ints
    common_error: Floats
    last_tick: int | None = None

    @classmethod
    def fit(
        cls,
        past: Hindcasts,
        pool: Panel,
        horizon: int,
        ticks: Ints,
        last_tick: int | None = None,
    ) -> tuple[Self, Floats, Ints]:
        """Return the table, and what `of` gives for `pool`."""
        table = cls(past, horizon, ticks, np.zeros(len(ticks)), last_tick)
        errors, present = table._observed(pool)
        # At unit length, a series with more origins has smaller errors. Undo that.
        sizes = np.sqrt(present.sum(axis=1, keepdims=True))
        total = (to_unit_length(errors).sum(axis=2) * sizes).sum(axis=0)
        table = replace(table, common_error=total / present.sum(axis=0).clip(1))
        return table, *table._filled(errors, present)

    def at(self, ticks: Ints) -> Self:
        """Return the table for those of its times that are in `ticks`."""
        kept = np.isin(self.ticks, ticks)
        ticks, common_error = self.ticks[kept], self.common_error[kept]
        return replace(self, ticks=ticks, common_error=common_error)

    def of(self, panel: Panel) -> tuple[Floats, Ints]:
        """Return (n_series, n_times, horizon) errors, and each series' real count."""
        return self._filled(*self._observed(panel))

    def delays(self, panel: Panel) -> Ints:
        return 0 * panel.ends if self.last_tick is None else self.last_tick - panel.ends

    def _filled(self, errors: Floats, present: Bools) -> tuple[Floats, Ints]:
        if not present.all():
            order = np.argsort(self.common_error, kind="stable")
            donors = order[_nearest_present(present[:, order])][:, np.argsort(order)]
            errors = np.take_along_axis(errors, donors[:, :, None], axis=1)
        return errors, present.sum(axis=1)

    def _observed(self, panel: Panel) -> tuple[Floats, Bools]:
        origins = self.past.origins(panel, self.horizon)
        ticks = panel.ticks(origins) + self.delays(panel)[panel.series_of(origins)]
        is_listed = np.isin(ticks, self.ticks)
        origins = origins[is_listed]
        found = self.past.errors(panel, origins, self.horizon)
        times = np.searchsorted(self.ticks, ticks[is_listed])
        cell = panel.series_of(origins), times
        errors = np.zeros((len(panel), len(self.ticks), self.horizon))
        present = np.zeros(errors.shape[:2], dtype=bool)
        errors[cell], present[cell] = np.nan_to_num(found), ~np.isnan(found).all(axis=1)
        return errors, present


def to_unit_length(errors: Floats) -> Floats:
    """Scale each series and step to length 1 over the times. Zeros stay zeros."""
    lengths = np.linalg.norm(errors, axis=1, keepdims=True)
    return errors / np.where(lengths > 0, lengths, 1)


def _nearest_present(present: Bools) -> Ints:
    """Return, for each cell, the nearest column of its row that is present."""
    n_columns = present.shape[1]
    columns = np.arange(n_columns)
    left = np.maximum.accumulate(np.where(present, columns, -n_columns), axis=1)
    backwards = np.where(present, columns, 2 * n_columns)[:, ::-1]
    right = np.minimum.accumulate(backwards, axis=1)[:, ::-1]
    nearest = np.where(columns - left <= right - columns, left, right)
    return nearest.clip(0, n_columns - 1)
