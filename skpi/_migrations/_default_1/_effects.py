"""The linear effect of features within each window.

Taken out before the window is read, a promotion does not pass for level or noise.
"""

import numpy as np

from skpi._core._typing import Floats

# An effect counts only beyond this many standard errors, and is shrunk near it.
_SIGNIFICANCE = 3.0
_FEWEST_ROWS_PER_FEATURE = 5  # fewer would fit the noise
_RIDGE = 1e-3  # of each feature's own variance, for features that move together


def linear_effects(values: Floats, features: Floats, season: int) -> Floats:
    """Return (n_windows, n_features) slopes, given (n_windows, width, n_features).

    The regression is on differences, so that no trend or season is taken for an effect.
    """
    both = np.diff(np.concatenate([values[..., None], features], axis=-1), axis=1)
    if season > 1:
        both = both[:, season:] - both[:, :-season]
    known = ~np.isnan(both[..., :1])
    both = np.where(known, both, 0)
    products = both.transpose(0, 2, 1) @ both
    gram, cross, total = products[:, 1:, 1:], products[:, 1:, :1], products[:, :1, 0]
    diagonal = np.einsum("ijj->ij", gram)
    penalty = (_RIDGE * diagonal + 1e-6)[:, None] * np.eye(gram.shape[1])
    inverse = np.linalg.inv(gram + penalty)
    slopes = (inverse @ cross)[..., 0]
    n_rows, n_varying = known.sum(axis=1), (diagonal > 0).sum(axis=1, keepdims=True)
    unexplained = total - (slopes * cross[..., 0]).sum(axis=1, keepdims=True)
    noise = unexplained / (n_rows - n_varying).clip(1)
    threshold = _SIGNIFICANCE**2 * noise * np.einsum("ijj->ij", inverse)
    kept = (1 - threshold / np.maximum(slopes**2, threshold + 1e-300)).clip(0, 1)
    return slopes * kept * (n_rows >= _FEWEST_ROWS_PER_FEATURE * n_varying)
