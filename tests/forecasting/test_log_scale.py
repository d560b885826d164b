"""Percentage growth and decline, and the log scale that follows them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import skpi
from skpi.forecasting._base import model_of
from tests.simulations import as_panel

both_defaults = pytest.mark.parametrize(
    "kind", [skpi.IntervalForecaster, skpi.ReductionForecaster]
)


def compounding(rate, shape, noise=0.02):
    truth = 1000 * rate ** np.arange(shape[-1])
    return truth, truth * np.random.default_rng(1).lognormal(0, noise, shape)


@both_defaults
@pytest.mark.parametrize("rate", [0.93, 1.07])
def test_a_steady_percentage_change_continues(kind, rate):
    truth, values = compounding(rate, (58,))
    forecast = kind(horizon=10, random_state=0).fit(values[:48]).forecast()
    # A flat forecast would be off by a factor of 2 at the last step.
    assert_allclose(forecast.mean, truth[48:], rtol=0.2)


def test_the_forecast_of_a_panels_sum_does_not_undo_it():
    truth, values = compounding(0.93, (12, 58))
    model = skpi.IntervalForecaster(horizon=10, effort=0).fit(as_panel(values[:, :48]))
    assert_allclose(model.forecast().sum_over_series().mean, 12 * truth[48:], rtol=0.1)


def test_it_continues_beside_a_promotion():
    truth, values = compounding(0.96, (90,))
    promo = 1.0 * np.isin(np.arange(90), [5, 14, 22, 33, 41, 56, 63, 74, 86])
    frame = pd.DataFrame({"ds": range(90), "promo": promo, "y": values * 1.5**promo})
    model = skpi.IntervalForecaster(horizon=10, effort=0).fit(frame[:80])
    found = model.predict(frame[80:].drop(columns="y"))
    assert_allclose(found, (truth * 1.5**promo)[80:], rtol=0.1)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_log_scale_does_not_depend_on_the_unit(unit):
    values = compounding(1.05, (48,))[1]
    model = skpi.IntervalForecaster(horizon=6)
    expected = model.fit(values).forecast().interval()
    assert model_of(model).log_candidate.share > 0.3
    assert_allclose(
        model.fit(unit * values).forecast().interval() / unit, expected, 1e-4
    )


def test_a_series_that_comes_near_zero_gets_no_wild_upper_bound():
    growing = compounding(1.05, (5, 60))[1]
    erratic = np.random.default_rng(0).uniform(size=(1, 60)) ** 6
    model = skpi.IntervalForecaster(horizon=6, effort=0)
    forecast = model.fit(as_panel(np.vstack([growing, erratic]))).forecast()
    assert model_of(model).log_candidate.share > 0.3
    assert forecast.interval(0.99)[-6:].max() < 3


@pytest.mark.parametrize(("rate", "is_kept"), [(1.0, False), (0.93, True)])
def test_a_large_panel_pays_for_it_only_with_a_clear_gain(rate, is_kept, monkeypatch):
    monkeypatch.setattr("skpi.forecasting._windowed._log_scale._MANY_SERIES", 5)
    values = compounding(rate, (40, 60), noise=0.06)[1]
    model = skpi.IntervalForecaster(horizon=6, effort=0).fit(as_panel(values))
    assert bool(model_of(model).log_candidate.share) == is_kept
