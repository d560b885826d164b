"""From format 3, that of skpi 0.3, to format 4.

An upgrade gets an object's dict. It returns the new dict, or a `Saved` to give the
object another tag.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from skpi._core._saving import Saved, State


def migrate(saved: Saved) -> Saved:
    # The correlation of related rows was not measured, so their totals are refused.
    if saved.state.pop("_has_related_rows", False):
        saved.state["_shared_variance"] = None
    # The default has a new name, and a wrapper inherits only in place of a default.
    if saved.state.get("absent") == "missing" and "origin" in saved.state:
        saved.state["absent"] = "auto"
    if (upgrade := _UPGRADES.get(saved.tag)) is None:
        return saved
    result = upgrade(saved.state)
    return result if isinstance(result, Saved) else replace(saved, state=result)


def _stack(state: State) -> Saved:
    weight = state.pop("marginal_weight")
    fallback = {"levels": state["levels"], "quantiles": state.pop("marginal")}
    fallback |= {"mean": 0.0, "weight": weight, "mean_weight": weight}
    state |= {"fallback": Saved("Fallback", fallback), "rounding": 0.0}
    return Saved("WideningStack", state)


def _quantile_score(state: State) -> State:
    """Give both sides the one correction that they shared."""
    state["corrections"] = np.stack([state["corrections"]] * 2)
    return state | {"misses": [state["misses"]] * 2 if state.get("misses") else ()}


_UPGRADES: dict[str, Callable[[State], State | Saved]] = {
    "Member": lambda state: state | {"seed": None},
    "QuantileIntervalRegressor": lambda state: state | {"shuffle": True},
    "QuantileScore": _quantile_score,
    "QuantileStack": _stack,
}
