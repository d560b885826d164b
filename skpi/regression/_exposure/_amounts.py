"""Amounts, such as a policy's cost: a frequency of events, times their mean size."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import minimize

from skpi._core._saving import Versioned
from skpi._core._typing import Floats
from skpi.calibration._bias import clear_bias, shrunk_ratio
from skpi.distributions import Distribution, QuantileGrid
from skpi.distributions._derived import Clipped
from skpi.distributions._masses import WithMasses
from skpi.regression._exposure._rates import ExposedRows, Rate, balance
from skpi.regression._exposure._shape import LOG_DISPERSIONS, CalibratedGamma
from skpi.regression._stack._columns import Directions
from skpi.regression._stack._mean import MAX_ROWS

_FEWEST_ROWS = 5  # of zeros, to learn a frequency from, or of amounts, for a size
_LOG_FACTORS, _POWERS = (-12.0, 8.0), (0.0, 4.0)  # wide enough never to be reached


@dataclass(frozen=True)
class Frequency(Versioned):
    """Turns an index of risk into negative binomial events, seen only as any or none.

    Their mean is `exposure * exp(log_factor) * index**power`.
    """

    log_factor: float
    power: float
    dispersion: float

    @classmethod
    def fit(cls, given: ExposedRows, index: Floats) -> Self:
        rows, exposures = given

        def loss(x: Floats) -> float:
            model = cls(x[0], x[1], np.exp(x[2]))
            log_none = model.log_chance_of_none(model.events(index, exposures))
            fits = np.where(rows.y > 0, np.log(-np.expm1(log_none)), log_none)
            return -float(rows.weights @ fits)

        bounds = _LOG_FACTORS, _POWERS, LOG_DISPERSIONS
        log_factor, power, log_dispersion = minimize(loss, [0, 1, -1], bounds=bounds).x
        return cls(float(log_factor), float(power), float(np.exp(log_dispersion)))

    def events(self, index: Floats, exposures: Floats) -> Floats:
        return np.exp(self.log_factor) * index**self.power * exposures

    def log_chance_of_none(self, events: Floats) -> Floats:
        return -np.log1p(self.dispersion * events.clip(1e-300)) / self.dispersion


class AmountModel(Versioned):
    """Zero if no event happens, and otherwise a calibrated gamma distribution.

    Given any event, there are n on average, of mean size s, so the amount has mean
    n·s. With no zeros among the targets, n is the exposure.

    Attributes
    ----------
    index : Rate, optional
        Ranks the rows' frequencies.
    """

    def __init__(self, given: ExposedRows, directions: Directions) -> None:
        self.unit = float(given.exposures.mean())
        rows, exposures = given = ExposedRows(given.rows, given.exposures / self.unit)
        self.index: Rate | None = None
        self.frequency: Frequency | None = None
        index: Floats = np.ones(len(rows.y))
        is_positive = rows.y > 0
        if not is_positive.all():
            self.frequency = Frequency.fit(given, index)
        if (~is_positive).sum() >= _FEWEST_ROWS:
            # The events to expect of each row, given whether it had any.
            events = is_positive * self._events(index, exposures)[1]
            self.index, flagged = (
                Rate(),
                ExposedRows(rows.with_target(events), exposures),
            )
            index = self.index.fit_predict(flagged, "poisson", directions)
            index /= self.index.overall
            self.frequency = Frequency.fit(given, index)
        at_zero, n_events = self._events(index, exposures)
        self.size = Rate()
        positive = ExposedRows(rows, n_events).take(is_positive)
        held_out = self.size.fit_predict(positive, "gamma", directions)
        sizes = self.size.predict(rows.X)
        sizes[is_positive] = held_out
        self.size_factor = balance(rows, (1 - at_zero) * n_events * sizes)
        self._fit_shape(given, n_events, sizes)

    def recalibrate(self, given: ExposedRows) -> None:
        rows, exposures = given = ExposedRows(given.rows, given.exposures / self.unit)
        index, is_zero = self._index_of(rows.X), rows.y == 0
        is_new = self.frequency is None and is_zero.any()
        if is_new or clear_bias(
            is_zero - self._events(index, exposures)[0], rows.weights
        ):
            self.frequency = Frequency.fit(given, index)
        at_zero, n_events = self._events(index, exposures)
        sizes = self._sizes_of(rows.X)
        if (~is_zero).sum() >= _FEWEST_ROWS:
            means = (1 - at_zero) * n_events * sizes
            self.size_factor *= shrunk_ratio(rows.y, means, rows.weights)
            self._fit_shape(given, n_events, sizes)

    def distribution(self, X: Floats, exposures: Floats) -> Distribution:
        exposures = exposures / self.unit
        at_zero, n_events = self._events(self._index_of(X), exposures)
        means = n_events * self._sizes_of(X)
        quantiles = means[:, None] * self.shape.quantiles(n_events, exposures)
        between = Clipped(QuantileGrid(self.shape.levels, quantiles, means), 0, np.inf)
        return WithMasses(between, 0, 0, at_zero, 0 * at_zero)

    def _index_of(self, X: Floats) -> Floats:
        return np.ones(len(X)) if self.index is None else self.index.model.predict(X)

    def _sizes_of(self, X: Floats) -> Floats:
        return self.size_factor * self.size.predict(X)

    def _events(self, index: Floats, exposures: Floats) -> tuple[Floats, Floats]:
        """Return the chance of no event, and the mean number given any."""
        if self.frequency is None:
            return 1.0 * (exposures == 0), np.where(exposures == 0, 1, exposures)
        events = self.frequency.events(index, exposures).clip(1e-300)
        log_none = self.frequency.log_chance_of_none(events)
        return np.exp(log_none), events / -np.expm1(log_none)

    def _fit_shape(self, given: ExposedRows, n_events: Floats, sizes: Floats) -> None:
        """Fit to the amounts over their own mean, so that the shape adds no bias."""
        kept = np.flatnonzero(given.rows.y > 0)[:MAX_ROWS]
        (rows, exposures), means = given.take(kept), (n_events * sizes)[kept]
        ratios = rows.y / means / balance(rows, means)
        self.shape = CalibratedGamma(ratios, rows.weights, n_events[kept], exposures)
