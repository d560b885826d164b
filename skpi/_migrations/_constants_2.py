"""The constants that skpi 0.2 had in its code, and that format 3 saves, by tag."""

from math import inf

from skpi._core._saving import Saved, State

_WINDOW_SETTINGS = {
    "min_width": 192,
    "max_width": 1_100,
    "max_history": 20_000,
    "min_copied_history": 800,
    "n_recent_effects": 8,
    "n_years_of_noise": 0,
    "strong_second_cycle": inf,
    "max_forecast": 1e4,
    "size_rate": 0.6,
    "size_offset": 0.01,
    "max_feature": 8.0,
}
_READER = {
    "settings": Saved("WindowSettings", _WINDOW_SETTINGS),
    "keeps_sign": True,
    "level_limits": (-inf, inf, inf),
}

CONSTANTS: dict[str, State] = {
    "Alignment": {"share_of_groups": 0.7, "is_additive": True},
    "ConformalModel": {"least_share": 0.01},
    "Effects": {
        "used": None,
        "has_drift": False,
        "memory": 6_000.0,
        "zero_fraction": 0.4,
        "recent_steps": 24,
        "recent_periods": 4,
    },
    "ErrorScale": {
        "level_ratios": (0.01, 100),
        "n_recent": 200,
        "prior_size": 2,
        "enough_changes": 8,
    },
    "Holidays": {
        "max_daily_step": 1.5 * 86_400e6,
        "n_times_of_day": 0,
        "scopes": None,
        "codes_col": None,
    },
    "NetworkReader": _READER | {"max_features": 24, "max_value": 5},
    "ReductionModel": {"one_sided": (0.85, 0.95)},
    "Neighbours": {"n_neighbours": 10},
    # No column was tested, shrunk or limited.
    "Regressors": {
        "knot": 0.6,
        "max_value": 20.0,
        "test_sizes": 1.0,
        "is_continuous": False,
        "share": 1.0,
        "limits": None,
    },
    "Tracker": {
        "window": 100,
        "ranges_per_overshoot": 10,
        "saturation": 5.0,
        "max_angle": 1.5,
    },
    "WindowReader": _READER,
    "WindowTable": {"max_lag": 10.0, "max_forecast": inf, "max_error": 20.0},
}
