"""Reconciling a forecaster's series with its forecasts of their totals."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from skpi.forecasting._wrappers._base import Wrapper
from skpi.forecasting._wrappers._reconciled._model import ReconciledModel


@dataclass(eq=False, repr=False)
class ReconciledForecaster(Wrapper):
    """Also forecast the totals, and move the series towards them, path by path.

    A total shows trends and seasons that noise hides in each series. A copy of
    `forecaster` is fitted to the totals, and the two forecasts are combined by MinT
    (Wickramasuriya and others, 2019), with each level's weight and width learned from
    hindcasts. The result is the series' `Forecast`, so all its sums agree with each
    other. Their coverage is empirical; there is no guarantee.

    It must be the outermost wrapper. Settings that are not given, such as `horizon` or
    `id_col`, come from `forecaster`.

    Parameters
    ----------
    forecaster : Forecaster, default=NaiveForecaster()
    levels : list of lists of columns, default=[[]]
        The totals to forecast, as for `Forecast.sum_to_levels`: `[[], ["store"]]` is
        the grand total and each store's. Columns must be constant within a series.

    Attributes
    ----------
    forecaster_ : Forecaster
        The inner forecaster, fitted to the series. Its forecasts are not reconciled.
    weights_ : Series
        By level, the share of the totals' own forecasts beside the series' sums.
    widths_ : Series
        By level, the factor on the width of the combined forecast.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from skpi import MeanForecaster, ReconciledForecaster
    >>> sales = pd.DataFrame({"unique_id": np.repeat(range(6), 40)})
    >>> sales["store"] = sales["unique_id"] % 2
    >>> sales["y"] = np.random.default_rng(0).poisson(5, len(sales))
    >>> model = ReconciledForecaster(MeanForecaster(), [[], ["store"]], horizon=3)
    >>> model.fit(sales).forecast().sum_over_series("store").interval(0.9).shape
    (6, 2)
    """

    levels: Sequence[Any] = ((),)

    _model_type = ReconciledModel
