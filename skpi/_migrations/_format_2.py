"""From format 2, that of skpi 0.2, to format 3.

An upgrade gets an object's dict under format 2's names, with its `CONSTANTS` added. It
returns the new dict, or a `Saved` to give the object another tag. `_RENAMED` is applied
to its result.
"""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from typing import Any

from skpi._core._saving import Saved, State, as_saved
from skpi._migrations._constants_2 import CONSTANTS
from skpi._migrations._defaults_2 import DEFAULTS
from skpi._migrations._models_2 import MODEL_UPGRADES


def migrate(saved: Saved) -> Saved:
    names = _RENAMED.get(saved.tag, {})
    saved.state |= deepcopy(CONSTANTS.get(saved.tag, {}))
    if upgrade := _UPGRADES.get(saved.tag):
        result = upgrade(DEFAULTS.get(saved.tag, {}) | saved.state)
        saved = result if isinstance(result, Saved) else replace(saved, state=result)
    return replace(saved, state={names.get(k, k): v for k, v in saved.state.items()})


def read(part: Any) -> Saved:
    """Return a part's tag and its whole dict, as they were in format 2."""
    saved = as_saved(part, 2)
    return replace(saved, state=DEFAULTS.get(saved.tag, {}) | saved.state)


def _with_no_correction(state: State) -> State:
    if "quantiles_" not in state:
        return state
    correction = dict.fromkeys(("fitted_levels", "levels"), state["quantiles_"])
    correction |= {"shifts": None, "share": 1.0, "common_width": 0.0, "bias": 0.0}
    return state | {"_correction": Saved("GridCorrection", correction)}


_UPGRADES: dict[str, Callable[[State], State | Saved]] = {
    **MODEL_UPGRADES,
    "NeuralQuantileRegressor": _with_no_correction,
    "QuantileIntervalRegressor": _with_no_correction,
}

_OF_A_READER = {"regressors": "exogenous", "week": "second_period"}
_RENAMED = {
    **{
        tag: {"scale": "_scale"}
        for tag in ("Laplace", "LocationScale", "Normal", "StudentT")
    },
    "Body": {"scale": "transform"},
    "CaseReader": {"changing": "dynamic"},
    "Effects": {"redundancy": "variance_inflation"},
    "ConformalScores": {"own_weights": "test_weights"},
    "IntervalRegressor": {"_body": "_continuous"},
    "NetworkReader": _OF_A_READER,
    "Panel": {"changing": "dynamic"},
    "PowerScale": {"most": "max_value"},
    "Regressors": {"bent": "hinged"},
    "WindowReader": _OF_A_READER,
    "WindowTable": {"changing": "dynamic"},
}
