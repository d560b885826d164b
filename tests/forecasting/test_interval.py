"""IntervalForecaster on data whose best possible intervals are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import skpi
from skpi.forecasting._default._network import (
    EMPHASIS,
    LEVELS,
    QuantileNetwork,
    _forward,
    _gradient,
    spread_of,
)
from skpi.forecasting._default._simulator import simulated_cases
from skpi.metrics import winkler_score
from tests.forecasting.test_reduction import promotions
from tests.simulations import (
    as_panel,
    assert_covers,
    covered,
    split_last,
    walks,
    widths,
)


def default(**params):
    return skpi.IntervalForecaster(horizon=8, effort=0.5, random_state=0, **params)


def forecast_last(values, **params):
    train, test = split_last(as_panel(values, freq=None), 8)
    return default(**params).fit(train).forecast(), test["y"].to_numpy()


def test_random_walks_whose_scales_differ_a_millionfold():
    scales = np.geomspace(1e-3, 1e3, 200)
    forecast, y = forecast_last(walks(200, 108, correlation=0.1) * scales[:, None])
    bounds = forecast.interval(0.9)
    assert_covers(y, bounds, 0.9, n_independent=200)
    relative = widths(bounds).reshape(200, 8) / scales[:, None]
    for half in np.split(relative, 2):
        assert_allclose(half.mean(axis=0), 3.29 * np.sqrt(np.arange(1, 9)), rtol=0.15)


def test_totals_of_correlated_walks_are_near_the_closed_form():
    forecast, _ = forecast_last(walks(20, 408, correlation=0.5))
    expected = 3.29 * np.sqrt(20 * (1 + 19 * 0.5) * (np.arange(1, 9) ** 2).sum())
    total = forecast.sum_over_series().sum_over_time()
    assert_allclose(widths(total.interval(0.9)), expected, rtol=0.25)


def test_a_strong_trend_with_two_seasons():
    time = np.arange(208)
    signal = 3 * time + 10 * np.sin(time * np.pi / 2) + 10 * np.sin(time * np.pi / 14)
    forecast, y = forecast_last(
        signal + np.random.default_rng(0).normal(size=(40, 208)), season_length=4
    )
    best = 2 * 0.1031 / 0.05  # the Winkler score of the true interval
    assert winkler_score(y, forecast.interval(0.9), 0.9) < 1.5 * best


def test_intermittent_counts_stay_non_negative():
    rng = np.random.default_rng(0)
    forecast, y = forecast_last(
        (rng.uniform(size=(100, 88)) < 0.2) * rng.poisson(3, (100, 88))
    )
    assert forecast.paths(200).min() == 0 == np.median(forecast.median)
    assert 0.9 < covered(y, forecast.interval(0.9)).mean() < 0.99
    assert_allclose(forecast.mean.mean(), 0.6, rtol=0.25)


def test_one_series_of_thirty_points():
    y = walks(1, 30)[0]
    ours = default().fit(y).forecast().interval(0.9)
    assert_allclose(
        ours,
        skpi.NaiveForecaster().fit(y).forecast(8).interval(0.9),
        atol=0.3 * widths(ours).mean(),
    )


@pytest.mark.parametrize("as_text", [False, True])
def test_a_promotion_lifts_its_own_step_and_not_the_width(as_text):
    train, future = (
        frame.assign(
            promo=frame["promo"].astype(str) + "!" if as_text else frame["promo"],
            shop=frame["unique_id"],
        )
        for frame in promotions(2)
    )
    forecast = default().fit(train).forecast(X=future)
    assert_allclose(forecast.mean[:8], 50 + 20 * (np.arange(8) == 4), atol=1)
    assert_allclose(widths(forecast.interval(0.9)).mean(), 3.29, rtol=0.4)


def test_update_recalibrates():
    noise = np.random.default_rng(0).normal(size=(60, 100))
    frame = as_panel(noise * np.where(np.arange(100) < 88, 1, 3), freq=None)
    model = default().fit(frame[frame["ds"] < 80])
    stretch = model._model.calibration.scores[-2]
    assert (
        model.update(frame[frame["ds"] >= 80])._model.calibration.scores[-2]
        > 1.1 * stretch
    )


def test_errors_feed_back_in_a_bootstrap():
    inner = skpi.IntervalForecaster(horizon=4, effort=0.1)
    model = skpi.BootstrapForecaster(inner, n_paths=300, n_refits=1, random_state=0)
    width = widths(model.fit(walks(1, 300)[0]).forecast().interval(0.8))
    assert_allclose(width, 2.563 * np.sqrt([1, 2, 3, 4]), rtol=0.3)


def test_the_gradient_matches_finite_differences():
    cases, targets = simulated_cases(8, 1, None, 0.5)
    cases, targets = cases.take(slice(200)), targets[:200]
    network = QuantileNetwork(cases, np.random.default_rng(0))
    start = network.parameters.astype(float)
    inputs = cases.features.astype(float), cases.candidates.clip(-1, 1)
    begun = _forward(network._layers(start), *inputs)
    row_weights = (spread_of(begun.deviations) + 0.05) ** -0.75

    def loss(parameters):
        result = _forward(network._layers(parameters), *inputs)
        errors = targets[:, None] - result.mix - result.deviations
        return (errors * (LEVELS - (errors < 0)) * EMPHASIS * row_weights).sum()

    direction = 1e-7 * np.random.default_rng(1).normal(size=len(start))
    gradient = _gradient(network._layers(start), *inputs, targets)
    assert_allclose(
        gradient @ direction,
        (loss(start + direction) - loss(start - direction)) / 2,
        rtol=1e-3,
    )


def test_daily_data_learns_the_year_from_the_calendar():
    days = np.arange(1130)
    values = (
        100
        + 30 * np.sin(days * 2 * np.pi / 365.25)
        + np.random.default_rng(0).normal(size=(2, 1130))
    )
    train, test = split_last(as_panel(values, freq="D"), 30)
    forecast = skpi.IntervalForecaster(horizon=30, effort=0.5).fit(train).forecast()
    assert np.abs(forecast.mean - test["y"]).mean() < 2  # a flat forecast errs by 8
