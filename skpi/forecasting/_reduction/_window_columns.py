"""The window features that a regressor gets.

They are mostly those that trees used most on validation windows. All would cost time.
"""

import numpy as np

from skpi._core._typing import Floats
from skpi._features._windows._names import FORECASTS, OF_ORIGINS, OF_STEPS
from skpi._features._windows._reading import Windows

_OF_STEPS = (
    "baseline", "two_seasons_ago", "last_season_step_before", "last_season_step_after",
    "seasons_min", "seasons_max", "weeks_min", "weeks_max", "seasons_zero_share",
    "calendar_peak_score", "n_years", "effects_since_origin", "effects_log_factor",
    "season_factor", "season_spread", "week_spread",
    "similar_seasons_spread", "similar_seasons_distance", "last_weeks_gap",
)  # fmt: skip
_OF_ORIGINS = (
    "level", "max", "min", "spread", "recent_spread", "slope", "recent_slope",
    "change_min", "change_q20", "change_max",
    "change_size_latest", "change_size_recent", "change_size_with_season",
    "change_over_2", "change_over_4", "change_over_8", "change_over_16",
    "change_autocorrelation_1", "change_autocorrelation_2",
    "autocorrelation_1", "autocorrelation_4", "seasonal_change_roughness",
    "seasonal_change_autocorrelation_1", "seasonal_change_autocorrelation_season",
    "smoother_error", "slow_smoother_error", "medium_smoother_error",
    "quick_smoother_error", "trend_smoother_error", "smoothing_gain",
    "shift_size", "shift_share", "shift_age", "long_shift_size", "long_shift_age",
    "season_strength", "zero_share", "zero_run", "repeat_share", "years_likeness",
    "history_length", "history_distance", "n_seasons",
)  # fmt: skip
_STEP_PLACES = [OF_STEPS.index(name) for name in _OF_STEPS]
_ORIGIN_PLACES = [OF_ORIGINS.index(name) for name in _OF_ORIGINS]

FORECAST_COLUMNS = [f"window_{name}" for name in FORECASTS]
DESCRIPTION_COLUMNS = [f"window_{name}" for name in (*_OF_STEPS, *_OF_ORIGINS)]


def descriptions(windows: Windows) -> Floats:
    """Return (n_origins, k, n_columns) values."""
    of_origins = windows.of_origins[:, None, _ORIGIN_PLACES]
    n_steps = windows.baseline.shape[1]
    return np.dstack(
        [windows.of_steps[..., _STEP_PLACES], of_origins.repeat(n_steps, 1)]
    )
