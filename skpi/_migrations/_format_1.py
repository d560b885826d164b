"""From format 1, that of skpi 0.1, to format 2."""

from typing import Any

import numpy as np

from skpi._core._saving import begin_loading
from skpi.distributions._derived import Floor, Transformed
from skpi.forecasting._reduction._design import Design
from skpi.forecasting._reduction._forecaster import _fit_errors, _hold_out
from skpi.forecasting._wrappers._box_cox import InverseBoxCox

State = dict[str, Any]


def migrate(cls: type, state: State) -> State:
    for kind, upgrade in _UPGRADES.items():
        if issubclass(cls, kind):
            return upgrade(state)
    return state


def _transformed(state: State) -> State:
    state["known_mean"] = state.pop("_mean")
    is_floor = state["function"] is np.maximum
    return state | {"function": Floor()} if is_floor else state


def _design(state: State) -> State:
    return state | {"dtype": np.dtype(state["dtype"]).name}


_UPGRADES = {Transformed: _transformed, Design: _design}
STAND_INS = {
    "_begin_loading": begin_loading,
    "_invert": InverseBoxCox(),
    "_fit_errors": _fit_errors,
    "_hold_out": _hold_out,
}
