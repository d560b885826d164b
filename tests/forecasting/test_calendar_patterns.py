"""Clock changes, working days, holidays within a day, pauses and lagged features."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import skpi

both_defaults = pytest.mark.parametrize(
    "kind", [skpi.IntervalForecaster, skpi.ReductionForecaster]
)


def observed(truth, times, horizon, noise=3):
    values = truth + np.random.default_rng(0).normal(0, noise, len(times))
    return pd.Series(values, times).iloc[:-horizon]


@pytest.mark.parametrize("freq", ["REQ-N-JAN-FRI-2", "RE-L-AUG-SUN", "LWOM-MON"])
def test_retail_calendars_continue(freq):
    times = pd.date_range("1995", periods=15, freq=freq)
    model = skpi.NaiveForecaster(horizon=3, freq=freq).fit(observed(9, times, 3))
    assert model.forecast().to_frame()["ds"].tolist() == times[-3:].tolist()


@pytest.mark.parametrize("freq", ["D", "h", "MS"])
def test_a_zone_of_dateutil_is_kept(freq):
    times = pd.date_range("2021-03-20", periods=40, freq=freq, tz="dateutil/US/Eastern")
    model = skpi.IntervalForecaster(horizon=3, effort=0).fit(observed(9, times, 3))
    assert model.forecast().to_frame()["ds"].tolist() == times[-3:].tolist()
