"""IntervalForecaster on data whose best possible intervals are known."""

import pickle

import lightgbm
import numpy as np
import pytest
from numpy.testing import assert_allclose

import skpi
from skpi.forecasting._base import model_of
from skpi.forecasting._default._adapter import Adapter
from skpi.forecasting._network import _network
from skpi.forecasting._network._network import shipped_network
from skpi.forecasting._windowed._baselines import WindowBaseline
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


def default(effort=0.5, **params):
    return skpi.IntervalForecaster(horizon=8, effort=effort, random_state=0, **params)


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
    # Overlapping errors of one total: a standard error of 10%. Independence is -69%.
    assert_allclose(widths(total.interval(0.9)), expected, rtol=0.38)


def test_a_strong_trend_with_two_seasons():
    time = np.arange(208)
    signal = 3 * time + 10 * np.sin(time * np.pi / 2) + 10 * np.sin(time * np.pi / 14)
    forecast, y = forecast_last(
        signal + np.random.default_rng(0).normal(size=(40, 208)), season_length=4
    )
    best = 2 * 0.1031 / 0.05  # the Winkler score of the true interval
    assert winkler_score(y, forecast.interval(0.9), 0.9) < 1.75 * best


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
    naive = skpi.NaiveForecaster().fit(y).forecast(8).interval(0.9)
    # A bound's standard error, from a drift and a spread estimated on 29 changes.
    steps = np.arange(1, 9)[:, None]
    error = np.diff(y).std() * np.sqrt(steps**2 / 29 + 1.645**2 * steps / 58)
    assert (np.abs(ours - naive) < 4 * error).all()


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


def test_an_update_widens_when_the_noise_has_tripled():
    noise = np.random.default_rng(0).normal(size=(60, 100))
    frame = as_panel(noise * np.where(np.arange(100) < 88, 1, 3), freq=None)
    model = default().fit(frame[frame["ds"] < 80])
    before = widths(model.forecast().interval(0.9)).mean()
    after = widths(model.update(frame[frame["ds"] >= 80]).forecast().interval(0.9))
    assert_allclose(before, 3.29, rtol=0.15)
    assert 0.9 < after.mean() / (3 * 3.29) < 1.5


def test_errors_feed_back_in_a_bootstrap():
    inner = skpi.IntervalForecaster(horizon=4, effort=0.1)
    model = skpi.BootstrapForecaster(inner, n_paths=300, n_refits=1, random_state=0)
    width = widths(model.fit(walks(1, 300)[0]).forecast().interval(0.8))
    # 150 residuals and 300 paths: a standard error of 9%. No feedback is -50%.
    assert_allclose(width, 2.563 * np.sqrt([1, 2, 3, 4]), rtol=0.33)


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


def test_tails_reach_one_in_a_thousand():
    noise = np.random.default_rng(0).standard_t(3, (3000, 108))
    forecast, y = forecast_last(50 + noise, effort=0)
    expected = len(y) * 0.001
    assert abs((y > forecast.ppf(0.999)).sum() - expected) < 4 * np.sqrt(expected)


def test_calibration_grows_with_the_history():
    frame = as_panel(walks(200, 208), freq=None)
    model = default().fit(frame[frame["ds"] < 12])
    model.update(frame[frame["ds"].between(12, 199)])
    y = frame["y"][frame["ds"] >= 200]
    assert_covers(y, model.forecast().interval(0.9), 0.9, n_independent=200)


def test_no_effort_trains_nothing(monkeypatch):
    monkeypatch.setattr(Adapter, "trained", None)
    monkeypatch.setattr(lightgbm, "train", None)
    train, future = promotions(4)
    with pytest.raises(TypeError, match="not callable"):  # there is enough to train on
        default().fit(train)
    forecast = default(effort=0).fit(train).forecast(X=future)
    assert_allclose(forecast.mean[:8], 50 + 20 * (np.arange(8) == 4), atol=1.5)
    with pytest.raises(ValueError, match="effort must be from 0"):
        default(effort=-1).fit(train)


def test_an_adaptation_that_does_harm_is_not_followed(monkeypatch):
    values = walks(30, 108)
    expected = forecast_last(values, effort=0)[0].interval()
    monkeypatch.setattr(Adapter, "__call__", lambda _, inputs: inputs[:, :1] + 2)
    model = default(effort=0.01).fit(as_panel(values[:, :-8], freq=None))
    assert model_of(model).early.adapter is not None
    assert_allclose(model.forecast().interval(), expected)


def test_a_saved_model_keeps_its_own_network(monkeypatch, tmp_path, request):
    y = walks(1, 40)[0]
    model = default().fit(y)
    saved, expected = pickle.dumps(model), model.forecast().interval()

    # Ship other weights, as a later release would.
    weights = dict(shipped_network().weights)
    weights["output_bias"] = weights["output_bias"] + 1
    np.savez(tmp_path / "later.npz", **weights)
    monkeypatch.setattr(_network, "WEIGHTS_FILE", str(tmp_path / "later.npz"))
    request.addfinalizer(shipped_network.cache_clear)
    shipped_network.cache_clear()

    assert np.abs(default().fit(y).forecast().interval() - expected).mean() > 0.5
    assert_allclose(pickle.loads(saved).forecast().interval(), expected)


def test_totals_share_one_reading_of_past_errors(monkeypatch):
    model = default(effort=0).fit(as_panel(walks(5, 60)))
    expected = model.forecast().sum_over_series().interval()
    monkeypatch.setattr(WindowBaseline, "_computed", None)
    assert_allclose(model.forecast().sum_over_series().interval(), expected)


def test_a_shift_too_small_for_one_series_is_found_in_its_group():
    rng, group = np.random.default_rng(3), np.arange(120) % 2
    means = 20 + np.outer(4 * group - 2, np.arange(100) >= 90)
    model = skpi.IntervalForecaster(horizon=4, effort=0)

    def gap_error(history):
        found = model.fit(history).forecast().mean.reshape(60, 2, 4)
        return abs(np.diff(found.mean(axis=(0, 2))).item() - 4)

    ratios = []
    for _ in range(5):
        frame = as_panel(rng.normal(means, 5), freq="D")
        grouped = frame.assign(group=group.repeat(100))
        ratios.append(gap_error(grouped) / gap_error(frame))
    assert np.mean(ratios) < 0.88  # about 0.57, with a standard error of 0.085
