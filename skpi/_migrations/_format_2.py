"""From format 2, that of skpi 0.2, to format 3.

Format 3 adds attributes, each with a default on its class that does what 0.2 did.
"""

from typing import Any

from skpi.regression import NeuralQuantileRegressor, QuantileIntervalRegressor
from skpi.regression._correction import GridCorrection


def migrate(cls: type, state: dict[str, Any]) -> dict[str, Any]:
    if issubclass(cls, QuantileIntervalRegressor | NeuralQuantileRegressor):
        return _with_no_correction(state)
    return state


def _with_no_correction(state: dict[str, Any]) -> dict[str, Any]:
    if "quantiles_" not in state:
        return state
    return state | {"_correction": GridCorrection(state["quantiles_"])}
