"""Coverage and width in simulations whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.tree import DecisionTreeRegressor

import skpi
from tests.estimators import small_booster
from tests.simulations import (
    as_panel,
    assert_covers,
    covered,
    split_last,
    walks,
    widths,
)

NAIVE = skpi.NaiveForecaster()


def linear(estimator=None, **params):
    return skpi.ReductionForecaster(estimator or LinearRegression(), lags=2, **params)


ON_WALKS = {
    "naive": NAIVE,
    "drift": skpi.DriftForecaster(),
    "direct": linear(),
    "direct-levels": linear(differences=None, scale=False),
    "recursive": linear(strategy="recursive"),
    "recursive-levels": linear(strategy="recursive", differences=None, scale=False),
    "direct-quantile": linear(
        skpi.QuantileIntervalRegressor(small_booster(), (0.05, 0.5, 0.95))
    ),
    "recursive-quantile": linear(
        skpi.QuantileIntervalRegressor(small_booster(), (0.05, 0.5, 0.95)),
        strategy="recursive",
        n_paths=200,
    ),
    "direct-cv+": linear(skpi.ResamplingConformalRegressor(LinearRegression())),
    "backtest": skpi.BacktestForecaster(NAIVE),
    "cone": skpi.BacktestForecaster(linear(), smooth=True),
    "student": skpi.BacktestForecaster(NAIVE, distribution="t"),
    "conformal": skpi.ConformalForecaster(linear(differences=None, scale=False)),
    "signed": skpi.ConformalForecaster(NAIVE, conformity_score="signed"),
    "normalized": skpi.ConformalForecaster(NAIVE, conformity_score="normalized"),
    "own-intervals": skpi.ConformalForecaster(
        skpi.BoxCoxForecaster(lmbda="log"), conformity_score="quantile"
    ),
    "bootstrap": skpi.BootstrapForecaster(NAIVE),
    "bootstrap-direct": skpi.BootstrapForecaster(linear()),
    "bootstrap-log": skpi.BootstrapForecaster(
        skpi.BoxCoxForecaster(linear(strategy="recursive"), lmbda=0)
    ),
    "log-of-conformal": skpi.BoxCoxForecaster(skpi.ConformalForecaster(NAIVE), lmbda=0),
    "conformal-of-bootstrap": skpi.ConformalForecaster(skpi.BootstrapForecaster(NAIVE)),
}


@pytest.mark.parametrize("name", ON_WALKS)
def test_a_random_walks_width_grows_as_the_root_of_the_step(name):
    train, test = split_last(as_panel(walks(150, 209), freq=None), 9)
    model = clone(ON_WALKS[name]).set_params(horizon=9, random_state=0).fit(train)
    bounds = model.forecast().interval(0.9)
    by_step = widths(bounds).reshape(-1, 9).mean(axis=0)
    assert_allclose(by_step, 2 * 1.645 * np.sqrt(np.arange(1, 10)), rtol=0.1)
    assert_covers(test["y"], bounds, 0.9, n_independent=300)


TREE = skpi.ReductionForecaster(DecisionTreeRegressor(), lags=3)


@pytest.mark.parametrize(
    "model",
    [
        TREE,
        skpi.ConformalForecaster(TREE),
        skpi.BacktestForecaster(TREE),
        skpi.BootstrapForecaster(TREE),
    ],
    ids=lambda model: type(model).__name__,
)
def test_a_fully_grown_tree_is_judged_on_rows_it_did_not_see(model):
    train, test = split_last(as_panel(walks(300, 81), freq=None), 1)
    model = clone(model).set_params(horizon=1, random_state=0).fit(train)
    assert_covers(test["y"], model.forecast().interval(0.9), 0.9)


def test_in_sample_residuals_flatter_that_tree():
    model = skpi.BootstrapForecaster(TREE, horizon=1, residuals="in_sample").fit(
        walks(1, 80)[0]
    )
    assert widths(model.forecast().interval()) < 1e-6


@pytest.mark.parametrize("name", ["direct", "recursive", "conformal", "bootstrap-log"])
def test_later_values_do_not_reach_earlier_origins(name):
    frame = as_panel(walks(3, 80), freq=None)
    changed = frame.assign(y=frame["y"].where(frame["ds"] < 74, 1e4))
    model = clone(ON_WALKS[name]).set_params(horizon=3, random_state=0)
    for refit in (True, False):
        results = [
            skpi.backtest(model, data, cv=3, refit=refit).forecasts
            for data in (frame, changed)
        ]
        before = [r[r["fold"] < 2].drop(columns=["y", "crps"]) for r in results]
        pd.testing.assert_frame_equal(*before)


def test_conformal_width_is_the_finite_sample_rank():
    y = walks(1, 18)[0]
    bounds = skpi.ConformalForecaster(NAIVE, horizon=3).fit(y).forecast().interval(0.8)
    for step, rank in ((1, 15), (2, 14), (3, 13)):  # ceil(0.8 (n + 1)), n = 17, 16, 15
        expected = np.sort(np.abs(y[step:] - y[:-step]))[rank - 1]
        assert_allclose(widths(bounds)[step - 1], 2 * expected)
    with pytest.raises(ValueError, match=r"at least 19 .* 15 at step 3"):
        skpi.ConformalForecaster(NAIVE, horizon=3).fit(y).forecast().interval(0.95)


def test_backtest_quantiles_are_those_of_the_errors():
    y = walks(1, 100)[0] + np.arange(100)
    forecast = skpi.BacktestForecaster(NAIVE, horizon=2).fit(y).forecast()
    expected = y[-1] + np.quantile(y[2:] - y[:-2], [0.1, 0.9], method="weibull")
    assert_allclose(forecast.interval(0.8)[1], expected)


def test_a_sliding_window_forgets():
    y = np.random.default_rng(0).normal(size=200) + 50 * (np.arange(200) > 40)
    model = skpi.BacktestForecaster(
        skpi.MeanForecaster(), horizon=1, max_train_size=10, n_origins=100
    )
    forecast = model.fit(y).forecast()
    errors = [y[t] - y[t - 10 : t].mean() for t in range(100, 200)]
    assert_allclose(
        forecast.interval(0.8)[0],
        y[-10:].mean() + np.quantile(errors, [0.1, 0.9], method="weibull"),
    )


def test_pooling_serves_short_series_and_any_scale():
    scales = np.geomspace(1e-3, 1e3, 600)
    train, test = split_last(as_panel(walks(600, 41) * scales[:, None], freq=None), 1)
    is_short = train["unique_id"].str[-1].astype(int) % 2 == 0
    model = skpi.ConformalForecaster(NAIVE, horizon=1).fit(
        train[~is_short | (train["ds"] >= 30)]
    )
    bounds = model.forecast().interval(0.9)
    for rows in (slice(0, None, 2), slice(300), slice(300, None)):
        assert_covers(test["y"][rows], bounds[rows], 0.9)


def test_recency_weights_follow_a_change():
    y = (
        np.random.default_rng(0).normal(size=1200)
        * np.where(np.arange(1200) < 1000, 5, 1)
    ).cumsum()
    plain, recent = (
        widths(
            skpi.ConformalForecaster(NAIVE, horizon=1, half_life=h)
            .fit(y)
            .forecast()
            .interval(0.8)
        )
        for h in (None, 30)
    )
    # The weights leave 87 effective scores, so the width's standard error is 9.5%.
    assert plain > 8 and recent == pytest.approx(2 * 1.28, rel=0.36)


@pytest.mark.parametrize(
    ("method", "recovers"), [("split", False), ("aci", True), ("pid", True)]
)
def test_online_methods_recover_from_a_variance_shift(method, recovers):
    spread = np.where(np.arange(700) < 500, 1, 3)
    y = (np.random.default_rng(0).normal(size=(10, 700)) * spread).cumsum(axis=1)
    frame = as_panel(y, freq=None)
    model = skpi.ConformalForecaster(NAIVE, horizon=3, method=method).fit(
        frame[frame["ds"] < 500]
    )
    # The split method has no state but its scores, so it can take them in batches.
    hits, stride = [], 1 if recovers else 10
    for time in range(500, 697, stride):
        bounds = model.forecast().interval(0.9)
        if time >= 550:
            hits.append(covered(y[:, time : time + 3].ravel(), bounds))
        model.update(frame[frame["ds"].between(time, time + stride - 1)])
    by_step = np.reshape(hits, (-1, 3)).mean(axis=0)
    if recovers:
        assert_allclose(by_step, 0.9, atol=0.02)
    else:
        assert by_step.mean() < 0.86


def test_a_score_is_judged_by_the_threshold_issued_for_it():
    noise = np.random.default_rng(0).normal(size=400)
    model = skpi.ConformalForecaster(
        skpi.MeanForecaster(), horizon=6, method="pid", learning_rate=0.9
    )
    model.fit(noise).update([4.0] * 6)
    # Step 1 widened at once and covered the next value. Step 6 missed all six, which
    # had been forecast before it knew of any.
    misses = model._model.log.tracker.surplus[:, 5] + 6 * 0.1
    assert misses[0] < 3 and misses[5] == pytest.approx(6)


def test_blocks_keep_autocorrelation():
    noise = np.random.default_rng(0).normal(size=2003)
    y = np.convolve(noise, np.ones(4), "valid")
    single, blocks = (
        skpi.BootstrapForecaster(skpi.MeanForecaster(), block_size=size, random_state=0)
        .fit(y)
        .forecast(2)
        .paths()
        for size in (1, 2)
    )
    assert_allclose(
        [np.corrcoef(p.T)[0, 1] for p in (single, blocks)], [0, 0.75], atol=0.12
    )


def test_the_bias_carries_on_when_residuals_are_not_centred():
    y = walks(1, 200)[0] + 2 * np.arange(200)
    forecast = (
        skpi.BootstrapForecaster(NAIVE, center=False, random_state=0).fit(y).forecast(5)
    )
    assert_allclose(forecast.mean, skpi.DriftForecaster().fit(y).forecast(5).mean)
    assert_allclose(forecast.paths().mean(axis=0), forecast.mean, atol=0.3)


def test_settings_pass_between_wrapper_and_inner():
    frame = as_panel(walks(2, 60)).rename(columns={"unique_id": "shop", "y": "sold"})
    inner = linear(horizon=3, id_col="shop", target_col="sold")
    assert len(skpi.ConformalForecaster(inner).fit(frame).forecast()) == 6
    with pytest.raises(ValueError, match="inner forecaster's longest step, 3"):
        skpi.ConformalForecaster(inner, horizon=5).fit(frame)
    with pytest.raises(TypeError, match="ReductionForecaster"):
        skpi.ConformalForecaster(LinearRegression(), horizon=2).fit(frame)
    with pytest.raises(ValueError, match="needs a horizon"):
        skpi.ConformalForecaster().fit(walks(1, 50)[0])
    with pytest.raises(ValueError, match="too short for horizon=12"):
        skpi.ConformalForecaster(horizon=12).fit(walks(1, 8)[0])


@pytest.mark.parametrize("name", ["direct", "backtest"])
def test_a_short_history_does_not_shrink_far_steps(name):
    """Coverage is computed from the walk's distribution, so only the fits vary."""
    model, coverages = clone(ON_WALKS[name]).set_params(horizon=12), []
    for y in walks(16, 32):
        bounds = model.fit(y).forecast().interval(0.9)
        low, high = norm.cdf(bounds.T, y[-1], np.sqrt(np.arange(1, 13)))
        coverages.append(high - low)
    # Each mean has a standard error of 0.015 or less.
    assert np.mean(coverages) > 0.83 and np.mean(coverages, axis=0)[-1] > 0.83


@pytest.mark.parametrize("wrapper", [skpi.BacktestForecaster, skpi.ConformalForecaster])
def test_errors_that_grow_with_the_level_stay_covered(wrapper):
    noise = np.random.default_rng(0).normal(size=(400, 61))
    train, test = split_last(
        as_panel(np.exp(0.06 * np.arange(61) + 0.1 * noise), freq=None), 1
    )
    assert_covers(
        test["y"], wrapper(horizon=1).fit(train).forecast().interval(0.9), 0.9
    )


def test_one_badly_forecast_series_does_not_widen_the_others():
    values = np.random.default_rng(0).normal(100, 1, (4, 120))
    values[3, :80] -= 50
    forecast = (
        skpi.BacktestForecaster(skpi.MeanForecaster(), horizon=1)
        .fit(as_panel(values))
        .forecast()
    )
    assert (widths(forecast.interval(0.9))[:3] < 2 * 3.29).all()
