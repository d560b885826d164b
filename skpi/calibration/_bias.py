"""The bias in held-out errors, as far as their t statistic supports it."""

import numpy as np

from skpi._core._typing import Floats
from skpi.calibration._quantiles import effective_size

CRITICAL_T_SQUARED = 6.0  # |t| > 2.45, a two-sided level of about 1.4%


def clear_bias(
    errors: Floats, weights: Floats | None = None, by_chance: float = CRITICAL_T_SQUARED
) -> float:
    """Return the mean error if its squared t statistic exceeds `by_chance`, else 0."""
    weights = np.ones(len(errors)) if weights is None else weights
    if (n := effective_size(weights)) <= 1:
        return 0.0
    bias = float(np.average(errors, weights=weights))
    variance = np.average((errors - bias) ** 2, weights=weights) / (n - 1)
    return bias if bias**2 > by_chance * variance else 0.0


def shrunk_ratio(y: Floats, means: Floats, weights: Floats) -> float:
    """Return Σy / Σmeans, shrunk to 1 by t² / (1 + t²) for its t value."""
    if not (total := weights @ means):
        return 1.0
    gap = weights @ y / total - 1
    variance = np.sum((weights * (y - means) / total) ** 2)
    return float(1 + gap**3 / (gap**2 + variance + 1e-300))
