"""The distribution of the targets that are not in a point mass."""

from copy import copy
from typing import Self

import numpy as np

from skpi._core._saving import Versioned
from skpi._core._typing import Floats
from skpi.calibration._bias import clear_bias, shrunk_ratio
from skpi.calibration._levels import LevelCalibration
from skpi.distributions import Distribution, QuantileGrid, StudentT
from skpi.regression._stack._columns import Directions, EncodedRows, to_single_precision
from skpi.regression._stack._model import QuantileStack
from skpi.regression._stack._monotone import MonotoneQuantiles
from skpi.regression._stack._power import PowerTransform

MIN_ROWS = 15  # three for each fold


class ContinuousPart(Versioned, tag="Body"):
    """A `QuantileStack` of the power-transformed and standardised target.

    With too few rows, it is Student's t prediction interval for an i.i.d. sample.
    `correction` recalibrates in the target's own units, where the stack cannot.
    """

    correction: LevelCalibration | None = None

    def __init__(
        self, rows: EncodedRows, held_out: EncodedRows, directions: Directions
    ) -> None:
        self.n_rows, self.mean_factor = len(rows.y), 1.0
        self.stack: QuantileStack | MonotoneQuantiles | None = None
        self.transform: PowerTransform | None = None
        if self.n_rows >= MIN_ROWS and np.ptp(rows.y):
            # Constrained models gain most from a scale on which effects add up.
            y = np.append(rows.y, held_out.y)
            self.transform = PowerTransform.choose(rows, y, penalised=not directions)
        standard, self.center, self.spread = rows.standardised(self._forward(rows.y))
        if self.n_rows < MIN_ROWS or self.spread == 0:
            return
        self.stack = MonotoneQuantiles(directions) if directions else QuantileStack()
        outputs = self.stack.fit_predict(standard)
        if len(held_out.y):
            self.stack.recalibrate(held_out.with_target(self._standardise(held_out.y)))
        if self.transform is not None:
            means = self._in_original_units(self.stack.levels, outputs).mean
            _, y, weights, _, _ = rows.take(slice(len(means)))
            self.mean_factor = shrunk_ratio(y, means, weights)

    def recalibrated(self, rows: EncodedRows) -> Self:
        """Return a copy with the same trained models, calibrated on `rows`."""
        result, stack = copy(self), copy(self.stack)
        if stack is None:
            result.n_rows = len(rows.y)
            _, result.center, result.spread = rows.standardised(rows.y)
            return result
        is_in_range = self.transform is None or self.transform.takes(rows.y)
        if not (is_in_range and hasattr(stack, "recalibrate")):  # 0.2's stack has none
            grid = self._grid(rows.X)
            result.correction = correction = LevelCalibration(grid.levels)
            widths = self._widths(grid)
            correction.fit_shifts(rows.y, grid.values, widths, rows.weights)
            correction.fit_bias(rows.y - grid.mean, widths, rows.weights)
            return result
        result.stack = stack
        stack.recalibrate(rows.with_target(self._standardise(rows.y)))
        means = result._grid(rows.X).mean
        if self.transform is not None and clear_bias(rows.y - means, rows.weights):
            result.mean_factor *= shrunk_ratio(rows.y, means, rows.weights)
        return result

    def distribution(self, X: Floats) -> Distribution:
        if self.stack is not None:
            grid, correction = self._grid(X), self.correction
            if correction is None:
                return grid
            widths = self._widths(grid)
            quantiles = correction.shift_quantiles(grid.values, widths)
            mean = correction.shift_mean(grid.mean, widths)
            return QuantileGrid(grid.levels, quantiles, mean)
        df = max(self.n_rows - 1, 1.01)  # a t has a mean only above 1
        scale = self.spread * np.sqrt((df + 2) / df)
        return StudentT(np.full(len(X), self.center), scale, df)

    def _grid(self, X: Floats) -> QuantileGrid:
        assert self.stack is not None
        return self._in_original_units(self.stack.levels, self.stack.predict(X))

    def _widths(self, grid: QuantileGrid) -> Floats:
        """Return what `correction` is in units of. A row's own is not monotone."""
        if isinstance(self.stack, MonotoneQuantiles):
            return np.ones(len(grid))
        return np.diff(grid.interval(0.8))[:, 0] + 1e-9 * np.abs(grid.mean) + 1e-300

    def _in_original_units(self, levels: Floats, outputs: Floats) -> QuantileGrid:
        outputs = self.center + self.spread * outputs
        if self.transform is None:
            return QuantileGrid(levels, outputs[:, 1:], mean=outputs[:, 0])
        # The back-transformed mean would be about a median, so integrate the quantiles.
        quantiles = self.transform.inverse(outputs[:, 1:])
        mean = self.mean_factor * QuantileGrid(levels, quantiles).mean
        return QuantileGrid(levels, quantiles, mean=mean)

    def _forward(self, y: Floats) -> Floats:
        return y if self.transform is None else self.transform.forward(y)

    def _standardise(self, y: Floats) -> Floats:
        return to_single_precision((self._forward(y) - self.center) / self.spread)
