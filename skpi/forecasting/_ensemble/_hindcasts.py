"""The members' out-of-sample quantiles, side by side in one table."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from skpi._core._typing import Floats, Ints
from skpi._hindcasts._calibration import NORMAL_SCORES
from skpi._hindcasts._origins import Hindcasts
from skpi._hindcasts._table import HindcastTable, Predictions
from skpi.distributions._reading import quantiles_at_z
from skpi.forecasting._model import Model
from skpi.forecasting._refits import fit_hindcasts
from skpi.panel._panel import Panel

_MOST_ROWS = 30_000  # about a second's work


class MemberHindcasts(NamedTuple):
    """With `means_only`, the member's own distribution is moved to the past means."""

    model: Model
    past: Hindcasts
    means_only: bool = False

    def quantiles(self, panel: Panel, origins: Ints, horizon: int) -> Floats:
        def read(earlier: Model, *rows: Any) -> Floats:
            found = (self.model if self.means_only else earlier).predict(*rows)
            values = quantiles_at_z(found, NORMAL_SCORES[None])
            if self.means_only:
                shifts = earlier.predict_mean(*rows).ravel() - found.mean
                values = values + shifts[:, None]
            return values.reshape(len(rows[1]), -1)

        found = self.past.read(panel, origins, horizon, read)
        return found.reshape(-1, len(NORMAL_SCORES))


def own_hindcasts(model: Model, horizon: int) -> MemberHindcasts | None:
    """Return those that a model has already, or None if they would take a refit."""
    if (past := model.held_out()) is not None:
        return MemberHindcasts(model, past)
    if model.traits.is_causal:
        return MemberHindcasts(model, fit_hindcasts(model, model.panel, horizon))
    if model.hindcasts is not None and model.error_source(model.panel)[0] is model:
        return MemberHindcasts(model, model.hindcasts, means_only=True)
    return None


@dataclass(frozen=True, kw_only=True)
class _SharedOrigins(Hindcasts):
    """The origins that all members held out. The costliest one has them ready."""

    members: Sequence[MemberHindcasts]

    def origins(self, panel: Panel, n_following: int = 1) -> Ints:
        by_cost = sorted(
            self.members, key=lambda each: each.model.traits.most_hindcasts
        )
        costly = [each.past for each in by_cost if each.past.is_costly]
        cheap = [each.past for each in by_cost if not each.past.is_costly]
        origins = (past.origins(panel, n_following) for past in cheap + costly[:1])
        return reduce(np.intersect1d, origins)


def joint_table(
    members: Sequence[MemberHindcasts], panel: Panel, horizon: int
) -> HindcastTable:
    """Return a table with a candidate for each member."""

    def predict(
        _: Any, panel: Panel, origins: Ints, steps: Ints
    ) -> Iterator[Predictions]:
        quantiles = [each.quantiles(panel, origins, horizon) for each in members]
        yield Predictions.of_quantiles(np.stack(quantiles, axis=1))

    window = min(each.past.cutoffs[0] for each in members)
    shared = _SharedOrigins([window], [None], members=members)
    pool = panel.take(np.unique(panel.series_of(shared.origins(panel))))
    most_origins = max(_MOST_ROWS // horizon, 1)
    return shared.table(
        pool if len(pool) else panel, horizon, predict, most_origins=most_origins
    )
