"""Forecasting after an STL decomposition."""

from dataclasses import dataclass, replace

import numpy as np

from skpi._core._arguments import check_count
from skpi._core._extras import import_extra
from skpi._core._typing import Floats, Ints
from skpi.distributions import Distribution
from skpi.distributions._derived import LocationScale
from skpi.forecasting._base import Forecaster
from skpi.forecasting._context import Traits
from skpi.forecasting._notes import fallback_note
from skpi.forecasting._wrappers._base import Transform, cut_at, predict_from_each_cut
from skpi.panel._panel import Panel


@dataclass(eq=False, repr=False, kw_only=True)
class STLForecaster(Transform):
    """Forecast the seasonally adjusted series, and add the last season back.

    The distribution is the inner forecaster's, shifted. It ignores the uncertainty of
    the seasonal part; `ConformalForecaster` around it takes that in. Holes are
    interpolated for the decomposition only. Needs the `stats` extra.

    Parameters
    ----------
    forecaster : Forecaster, default=NaiveForecaster()
        Gets the adjusted series, as one without seasons.
    seasonal : int, default=11
        The odd number of seasons that the seasonal smoother spans.
    robust : bool, default=False
        Whether to weigh outliers down.
    **shared
        The parameters of every `Forecaster`. Those not given come from `forecaster`.

    Attributes
    ----------
    forecaster_ : Forecaster
        The inner forecaster, fitted on the adjusted values.

    Examples
    --------
    >>> from skpi import STLForecaster
    >>> STLForecaster(season_length=2).fit([1.0, 5.0] * 10).forecast(3).mean.round(6)
    array([1., 5., 1.])
    """

    seasonal: int = 11
    robust: bool = False

    @property
    def _traits(self) -> Traits:
        inner = self._inner._traits  # every origin costs a decomposition
        return replace(inner, most_origins=min(inner.most_origins, 100))

    def _learn(self, panel: Panel) -> None:
        if self.season_length_ < 2:
            raise ValueError(
                "STLForecaster needs seasons: set season_length to 2 or more."
            )
        if check_count(self.seasonal, "seasonal", minimum=3) % 2 == 0:
            raise ValueError(f"seasonal must be odd; got {self.seasonal}.")
        self._fit_inner(self._adjust(panel, panel.last), bounds=None, season_length=1)

    def _observe(self, previous: Panel) -> None:
        self.forecaster_ = self.forecaster_._advanced(
            self._adjust(self._panel, self._panel.last)
        )

    def _fallbacks(self) -> list[str]:
        short = self._panel.lengths < 2 * self.season_length_
        what = "are shorter than two seasons, so get no seasonal part"
        return fallback_note(self._panel, short, what) + super()._fallbacks()

    def _warm_up(self, panel: Panel) -> Ints:
        # With few seasons STL fits the noise too, and the errors say little of later.
        return np.maximum(
            super()._warm_up(panel),
            np.maximum(2 * self.season_length_, panel.lengths // 3),
        )

    def _error_space(self, panel: Panel) -> tuple[Forecaster, Panel]:
        return self.forecaster_._error_space(self._adjust(panel, panel.last))

    def _predict(self, panel: Panel, origins: Ints, horizon: int) -> Distribution:
        def predict(part: Panel, at: Ints) -> Distribution:
            adjusted, ahead = self._split(part, at, horizon)
            return LocationScale(
                self.forecaster_._bounded(adjusted, at, horizon), ahead.ravel()
            )

        return predict_from_each_cut(panel, origins, horizon, predict)

    def _simulate(self, panel: Panel, origins: Ints, shocks: Floats) -> Floats:
        inner = self.forecaster_
        if inner._innovation_space(inner._panel)[1] is not inner._panel:
            raise ValueError(
                "To bootstrap, put BoxCoxForecaster around STLForecaster, not inside."
            )
        part, at = cut_at(panel, origins, shocks.shape[1])
        adjusted, ahead = self._split(part, at, shocks.shape[1])
        return inner._simulate(adjusted, at, shocks) + ahead[:, :, None]

    def _in_sample(self, panel: Panel) -> tuple[Floats, Floats]:
        seasonal = self._seasonal_part(panel, panel.last)
        fitted, innovations = self.forecaster_._in_sample(
            panel.with_values(panel.values - seasonal)
        )
        return self._clip(fitted + seasonal), innovations

    def _adjust(self, panel: Panel, origins: Ints) -> Panel:
        return self._split(panel, origins, 1)[0]

    def _split(self, panel: Panel, origins: Ints, horizon: int) -> tuple[Panel, Floats]:
        """Return the adjusted panel, and the seasonal part of the steps ahead."""
        seasonal = self._seasonal_part(panel, origins)
        last_season = panel.window(seasonal, origins, self.season_length_, fill=0)
        ahead = last_season[np.arange(horizon) % self.season_length_].T
        return panel.with_values(panel.values - seasonal), ahead

    def _seasonal_part(self, panel: Panel, origins: Ints) -> Floats:
        """Decompose each series up to its one origin."""
        STL = import_extra("statsmodels.tsa.seasonal", "stats").STL
        seasonal = np.zeros(len(panel.values))
        for start, stop in zip(panel.offsets[:-1], origins + 1, strict=True):
            if stop - start >= 2 * self.season_length_:
                known = np.flatnonzero(~np.isnan(panel.values[start:stop]))
                values = np.interp(
                    np.arange(stop - start), known, panel.values[start + known]
                )
                # Degree 0, as in R: a local line would chase the last season's noise.
                model = STL(
                    values,
                    self.season_length_,
                    self.seasonal,
                    seasonal_deg=0,
                    robust=self.robust,
                )
                seasonal[start:stop] = model.fit().seasonal
        return seasonal
