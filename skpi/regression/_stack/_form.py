"""The form of a target: its limits, its grain, and a scale with even errors."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import boxcox, inv_boxcox

from skpi._core._saving import Versioned
from skpi._core._typing import Bools, Floats
from skpi.regression._stack._columns import Rows
from skpi.regression._stack._quick import QuickPair

_TIES_AT_A_LIMIT = 5, 0.05  # this many rows, and this share of them
_COARSE_GRAIN = 30  # between the quartiles; over more whole numbers, rounding is moot
_POWERS = 1.0, 0.5, 0.25, 0.0
_ROWS_TO_CHOOSE = 2_000
_LEAST_VARIATION = 0.2  # of the mean; a power hardly bends a narrower target
# In log likelihood a row, for each stronger power: later stages learn uneven errors
# too, and a log blows up the errors of large predictions.
_LEAST_GAIN = 0.1
# Times the largest target. On a log scale, a row unlike any other could have any size.
_FARTHEST_OUTPUT = 10


@dataclass(frozen=True)
class Support(Versioned):
    """Where a target lies, and whether many values tie at either end."""

    low: float = -np.inf
    high: float = np.inf
    is_low_mass: bool = False
    is_high_mass: bool = False
    is_whole: bool = False

    @classmethod
    def of(cls, y: Floats) -> Self:
        enough = max(_TIES_AT_A_LIMIT[0], _TIES_AT_A_LIMIT[1] * len(y))
        least, most = float(y.min()), float(y.max())
        ties = [int(np.sum(y == end)) for end in (least, most)]
        is_low, is_high = (bool(n >= enough) or sum(ties) == len(y) for n in ties)
        low = least if is_low else 0.0 if least >= 0 else -np.inf
        high = most if is_high else 0.0 if most <= 0 else np.inf
        free = y[(y > low) & (y < high)]
        grain = np.ptp(np.quantile(free, [0.25, 0.75])) if len(free) else 0
        is_whole = not (y % 1).any() and grain <= _COARSE_GRAIN
        return cls(low, high, is_low, is_high, bool(is_whole))

    def at_masses(self, y: Floats) -> tuple[Bools, Bools]:
        return (y == self.low) & self.is_low_mass, (y == self.high) & self.is_high_mass


@dataclass(frozen=True)
class PowerScale(Versioned):
    """A Box-Cox transform of `y / unit + offset`, up to `most`."""

    power: float
    unit: float
    offset: float
    most: float

    @classmethod
    def choose(cls, rows: Rows, y: Floats) -> Self | None:
        """Return the one whose held-out errors are likeliest, or None to stay as is.

        `y` holds every target that it must take, those of `rows` among them.
        """
        if y.min() < 0 or y.std() < _LEAST_VARIATION * y.mean():
            return None
        unit, most = float(np.median(y[y > 0])), _FARTHEST_OUTPUT * float(y.max())
        offset = 0.0 if y.min() > 0 else float(np.quantile(y[y > 0], 0.02)) / unit
        scales = [cls(power, unit, offset, most) for power in _POWERS]
        sample = rows.take(slice(_ROWS_TO_CHOOSE))
        fits = np.array([scale._log_likelihood(sample) for scale in scales])
        fits -= _LEAST_GAIN * np.arange(len(fits))
        return scales[best] if (best := int(fits.argmax())) else None

    def forward(self, y: Floats) -> Floats:
        return boxcox((y / self.unit + self.offset).clip(1e-12), self.power)

    def back(self, values: Floats) -> Floats:
        ends = self.forward(np.array([0.0, self.most]))
        inverse = inv_boxcox(values.clip(*ends), self.power)
        return self.unit * (inverse - self.offset)

    def _log_likelihood(self, rows: Rows) -> float:
        target = self.forward(rows.y)
        standard, _, spread = rows.standardised(target)
        predictions = QuickPair().fit_predict(standard, "regression")
        errors = standard.y - predictions.mean(axis=1)
        variance = spread**2 * np.average(errors**2, weights=rows.weights)
        slopes = (self.power - 1) * np.log(
            (rows.y / self.unit + self.offset).clip(1e-12)
        )
        return np.average(slopes, weights=rows.weights) - np.log(variance + 1e-300) / 2
