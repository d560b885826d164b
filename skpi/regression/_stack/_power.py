"""A Box-Cox transform of the target, chosen by held-out likelihood."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import boxcox, inv_boxcox

from skpi._core._saving import Versioned
from skpi._core._typing import Floats
from skpi.regression._stack._columns import EncodedRows
from skpi.regression._stack._quick import BoosterAndRidge

_POWERS = 1.0, 0.5, 0.25, 0.0
_ROWS_TO_CHOOSE = 2_000
_MIN_VARIATION = 0.2  # coefficient of variation, below which a power is almost linear
# Log likelihood a row, charged for each step along `_POWERS`. The scale model handles
# heteroscedasticity too, and inverting a log magnifies the errors of large predictions.
_PENALTY_PER_STEP = 0.1
# Times the largest target. Inverting a log could give an unusual row any size.
_MAX_OUTPUT = 10


@dataclass(frozen=True)
class PowerTransform(Versioned, tag="PowerScale"):
    """A Box-Cox transform of `y / unit + offset`. Its inverse stops at `max_value`."""

    power: float
    unit: float
    offset: float
    max_value: float

    @classmethod
    def choose(
        cls, rows: EncodedRows, y: Floats, penalised: bool = True
    ) -> Self | None:
        """Return the transform with the best penalised likelihood, or None for power 1.

        `y` holds every target that it must take, those of `rows` among them.
        """
        if y.min() < 0 or y.std() < _MIN_VARIATION * y.mean():
            return None
        unit, max_value = float(np.median(y[y > 0])), _MAX_OUTPUT * float(y.max())
        offset = 0.0 if y.min() > 0 else float(np.quantile(y[y > 0], 0.02)) / unit
        candidates = [cls(power, unit, offset, max_value) for power in _POWERS]
        sample = rows.take(slice(_ROWS_TO_CHOOSE))
        fits = np.array([each._log_likelihood(sample) for each in candidates])
        fits -= penalised * _PENALTY_PER_STEP * np.arange(len(fits))
        return candidates[best] if (best := int(fits.argmax())) else None

    def takes(self, y: Floats) -> bool:
        return bool(y.min() >= 0 and y.max() <= self.max_value)

    def forward(self, y: Floats) -> Floats:
        return boxcox((y / self.unit + self.offset).clip(1e-12), self.power)

    def inverse(self, values: Floats) -> Floats:
        ends = self.forward(np.array([0.0, self.max_value]))
        inverse = inv_boxcox(values.clip(*ends), self.power)
        return self.unit * (inverse - self.offset)

    def _log_likelihood(self, rows: EncodedRows) -> float:
        """Return the normal profile log likelihood a row, from held-out errors."""
        target = self.forward(rows.y)
        standard, _, spread = rows.standardised(target)
        predictions = BoosterAndRidge().fit_predict(standard, "regression")
        errors = standard.y - predictions.mean(axis=1)
        variance = spread**2 * np.average(errors**2, weights=rows.weights)
        log_jacobian = (self.power - 1) * np.log(
            (rows.y / self.unit + self.offset).clip(1e-12)
        )
        return (
            np.average(log_jacobian, weights=rows.weights)
            - np.log(variance + 1e-300) / 2
        )
