"""Prophet, one model a series."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from skpi._core._arguments import check_switch, name_some
from skpi._core._limits import check_n_paths
from skpi._core._typing import Floats, Ints
from skpi._features._holiday_dates import holiday_table
from skpi._features._holiday_scopes import key_columns
from skpi._features._holidays import Holidays, units_of_days
from skpi.distributions import Distribution
from skpi.distributions._derived import stretched
from skpi.distributions._reading import spread
from skpi.forecasting._classical._per_series import (
    OneSeries,
    PerSeriesForecaster,
    PerSeriesModel,
)
from skpi.forecasting._classical._prophet_fit import fit_prophet, import_prophet
from skpi.forecasting._model import Traits
from skpi.forecasting._refits import fit_hindcasts, recent_enough
from skpi.panel._calendars import DAY, WEEK, YEAR, as_timestamps, wall_clock
from skpi.panel._panel import Panel

_MOST_FOURIER_TERMS = 10  # as many as Prophet gives a year
_REFITS, _SERIES_TO_REFIT = 4, 20
_DOUBT = 2  # Student's variance with n degrees of freedom is about 1 + 2 / n
_BUILT_IN_CYCLES = {"daily": DAY, "weekly": WEEK, "yearly": YEAR}


class ProphetModel(PerSeriesModel):
    traits = Traits(
        reads_latest_values=False,
        fits_each_series=True,
        uses_weights=False,
        most_origins=30,  # each costs a fit
    )

    inflation: Floats | None = None  # of the variance: intercept, and slope by step

    def learn(self) -> None:
        super().learn()
        horizon, context = self.context.max_horizon, self.context
        calibrates = check_switch(self.forecaster.calibrate, "calibrate")
        if calibrates and horizon and not (context.is_refit or context.is_recalibrated):
            self.inflation = self._held_out_inflation(horizon)

    def _held_out_inflation(self, horizon: int) -> Floats | None:
        """Fit a line to the squared errors of a few refits, in Prophet's own spread."""
        panel = self.panel.sample(_SERIES_TO_REFIT)
        window = min(int(np.median(panel.lengths)) // 2, recent_enough(horizon))
        if window < _REFITS:
            return None
        past = fit_hindcasts(
            *(self, panel, 1),
            n_origins=window,
            n_refits=_REFITS,
            n_jobs=self.forecaster.n_jobs,
        )
        origins = past.origins(panel)
        origins = origins[np.isin(panel.steps_to_end(origins), past.cutoffs)]
        spreads = past.read(panel, origins, horizon, _spreads)
        errors = past.errors(panel, origins, horizon)
        squares = (errors / np.where(spreads > 0, spreads, np.nan)) ** 2
        if not len(steps := np.nonzero(~np.isnan(squares))[1]):
            return None
        design = np.c_[np.ones(len(steps)), steps]
        # Each origin is about one draw, so the variance itself is uncertain.
        doubt = 1 + _DOUBT / len(origins)
        return doubt * nnls(design, squares[~np.isnan(squares)])[0]

    def distribution(self, panel: Panel, origins: Ints, horizon: int) -> Distribution:
        rows = super().distribution(panel, origins, horizon)
        if self.inflation is None:
            return rows
        variances = self.inflation[0] + self.inflation[1] * np.arange(horizon)
        factors = np.tile(np.sqrt(variances.clip(1)), len(origins))
        return stretched(rows, factors)

    def fewest_values(self) -> int:
        n_seasonal = min(self.context.season_length, 2 * _MOST_FOURIER_TERMS)
        return max(n_seasonal + 4, 8)  # which leaves some for the trend and the noise

    def fitter(self) -> Callable[[OneSeries], Any]:
        import_prophet()
        params = self.forecaster
        switches, added = self._seasonalities()
        options = switches | {
            "changepoint_prior_scale": params.changepoint_prior_scale,
            "seasonality_prior_scale": params.seasonality_prior_scale,
            "seasonality_mode": params.seasonality_mode,
            "holidays": params.holidays,
            "uncertainty_samples": check_n_paths(params.n_paths),
        }
        options |= params.prophet_params or {}
        # Prophet saves its arguments as JSON, which has no place for NumPy's numbers.
        options |= {
            k: v.item() for k, v in options.items() if isinstance(v, np.generic)
        }
        if options["holidays"] is not None:
            options["holidays"] = self._holidays(options["holidays"])
        if options.get("growth") == "logistic":
            self.limit_names = self._limit_names()
        return partial(fit_prophet, options, added)

    def ordinary_after(self, tick: int) -> Self:
        """Drop holiday effects. No past holiday is read, so `tick` is unused."""
        params = self.forecaster
        if params.holidays is None and "holidays" not in (params.prophet_params or {}):
            return self
        model = copy(self)
        model.fits = [fit and replace(fit, counts_holidays=False) for fit in self.fits]
        return model

    def _seasonalities(self) -> tuple[dict[str, Any], list[tuple[float, int]]]:
        """Return switches for Prophet's own seasonalities, and any that it lacks."""
        calendar, season = self.panel.calendar, self.context.season_length
        step = calendar.duration
        switches: dict[str, Any] = {}
        if step is None:
            switches = dict.fromkeys(_BUILT_IN_CYCLES, False)
        elif step > 20 * DAY:  # more Fourier terms would alias
            switches["yearly"] = calendar.season_length // 2
        seasons = list(self.context.other_seasons)
        # Prophet's own rule needs one step more than two whole seasons.
        if self.context.season_is_given or np.median(self.panel.lengths) >= 2 * season:
            seasons.insert(0, season)
        added = []
        for each in seasons:
            length = each * (step or DAY)
            matches = [
                n for n, c in _BUILT_IN_CYCLES.items() if abs(length / c - 1) < 0.05
            ]
            if step and matches and each > 1:
                switches.setdefault(matches[0], True)
            elif each > 1:
                added.append((length / DAY, min(each // 2, _MOST_FOURIER_TERMS)))
        return {f"{name}_seasonality": on for name, on in switches.items()}, added

    def _holidays(self, given: Any) -> pd.DataFrame | None:
        """Return the holidays as Prophet can take and save them."""
        calendar = self.panel.calendar
        if calendar.duration is None:
            self.notes = [
                "holidays are ignored, since these steps have no dates. Give a date "
                'column, and no freq="rows": days without a row are then holes.'
            ]
            return None
        frame, notes = holiday_table(given, self.panel), list[str]()
        Holidays.fit(given, self.panel, notes)  # for what it says of missing dates
        if keys := key_columns(frame, self.panel, self.context.schema):
            notes.append(
                "ProphetForecaster applies every holiday to all series, whatever "
                f"{name_some(keys)} says. IntervalForecaster takes holidays by series."
            )
        self.notes = notes
        if calendar.duration > 1.5 * DAY and len(frame):
            # Prophet counts a holiday only on a step's own date.
            ticks = units_of_days(calendar, wall_clock(pd.Index(frame["ds"])) // DAY)
            frame = frame.assign(ds=as_timestamps(calendar.to_times(ticks)).normalize())
        # Prophet's JSON would turn a name such as "1111" into a number.
        return frame.assign(holiday="day " + frame["holiday"])

    def _limit_names(self) -> tuple[str, ...]:
        features = {*self.panel.dynamic, *self.panel.static}
        if "cap" not in features:
            raise ValueError(
                'growth="logistic" needs a column named cap, with the highest level '
                "that each series can reach. Add it to the data."
            )
        return tuple(name for name in ("cap", "floor") if name in features)


def _spreads(model: ProphetModel, panel: Panel, origins: Ints, horizon: int) -> Floats:
    return spread(model.distribution(panel, origins, horizon)).reshape(-1, horizon)


@dataclass(eq=False, repr=False, kw_only=True)
class ProphetForecaster(PerSeriesForecaster):
    """Fit Prophet to each series, with features as extra regressors.

    Prophet's own intervals often cover too little. With a `horizon`, they are widened
    to match the errors of four refits on earlier data. There is no guarantee.
    Prophet's curve ignores new values, so `update` only moves the origin. Needs the
    `prophet` extra.

    Inside `BootstrapForecaster`, paths use a changepoint approximation: a resampled
    error at least as large as the smallest past change of slope becomes a changepoint,
    and the trend then runs through the last two simulated points.

    A `season_length` that is given, or that the history has been through twice, gets a
    seasonality.

    Parameters
    ----------
    changepoint_prior_scale : float, default=0.05
    seasonality_prior_scale : float, default=10.0
    seasonality_mode : {"additive", "multiplicative"}, default="additive"
        These three go to Prophet.
    holidays : str or frame, optional
        Prophet's frame, or a code for the `holidays` package, such as "US" or "DE-BY",
        which counts the day before and the day after too. They need steps with dates.
    prophet_params : dict, optional
        Any other arguments of `prophet.Prophet`. Under logistic growth, the columns
        `cap` and `floor` are its limits.
    n_paths : int, default=1000
        Prophet's draws behind each interval.
    calibrate : bool, default=True
        False gives Prophet's own intervals, with no refits.
    """

    changepoint_prior_scale: float = 0.05
    seasonality_prior_scale: float = 10.0
    seasonality_mode: str = "additive"
    holidays: Any = None
    prophet_params: dict[str, Any] | None = None
    n_paths: int = 1_000
    calibrate: bool = True

    _model_type = ProphetModel
