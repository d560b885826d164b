"""Paths of linear models, in which each error has a fixed effect on later steps."""

import numpy as np

from skpi._core._typing import Floats


def add_impulses(mean: Floats, impulse: Floats, shocks: Floats) -> Floats:
    """Return (n_origins, horizon, n_paths) paths, the same as feeding shocks back.

    `impulse[..., k]` is the effect of an error after k steps, for all or each origin.
    """
    steps = np.arange(shocks.shape[1])
    delay = steps[:, None] - steps
    return mean[:, :, None] + np.where(delay >= 0, impulse[..., delay], 0) @ shocks
