"""From a model to a `Forecast`: its labels, its rows and the source of its paths."""

from dataclasses import dataclass
from typing import Any

from skpi._core._typing import Floats, Ints
from skpi._forecast._copula import Copula, Dependence
from skpi._forecast._copula_paths import CopulaPaths
from skpi._forecast._forecast import Forecast
from skpi._forecast._joint import DEFAULT_PATHS, Joint
from skpi._forecast._labels import Labels
from skpi._forecast._paths import PathSource, whole_horizons
from skpi.forecasting._hindcasts import Hindcasts
from skpi.forecasting._model import Model, Traits
from skpi.forecasting._requests import request_steps
from skpi.panel._panel import Panel


def assemble_forecast(
    model: Model,
    panel: Panel,
    horizon: int | None,
    X: Any,
    copula: Copula | None = None,
) -> Forecast:
    """Forecast the steps after `panel`, which need not be the one fitted on."""
    request, stamps = request_steps(model, panel, horizon, X)
    horizon, n_paths = request.horizon, model.traits.n_joint_paths
    labels = Labels.after(model.context.schema, panel, horizon, stamps)
    marginals, values = model.predict(*request), model.error_source(panel)[1]
    dependence = dependence_of(model, horizon)
    source: PathSource = CopulaPaths(dependence, values, horizon, marginals, copula)
    if n_paths is not None:
        source = SimulatedPaths(model, *request, stand_in=source)
    seed = model.context.seed
    return Forecast(Joint(labels, marginals, source, seed, n_paths or DEFAULT_PATHS))


def dependence_of(model: Model, horizon: int) -> Dependence:
    """Point to the model's past errors. One with few parameters is its own source."""
    source, values = model.error_source(model.panel)
    window = Traits.most_origins + (source.context.horizon or 0)
    return Dependence(
        source.hindcasts or Hindcasts([window], [source]),
        values,
        horizon=max(horizon, model.context.horizon or 0),
        cost_per_error=model.context.n_series * model.traits.relative_cost,
        season_length=model.context.season_length,
        centred=source.traits.removes_bias,
    )


@dataclass(frozen=True, eq=False)
class SimulatedPaths(PathSource):
    """Paths from a model with `draw(panel, origins, horizon, n_paths, seed)`.

    `stand_in` takes over beside other models, which cannot share these draws.
    """

    model: Any
    panel: Panel
    origins: Ints
    horizon: int
    stand_in: PathSource | None = None

    def draw(self, rows: Ints, n_paths: int, seed: int) -> Floats:
        picked, places = whole_horizons(rows, self.horizon, n_paths)
        part, origins = self.panel.around(self.origins[picked])
        paths = self.model.draw(part, origins, self.horizon, n_paths, seed)
        return paths.reshape(-1, n_paths)[places]

    def history(self) -> Ints:
        assert self.stand_in is not None
        return self.stand_in.history()

    def coupled(self, ticks: Ints, salt: int) -> PathSource:
        assert self.stand_in is not None
        return self.stand_in.coupled(ticks, salt)
