"""What wrappers hand down to a forecaster, and what they need to know of it."""

from dataclasses import dataclass

from skpi._core._saving import Versioned
from skpi._core._typing import Bounds
from skpi.panel._schema import Schema


@dataclass(frozen=True)
class Context(Versioned):
    """Settings that a wrapper hands down. An inner forecaster's own ones win."""

    schema: Schema
    season_length: int
    horizon: int | None
    bounds: Bounds
    seed: int
    n_series: int
    is_refit: bool = False  # a copy fitted on earlier data, for its errors only


@dataclass(frozen=True)
class Traits:
    """What wrappers need to know of a forecaster before it is fitted.

    Attributes
    ----------
    is_causal : bool
        A forecast from a past origin owes nothing to later data, so needs no refit.
    reads_latest_values : bool
        A forecast follows the values before its origin, so one fit serves many.
    fits_each_series : bool
        It cannot forecast a series that it was not fitted on.
    uses_features, uses_weights : bool
    needs_every_step : bool
        A step needs the features of the steps before it.
    most_origins : int
        How many past origins are worth their cost by default.
    relative_cost : int
        The cost of one forecast, which thins the origins of large panels.
    """

    is_causal: bool = False
    reads_latest_values: bool = True
    fits_each_series: bool = False
    uses_features: bool = True
    uses_weights: bool = True
    needs_every_step: bool = False
    most_origins: int = 2_000
    relative_cost: int = 1
