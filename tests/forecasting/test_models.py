"""Benchmarks, transforms, ARIMA and Prophet against the libraries they follow."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from statsmodels.tsa.seasonal import STL

import skpi
from skpi.forecasting._base import model_of
from tests import documented
from tests.simulations import as_panel, sales, walks, widths

Y = sales(1, 80)["y"].to_numpy()


def test_trend_agrees_with_least_squares_across_holes():
    time, y = np.arange(83), np.where(np.arange(80) % 7 == 3, np.nan, Y)
    fit = sm.OLS(y, sm.add_constant(time[:80]), missing="drop").fit()
    theirs = fit.get_prediction(sm.add_constant(time[80:]))
    model = skpi.TrendForecaster().fit(y)
    expected = stats.norm.interval(0.9, theirs.predicted_mean, theirs.se_obs)
    assert_allclose(model.forecast(3).interval(0.9).T, expected)
    assert_allclose(model.fitted_values()["residual"].dropna(), fit.resid)


def test_a_hole_never_shifts_the_season():
    y = np.array([1, 20, 300, 2, 21, 301, 3, np.nan, 302])
    forecast = skpi.SeasonalNaiveForecaster(season_length=3).fit(y).forecast(4)
    assert_array_equal(forecast.mean, [3, 21, 302, 3])
    assert_allclose(
        widths(forecast.interval(0.6826895)) / 2, np.sqrt([1, 2, 1, 2]), rtol=1e-6
    )


def test_a_history_shorter_than_a_season():
    with pytest.warns(UserWarning, match="too short"):
        model = skpi.SeasonalNaiveForecaster(season_length=4).fit([5.0, 7.0])
    assert_array_equal(model.forecast(4).mean, [7, 7, 5, 7])


def test_a_huge_series_does_not_blur_a_tiny_one():
    frame = as_panel(np.vstack([Y * 1e9, Y * 1e-6]))
    both = skpi.TrendForecaster().fit(frame).forecast(1).interval()
    assert_allclose(both[0] / 1e15, both[1], rtol=1e-9)


def test_a_log_forecast_is_lognormal_on_the_original_scale():
    y = np.exp(walks(1, 100)[0] / 5 - 38)
    inner = skpi.DriftForecaster().fit(np.log(y)).forecast(5)
    model = skpi.BoxCoxForecaster(skpi.DriftForecaster(), lmbda=0, random_state=0).fit(
        y
    )
    forecast = model.forecast(5)
    spread = inner.quantiles(stats.norm.cdf(1)) - inner.mean
    assert_allclose(forecast.interval(), np.exp(inner.interval()))
    assert_allclose(forecast.median, np.exp(inner.mean))
    assert_allclose(forecast.mean, np.exp(inner.mean + spread**2 / 2), rtol=1e-6)
    assert_allclose(forecast.paths(20_000).mean(axis=0), forecast.mean, rtol=0.015)
    fitted = model.fitted_values()
    assert_allclose(fitted["innovation"], np.log(fitted["y"] / fitted["fitted"]))


def test_each_series_gets_its_own_lambda():
    level, noise = (
        np.geomspace(20, 2000, 20).repeat(70),
        np.random.default_rng(0).normal(size=1400),
    )
    frame = as_panel(
        level + noise * np.array([level / 10, np.sqrt(level), level * 0 + 4]), freq="D"
    )
    assert_allclose(skpi.BoxCoxForecaster().fit(frame).lambdas_, [0, 0.5, 1], atol=0.15)


def test_box_cox_names_what_it_cannot_take():
    with pytest.raises(ValueError, match="'s000' at 2015-02-01 is zero"):
        skpi.BoxCoxForecaster(lmbda="log").fit(as_panel(np.array([[1.0, 0, 2]])))
    model = skpi.BoxCoxForecaster(lmbda=-0.5).fit(Y)
    with pytest.raises(ValueError, match="negative"):
        model.update([-1.0])
    assert model.forecast(1).mean > model.forecast(1).median == pytest.approx(Y[-1])


def test_stl_adds_the_last_season_to_the_adjusted_forecast():
    seasonal = STL(Y, 4, 11, seasonal_deg=0).fit().seasonal
    inner = skpi.NaiveForecaster().fit(Y - seasonal).forecast(8).interval()
    ours = skpi.STLForecaster(season_length=4).fit(Y).forecast(8).interval()
    assert_allclose(ours, inner + np.tile(seasonal[-4:], 2)[:, None])


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("order", "seasonal", "trend"),
    [((1, 0, 1), (0, 0, 0, 0), "ct"), ((0, 1, 1), (0, 1, 1, 4), "n")],
)
def test_arima_agrees_with_statsmodels(order, seasonal, trend):
    price = np.random.default_rng(0).normal(size=80)
    frame = pd.DataFrame({"y": Y + 3 * price, "price": price})
    frame.loc[20, "y"] = np.nan
    spec = {"order": order, "seasonal_order": seasonal, "trend": trend}
    theirs = sm.tsa.SARIMAX(
        frame["y"][:70], frame[["price"]][:70], use_exact_diffuse=True, **spec
    ).fit(disp=False, maxiter=200)
    ours = skpi.ARIMAForecaster(**spec).fit(frame[:70]).update(frame[70:74])
    theirs = theirs.append(frame["y"][70:74], frame[["price"]][70:74])
    expected = theirs.get_forecast(6, exog=price[74:]).conf_int(alpha=0.1)
    # Ours is optimised on standardised data, so stops at a slightly different point.
    assert_allclose(ours.forecast(X=frame[74:]).interval(0.9), expected, rtol=5e-4)


@pytest.mark.parametrize("spec", [((0, 1, 1), (0, 1, 1, 4)), ((1, 0, 0), (0, 0, 0))])
@pytest.mark.parametrize(
    "change",
    [{"y": (1, 5e4)}, {"y": (300, -1e9)}, {"price": (1e7, 1e9)}, {"price": (1e-7, 0)}],
    ids=str,
)
def test_arima_ignores_units_and_levels(spec, change):
    price = np.random.default_rng(0).normal(size=80)
    frame = pd.DataFrame({"y": Y + 3 * price, "price": price})
    changed = frame.assign(**{c: a * frame[c] + b for c, (a, b) in change.items()})
    plain, moved = (
        skpi.ARIMAForecaster(*spec).fit(f[:74]).predict_interval(f[74:])
        for f in (frame, changed)
    )
    factor, offset = change.get("y", (1, 0))
    assert_allclose((moved - offset) / factor, plain, atol=0.01)


def test_arima_does_not_claim_to_know_a_season_it_never_saw():
    y = np.where(np.arange(80) % 4 == 1, np.nan, Y)
    model = skpi.ARIMAForecaster((0, 0, 0), (0, 1, 0, 4)).fit(y)
    width = widths(model.forecast(4).interval())
    assert width[1] > 100 * width[[0, 2, 3]].max()


def test_bootstrapped_arima_is_near_its_own_intervals():
    y, arima = walks(1, 600)[0], skpi.ARIMAForecaster((1, 1, 0))
    own = widths(arima.fit(y).forecast(6).interval(0.8))
    paths = skpi.BootstrapForecaster(
        arima, n_refits=1, n_paths=4000, random_state=0
    ).fit(y)
    # 300 held-out residuals: a standard error of 5%. No feedback is -59% at step 6.
    assert_allclose(widths(paths.forecast(6).interval(0.8)), own, rtol=0.19)


@pytest.mark.xdist_group("loky")
def test_arima_is_the_same_on_any_number_of_workers():
    fits = [skpi.ARIMAForecaster((0, 1, 1), n_jobs=n).fit(sales()) for n in (1, 2)]
    assert_allclose(*(model.forecast(3).interval() for model in fits))


@pytest.fixture(scope="module")
def daily():
    rng, time = np.random.default_rng(0), np.arange(210)
    promo = rng.uniform(size=210) < 0.2
    y = (
        100
        + np.abs(time - 90)
        + 5 * np.sin(time * 2 * np.pi / 7)
        + 9 * promo
        + rng.normal(size=210)
    )
    return pd.DataFrame(
        {"ds": pd.date_range("2020-01-01", periods=210), "y": y, "promo": promo}
    )


def test_prophet_agrees_with_prophet(daily):
    prophet = pytest.importorskip("prophet")
    theirs = (
        prophet.Prophet(uncertainty_samples=4000)
        .add_regressor("promo")
        .fit(daily[:200])
        .predict(daily[200:])
    )
    ours = (
        skpi.ProphetForecaster(n_paths=4000, random_state=0)
        .fit(daily[:200])
        .forecast(X=daily[200:])
    )
    assert_allclose(ours.mean, theirs["yhat"], rtol=1e-3)
    assert_allclose(ours.interval(0.8), theirs[["yhat_lower", "yhat_upper"]], atol=0.3)


def test_prophets_trend_turns_with_large_errors_only(daily):
    pytest.importorskip("prophet")
    model = skpi.ProphetForecaster().fit(daily[["ds", "y"]])
    shocks = np.array([[[5.0, 1e-6], [0, 0], [0, 0]]])
    fitted = model_of(model)
    paths = fitted.simulate(fitted.panel, fitted.panel.last, shocks)[0]
    assert_allclose(
        paths.T - model.forecast(3).mean, [[5, 10, 15], [1e-6, 0, 0]], atol=1e-9
    )
    bootstrap = skpi.BootstrapForecaster(model, residuals="in_sample", random_state=0)
    width = widths(bootstrap.fit(daily[["ds", "y"]]).forecast(5).interval())
    assert (np.diff(width) > 0).all()


def test_any_model_takes_shocks_back_as_its_latest_values():
    model = model_of(documented.MedianForecaster(window=3).fit([1.0, 5, 2]))
    shocks = np.array([[[10.0, 0], [1, 0], [0, 0]]])
    paths = model.simulate(model.panel, model.panel.last, shocks)[0]
    assert paths.T.tolist() == [[2 + 10, 5 + 1, 6], [2, 2, 2]]
