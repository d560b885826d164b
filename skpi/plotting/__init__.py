"""Charts in the manner of scikit-learn's Display classes (extra `plot`)."""

from skpi.plotting._coverage import CoverageDisplay, StepDisplay
from skpi.plotting._explanation import ExplanationDisplay
from skpi.plotting._fan import Fan, ForecastDisplay
from skpi.plotting._importance import ImportanceDisplay
from skpi.plotting._intervals import IntervalDisplay
from skpi.plotting._residuals import ResidualDisplay
from skpi.plotting._segments import SegmentDisplay

__all__ = [
    "CoverageDisplay",
    "ExplanationDisplay",
    "Fan",
    "ForecastDisplay",
    "ImportanceDisplay",
    "IntervalDisplay",
    "ResidualDisplay",
    "SegmentDisplay",
    "StepDisplay",
]
