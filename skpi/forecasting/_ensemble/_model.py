"""The members of an ensemble, fitted, weighed and averaged."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from skpi._core._typing import Floats, Ints
from skpi._hindcasts._origins import Hindcasts
from skpi.distributions import Distribution
from skpi.distributions._averaged import Averaged
from skpi.forecasting._base import learn_inside
from skpi.forecasting._ensemble._hindcasts import (
    MemberHindcasts,
    joint_table,
    own_hindcasts,
)
from skpi.forecasting._ensemble._members import read_members, read_weights
from skpi.forecasting._ensemble._weights import member_weights
from skpi.forecasting._model import Model, Traits, carry_forward
from skpi.forecasting._refits import fit_hindcasts
from skpi.panel._panel import Panel


class EnsembleModel(Model):
    """Averages its members' quantiles.

    Attributes
    ----------
    refits : dict of Hindcasts
        For the members that have none of their own.
    weights_ : Series
        By name.
    """

    members: dict[str, Model]
    values_per_step = 0.01  # each member says for itself if the history is too short

    recalibrates = True

    @property
    def traits(self) -> Traits:
        each = [member.traits for member in self.members.values()]
        # X must give a feature unless it is a past one to every member that reads it.
        past = [set(traits.past_features) for traits in each if traits.uses_features]
        return Traits(
            reads_latest_values=all(t.reads_latest_values for t in each),
            fits_each_series=any(t.fits_each_series for t in each),
            uses_features=any(t.uses_features for t in each),
            uses_weights=any(t.uses_weights for t in each),
            needs_every_step=any(t.needs_every_step for t in each),
            lags_features=any(t.lags_features for t in each),
            past_features=tuple(sorted(set.intersection(*past or [set()]), key=str)),
            holidays=next((t.holidays for t in each if t.holidays is not None), None),
            sees_all_series=any(t.sees_all_series for t in each),
            pools_unknown=any(t.pools_unknown for t in each),
            oldest_launch=max(t.oldest_launch for t in each),
            most_origins=min(t.most_origins for t in each),
            most_hindcasts=min(t.most_hindcasts for t in each),
            relative_cost=max(t.relative_cost for t in each),
        )

    def learn(self) -> None:
        given, weights = read_members(self.forecaster), read_weights(self.forecaster)
        # Weights are learned from distributions, so a refit needs those too.
        context = replace(
            self.context, means_only=self.context.means_only and weights is not None
        )
        self.members = {
            name: learn_inside(self, clone(member), self.panel, context)
            for name, member in given.items()
        }
        steps = [each.longest_step for each in self.members.values()]
        self.longest_step = min(filter(None, steps), default=None)
        notes = (note for each in self.members.values() for note in each.notes)
        self.notes = list(dict.fromkeys(notes))
        self.refits = {} if weights is not None else self._refit_members()
        self._weigh()

    def observe(self, previous: Panel) -> None:
        self.members = {n: each.updated(self.panel) for n, each in self.members.items()}
        self._weigh()

    def distribution(self, panel: Panel, origins: Ints, horizon: int) -> Distribution:
        members, weights = self._used
        return Averaged([m.predict(panel, origins, horizon) for m in members], weights)

    def mean(self, panel: Panel, origins: Ints, horizon: int) -> Floats:
        members, weights = self._used
        means = [each.predict_mean(panel, origins, horizon) for each in members]
        return np.average(means, axis=0, weights=weights)

    def simulate(self, panel: Panel, origins: Ints, shocks: Floats) -> Floats:
        return carry_forward(self, panel, origins, shocks)

    def in_sample(self, panel: Panel) -> tuple[Floats, Floats]:
        members, weights = self._used
        fitted = weights @ [each.in_sample(panel)[0] for each in members]
        return fitted, panel.values - fitted

    def warm_up(self, lengths: Ints) -> Ints:
        each = [
            member.warm_up(lengths) + 0 * lengths for member in self.members.values()
        ]
        return np.max(each, axis=0)

    def error_source(self, panel: Panel) -> tuple[Model, Panel]:
        """Paths move together as those of the member with the most weight do."""
        return self.members[self.weights_.idxmax()].error_source(panel)

    @property
    def _used(self) -> tuple[list[Model], Floats]:
        used = self.weights_[self.weights_ > 0]
        return [self.members[name] for name in used.index], used.to_numpy()

    @property
    def _n_steps(self) -> int:
        """The steps that members are compared on."""
        return self.context.max_horizon or self.longest_step or 1

    def _refit_members(self) -> dict[str, Hindcasts | None]:
        refits: dict[str, Hindcasts | None] = {}
        options: dict[str, Any] = {"means_only": False, "n_refits": 1}
        for name, member in self.members.items():
            if len(self.members) > 1 and own_hindcasts(member, self._n_steps) is None:
                try:
                    refits[name] = fit_hindcasts(
                        member, self.panel, self._n_steps, **options
                    )
                except ValueError:  # the history is too short to hold any out
                    refits[name] = None
        return refits

    def _weigh(self) -> None:
        weights = read_weights(self.forecaster)
        if weights is None:
            weights = self._learned_weights()
        self.weights_ = pd.Series(weights / weights.sum(), list(self.members))

    def _learned_weights(self) -> Floats:
        found = []
        for name, member in self.members.items():
            past = self.refits.get(name)
            own = own_hindcasts(member, self._n_steps)
            found.append(own if past is None else MemberHindcasts(member, past))
        usable = [each for each in found if each and each.past.failure is None]
        if len(usable) < max(len(found), 2):
            return np.ones(len(found))
        return member_weights(
            joint_table(usable, self.panel, self._n_steps), len(found)
        )
