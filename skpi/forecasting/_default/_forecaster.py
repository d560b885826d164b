"""The default forecaster."""

from dataclasses import dataclass

from skpi.forecasting._default._model import IntervalModel
from skpi.forecasting._global import GlobalForecaster


@dataclass(eq=False, repr=False, kw_only=True)
class IntervalForecaster(GlobalForecaster):
    """Calibrated forecasts with joint paths for one series or many, with no tuning.

    A network that ships with skpi, trained once on simulated series, reads each series'
    recent values and the same dates in earlier years. It mixes about 30 classical
    forecasts and places quantiles around the mix. The effects of features and holidays
    are learned from the whole history, and pooled across series. A feature that shows
    none is left out, and none is followed far outside its past range. `fit` adapts the
    network to the data as far as held-out origins show a gain, and sets the width on
    them. Last, series that end together move towards the forecast of their sum.

    Coverage is empirical: it holds while scaled errors stay like the recent ones. A
    series with no negative value in its window gets no negative forecast, unless
    `bounds` states a lower end below 0.

    Training is repeatable even without a `random_state`.

    Parameters
    ----------
    horizon : int
        The longest step to learn.
    effort : float, default=1.0
        Multiplies the amount of training. With 0 there is none: the shipped network
        is only calibrated, and static and past features go unused.
    progress : bool, optional
        Whether to show a bar. By default only on long, interactive runs.

    Examples
    --------
    >>> import numpy as np
    >>> from skpi import IntervalForecaster
    >>> counts = np.random.default_rng(0).poisson(2, size=60)
    >>> forecast = IntervalForecaster(horizon=3).fit(counts).forecast()
    >>> bool(forecast.interval(0.99).min() >= 0)
    True
    """

    effort: float = 1.0
    progress: bool | None = None

    _model_type = IntervalModel
