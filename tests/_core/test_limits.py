"""Requests that are too large are refused at once."""

import numpy as np
import pandas as pd
import pytest

import skpi
from skpi.distributions import Normal


def panel(n_series, n_steps):
    ids, times = np.divmod(np.arange(n_series * n_steps), n_steps)
    return pd.DataFrame({"unique_id": ids, "ds": times, "y": times % 2})


@pytest.mark.parametrize("kind", [skpi.IntervalForecaster, skpi.ReductionForecaster])
def test_a_fit_for_too_large_a_forecast(kind):
    with pytest.raises(ValueError, match=r"horizon=10000.* over the limit"):
        kind(horizon=10_000).fit(panel(60_000, 3))


def test_a_band_from_too_many_paths():
    forecast = skpi.NaiveForecaster(horizon=1000).fit(panel(100, 9)).forecast()
    with pytest.raises(ValueError, match=r"10,000 paths.* over the limit"):
        forecast.band(n_paths=10_000)


def test_too_many_quantiles():
    with pytest.raises(ValueError, match=r"10,000 quantiles.* over the limit"):
        Normal(np.zeros(100_000), 1).quantiles(np.linspace(0.1, 0.9, 10_000))


@pytest.mark.parametrize("window", [{"upper_window": 10**9}, {"lower_window": -400}])
def test_too_long_a_holiday_window(window):
    holidays = pd.DataFrame({"holiday": ["fair"], "ds": ["2024-01-09"], **window})
    sales = pd.Series(np.arange(40.0), pd.date_range("2024", periods=40))
    with pytest.raises(ValueError, match="'fair' is over the limit of 366 days"):
        skpi.IntervalForecaster(horizon=2, holidays=holidays).fit(sales)
