"""What forecasters around other forecasters share."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import clone

from skpi._core._arguments import check_count
from skpi._core._typing import Floats, Ints
from skpi._hindcasts._origins import Hindcasts
from skpi.distributions import Distribution
from skpi.distributions._derived import stack_origins
from skpi.forecasting._base import Forecaster, learn_inside, shared_settings
from skpi.forecasting._model import Model, Traits
from skpi.forecasting._naive import NaiveForecaster
from skpi.forecasting._refits import fit_hindcasts
from skpi.panel._origins import cut_at
from skpi.panel._panel import Panel

# Context overrides for a transform's inner model, whose values are on another scale.
OTHER_SCALE: dict[str, Any] = {"bounds": None, "is_discrete": False}


@dataclass(eq=False, repr=False)
class Wrapper(Forecaster):
    """Takes from the inner forecaster whatever setting it was not given itself."""

    forecaster: Any = None

    def _inherited_settings(self) -> dict[str, Any]:
        return shared_settings(wrapped_by(self))

    def _censored_col(self) -> Any:
        return wrapped_by(self)._censored_col()


class Transform(Wrapper):
    """A wrapper whose inner forecaster works on another scale, with its own bounds."""

    def _inherited_settings(self) -> dict[str, Any]:
        return super()._inherited_settings() | {"bounds": None}


@dataclass(eq=False, repr=False, kw_only=True)
class Calibrator(Wrapper):
    """A wrapper that keeps the point forecast and replaces the distribution.

    Parameters
    ----------
    n_origins : int, optional
        Past origins for the longest step; earlier steps get a few more. By default
        about half the history, or more where series are few.
    n_refits : int, optional
        Fits that serve those origins: by default 3 on small data and 1 on large.
    n_jobs : int, optional
        Refits run at once.
    """

    n_origins: int | None = None
    n_refits: int | None = None
    n_jobs: int | None = None


def wrapped_by(wrapper: Wrapper) -> Forecaster:
    if not isinstance(wrapper.forecaster, Forecaster | None):
        raise TypeError(
            "forecaster must be a skpi forecaster; got "
            f"{type(wrapper.forecaster).__name__}. Put a regressor in "
            "ReductionForecaster, and a Pipeline around the wrapper."
        )
    return wrapper.forecaster or NaiveForecaster()


class WrapperModel(Model):
    inner: Model

    @property
    def traits(self) -> Traits:
        return replace(self.inner.traits, removes_bias=False, n_joint_paths=None)

    def learn_inner(self, panel: Panel, template: Any = None, **changes: Any) -> None:
        """Fit the wrapped forecaster, or `template`, with `changes` to the context."""
        template = clone(template or wrapped_by(self.forecaster))
        context = replace(self.context, **changes)
        self.inner = learn_inside(self, template, panel, context)
        longest = self.inner.longest_step
        self.longest_step, self.notes = self.longest_step or longest, self.inner.notes

    def inner_values(self, panel: Panel) -> Panel:
        """Return the panel as the inner model sees it."""
        return panel

    def observe(self, previous: Panel) -> None:
        self.inner = self.inner.updated(self.inner_values(self.panel))

    def warm_up(self, lengths: Ints) -> Ints | int:
        return self.inner.warm_up(lengths)

    def error_source(self, panel: Panel) -> tuple[Model, Panel]:
        values = self.inner.panel if panel is self.panel else self.inner_values(panel)
        return self.inner.error_source(values)

    def shock_source(self, panel: Panel) -> tuple[Model, Panel]:
        """Return the model and values on whose scale `simulate` takes its shocks."""
        return shock_source(self.inner, self.inner_values(panel))


def shock_source(model: Model, panel: Panel) -> tuple[Model, Panel]:
    if isinstance(model, WrapperModel):
        return model.shock_source(panel)
    return model, panel


class CalibratorModel(WrapperModel):
    hindcasts: Hindcasts

    recalibrates = True

    @property
    def traits(self) -> Traits:
        return replace(super().traits, is_causal=False)

    def learn_hindcasts(
        self, model: Model, panel: Panel, horizon: int, **options: Any
    ) -> None:
        """Refit `model` as the user's parameters ask, unless `options` differ."""
        given = {n: getattr(self.forecaster, n) for n in ("n_origins", "n_refits")}
        counts = {n: check_count(v, n) for n, v in given.items() if v is not None}
        options = counts | {"n_jobs": self.forecaster.n_jobs} | options
        self.hindcasts = fit_hindcasts(model, panel, horizon, **options)

    def mean(self, panel: Panel, origins: Ints, horizon: int) -> Floats:
        return self.inner.predict_mean(panel, origins, horizon)

    def simulate(self, panel: Panel, origins: Ints, shocks: Floats) -> Floats:
        return self.inner.simulate(panel, origins, shocks)

    def in_sample(self, panel: Panel) -> tuple[Floats, Floats]:
        return self.inner.in_sample(panel)

    def error_source(self, panel: Panel) -> tuple[Model, Panel]:
        return self, panel


def predict_from_each_cut(
    panel: Panel,
    origins: Ints,
    horizon: int,
    predict: Callable[[Panel, Ints, int], Distribution],
    most_history: int | None = None,
) -> Distribution:
    """Call `predict` on truncated panels, each with at most one origin a series."""
    steps_to_end = panel.steps_to_end(origins)
    groups = [np.flatnonzero(steps_to_end == each) for each in np.unique(steps_to_end)]
    cuts = (cut_at(panel, origins[group], horizon, most_history) for group in groups)
    parts = [predict(part, at, horizon) for part, at in cuts]
    return parts[0] if len(parts) == 1 else stack_origins(parts, groups, horizon)
