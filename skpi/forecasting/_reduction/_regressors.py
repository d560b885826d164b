"""What kind of regressor a user gave, and a copy of it that is ready for a panel."""

from typing import Any

from skpi._containers import innermost
from skpi._inner._fitting import seeded_clone
from skpi.regression._base import TableEstimator
from skpi.regression._boosting import BoostingRegressor, or_default
from skpi.regression._conformal import ConformalRegressor
from skpi.regression._quantile import for_outer_calibration
from skpi.regression._resampling import ResamplingConformalRegressor

_ENOUGH_FOR_ANY_REGRESSOR = 100  # rows


def has_distribution(estimator: Any) -> bool:
    return hasattr(innermost(estimator), "predict_distribution")


def is_conformal(estimator: Any) -> bool:
    kinds = ConformalRegressor, ResamplingConformalRegressor
    return isinstance(innermost(estimator), kinds)


def is_all_default(estimator: Any) -> bool:
    """Whether it is skpi's own learner, or a skpi regressor with only that inside."""
    if isinstance(estimator, BoostingRegressor | None):
        return True
    is_skpi = isinstance(estimator, TableEstimator)
    inside = (getattr(estimator, n, None) for n in ("estimator", "error_estimator"))
    return is_skpi and all(map(is_all_default, inside))


def is_for_few_rows(error: Exception, n_rows: int) -> bool:
    """Whether a refit on older data may have failed only for lack of rows.

    Each library refuses too few in its own way, so the error's type cannot tell.
    """
    return n_rows < _ENOUGH_FOR_ANY_REGRESSOR and not isinstance(error, MemoryError)


def regressor_for_panel(estimator: Any, seed: int) -> Any:
    """Clone the estimator, and make any calibration inside it split by time."""
    model = seeded_clone(for_outer_calibration(or_default(estimator)), seed)
    for part in (model, *model.get_params().values()):
        if isinstance(part, TableEstimator) and hasattr(part, "shuffle"):
            part.set_params(shuffle=False)
            cv = getattr(part, "cv", None)
            if getattr(cv, "shuffle", False) or "Shuffle" in type(cv).__name__:
                raise ValueError(
                    f"cv={cv!r} would calibrate on shuffled times. Leave cv a number; "
                    "to evaluate, use skpi.RollingOriginSplit."
                )
    return model
