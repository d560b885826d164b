"""The distribution of a positive amount over its mean: a calibrated gamma."""

import numpy as np
from scipy import special
from scipy.optimize import minimize

from skpi._core._saving import Versioned
from skpi._core._typing import Floats
from skpi.calibration._quantiles import effective_size, with_exponential_tails
from skpi.calibration._shares import shrinkage_weight

_LOWER = np.array([1e-4, 1e-3, 0.005, 0.01, 0.025, 0.05, 0.1, 0.2, 0.3, 0.4])
_LEVELS = np.concatenate([_LOWER, [0.5], 1 - _LOWER[::-1]])
_FEWEST_ROWS = 5  # with fewer, sizes are taken as exponential
_N_BANDS = 5  # of exposure, since a sum of a few events is shaped unlike one, or many
# The rows at which all of them weigh as much as the gamma, and a band's as all.
_PRIOR_ROWS, _PRIOR_ROWS_OF_A_BAND = 20, 200
_LARGEST_SCORE = 30.0  # the tail's probability underflows a little further out
LOG_DISPERSIONS = -12.0, 8.0  # from none to speak of, to far beyond any data's


class CalibratedGamma(Versioned):
    """A sum of n events, with a squared coefficient of variation of a / n + b.

    Each level is recalibrated on held-out rows, so tails can be heavier than a gamma's.
    That depends on the exposure alone, which keeps quantiles monotone in n.

    Attributes
    ----------
    scores : array of shape (n_bands, n_levels)
        The normal score at which the gamma is read for each of `levels`.
    centres : array of shape (n_bands,)
        Each band's median exposure.
    """

    def __init__(
        self, ratios: Floats, weights: Floats, n_events: Floats, exposures: Floats
    ) -> None:
        self.levels, self.dispersions = _LEVELS, np.array([1.0, 0.0])
        self.scores, self.centres = special.ndtri(_LEVELS)[None], np.ones(1)
        if len(ratios) < _FEWEST_ROWS:
            return

        def loss(logs: Floats) -> float:
            k = 1 / (np.exp(logs[0]) / n_events + np.exp(logs[1]))
            return -weights @ (k * (np.log(k * ratios) - ratios) - special.gammaln(k))

        bounds = [LOG_DISPERSIONS] * 2
        found = minimize(loss, [-1, -2], method="Nelder-Mead", bounds=bounds)
        self.dispersions = np.exp(found.x)
        z = _normal_scores(ratios, self._shapes(n_events))
        pooled = _shrunk(z, weights, self.scores[0], _PRIOR_ROWS)
        edges = np.quantile(exposures, np.arange(1, _N_BANDS) / _N_BANDS)
        band = np.searchsorted(edges, exposures, side="right")
        bands = [band == each for each in np.unique(band)]
        self.centres = np.array([np.median(exposures[rows]) for rows in bands])
        self.scores = np.array(
            [_shrunk(z[r], weights[r], pooled, _PRIOR_ROWS_OF_A_BAND) for r in bands]
        )

    def quantiles(self, n_events: Floats, exposures: Floats) -> Floats:
        """Return (n_rows, n_levels) multiples of the mean."""
        z = np.column_stack(
            [np.interp(exposures, self.centres, s) for s in self.scores.T]
        )
        shapes = self._shapes(n_events)[:, None] + 0 * z
        found, tails, is_low = np.empty(z.shape), special.ndtr(-np.abs(z)), z < 0
        found[is_low] = special.gammaincinv(shapes[is_low], tails[is_low])
        found[~is_low] = special.gammainccinv(shapes[~is_low], tails[~is_low])
        return found / shapes

    def _shapes(self, n_events: Floats) -> Floats:
        a, b = self.dispersions
        return 1 / (a / n_events + b)


def _normal_scores(ratios: Floats, shapes: Floats) -> Floats:
    below = special.gammainc(shapes, shapes * ratios)
    above = special.gammaincc(shapes, shapes * ratios)
    z = np.where(below < 0.5, special.ndtri(below), -special.ndtri(above))
    return z.clip(-_LARGEST_SCORE, _LARGEST_SCORE)


def _shrunk(z: Floats, weights: Floats, prior: Floats, prior_rows: float) -> Floats:
    """Return the quantiles of z at `_LEVELS`, shrunk to `prior`."""
    if len(z) < _FEWEST_ROWS:
        return prior
    seen = with_exponential_tails(z, weights, _LEVELS)
    share = shrinkage_weight(effective_size(weights), prior_rows)
    return (prior + share * (seen - prior)).clip(-_LARGEST_SCORE, _LARGEST_SCORE)
