"""A forecaster that only ever sees its last few steps, for `max_train_size`."""

from dataclasses import dataclass, replace

from skpi._core._typing import Floats, Ints
from skpi.distributions import Distribution
from skpi.forecasting._model import Model, Traits
from skpi.forecasting._wrappers._base import (
    Wrapper,
    WrapperModel,
    predict_from_each_cut,
)
from skpi.panel._origins import cut_at
from skpi.panel._panel import Panel

_MOST_ORIGINS = 300  # each needs its own cut of the panel


class SlidingModel(WrapperModel):
    @property
    def traits(self) -> Traits:
        traits = super().traits
        return replace(traits, most_origins=min(traits.most_origins, _MOST_ORIGINS))

    def learn(self) -> None:
        recent, _ = cut_at(self.panel, self.panel.last, 1, self.forecaster.size)
        self.learn_inner(recent)
        self.inner.panel = self.panel  # so that updates find the history they extend

    def distribution(self, panel: Panel, origins: Ints, horizon: int) -> Distribution:
        size = self.forecaster.size
        return predict_from_each_cut(panel, origins, horizon, self.inner.predict, size)

    def simulate(self, panel: Panel, origins: Ints, shocks: Floats) -> Floats:
        part, at = cut_at(panel, origins, shocks.shape[1], self.forecaster.size)
        return self.inner.simulate(part, at, shocks)

    def error_source(self, panel: Panel) -> tuple[Model, Panel]:
        return self, panel

    def shock_source(self, panel: Panel) -> tuple[Model, Panel]:
        model, values = super().shock_source(panel)
        return (self if model is self.inner else model), values


@dataclass(eq=False, repr=False, kw_only=True)
class Sliding(Wrapper):
    size: int = 2

    _model_type = SlidingModel
