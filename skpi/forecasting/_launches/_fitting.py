"""All that is learned for launches, at `fit` and `update`."""

import numpy as np

from skpi._core._saving import Versioned
from skpi._core._typing import Bools, Floats, Ints
from skpi.calibration._shapes import fit_shape
from skpi.distributions import Distribution
from skpi.distributions._derived import LocationScale, Transformed
from skpi.forecasting._launches._effects import PooledEffects
from skpi.forecasting._launches._peers import LogScale, choose_peers
from skpi.forecasting._launches._regression import LaunchRegression, attributes_of
from skpi.forecasting._launches._replay import LaunchCombination
from skpi.forecasting._model import Model
from skpi.panel._panel import Panel, evenly_spaced
from skpi.panel._scales import ErrorScale

FEWEST_PEERS = 3  # two would each be the other's forecast
_FEWEST_PEERS_OF_YOUNG = 10  # with fewer, a young series is left to the forecaster
_WIDEST_RANGE_OF_SCALES = 5  # among series whose errors can be pooled without logs
_MOST_STEPS = 52  # for a forecaster with no horizon
_MOST_REPLAYS = 200  # each costs a forecast


class Launches(Versioned):
    """A regression for each age, which is the number of values that a series has.

    Attributes
    ----------
    regressions, combinations : dicts by age
        An age with too few past series is left out.
    """

    def __init__(self, model: Model, ages: Ints) -> None:
        self.scale, self.n_steps = _scale_of(model), _n_steps(model)
        self.regressions: dict[int, LaunchRegression] = {}
        self.combinations: dict[int, LaunchCombination | None] = {}
        of_new = _peers(model, self.scale, of_young=False) if 0 in ages else None
        of_young = _peers(model, self.scale, of_young=True) if ages.any() else None
        pairs = [(of_young if age else of_new, age) for age in ages.tolist()]
        if usable := [(peers, age) for peers, age in pairs if peers is not None]:
            self.effects = PooledEffects(model, self.scale, self.n_steps)
        for peers, age in usable:
            values = self.first_values(peers, age + self.n_steps)
            attributes = attributes_of(model, peers)
            self.regressions[age] = LaunchRegression(attributes, values, age)
            self.combinations[age] = self._replay(model, peers, age) if age else None

    def first_values(self, panel: Panel, n_values: int) -> Floats:
        """Return (n_series, n_values) values on the log scale, without the effects."""
        slots = panel.offsets[:-1, None] + np.arange(n_values)
        logs = self.scale.forward(panel.values[slots])
        if not n_values:
            return logs
        return logs - self.effects.at(panel, slots, panel.ticks(slots))

    def distribution(
        self, centres: Floats, errors: Floats, steps: Ints
    ) -> Distribution:
        """Add to each row's centre the errors of its step, and undo the log."""
        logs = LocationScale(fit_shape(list(errors.T)), centres, 1, steps)
        return Transformed(logs, self.scale, [centres])

    def _replay(self, model: Model, peers: Panel, age: int) -> LaunchCombination | None:
        errors = self.regressions[age].errors
        some = evenly_spaced(len(peers), _MOST_REPLAYS)
        some = some[~np.isnan(peers.values[peers.offsets[some] + age - 1])]
        if not len(some):
            return None
        actuals = peers.actuals(peers.offsets[some] + age - 1, self.n_steps)
        centres = np.nan_to_num(self.scale.forward(actuals) - errors[some]).ravel()
        steps = np.arange(centres.size) % self.n_steps
        pooled = self.distribution(centres, errors, steps)
        floor = -np.inf if self.scale.offset is None else 0.0
        return LaunchCombination.fit(model, peers.take(some), age, pooled, floor)


def prepare_launches(model: Model, *, for_other_panels: bool = False) -> None:
    """Give a newly fitted or updated model the regressions that its forecasts need.

    Other panels, such as Dask partitions, may hold series of any age.
    """
    traits = model.traits
    ages = np.arange(not traits.pools_unknown, traits.oldest_launch + 1)
    if not for_other_panels:
        ages = ages[(ages == 0) | np.isin(ages, model.panel.lengths)]
        for inner in filter(None, [model.inner, *model.members.values()]):
            prepare_launches(inner)  # users reach it, as in `forecaster_`
    if len(ages) or model.launches is not None:
        model.launches = Launches(model, ages) if len(ages) else None


def will_follow_peers(model: Model) -> Bools:
    """Mark the model's young series that will get a regression. This fits nothing."""
    is_young = model.panel.lengths <= model.traits.oldest_launch
    if not is_young.any():
        return is_young
    scale = _scale_of(model)
    has_peers = _peers(model, scale, of_young=True) is not None
    return is_young & scale.takes(model.panel) & has_peers


def _peers(model: Model, scale: LogScale, *, of_young: bool) -> Panel | None:
    """Return the past series for young or for new ones, if there are enough."""
    n_values = _n_steps(model) + model.traits.oldest_launch * of_young
    peers = choose_peers(model.panel, n_values)
    if len(peers) < (_FEWEST_PEERS_OF_YOUNG if of_young else FEWEST_PEERS):
        return None
    if of_young and scale.offset is None:
        sizes = ErrorScale(peers, model.context.season_length).of(peers)
        small, large = np.quantile(sizes, [0.1, 0.9])
        return peers if large <= _WIDEST_RANGE_OF_SCALES * small else None
    return peers


def _scale_of(model: Model) -> LogScale:
    keeps_sign = model.context.keeps_sign
    return LogScale.of(model.panel.values) if keeps_sign else LogScale(None)


def _n_steps(model: Model) -> int:
    quarter = int(np.median(model.panel.lengths)) // 4
    return model.context.max_horizon or int(np.clip(quarter, 1, _MOST_STEPS))
