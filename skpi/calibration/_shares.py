"""How far to follow a correction, given its losses on held-out rows."""

import numpy as np
from scipy.special import softmax

from skpi._core._typing import Floats

SHARES = np.linspace(0, 1, 5)
_LARGEST_LOSS = 8  # times the mean, so that one outlier does not choose a share
_MOST_EVIDENCE = 400  # past this, near ties between shares would turn into jumps
_DOUBT = 1.0  # the log odds against following a correction fully, before any evidence
_NEGLIGIBLE_SHARE = 0.05  # not worth its time in a forecast


def best_share(tried: list[Floats], weights: Floats, evidence: float) -> float:
    """Average `SHARES` by how likely each is the best, given its rows' losses."""
    logs = _log_losses(tried, weights)
    best = softmax(scores_of(tried, weights, evidence, SHARES)) @ SHARES
    has_gain = np.interp(best, SHARES, logs) < logs[0]
    return float(best) if has_gain and best > _NEGLIGIBLE_SHARE else 0.0


def scores_of(
    tried: list[Floats], weights: Floats, evidence: float, shares: Floats
) -> Floats:
    """Return the log odds that each share of a correction is best, up to a constant."""
    return (
        -min(evidence, _MOST_EVIDENCE) * _log_losses(tried, weights) - _DOUBT * shares
    )


def _log_losses(tried: list[Floats], weights: Floats) -> Floats:
    capped = np.minimum(tried, _LARGEST_LOSS * np.mean(tried[0]))
    return np.log(np.average(capped, axis=1, weights=weights) + 1e-9)
