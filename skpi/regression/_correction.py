"""Calibration of the quantiles from pinball-loss models, and of their mean."""

from typing import Self

import numpy as np
from scipy.special import ndtri

from skpi._core._typing import Floats
from skpi.calibration._bias import CRITICAL_T_SQUARED
from skpi.calibration._fallback import Fallback
from skpi.calibration._levels import LevelCalibration
from skpi.calibration._quantiles import loss_by_row
from skpi.calibration._shares import SHARES
from skpi.distributions import QuantileGrid
from skpi.distributions._reading import quantiles_at_z
from skpi.regression._table import Table

_TAIL = np.array([0.001, 0.005, 0.01, 0.025])  # calibrated too, though not fitted
_MIN_WIDTH = 0.1  # of the mean absolute error, so that every width is positive
_RAW_CRITICAL_T_SQUARED = 1.0  # uncalibrated quantiles keep a mean within 1 std error


class GridCorrection(LevelCalibration):
    """Turns the models' `values`, a column for each fitted level, into distributions.

    Before it is calibrated, each quantile is shrunk to `median + share * (q - median)`.
    A share of 0 gives the median plus the quantiles of all errors, which is best where
    the outer models have learned little. A row's width is the range of its values,
    shrunk to the mean range by the same share. Afterwards it meets the `fallback`.
    """

    fallback: Fallback | None = None

    def __init__(self, levels: Floats) -> None:
        super().__init__(levels)
        self.fitted_levels = levels
        self.share, self.common_width = 1.0, 0.0

    @classmethod
    def on_later_rows(cls, levels: Floats, values: Floats, table: Table) -> Self:
        """Calibrate on rows that no model saw. The mean follows a significant error."""
        correction = cls(levels)
        correction.fit_levels(values, table)
        correction.fit_mean(values, table, CRITICAL_T_SQUARED)
        return correction

    def fit_levels(self, values: Floats, held_out: Table) -> None:
        """Calibrate the levels, at the share with the least held-out pinball loss."""
        fitted, y, weights = self.fitted_levels, held_out.y, held_out.row_weights
        below, above = _TAIL[fitted[0] > _TAIL], 1 - _TAIL[fitted[-1] < 1 - _TAIL]
        self.levels = np.concatenate([below, fitted, above[::-1]])

        def fit_at(share: float) -> float:
            self._set_share(share, values, y)
            self.fit_shifts(y, self._shrunk(values), self._widths(values), weights)
            return float(weights @ loss_by_row(y, self._quantiles(values), self.levels))

        fit_at(min(SHARES.tolist(), key=fit_at))
        quantiles, mean = self._quantiles(values), float(np.average(y, weights=weights))
        self.fallback = Fallback.choose(y, weights, self.levels, quantiles, mean)

    def fit_mean(self, values: Floats, table: Table, critical: float = 0.0) -> None:
        """Make the means add up to the targets, whose long tail the grid may miss."""
        if self.shifts is None:  # raw widths are noisy, so they are shrunk halfway
            self._set_share(0.5, values, table.y)
            critical = _RAW_CRITICAL_T_SQUARED
        errors = table.y - self(values).mean
        self.fit_bias(errors, self._widths(values), table.row_weights, critical)

    def __call__(self, values: Floats) -> QuantileGrid:
        grid = QuantileGrid(self.levels, self._quantiles(values))
        if not self.bias:
            return grid
        mean = self.shift_mean(grid.mean, self._widths(values))
        return QuantileGrid(self.levels, grid.values, mean)

    def _set_share(self, share: float, values: Floats, y: Floats) -> None:
        floor = _MIN_WIDTH * np.abs(y - np.median(values, axis=1)).mean()
        common = floor + (1 - share) * np.ptp(values, axis=1).mean()
        self.share, self.common_width = share, float(common) or 1.0

    def _widths(self, values: Floats) -> Floats:
        return self.share * np.ptp(values, axis=1) + self.common_width

    def _shrunk(self, values: Floats) -> Floats:
        grid = QuantileGrid(self.fitted_levels, values)
        median = quantiles_at_z(grid, np.zeros((1, 1)))
        quantiles = quantiles_at_z(grid, ndtri(self.levels)[None])
        return median + self.share * (quantiles - median)

    def _quantiles(self, values: Floats) -> Floats:
        if self.shifts is None:
            return values
        shifted = self.shift_quantiles(self._shrunk(values), self._widths(values))
        return (
            shifted
            if self.fallback is None
            else self.fallback.shrink_quantiles(shifted)
        )
