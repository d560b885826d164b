"""Charts in the manner of scikit-learn's Display classes (extra `plot`)."""

from skpi.plotting._coverage import CoverageDisplay, StepDisplay
from skpi.plotting._fan import Fan, ForecastDisplay
from skpi.plotting._intervals import IntervalDisplay
from skpi.plotting._residuals import ResidualDisplay

__all__ = [
    "CoverageDisplay",
    "Fan",
    "ForecastDisplay",
    "IntervalDisplay",
    "ResidualDisplay",
    "StepDisplay",
]
