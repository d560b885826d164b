"""Forecasting with any regressor, on lags and features."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from skpi._forecast._joint import DEFAULT_PATHS
from skpi.forecasting._global import GlobalForecaster
from skpi.forecasting._reduction._model import ReductionModel


@dataclass(eq=False, repr=False)
class ReductionForecaster(GlobalForecaster):
    """Forecast all series with one regressor, from lags, calendar and features.

    An interval regressor supplies the distribution, and calibrates on its latest
    rows. Around a point regressor it comes from the errors of copies fitted on earlier
    data, scaled and pooled across series. A history too short for those copies still
    gives point forecasts. Coverage is empirical; `ConformalForecaster` around it
    calibrates each step.

    The regressor gets a pandas frame with the columns `lag_1`, ..., `rolling_mean_7`,
    `rolling_std_7`, ..., `calendar_month`, ..., and the user's features for the date
    being forecast. Under differencing, numeric features also come as `<name>_change`.
    Holidays come as `holiday=any`, `holiday=christmas_day-1`, ..., and past features
    as `<name>_lag_1`, ...
    Text comes as categories, or one-hot encoded if the regressor cannot take those.

    Parameters
    ----------
    estimator : regressor or Pipeline, optional
        LightGBM by default.
    horizon : int
        The steps to learn. The recursive strategy can do without, and go further.
    lags : int or list of int, optional
        The latest n values, or the listed ones, counted from the origin as lag 1. By
        default two seasons or 8 steps, and one season if that is long. Each further
        `season_length` adds the values that lie one such cycle before the steps.
    strategy : {"direct", "recursive"}, default="direct"
        One model for each step, or one model whose forecasts become its lags. The
        recursive distribution comes from simulated paths.
    rolling : list of int, default=()
        Window lengths for a rolling mean and standard deviation.
    differences : "auto", int, list of int or None, default="auto"
        Lags to difference at, such as 1, 12 or (1, 12). "auto" differences once, at
        lag 1 or at a season, if that at least halves the variance.
    scale : bool, default=True
        Whether to standardise each series, after differencing.
    calendar : bool, default=True
        Whether to add hour, weekday, day, day of year and month, where the frequency
        and the length of the data suit them.
    max_rows : int, optional
        Train on at most about this many rows, the most recent of each series.
    n_paths : int, default=1000
        Paths behind a recursive distribution.
    n_jobs : int, optional
        Direct models fitted at once.
    progress : bool, optional
        Whether to show a bar. By default only on long, interactive runs.
    holidays : str or frame, optional
        A code for the `holidays` package, such as "US" or "DE-BY", or a frame with
        `holiday` and `ds`, as Prophet's. The days before and after count too.
    past_features : list of str, default=()
        Columns known only up to the origin. X need not give them, and their later
        values are never read.
    handle_unknown : {"error", "pool"}, default="error"
        With "pool", an id in X that has no history is forecast from its static
        features and from how like series began. It is 0 before its first row in X.
    **shared
        The parameters of every `Forecaster`.

    Attributes
    ----------
    estimators_ : list of regressors
        One for each step, or only one if recursive.
    lags_, differences_ : tuple of int
        The settings in use.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.linear_model import LinearRegression
    >>> from skpi import ReductionForecaster
    >>> walk = np.random.default_rng(0).normal(size=200).cumsum()
    >>> model = ReductionForecaster(LinearRegression(), horizon=4, lags=3).fit(walk)
    >>> model.differences_, model.forecast().interval(0.9).shape
    ((1,), (4, 2))
    """

    estimator: Any = None
    _: KW_ONLY
    lags: int | Sequence[int] | None = None
    strategy: str = "direct"
    rolling: Sequence[int] = ()
    differences: str | int | Sequence[int] | None = "auto"
    scale: bool = True
    calendar: bool = True
    max_rows: int | None = None
    n_paths: int = DEFAULT_PATHS
    n_jobs: int | None = None
    progress: bool | None = None

    _model_type = ReductionModel
