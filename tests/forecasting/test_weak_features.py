"""Features that the history says little about leave about the forecast without them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge

import skpi
from tests.simulations import as_panel, split_last, widths

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
KEYS = ["unique_id", "ds", "y"]


def forecast_of(make, frame, horizon):
    past, future = split_last(frame, horizon)
    return make(horizon=horizon).fit(past).forecast(X=future.drop(columns="y"))


def harm(make, frame, horizon):
    """Return the loss with features over the loss without them."""
    levels, y = np.arange(1, 10) / 10, split_last(frame, horizon)[1][["y"]].to_numpy()
    losses = []
    for given in (frame, frame[KEYS]):
        errors = y - forecast_of(make, given, horizon).quantiles(levels)
        losses.append(np.mean(errors * (levels - (errors < 0))))
    return losses[0] / losses[1]


def test_spending_recorded_only_since_the_busy_season_does_no_harm(make):
    rng, shape = np.random.default_rng(3), (12, 130)
    frame = as_panel(rng.lognormal(0, 0.1, shape), "2020-02-07", "W-FRI")
    is_busy = frame["ds"].dt.isocalendar().week.isin([47, 50, 51]).to_numpy(bool)
    frame["y"] *= 1e4 * (1 + is_busy * rng.uniform(0, 2, 12).repeat(130))
    for name in "abcde":
        spent = np.where(np.arange(130) < 92, np.nan, rng.lognormal(7, 2, 130))
        frame[name] = np.tile(spent, 12)
    assert harm(make, frame, 26) < 1.2


def test_a_drifting_index_is_not_taken_for_the_cause_of_a_trend(make):
    rng = np.random.default_rng(0)
    frame = as_panel(100 + rng.normal(1, 0.5, (6, 60)).cumsum(axis=1), freq="YS")
    frame["index"] = rng.normal(0.3, 1, (6, 60)).cumsum(axis=1).ravel()
    assert harm(make, frame, 6) < 1.15


def test_a_feature_that_stands_in_for_a_known_season_is_let_go(make):
    """It goes with the season, but its own noise would spoil last year's shape."""
    rng, wave = np.random.default_rng(0), np.sin(np.arange(100) * 2 * np.pi / 52)
    frame = as_panel(100 + 30 * wave + rng.normal(0, 1, (10, 100)), freq="W")
    swings = np.convolve(rng.normal(0, 0.1, 107), np.ones(8), "valid")
    frame["temperature"] = np.tile(wave + swings, 10)
    assert harm(make, frame, 8) < 1.25


def test_an_effect_is_followed_a_little_past_its_range_and_no_further(make):
    rng = np.random.default_rng(0)
    price = np.append(rng.uniform(9, 11, 200), [9, 8.2, 0, -1e6])
    frame = as_panel(rng.normal(200 - 10 * price, 1)[None], freq="D")
    forecast = forecast_of(make, frame.assign(price=price), 4)
    assert_allclose(forecast.median, [110, 118, 120, 120], atol=2.5)


def test_a_value_far_from_any_seen_only_widens_the_interval(make):
    rng = np.random.default_rng(0)
    frame = as_panel(rng.normal(100, 10, (1, 207)), freq="D")
    past, future = split_last(frame.assign(price=rng.uniform(49.8, 49.9, 207)), 7)
    model = make(horizon=7).fit(past)
    usual, new = (model.forecast(X=future.assign(price=p)) for p in (49.85, 65.9))
    assert_allclose(new.median, usual.median, atol=2)
    assert_allclose(widths(new.interval()) / widths(usual.interval()), 1.25, atol=0.1)


def test_a_blank_price_is_the_items_own_and_not_the_panels(make):
    rng, usual = np.random.default_rng(0), np.repeat([2.0, 5, 20, 60], 150)
    price = usual - (rng.random(600) < 0.2)
    frame = as_panel(rng.normal(100 + 30 * (usual - price), 2).reshape(4, -1), freq="D")
    price[rng.choice(600, 3)] = price[149::150] = np.nan
    forecast = forecast_of(make, frame.assign(price=price), 1)
    assert_allclose(forecast.median, 106, atol=8)


def test_a_heavy_tails_effect_stops_where_its_values_thin_out(make):
    rng = np.random.default_rng(0)
    spend = rng.lognormal(0, 1, 302)
    spend[[50, 150, 250, 300, 301]] = 200, 100, 30, 30, 1e4
    frame = as_panel(rng.normal(100 + spend.clip(max=200), 1)[None], freq="D")
    forecast = forecast_of(make, frame.assign(spend=spend), 2)
    assert_allclose(forecast.median, 130, atol=5)


def test_one_outage_does_not_give_blanks_an_effect(make):
    """The flag was blank on two bad days, and is again on three ordinary ones."""
    rng = np.random.default_rng(0)
    values, flag = rng.normal(100, 5, (1, 400)), 1.0 * (rng.random(400) < 0.1)
    values[:, 100:102], flag[[100, 101, 390, 391, 392]] = 30, np.nan
    assert harm(make, as_panel(values, freq="D").assign(flag=flag), 7) < 1.15


def test_a_dormant_item_takes_no_effects_from_the_others(make):
    rng, flag = np.random.default_rng(0), np.tile(np.arange(400) % 10 < 3, (8, 1))
    counts = rng.poisson(0.5 + 0.7 * flag) * 1.0
    counts[0, 150:] = 0
    frame = as_panel(counts, freq="D").assign(flag=flag.ravel() * 1.0)
    means = forecast_of(make, frame, 10).mean.reshape(8, 10)
    assert means[0].sum() < 1  # the others sell 7
    assert_allclose(means[1:, :3].mean() - means[1:, 3:].mean(), 0.7, atol=0.3)


@pytest.mark.parametrize(
    "model",
    [
        skpi.IntervalForecaster(effort=0),
        skpi.ReductionForecaster(Ridge(), lags=2),
        skpi.BoxCoxForecaster(skpi.IntervalForecaster(effort=0), lmbda=0.5),
    ],
)
def test_a_features_first_change_is_named(model, recwarn):
    frame = as_panel(np.random.default_rng(0).poisson(100, (3, 60)), freq="D")
    past, future = split_last(frame.assign(promo=0, price=2.0), 4)
    model.set_params(horizon=4).fit(past).predict(future)
    assert not recwarn
    with pytest.warns(UserWarning, match="'price', 'promo'|'promo', 'price'"):
        model.predict(future.assign(promo=1, price=1.0))
    with pytest.warns(UserWarning, match="'promo' never changed"):
        model.update(future.assign(promo=1))


def test_blanks_do_not_count_as_a_change():
    y = np.random.default_rng(0).normal(100, 1, 60)
    frame = pd.DataFrame({"ds": range(60), "y": y, "closed": [np.nan, *[0] * 58, 1]})
    model = skpi.IntervalForecaster(horizon=1, effort=0).fit(frame[:-1])
    with pytest.warns(UserWarning, match="'closed' never changed"):
        model.predict(frame[-1:])
