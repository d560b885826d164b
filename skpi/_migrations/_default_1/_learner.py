"""The networks, and LightGBM as a second opinion on their centre."""

from copy import copy
from typing import Self

import lightgbm
import numpy as np

from skpi import _trees
from skpi._core._saving import Versioned
from skpi._core._typing import Floats
from skpi._migrations._default_1._cases import Cases
from skpi._migrations._default_1._network import (
    LEVELS,
    MEDIAN,
    QuantileNetwork,
    spread_of,
)

_ROWS_IN_CACHE = 512
_LONGEST_MOVE = 1.3  # spreads: a move stays inside the networks' 80% interval


class Learner(Versioned):
    networks: list[QuantileNetwork]
    trees: lightgbm.Booster | None

    def sketch(self) -> Self:
        """Return one network alone, which is cheap and barely memorises."""
        learner = copy(self)
        learner.networks, learner.trees = self.networks[:1], None
        return learner

    def quantiles(self, cases: Cases) -> Floats:
        total = np.zeros((len(cases), len(LEVELS)))
        for start in range(0, len(cases), _ROWS_IN_CACHE):
            rows = slice(start, start + _ROWS_IN_CACHE)
            # In double precision, so that a row's result hardly depends on its batch.
            features = cases.features[rows].astype(float)
            candidates = cases.candidates[rows].astype(float)
            for network in self.networks:
                total[rows] += network.predict(features, candidates)
        return total / len(self.networks)

    def predict(self, cases: Cases) -> tuple[Floats, Floats]:
        """Return quantiles, and capped moves to the trees and to the baseline."""
        quantiles = self.quantiles(cases)
        median = second = quantiles[:, MEDIAN]
        if self.trees is not None:
            second = _trees.predict(self.trees, _tree_input(cases))
        cap = _LONGEST_MOVE * spread_of(quantiles)
        return quantiles, np.column_stack([second - median, -median]).clip(-cap, cap)


def _tree_input(cases: Cases) -> Floats:
    has_codes = cases.codes.size > 0
    return np.hstack([cases.features, cases.codes]) if has_codes else cases.features
