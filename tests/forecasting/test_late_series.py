"""Series that are late or have ended."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.linear_model import Ridge

import skpi
from tests.estimators import small_booster
from tests.simulations import as_panel, assert_covers, split_last, walks, widths

NAIVE = skpi.NaiveForecaster(horizon=4, origin="common", random_state=0)
RIDGE = skpi.ReductionForecaster(Ridge(), lags=2, horizon=4, origin="common")


def behind(frame, steps_by_id):
    from_end = frame.groupby("unique_id").cumcount(ascending=False)
    return frame[from_end >= frame["unique_id"].map(steps_by_id).fillna(0)]


def test_a_late_walk_widens_for_the_steps_that_it_missed():
    frame = behind(as_panel(walks(2, 40)), {"s001": 3})
    common = clone(NAIVE).fit(frame).forecast()
    own = skpi.NaiveForecaster().fit(frame).forecast(7)
    assert_allclose(common.interval(), own.interval()[np.r_[:4, 10:14]])
    assert common.to_frame()["ds"].nunique() == 4


@pytest.mark.parametrize(
    "model",
    [
        skpi.IntervalForecaster(effort=0.2),
        RIDGE,
        skpi.ConformalForecaster(skpi.NaiveForecaster()),
        skpi.BootstrapForecaster(skpi.NaiveForecaster()),
    ],
    ids=["default", "reduction", "conformal", "bootstrap"],
)
def test_late_series_are_covered_whether_late_at_fit_or_since(model):
    past, future = split_last(as_panel(walks(600, 64)), 4)
    lateness = dict(zip(past["unique_id"].unique(), np.arange(600) % 5, strict=True))
    late, is_late = behind(past, lateness), future["unique_id"].map(lateness) > 0
    model = clone(model).set_params(horizon=4, origin="common", random_state=0)
    early = split_last(past, 4)[0]
    for fitted in (
        clone(model).fit(late),
        model.fit(early).update(late.drop(early.index)),
    ):
        bounds = fitted.forecast().interval(0.9)
        assert_covers(future["y"][is_late], bounds[is_late], 0.9, 2000, 480)


def test_late_series_move_with_the_others_by_date():
    frame = behind(as_panel(walks(2, 900, correlation=0.8)), {"s001": 3})
    total = clone(NAIVE).fit(frame).forecast().sum_over_series(n_paths=8000)
    steps = np.arange(1, 5)
    variances = steps + (steps + 3) + 2 * 0.8 * steps
    # 900 changes and 8,000 paths: a standard error of 2.6%.
    assert_allclose(widths(total.interval(0.9)), 3.29 * np.sqrt(variances), rtol=0.095)


def test_a_year_counts_the_months_that_were_missed():
    frame = behind(as_panel(walks(2, 20)), {"s001": 2})
    year = clone(NAIVE).fit(frame).forecast().sum_over_time("YS")
    seen = frame[frame["ds"] >= "2016"].groupby("unique_id")["y"]
    assert_allclose(year.mean, seen.sum() + seen.last() * [4, 6])


@pytest.mark.parametrize(
    "model", [NAIVE, clone(RIDGE).set_params(estimator=small_booster())]
)
def test_a_series_silent_for_over_a_horizon_has_ended(model):
    frame = behind(as_panel(walks(3, 60)), {"s001": 4, "s002": 5})
    with pytest.warns(UserWarning, match=r"^Series 's002' have been silent.* 4 steps"):
        model = clone(model).fit(frame)
    with pytest.warns(UserWarning, match="s002"):
        assert set(model.forecast().to_frame()["unique_id"]) == {"s000", "s001"}
    with pytest.raises(ValueError, match=r"No series is left.*s002"):
        model.forecast(series={"unique_id": "s002"})
    assert len(model.forecast(series="s002")) == 4
    back = frame.tail(1).assign(ds=frame["ds"].max())
    assert len(model.update(back).forecast()) == 12


def test_X_chooses_the_series_and_need_not_cover_missed_steps():
    frame = as_panel(walks(3, 64)).assign(price=np.arange(192.0) % 5)
    past, plan = split_last(frame, 4)
    model = clone(RIDGE).fit(behind(past, {"s001": 2}))
    plan = plan.drop(columns="y")
    with pytest.warns(UserWarning, match="'s002' have no row in X"):
        assert len(model.forecast(X=plan[:8])) == 8
    assert len(model.forecast(X=plan[:8], series=["s000", "s001"])) == 8
    with pytest.raises(ValueError, match=r"'s001' at 2020-03-01.*price"):
        model.forecast(X=plan.drop(plan.index[6]))


def test_bad_settings_are_named():
    with pytest.raises(ValueError, match=r"origin.*'common'"):
        skpi.NaiveForecaster(origin="last").fit([1.0, 2])
    with pytest.raises(ValueError, match="regular time column"):
        clone(NAIVE).fit(as_panel(walks(2, 9)).drop(columns="ds"))


@pytest.mark.parametrize("refit", [True, False])
@pytest.mark.parametrize("origin", ["own", "common"])
def test_a_backtest_scores_what_it_can_and_says_what_it_could_not(origin, refit):
    frame = as_panel(walks(4, 40), freq=None)
    frame = frame.query(
        "(unique_id != 's002' or ds < 34) and (unique_id != 's003' or ds > 29)"
    )
    model = clone(NAIVE).set_params(origin=origin)
    options = {"cv": 3, "refit": refit, "benchmark": None}
    with pytest.warns(UserWarning) as caught:
        rows = skpi.backtest(model, frame, **options)
        totals = skpi.backtest(
            model, frame, totals=skpi.Forecast.sum_over_series, **options
        )
    for said in (str(caught[-1].message), repr(rows)):
        assert "'s003' start or resume" in said and "'s002' end before" in said
    scored = frame.query("ds >= 28 and (unique_id != 's003' or ds >= 32)")
    assert len(rows.forecasts) == len(scored)
    pd.testing.assert_series_equal(
        totals.forecasts.set_index("ds")["y"], scored.groupby("ds")["y"].sum()
    )
    assert_allclose(
        totals.forecasts["mean"], rows.forecasts.groupby("ds")["mean"].sum()
    )


def with_one_silent(values, n_silent, freq="D"):
    values = values.copy()
    values[0, -n_silent:] = np.nan
    return as_panel(values, freq=freq)


@pytest.mark.filterwarnings("ignore:.*silent")
@pytest.mark.parametrize(
    "model",
    [
        skpi.NaiveForecaster(),
        skpi.BacktestForecaster(),
        skpi.IntervalForecaster(effort=0),
    ],
)
def test_a_silent_walk_that_is_asked_for_by_id_widens_as_a_walk_does(model):
    history = with_one_silent(100 + walks(30, 400), 60)
    model = clone(model).set_params(horizon=7, origin="common", random_state=0)
    assert "s000" not in set(model.fit(history).forecast().to_frame()["unique_id"])
    forecast = model.forecast(series=["s000", "s001"])
    frame = forecast.to_frame()
    assert frame["ds"][:7].tolist() == frame["ds"][7:].tolist()
    expected = 2 * 1.645 * np.sqrt(60 + np.arange(1, 8))
    assert_allclose(widths(forecast.interval(0.9))[:7], expected, rtol=0.3)
    total = forecast.select("s000").sum_over_time().interval(0.9)
    assert widths(total) == pytest.approx(7 * expected[2], rel=0.4)


@pytest.mark.filterwarnings("ignore:.*silent")
def test_a_silent_series_keeps_its_weekdays_and_takes_its_promotion(make):
    rng = np.random.default_rng(0)
    promo = 1.0 * (rng.random((3, 407)) < 0.1)
    promo[0, -7:] = [0, 0, 0, 1, 0, 0, 0]
    truth = 50 + 30 * (np.arange(407) % 7 == 2) + 40 * promo
    data = with_one_silent(rng.normal(truth, 3), 7 + 45).assign(promo=promo.ravel())
    history, plan = split_last(data, 7)
    model = make(horizon=7, origin="common").fit(history)
    assert_allclose(model.forecast(X=plan, series="s000").mean, truth[0, -7:], atol=7)
