"""The tuned constants of the window features, which each model saves."""

from dataclasses import dataclass

import numpy as np

from skpi._core._saving import Versioned


@dataclass(frozen=True)
class WindowSettings(Versioned):
    """The defaults serve new fits. A saved model keeps the values it was trained with.

    Attributes
    ----------
    min_width, max_width : int
        Limits on the window, in steps. A long seasonal period may exceed `max_width`.
    max_history : int
        The steps that are searched for matching dates: two years of hours.
    min_copied_history : int
        The steps kept where each path needs its own copy: two years of days.
    n_recent_effects : int
        The latest steps, whose effects of features the level has partly absorbed.
    n_years_of_noise : int
        The earlier years that show how noise depends on the date.
    strong_second_cycle : float
        Beyond this strength, features' effects are checked a whole second cycle apart.
    max_forecast : float
        The bound on a candidate forecast, in scales, past which float32 would lose
        the baseline.
    size_rate, size_offset : float
        A positive feature x becomes `size_rate * log(x + size_offset)`, which gives it
        about the range of the signed ones.
    max_feature : float
        The bound on every feature after that transform.
    """

    min_width: int = 192
    max_width: int = 1_100
    max_history: int = 20_000
    min_copied_history: int = 800
    n_recent_effects: int = 8
    n_years_of_noise: int = 6
    strong_second_cycle: float = 0.8
    max_forecast: float = 1e4
    size_rate: float = 0.6
    size_offset: float = 0.01
    max_feature: float = 8.0

    def width(self, season: int, second_period: int) -> int:
        """Return the window's steps: 10 short seasons, or from 3 to 36 long ones."""
        n_seasons = 10 if season < 24 else int(np.clip(self.max_width // season, 3, 36))
        of_second = min(3 * second_period, 2 * self.max_width)
        return max(self.min_width, season * n_seasons, of_second)
