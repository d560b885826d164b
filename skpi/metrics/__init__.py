"""Scores for intervals, quantiles, distributions and point forecasts."""

from skpi.metrics._groups import coverage_by
from skpi.metrics._interval import coverage_score, mean_width, winkler_score
from skpi.metrics._quantile import crps, quantile_score, weighted_quantile_loss
from skpi.metrics._scaled import mase, msis, rmsse, skill_score, smape

__all__ = [
    "coverage_by",
    "coverage_score",
    "crps",
    "mase",
    "mean_width",
    "msis",
    "quantile_score",
    "rmsse",
    "skill_score",
    "smape",
    "weighted_quantile_loss",
    "winkler_score",
]
