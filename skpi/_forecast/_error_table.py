"""Held-out errors lined up by the time of their origin, across series."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from skpi._core._saving import Versioned
from skpi._core._typing import Bools, Floats, Ints
from skpi.forecasting._hindcasts import HeldOut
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
    """

    held_out: HeldOut
    horizon: int
    ticks: Ints
    common_error: Floats

    @classmethod
    def from_pool(
        cls, held_out: HeldOut, pool: Panel, horizon: int, ticks: Ints
    ) -> Self:
        table = cls(held_out, horizon, ticks, np.zeros(len(ticks)))
        errors, present = table._observed(pool)
        totals = (
            to_unit_length(errors).sum(axis=2) * np.sqrt(present.sum(axis=1))[:, None]
        )
        return replace(
            table, common_error=totals.sum(axis=0) / present.sum(axis=0).clip(1)
        )

    def at(self, ticks: Ints) -> Self:
        """Return the table for those of its times that are in `ticks`."""
        kept = np.isin(self.ticks, ticks)
        return replace(
            self, ticks=self.ticks[kept], common_error=self.common_error[kept]
        )

    def of(self, panel: Panel) -> tuple[Floats, Ints]:
        """Return (n_series, n_times, horizon) errors, and each series' real count."""
        errors, present = self._observed(panel)
        if not present.all():
            order = np.argsort(self.common_error, kind="stable")
            donors = order[_nearest_present(present[:, order])][:, np.argsort(order)]
            errors = np.take_along_axis(errors, donors[:, :, None], axis=1)
        return errors, present.sum(axis=1)

    def _observed(self, panel: Panel) -> tuple[Floats, Bools]:
        origins = self.held_out.origins(panel, self.horizon)
        origins = origins[np.isin(panel.ticks(origins), self.ticks)]
        found = self.held_out.errors(panel, origins, self.horizon)
        cell = (
            panel.series_of(origins),
            np.searchsorted(self.ticks, panel.ticks(origins)),
        )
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
