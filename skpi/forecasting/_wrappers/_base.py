"""What forecasters around other forecasters share."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import clone

from skpi._core._arguments import check_count
from skpi._core._typing import Bools, Floats, Ints
from skpi.distributions import Distribution
from skpi.distributions._derived import Stacked
from skpi.forecasting._base import Forecaster
from skpi.forecasting._classical._benchmarks import NaiveForecaster
from skpi.forecasting._context import Traits
from skpi.forecasting._hindcasts import HeldOut, hold_out
from skpi.panel._panel import Panel


@dataclass(eq=False, repr=False)
class Wrapper(Forecaster):
    """Takes from the inner forecaster whatever setting it was not given itself."""

    forecaster: Any = None

    @property
    def _inner(self) -> Forecaster:
        if self.forecaster is None:
            return NaiveForecaster()
        if not isinstance(self.forecaster, Forecaster):
            raise TypeError(
                "forecaster must be a skpi forecaster; got "
                f"{type(self.forecaster).__name__}. Put a regressor in "
                "ReductionForecaster, and a Pipeline around the wrapper."
            )
        return self.forecaster

    @property
    def _traits(self) -> Traits:
        return self._inner._traits

    @property
    def _longest_step(self) -> int | None:
        return self.forecaster_._longest_step

    def _setting(self, name: str) -> Any:
        own = getattr(self, name)
        is_default = own is None or (
            isinstance(own, str) and own == getattr(Forecaster, name)
        )
        return self._inner._setting(name) if is_default else own

    def _fit_inner(
        self, panel: Panel, template: Forecaster | None = None, **changes: Any
    ) -> None:
        inner = clone(self._inner if template is None else template)
        self.forecaster_: Forecaster = inner._fit_panel(
            panel, replace(self._context, **changes)
        )
        longest, horizon = self.forecaster_._longest_step, self._context.horizon
        if longest is not None and horizon is not None and longest < horizon:
            raise ValueError(
                f"horizon={horizon} is beyond the inner forecaster's longest step, "
                f"{longest}. Give both the same horizon, or set it on one only."
            )

    def _observe(self, previous: Panel) -> None:
        self.forecaster_ = self.forecaster_._advanced(self._panel)

    def _warm_up(self, panel: Panel) -> Ints | int:
        return self.forecaster_._warm_up(panel)

    def _knows(self, panel: Panel) -> Bools:
        return super()._knows(panel) & self.forecaster_._knows(panel)

    def _fallbacks(self) -> list[str]:
        return self.forecaster_._fallbacks()


@dataclass(eq=False, repr=False)
class Transform(Wrapper):
    """A wrapper whose inner forecaster works on another scale, with its own bounds."""

    def _setting(self, name: str) -> Any:
        return self.bounds if name == "bounds" else super()._setting(name)


@dataclass(eq=False, repr=False, kw_only=True)
class Calibrator(Wrapper):
    """A wrapper that keeps the point forecast and replaces the distribution."""

    n_origins: int | None = None
    n_refits: int | None = None
    n_jobs: int | None = None

    @property
    def _traits(self) -> Traits:
        return replace(self._inner._traits, is_causal=False)

    def _hold_out(
        self, forecaster: Forecaster, panel: Panel, horizon: int, n_origins: int | None
    ) -> HeldOut:
        for name in ("n_origins", "n_refits"):
            if getattr(self, name) is not None:
                check_count(getattr(self, name), name)
        return hold_out(
            forecaster,
            panel,
            forecaster._context,
            horizon,
            n_origins=n_origins,
            n_refits=self.n_refits,
            n_jobs=self.n_jobs,
        )

    def _mean(self, panel: Panel, origins: Ints, horizon: int) -> Floats:
        return self.forecaster_._bounded_mean(panel, origins, horizon)

    def _simulate(self, panel: Panel, origins: Ints, shocks: Floats) -> Floats:
        return self.forecaster_._simulate(panel, origins, shocks)

    def _innovation_space(self, panel: Panel) -> tuple[Forecaster, Panel]:
        return self.forecaster_._innovation_space(panel)

    def _in_sample(self, panel: Panel) -> tuple[Floats, Floats]:
        return self.forecaster_._in_sample(panel)


def predict_from_each_cut(
    panel: Panel,
    origins: Ints,
    horizon: int,
    predict: Callable[[Panel, Ints], Distribution],
    most_history: int | None = None,
) -> Distribution:
    """Call `predict` on panels with one origin a series and no values after it."""
    groups = origins_by_lookback(panel, origins)
    parts = [predict(*cut_at(panel, origins[g], horizon, most_history)) for g in groups]
    if len(parts) == 1:
        return parts[0]
    place = np.argsort(np.concatenate(groups))
    return Stacked(parts, (place[:, None] * horizon + np.arange(horizon)).ravel())


def origins_by_lookback(panel: Panel, origins: Ints) -> list[Ints]:
    """Split origins into groups that hold no series twice."""
    lookbacks = panel.lookbacks(origins)
    return [np.flatnonzero(lookbacks == lookback) for lookback in np.unique(lookbacks)]


def cut_at(
    panel: Panel, origins: Ints, horizon: int, most_history: int | None = None
) -> tuple[Panel, Ints]:
    """Return one series an origin, with features but no values for the next steps."""
    ages = panel.ages(origins)
    ages = ages if most_history is None else np.minimum(ages, most_history - 1)
    observed = np.flatnonzero(~np.isnan(panel.values))
    first = observed[np.searchsorted(observed, origins - ages)]
    part = panel.cut(first, panel.ahead(origins, horizon)[:, -1])
    part = part.padded(horizon - np.minimum(panel.lookbacks(origins), horizon))
    new_origins = part.offsets[:-1] + origins - first
    is_future = np.arange(len(part.values)) > part.spread(new_origins)
    return part.with_values(np.where(is_future, np.nan, part.values)), new_origins
