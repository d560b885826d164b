"""An ensemble's weights: equal, unless its members' hindcasts show a gain."""

from itertools import combinations_with_replacement

import numpy as np
from scipy.special import softmax

from skpi._core._typing import Floats
from skpi._hindcasts._table import LEVELS, HindcastTable
from skpi.calibration._quantiles import loss_by_row
from skpi.calibration._shares import scores_of

_PARTS = 4  # each weight that is tried is a multiple of a quarter
# Of equal weights, against all on one member. A few past dates overstate
# how much better a member is.
_PRIOR_LOG_ODDS = 4.0
# Of a row's scale. At 0 many small series would outvote the few that make up most of
# the loss, and at 1 those few would decide alone.
_SIZE_POWER = 0.5


def member_weights(table: HindcastTable, n_members: int) -> Floats:
    """Average some weights by the chance that each has the least pinball loss."""
    equal = np.full(n_members, 1 / n_members)
    table = table.take(table.predictions.scale > 0)
    if n_members == 1 or not len(table):
        return equal
    picks = combinations_with_replacement(range(n_members), _PARTS)
    tried = np.array(
        [equal, *(np.bincount(p, minlength=n_members) / _PARTS for p in picks)]
    )
    quantiles = table.predictions.quantiles.swapaxes(1, 2)
    losses = [loss_by_row(table.errors, quantiles @ each, LEVELS) for each in tried]
    distances = ((tried - equal) ** 2).sum(axis=1) / (1 - 1 / n_members)
    penalties = _PRIOR_LOG_ODDS * distances
    sizes = table.predictions.scale**_SIZE_POWER
    odds = scores_of(losses, sizes, table.effective_size, penalties)
    return softmax(odds) @ tried
