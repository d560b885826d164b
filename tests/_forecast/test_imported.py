"""Forecasts from another system's log, or from its paths."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import skpi
from skpi import Forecast
from tests.simulations import as_panel, sales, walks, widths


def naive_log(values, n_cutoffs, stride=4):
    """Return what a naive forecaster logged for four months at a time."""
    frame, parts = as_panel(values), []
    frame["state"] = np.where(frame["unique_id"] < "s005", "east", "west")
    times = frame["ds"].unique()
    for origin in len(times) - 5 - stride * np.arange(n_cutoffs):
        rows = frame[frame["ds"].isin(times[origin + 1 : origin + 5])]
        parts.append(
            rows.assign(cutoff=times[origin], plan=values[:, origin].repeat(4))
        )
    return pd.concat(parts, ignore_index=True)


LOG = naive_log(walks(10, 100, correlation=0.5), 20)
IS_LATEST = LOG["cutoff"] == LOG["cutoff"].max()


def intervals(log, **options):
    return Forecast.from_log(log, "plan", **options).sum_over_series().interval(0.8)


@pytest.mark.parametrize("stride", [2, 4, 7])
def test_a_naive_log_gets_the_closed_form_widths_of_walks_and_their_totals(stride):
    ratios = []
    for seed in range(8):
        log = naive_log(walks(10, 450, seed, correlation=0.5), 60, stride)
        forecast = Forecast.from_log(log, "plan")
        total = forecast.sum_over_series("state").sum_over_time()
        by_step = widths(forecast.interval(0.9)).reshape(-1, 4).mean(axis=0)
        found = np.append(by_step, widths(total.interval(0.9)).mean())
        ratios.append(found / (3.29 * np.sqrt([1, 2, 3, 4, 15 * 30])))
    assert_allclose(np.mean(ratios, axis=0), 1, atol=0.13)


def test_the_latest_rows_are_forecast_and_a_bias_is_corrected():
    forecast = Forecast.from_log(LOG.assign(plan=LOG["plan"] + 30), "plan")
    expected = LOG[IS_LATEST]
    assert forecast.to_frame()["ds"].tolist() == expected["ds"].tolist()
    assert_allclose(forecast.mean, expected["plan"], atol=2)
    assert_allclose(forecast.median.mean(), expected["plan"].mean(), atol=2)


def test_targets_after_the_latest_cutoff_are_not_read():
    log = naive_log(walks(10, 100), 20, stride=1)
    hidden = log.assign(y=log["y"].mask(log["ds"] > log["cutoff"].max()))
    assert_array_equal(intervals(log), intervals(hidden))


def test_the_form_of_the_log_does_not_matter():
    issued = (LOG["cutoff"] + pd.Timedelta(days=40)).dt.strftime("%Y-%m-%d")
    messy = LOG.assign(cutoff=issued, rival=1.0 * LOG.index, ds=LOG["ds"].astype(str))
    messy = messy.sample(frac=1, random_state=0).rename(columns={"cutoff": "made"})
    assert_allclose(intervals(pl.from_pandas(messy), cutoff_col="made"), intervals(LOG))


def test_of_two_issues_for_the_same_times_the_later_counts():
    draft = LOG.assign(cutoff=LOG["cutoff"] - pd.Timedelta(days=3), plan=0.0)
    assert_allclose(intervals(pd.concat([LOG, draft])), intervals(LOG))


def test_states_may_issue_their_forecasts_on_different_days():
    delays = pd.to_timedelta((LOG["state"] == "east") * 2, unit="D")
    assert_allclose(
        intervals(LOG.assign(cutoff=LOG["cutoff"] + delays)), intervals(LOG)
    )


def test_new_and_ended_series():
    new = LOG[IS_LATEST & (LOG["unique_id"] == "s001")].assign(unique_id="t", y=np.nan)
    log = pd.concat([LOG[~IS_LATEST | (LOG["unique_id"] != "s000")], new])
    with pytest.warns(UserWarning, match="'s000' have no row at the latest cutoff"):
        forecast = Forecast.from_log(log, "plan")
    found = widths(forecast.interval(0.9)).reshape(10, 4)
    assert_allclose(found[-1], found[:-1].mean(axis=0), rtol=0.3)
    assert np.isfinite(forecast.sum_over_series().interval()).all()


def test_a_series_that_never_sold_is_not_taken_to_sell_its_plan():
    idle = LOG["unique_id"] == "s000"
    log = LOG.assign(y=LOG["y"].mask(idle, 0), plan=LOG["plan"].mask(idle, 0.5))
    assert (Forecast.from_log(log, "plan").interval(0.9)[:4, 0] <= 0).all()


def test_a_begun_year_includes_the_logged_targets_and_it_saves():
    forecast = Forecast.from_log(naive_log(walks(10, 96), 20), "plan", bounds=(0, None))
    year = pickle.loads(pickle.dumps(forecast)).sum_over_time("YS")
    observed = walks(10, 96)[:, 84:92].sum(axis=1)
    assert_allclose(year.mean, observed + forecast.sum_over_time().mean)


def test_it_moves_with_a_forecaster_that_it_is_joined_to():
    values = walks(11, 100, correlation=0.9)
    logged = Forecast.from_log(naive_log(values[:10], 22), "plan")
    frame = as_panel(values[10:, :-4]).assign(unique_id="t")
    own = skpi.NaiveForecaster().fit(frame).forecast(4)
    paths = Forecast.concat([logged, own]).paths(4000, random_state=0)
    assert np.corrcoef(paths[:, 0], paths[:, -4])[0, 1] > 0.5


@pytest.mark.parametrize(
    ("log", "message"),
    [
        (naive_log(walks(3, 40), 3), "at least 4 earlier cutoffs.*has 2. Give 2 more"),
        (naive_log(walks(3, 40), 5, 1), "all 4 steps.*has 1. Give 3 more"),
        (pd.concat([LOG, LOG[5:6]]), "two rows of one cutoff for series 's001'"),
        (LOG.drop(index=5), "no forecast for series 's001' at 2023-02-01"),
        (LOG.drop(columns="cutoff"), r"no column 'cutoff' \(cutoff_col\)"),
        (LOG.drop(columns="plan"), r"no column 'plan' \(forecast_col\)"),
    ],
)
def test_a_bad_log_is_named(log, message):
    with pytest.raises(ValueError, match=message):
        Forecast.from_log(log, "plan")


def test_statsforecast_and_mlforecast_frames_are_read_as_they_are():
    package = pytest.importorskip("statsforecast")
    mlforecast = pytest.importorskip("mlforecast")
    from sklearn.linear_model import Ridge
    from statsforecast.models import SeasonalNaive

    frame, options = sales(), {"h": 4, "n_windows": 8, "step_size": 2}
    classical = package.StatsForecast([SeasonalNaive(4)], freq="QS")
    on_lags = mlforecast.MLForecast([Ridge()], freq="QS", lags=[1, 4])
    for name, log in {
        "SeasonalNaive": classical.cross_validation(df=frame, level=[80], **options),
        "Ridge": on_lags.cross_validation(frame, **options),
    }.items():
        latest = log[log["cutoff"] == log["cutoff"].max()]
        assert_allclose(Forecast.from_log(log, name).mean, latest[name])


ROWS = as_panel(np.zeros((3, 6)), "2024-01-01").drop(columns="y")
ROWS = ROWS.assign(state=np.repeat(["a", "a", "b"], 6), price=np.arange(18))
PATHS = np.random.default_rng(0).normal(size=(200, 18))


def test_given_paths_are_summed_as_they_are_in_any_row_order():
    order = np.random.default_rng(0).permutation(18)
    forecast = Forecast.from_paths(PATHS[:, order], ROWS.iloc[order])
    assert_array_equal(pickle.loads(pickle.dumps(forecast)).paths(), PATHS)
    assert_allclose(forecast.quantiles([0.3]).ravel(), np.quantile(PATHS, 0.3, axis=0))
    quarters = forecast.scale("price").sum_over_series("state").sum_over_time("QS")
    expected = (PATHS * np.arange(18)).reshape(200, 3, 2, 3).sum(axis=3)
    expected = np.c_[expected[:, :2].sum(axis=1), expected[:, 2]]
    assert_allclose(quarters.interval(0.8), np.quantile(expected, [0.1, 0.9], axis=0).T)


def test_a_period_that_the_paths_join_late_is_not_passed_off_as_whole():
    is_kept = (ROWS["ds"] > "2024-01-01").to_numpy()
    forecast = Forecast.from_paths(PATHS[:, is_kept], ROWS[is_kept])
    with pytest.raises(ValueError, match="2024-01-01"):
        forecast.sum_over_time("QS")


def test_paths_for_one_time_or_one_series():
    one_time = Forecast.from_paths(
        PATHS[:, ::6], ROWS[::6], freq="MS"
    ).sum_over_series()
    assert_allclose(one_time.paths()[:, 0], PATHS[:, ::6].sum(axis=1))
    one_series = Forecast.from_paths(PATHS[:, :6], ROWS[["ds"]][:6]).sum_over_time()
    assert_allclose(one_series.paths()[:, 0], PATHS[:, :6].sum(axis=1))


@pytest.mark.parametrize(
    ("paths", "rows", "message"),
    [
        (PATHS.T, ROWS, r"shape \(n_paths, 18\)"),
        (PATHS[:, 1:], ROWS.drop(index=8), "none for series 's001' at 2024-03-01"),
        (np.where(np.arange(18) == 7, np.nan, PATHS), ROWS, "'s001' at 2024-02-01"),
        (PATHS, ROWS.assign(unique_id="a"), "'a'.*2024-01-01"),
    ],
)
def test_bad_paths_are_named(paths, rows, message):
    with pytest.raises(ValueError, match=message):
        Forecast.from_paths(paths, rows)


def test_a_total_allows_for_a_shared_bias_that_drifts():
    held = []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        level = rng.normal(scale=0.15, size=25).cumsum()
        log = as_panel(100 + level + rng.normal(size=(40, 25))).assign(plan=100.0)
        log["cutoff"] = log["ds"] - pd.DateOffset(months=1)
        low, high = intervals(log)[0]
        held.append(low <= log["y"][log["ds"] == log["ds"].max()].sum() <= high)
    assert np.mean(held) >= 0.7  # two standard errors below 0.8
