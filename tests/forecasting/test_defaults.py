"""Ordinary input on which a forecaster must be right with no setting, or refuse."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.compose import make_column_transformer
from sklearn.linear_model import Ridge
from sklearn.preprocessing import StandardScaler

import skpi
from tests.simulations import as_panel, widths


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def daily(values, start="2022-01-03"):
    return as_panel(np.atleast_2d(values) * 1.0, start, "D")


def quick(horizon, **settings):
    return skpi.IntervalForecaster(horizon=horizon, effort=0, **settings)


# The floor


def test_a_series_that_was_negative_last_winter_may_be_again():
    days = np.arange(2 * 365 + 300)
    y = 8 - 14 * np.cos((days - 15) * 2 * np.pi / 365.25) + 2 * noise(len(days))
    assert quick(80).fit(daily(y, "2019")).forecast().interval(0.9)[-1, 0] < -4


def test_a_steady_fall_crosses_zero_but_a_decay_or_a_count_does_not():
    line = 900 - 7.0 * np.arange(110) + 5 * noise(110)
    decay = 900 * 0.97 ** np.arange(110) * (1 + 0.02 * noise(110))
    rows = daily([line, decay, line.round()])
    lowest = quick(50).fit(rows).forecast().interval(0.9)[49::50, 0]
    assert lowest[0] < -100 and (lowest[1:] >= 0).all()


def test_the_floor_under_a_regressor_does_not_raise_totals():
    rows = daily(np.random.default_rng(1).poisson(0.6, (40, 100)))
    model = skpi.ReductionForecaster(Ridge(), horizon=5, random_state=0)
    floored = model.fit(rows).forecast().paths(500)
    free = model.set_params(bounds=(-np.inf, None)).fit(rows).forecast().paths(500)
    assert free.min() < 0 <= floored.min()
    assert floored.mean() == pytest.approx(free.mean(), rel=0.03)


def test_the_mean_under_bounds_is_that_of_a_censored_normal():
    y = 1 + noise(200)
    free = skpi.MeanForecaster().fit(y).forecast(1)
    mean, z = free.mean[0], free.mean[0] / free.std[0]
    expected = mean * stats.norm.cdf(z) + free.std[0] * stats.norm.pdf(z)
    bounded = skpi.MeanForecaster(bounds=(0, None)).fit(y).forecast(1)
    assert bounded.mean[0] == pytest.approx(expected, rel=0.002)


def test_a_slow_seller_with_no_sale_yet_may_sell():
    sales = np.random.default_rng(3).poisson(0.08, (80, 24))
    means = quick(7).fit(daily(sales)).forecast().mean[::7]
    assert 0.03 < means[sales.sum(axis=1) == 0].mean() < 0.1


# Endings, closures and absent rows


def test_a_total_starts_after_the_last_value_though_a_series_has_ended():
    rows = daily(50 + noise(3, 60))[:-20]
    forecast = skpi.NaiveForecaster(horizon=5).fit(rows).forecast()
    with pytest.warns(UserWarning, match="'s002'.*ended"):
        total = forecast.sum_over_series()
    assert total.to_frame()["ds"].min() == rows["ds"].max() + pd.Timedelta(days=1)
    assert_allclose(total.mean, forecast.mean[:10].reshape(2, 5).sum(axis=0))


@pytest.mark.filterwarnings("ignore:Series 's000' have been silent")
def test_an_ended_series_is_scaled_with_the_rest_and_cannot_be_selected():
    rows = as_panel(np.ones((2, 21)) + noise(2, 21) / 1e6).drop(index=range(15, 21))
    forecast = skpi.NaiveForecaster(horizon=3, origin="common").fit(rows).forecast()
    year = forecast.scale(10).sum_over_series().sum_over_time("YS")
    assert year.mean == pytest.approx(10 * (12 + 3), rel=1e-4)
    assert_allclose(forecast.scale([2]).mean, 2 * forecast.mean)
    assert_allclose(forecast.clip(lower=5).sum_over_series().mean, 5)
    with pytest.raises(ValueError, match="have ended"):
        forecast.select("s000")


def test_a_product_that_has_stopped_returns_at_about_its_record_at_most():
    y = np.append(100 + 3 * noise(40), np.zeros(4))
    assert quick(3).fit(y).forecast().quantiles(0.99).max() <= y.max() + np.ptp(y[:40])


def test_only_the_shop_with_no_sunday_rows_is_closed_then():
    rows = daily(100 + 3 * noise(2, 69))  # to a Saturday
    rows = rows[(rows["unique_id"] == "s001") | (rows["ds"].dt.day_of_week < 6)]
    forecast = skpi.MeanForecaster(horizon=23).fit(rows).forecast()
    assert_allclose(forecast.mean[::23], [0, 100], atol=1)
    with pytest.warns(UserWarning, match="does not finish"):
        march = forecast.sum_over_time("MS").mean
    assert_allclose(march, [2_700, 3_100], rtol=0.01)


def test_a_flag_opens_a_day_that_was_always_closed():
    rows = daily(50 + noise(77)).assign(open=1.0)
    past = rows[:70].assign(open=1.0 * (rows["ds"].dt.day_of_week < 6))
    model = quick(7).fit(past.assign(y=past["y"] * past["open"]))
    assert model.predict_interval(rows[70:])[-1, 1] > 0


def test_a_slow_sellers_quiet_weekdays_are_not_closed():
    sales = np.random.default_rng(0).poisson(0.2, (500, 42))
    rows = daily(sales[sales.any(axis=1)])
    assert (skpi.MeanForecaster(horizon=7).fit(rows).forecast().mean > 0).all()


def test_small_counts_with_no_zero_need_absent():
    rows = daily(np.random.default_rng(0).poisson(2, (5, 100))).query("y > 0")
    with pytest.raises(ValueError, match='absent="zero"'):
        skpi.MeanForecaster().fit(rows)
    unknown = skpi.MeanForecaster(absent="missing").fit(rows).forecast(1)
    assert_allclose(unknown.mean, rows.groupby("unique_id")["y"].mean())


@pytest.mark.parametrize(
    ("freq", "season"),
    [(pd.offsets.CustomBusinessDay(weekmask="1111110"), 6), ("bh", 8)],
)
def test_a_working_week_or_day_is_the_season(freq, season):
    y = pd.Series(noise(96), pd.date_range("2024-01-01", periods=96, freq=freq))
    for given in freq, "rows":
        assert skpi.NaiveForecaster(freq=given).fit(y).season_length_ == season


def test_dated_rows_add_up_by_day():
    times = pd.date_range("2024-01-01", periods=120, freq="bh")
    model = skpi.MeanForecaster(freq="rows").fit(pd.Series(noise(80), times[:80]))
    forecast = model.forecast(X=pd.DataFrame({"ds": times[80:]}))
    assert_allclose(forecast.sum_over_time("D").mean, [8 * forecast.mean[0]] * 5)


# Values that are no observations


def test_placeholders_are_holes_in_fit_and_update():
    y = 20 + noise(60)
    spoiled = np.where(np.isin(np.arange(60), [10, 11, 12, 55]), -999, y)
    with pytest.warns(UserWarning, match="-999 in 3 rows"):
        model = skpi.MeanForecaster().fit(spoiled[:50])
    with pytest.warns(UserWarning, match="-999 in 1 rows"):
        model.update(spoiled[50:])
    assert model.forecast(1).mean == pytest.approx(y[spoiled > 0].mean())
    with pytest.raises(ValueError, match=r"cannot take missing.*-999"):
        skpi.ReductionForecaster(Ridge(), horizon=1).fit(spoiled)


def test_999_among_similar_values_is_kept():
    y = np.append(900 + 50 * noise(40), 999)
    assert skpi.NaiveForecaster().fit(y).forecast(1).mean == 999


def test_an_outage_that_is_over_is_let_go():
    y = 300 + 10 * noise(200)
    clean = widths(quick(7).fit(daily(y)).forecast().interval(0.9))
    y[170:176] = 0
    assert (widths(quick(7).fit(daily(y)).forecast().interval(0.9)) < 2 * clean).all()


@pytest.mark.parametrize("name", ["Total", "Europe"])
def test_a_series_that_is_the_total_of_the_others_is_not_added_to_them(name):
    rows = daily(50 + noise(3, 30))
    total = rows.groupby("ds", as_index=False)["y"].sum().assign(unique_id=name)
    forecast = skpi.NaiveForecaster().fit(pd.concat([rows, total])).forecast(1)
    with pytest.raises(ValueError, match=f"'{name}' are totals"):
        forecast.sum_over_series()


def test_a_company_called_total_is_added():
    rows = daily(50 + noise(3, 30)).replace({"unique_id": {"s000": "Total"}})
    forecast = skpi.NaiveForecaster().fit(rows).forecast(1)
    assert forecast.sum_over_series().mean == pytest.approx(forecast.mean.sum())


# Leaks, lost columns and hidden errors


@pytest.mark.parametrize(
    "made",
    [lambda y: y.shift(2), lambda y: y.shift().rolling(7).mean(), lambda y: y.diff()],
)
def test_a_feature_made_from_recent_targets_is_left_out(made):
    rows = daily(noise(300).cumsum())
    rows = rows.assign(x=made(rows["y"])).dropna()
    model = skpi.ReductionForecaster(Ridge(), horizon=5)
    expected = model.fit(rows[:-5].drop(columns="x")).forecast().mean
    with pytest.warns(UserWarning, match="'x' is made from the target"):
        model.fit(rows[:-5])
    assert_allclose(model.predict(rows[-5:]), expected)
    assert len(model.update(rows[-5:]).forecast()) == 5
    past = skpi.ReductionForecaster(Ridge(), horizon=5, past_features=["x"])
    assert len(past.fit(rows).forecast()) == 5


def test_a_lag_as_long_as_the_horizon_is_a_feature():
    rows = daily(noise(300).cumsum())
    rows = rows.assign(x=rows["y"].shift(5)).dropna()
    model = skpi.ReductionForecaster(Ridge(), horizon=5).fit(rows[:-5])
    assert np.isfinite(model.predict(rows[-5:])).all()


def test_a_blank_future_feature_adds_its_variance():
    x = noise(4, 105)
    rows = daily(100 + 8 * x + noise(4, 105, seed=1)).assign(x=x.ravel())
    later = rows.groupby("unique_id").tail(5)
    model = quick(5).fit(rows.drop(later.index))
    with pytest.warns(UserWarning, match="'x' is missing"):
        bounds = model.predict_interval(later.assign(x=np.nan), 0.68)
    assert widths(bounds).mean() == pytest.approx(2 * np.hypot(8, 1), rel=0.15)


def test_a_step_must_keep_the_id():
    X = daily(noise(2, 40)).assign(x=noise(80, seed=1))
    scale = make_column_transformer((StandardScaler(), ["x"]))
    steps = scale.set_output(transform="pandas"), skpi.NaiveForecaster()
    with pytest.raises(ValueError, match="drops the id column 'unique_id'"):
        skpi.make_pipeline(*steps).fit(X, X.pop("y"))


@pytest.mark.parametrize("window_features", [False, True])
def test_a_regressors_error_in_a_refit_is_raised(window_features):
    class FailsOnLess(Ridge):
        def fit(self, X, y):
            if len(y) < 470:
                raise OSError("the disk is full")
            return super().fit(X, y)

    model = skpi.ReductionForecaster(FailsOnLess(), window_features=window_features)
    with pytest.raises(OSError, match="disk is full"):
        model.set_params(horizon=1).fit(noise(500))


def test_skill_does_not_depend_on_the_order_of_models():
    models = {str(n): skpi.SeasonalNaiveForecaster(season_length=n) for n in (2, 14)}
    rows = daily(noise(70).cumsum())
    first, second = (
        skpi.backtest(dict(each), rows, cv=4).summary().set_index("model")["skill"]
        for each in (models.items(), reversed(models.items()))
    )
    assert_allclose(first.sort_index(), second.sort_index())


# Other models


def test_a_function_sees_all_series_whichever_are_asked_for():
    def grand_mean(history, future):
        return np.full(len(future), history["y"].mean())

    rows = daily(noise(2, 60) + np.array([[-0.5], [0.5]]))
    model = skpi.ExternalForecaster(grand_mean, horizon=2).fit(rows)
    assert_allclose(model.forecast(series="s001").mean, rows["y"].mean())


def log_of_plans(n_series):
    rows = daily(100 + 5 * noise(n_series, 90))
    parts = [
        rows[rows["ds"] > cutoff].groupby("unique_id").head(3).assign(cutoff=cutoff)
        for cutoff in rows["ds"][50:87]
    ]
    return pd.concat(parts).assign(plan=100.0)


def test_a_plan_that_is_always_double_moves_only_its_own_series():
    log = log_of_plans(10)
    plain = skpi.Forecast.from_log(log, "plan")
    log.loc[log["unique_id"] == "s000", "plan"] = 200
    biased = skpi.Forecast.from_log(log, "plan")
    assert_allclose(biased.mean, 100, atol=2)
    assert_allclose(biased.interval(0.9), plain.interval(0.9), atol=2)


def test_a_log_keeps_a_series_whose_cutoffs_are_a_step_earlier():
    log = log_of_plans(3)
    log.loc[log["unique_id"] == "s002", ["ds", "cutoff"]] -= pd.Timedelta(days=1)
    firsts = skpi.Forecast.from_log(log, "plan").to_frame()["ds"][::3]
    assert (
        firsts.tolist()
        == (log.groupby("unique_id")["ds"].max() - pd.Timedelta(days=2)).tolist()
    )


def test_prophet_covers_a_random_walk():
    pytest.importorskip("prophet")
    walks = 100 + noise(6, 110, seed=4).cumsum(axis=1)
    model, later = skpi.ProphetForecaster(horizon=10), walks[:, 100:].ravel()
    low, high = model.fit(daily(walks[:, :100])).forecast().interval(0.9).T
    assert np.mean((low <= later) & (later <= high)) > 0.75


def test_statsforecast_gets_features_holes_and_young_series():
    models = pytest.importorskip("statsforecast.models")
    flag = 1.0 * (noise(90) > 0.5)
    rows = daily(50 + 30 * flag + noise(90, seed=1)).assign(flag=flag)
    inner = models.MSTL(7, trend_forecaster=models.ARIMA((1, 0, 0)))
    model = skpi.ExternalForecaster(inner, 4, horizon=7).fit(rows[:-7])
    assert_allclose(model.predict(rows[-7:]), rows["y"][-7:], atol=15)

    y = np.tile([9.0] * 11 + [1.0], (2, 6)) + noise(2, 72) / 100
    y[1, -1:], y[1, -13] = 1, np.nan
    rows = as_panel(y)[53:-1]
    model = skpi.ExternalForecaster(models.SeasonalNaive(12), horizon=1).fit(rows)
    assert_allclose(model.forecast().mean, [9, 1], atol=0.2)
