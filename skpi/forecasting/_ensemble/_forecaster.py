"""The average of several forecasters' quantiles."""

from dataclasses import dataclass
from typing import Any, Self

from skpi._core._arguments import name_some
from skpi.forecasting._base import Forecaster, is_default, shared_settings
from skpi.forecasting._ensemble._members import named_pairs, read_members
from skpi.forecasting._ensemble._model import EnsembleModel


@dataclass(eq=False, repr=False)
class EnsembleForecaster(Forecaster):
    """Average several forecasters' quantiles, with weights learned from hindcasts.

    Unlike models err differently, so their average often beats each of them. Paths
    move together as those of the member with the most weight do. Coverage is
    empirical: averaging keeps no guarantee that a member had.

    Settings that are not given, such as `horizon` or `id_col`, come from the first
    member that has them.

    Parameters
    ----------
    forecasters : list of (name, Forecaster) pairs
        As for `VotingRegressor`: `set_params` reaches a member as `name`, and its
        parameters as `name__parameter`. A member set to "drop" is left out.
    weights : list of floats, or mapping from name, optional
        By default they are learned at `fit` and `update`, and shrunk to equal ones.
        That reuses the members' own hindcasts. A member with none is refitted once.

    Attributes
    ----------
    weights_ : Series
        By name. They sum to 1.
    named_forecasters_ : dict
        The fitted members.

    Examples
    --------
    >>> import numpy as np
    >>> from skpi import EnsembleForecaster, MeanForecaster, NaiveForecaster
    >>> members = [("mean", MeanForecaster()), ("naive", NaiveForecaster())]
    >>> walk = np.random.default_rng(0).normal(size=200).cumsum()
    >>> EnsembleForecaster(members, horizon=4).fit(walk).weights_.idxmax()
    'naive'
    """

    forecasters: Any
    weights: Any = None

    _model_type = EnsembleModel

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters, and with `deep`, the members and theirs."""
        params = super().get_params(deep=False)
        for name, member in named_pairs(self.forecasters) if deep else []:
            nested = member.get_params() if hasattr(member, "get_params") else {}
            params |= {name: member} | {f"{name}__{k}": v for k, v in nested.items()}
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters, members by their names, or the members' parameters."""
        self.forecasters = params.pop("forecasters", self.forecasters)
        pairs = named_pairs(self.forecasters)
        if params.keys() & dict(pairs).keys():
            self.forecasters = [(name, params.pop(name, old)) for name, old in pairs]
        return super().set_params(**params)

    def _inherited_settings(self) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for member in reversed(read_members(self).values()):
            settings = shared_settings(member).items()
            found |= {n: value for n, value in settings if not is_default(n, value)}
        # These may differ between members, and each keeps its own.
        return {n: v for n, v in found.items() if n not in ("bounds", "season_length")}

    def _censored_col(self) -> Any:
        """All members learn from the demand that one of them asks to estimate."""
        names = {each._censored_col() for each in read_members(self).values()} - {None}
        if len(names) > 1:
            raise ValueError(
                f"The members name {name_some(sorted(names, key=str))} as "
                "censored_col. They share one history, so name one column."
            )
        return names.pop() if names else None
