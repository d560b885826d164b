"""Forecasting on a Box-Cox scale."""

from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
import pandas as pd
from scipy.special import boxcox, inv_boxcox

from skpi._core._saving import Versioned
from skpi._core._typing import Bools, Floats, Ints
from skpi.distributions import Distribution
from skpi.distributions._derived import Transformed
from skpi.distributions._reading import spread
from skpi.forecasting._base import Forecaster
from skpi.forecasting._context import Traits
from skpi.forecasting._wrappers._base import Transform
from skpi.panel._panel import Panel
from skpi.panel._scales import BySeries

_CANDIDATES = np.linspace(0, 2, 41)
_FEWEST_WINDOWS = 3
_NOISY = 0.3


@dataclass(eq=False, repr=False, kw_only=True)
class BoxCoxForecaster(Transform):
    """Forecast `(y**λ - 1) / λ`, or `log(y)`, and return to the original scale.

    Quantiles and paths are transformed back, so they cover as the inner forecaster's
    do, and the `median` is its median. The `mean` is adjusted for bias by integration;
    for λ < 0, where no mean exists, by the usual second-order formula.

    Parameters
    ----------
    forecaster : Forecaster, default=NaiveForecaster()
        Its own `bounds` apply on the transformed scale.
    lmbda : float, "log" or "auto", default="auto"
        "auto" picks each series' λ between 0 and 2 by Guerrero's method, which makes
        the spread most even across levels; at least 0.5 for very noisy series.
        Values must not be negative, nor zero where λ ≤ 0.
    **shared
        The parameters of every `Forecaster`. Those not given come from `forecaster`.

    Attributes
    ----------
    forecaster_ : Forecaster
        The inner forecaster, fitted on the transformed values.
    lambdas_ : Series
        Each series' λ.

    Examples
    --------
    >>> from skpi import BoxCoxForecaster, DriftForecaster
    >>> model = BoxCoxForecaster(DriftForecaster(), lmbda="log")
    >>> model.fit([1.0, 2.2, 3.8, 8.0]).forecast(1).median.round(6)
    array([16.])
    """

    lmbda: float | str = "auto"

    @property
    def _traits(self) -> Traits:
        inner = self._inner._traits
        return replace(inner, is_causal=inner.is_causal and self.lmbda != "auto")

    def _learn(self, panel: Panel) -> None:
        if self.lmbda not in ("auto", "log") and not (
            isinstance(self.lmbda, Real) and np.isfinite(self.lmbda)
        ):
            raise ValueError(
                f"lmbda must be a number, 'log' or 'auto'; got {self.lmbda!r}."
            )
        self._parameters = BySeries(panel, self._estimate(panel))
        self.lambdas_ = pd.Series(self._parameters.values[:, 0], index=panel.ids)
        self._fit_inner(self._transform(panel), bounds=None)

    def _estimate(self, panel: Panel) -> Floats:
        """Return each series' λ, and a unit that keeps `y**λ - 1` precise."""
        _refuse(panel, panel.values < 0, "negative")
        level = panel.mean_by_series(panel.values)
        magnitude = np.round(np.log10(np.where(level > 0, level, 1)))
        unit = np.where(np.abs(magnitude - 1) > 4, 10**magnitude, 1)
        if self.lmbda == "auto":
            return np.column_stack(
                [_guerrero(panel, max(self.season_length_, 4)), unit]
            )
        return np.column_stack(
            [np.full(len(panel), 0.0 if self.lmbda == "log" else self.lmbda), unit]
        )

    def _parameters_at(self, panel: Panel, positions: Ints) -> Floats:
        return self._parameters.of(panel, self._estimate)[panel.series_of(positions)].T

    def _transform(self, panel: Panel) -> Panel:
        lambdas, units = self._parameters_at(panel, np.arange(len(panel.values)))
        _refuse(panel, panel.values < 0, "negative")
        _refuse(panel, (panel.values == 0) & (lambdas <= 0), "zero")
        return panel.with_values(boxcox(panel.values / units, lambdas))

    def _observe(self, previous: Panel) -> None:
        self.forecaster_ = self.forecaster_._advanced(self._transform(self._panel))

    def _error_space(self, panel: Panel) -> tuple[Forecaster, Panel]:
        return self.forecaster_._error_space(self._transform(panel))

    def _innovation_space(self, panel: Panel) -> tuple[Forecaster, Panel]:
        return self.forecaster_._innovation_space(self._transform(panel))

    def _predict(self, panel: Panel, origins: Ints, horizon: int) -> Distribution:
        inner = self.forecaster_._bounded(self._transform(panel), origins, horizon)
        lambdas, units = self._parameters_at(panel, np.repeat(origins, horizon))
        if lambdas.min() >= 0:
            return Transformed(inner, _invert, (lambdas, units))
        base = np.maximum(1 + lambdas * inner.mean, 1e-6)
        adjustment = 1 + spread(inner) ** 2 * (1 - lambdas) / (2 * base**2)
        mean = _invert(inner.mean, lambdas, units) * adjustment
        return Transformed(inner, _invert, (lambdas, units), mean=mean)

    def _simulate(self, panel: Panel, origins: Ints, shocks: Floats) -> Floats:
        paths = self.forecaster_._simulate(self._transform(panel), origins, shocks)
        return _invert(paths, *self._parameters_at(panel, origins)[:, :, None, None])

    def _in_sample(self, panel: Panel) -> tuple[Floats, Floats]:
        fitted, innovations = self.forecaster_._in_sample(self._transform(panel))
        parameters = self._parameters_at(panel, np.arange(len(fitted)))
        return self._clip(_invert(fitted, *parameters)), innovations


class InverseBoxCox(Versioned):
    """Undoes the transform. Values beyond its range go to the nearer end of it."""

    def __call__(self, values: Floats, lambdas: Floats, units: Floats) -> Floats:
        edge = (1e-12 - 1) / np.where(lambdas == 0, 1, lambdas)
        low = np.where(lambdas > 0, edge, -np.inf)
        high = np.select([lambdas < 0, lambdas == 0], [edge, 300.0], np.inf)
        return units * inv_boxcox(np.clip(values, low, high), lambdas)


_invert = InverseBoxCox()


def _guerrero(panel: Panel, width: int) -> Floats:
    """Pick the λ at which `sd / mean**(1 - λ)` varies least from window to window."""
    series, ends = panel.block_ends(width)
    windows = panel.window(panel.values, ends, width)
    level, spread = windows.mean(axis=0), windows.std(axis=0)
    series, level, spread = (part[spread > 0] for part in (series, level, spread))
    counts = np.bincount(series, minlength=len(panel))
    unevenness = np.empty((len(_CANDIDATES), len(panel)))
    for row, candidate in enumerate(_CANDIDATES):
        ratio = spread / level ** (1 - candidate)
        first, second = (np.bincount(series, ratio**p, len(panel)) for p in (1, 2))
        unevenness[row] = second / np.where(counts > 0, first**2, 1)
    has_zero = np.add.reduceat(panel.values == 0, panel.offsets[:-1]) > 0
    # Near zero, a log turns noise into outliers, and their mean back into a huge one.
    is_noisy = np.bincount(series, spread / level, len(panel)) > _NOISY * counts
    unevenness[np.ix_(_CANDIDATES < 0.5, has_zero | is_noisy)] = np.inf
    return np.where(
        counts >= _FEWEST_WINDOWS, _CANDIDATES[unevenness.argmin(axis=0)], 1.0
    )


def _refuse(panel: Panel, wrong: Bools, what: str) -> None:
    if wrong.any():
        raise ValueError(
            f"The value of {panel.describe(int(wrong.argmax()))} is {what}, which "
            "this Box-Cox transform cannot take. Make the series positive, or use a "
            "positive lmbda for zeros."
        )
