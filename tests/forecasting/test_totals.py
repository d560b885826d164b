import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import LinearRegression

import skpi
from skpi import Forecast
from skpi._forecast import _paths, _simulated
from tests.simulations import as_panel, correlated_noise, covered, sales, walks, widths

NAIVE = skpi.NaiveForecaster(random_state=0)
MODELS = {
    "naive": NAIVE,
    "direct": skpi.ReductionForecaster(LinearRegression(), lags=2),
    "conformal": skpi.ConformalForecaster(NAIVE),
    "bootstrap": skpi.BootstrapForecaster(NAIVE),
}
STEPS = np.arange(1, 5)


def sum_variance(n_series, correlation):
    return n_series * (1 + (n_series - 1) * correlation)


def true_paths(seed, n_series, correlation, n_paths=2000):
    noise = correlated_noise(
        np.random.default_rng(seed), n_series, 4 * n_paths, correlation
    )
    return noise.reshape(n_series, n_paths, 4).cumsum(axis=2).transpose(1, 0, 2)


@pytest.mark.parametrize("correlation", [0, 0.5, 0.9])
@pytest.mark.parametrize("name", MODELS)
def test_totals_and_bands_cover_and_match_the_closed_form(name, correlation):
    """Each fit is scored on 2,000 true futures, so only the fits' noise remains."""
    coverages, ratios = [], []
    for seed in range(10):
        past = walks(10, 300, seed, correlation)
        model = clone(MODELS[name]).set_params(horizon=4, random_state=seed)
        forecast = model.fit(as_panel(past, freq=None)).forecast()
        futures = past[:, -1:] + true_paths(seed + 100, 10, correlation)
        across, over = forecast.sum_over_series(), forecast.sum_over_time()
        bounds = [
            total.interval(0.9) for total in (across, over, across.sum_over_time())
        ]
        actuals = (
            futures.sum(axis=1),
            futures.sum(axis=2),
            futures.sum(axis=(1, 2))[:, None],
        )
        in_band = covered(futures.reshape(-1, 40), forecast.band(0.9)).reshape(-1, 4)
        coverages.append(
            [
                *(covered(*pair).mean() for pair in zip(actuals, bounds, strict=True)),
                in_band.all(axis=1).mean(),
            ]
        )
        spread, in_time = sum_variance(10, correlation), (STEPS**2).sum()
        variances = spread * STEPS, in_time, spread * in_time
        ratios.append(
            [
                np.mean(widths(b) / (3.29 * np.sqrt(v)))
                for b, v in zip(bounds, variances, strict=True)
            ]
        )
    # A fit has about 50 independent totals, so a mean of ten has a standard error of
    # 0.012 in coverage and 3% in width.
    assert_allclose(np.mean(coverages, axis=0), 0.9, atol=0.042)
    assert_allclose(np.mean(ratios, axis=0), 1, atol=0.11)


def test_dependence_over_time_is_read_from_the_errors():
    noise = np.random.default_rng(0).normal(size=(50, 200))
    total = (
        skpi.MeanForecaster(random_state=0)
        .fit(as_panel(noise))
        .forecast(9)
        .sum_over_time()
    )
    assert_allclose(
        widths(total.interval(0.9)).mean(), 3.29 * np.sqrt(9 + 81 / 200), rtol=0.08
    )


def white_noise(n_series, n_steps, seed):
    return as_panel(100 + np.random.default_rng(seed).normal(size=(n_series, n_steps)))


@pytest.mark.parametrize("seed", range(3))
def test_a_bias_that_all_series_share_is_not_in_the_total(seed):
    model = skpi.IntervalForecaster(horizon=5, effort=0, random_state=0)
    forecast = model.fit(white_noise(600, 50, seed)).forecast()
    low, high = forecast.sum_over_series().sum_over_time().interval(0.99)[0]
    assert low < 300_000 < high < low + 3 * 5.15 * np.sqrt(3000)


@pytest.mark.parametrize(
    "model",
    [
        skpi.IntervalForecaster(effort=0),
        skpi.BacktestForecaster(skpi.MeanForecaster()),
    ],
    ids=["default", "backtest"],
)
def test_independent_counts_stay_nearly_independent(model):
    counts = np.random.default_rng(0).poisson(1, (800, 60)) * 1.0
    model = clone(model).set_params(horizon=6, random_state=0).fit(as_panel(counts))
    total = model.forecast().sum_over_series().sum_over_time()
    assert 0.8 < widths(total.interval(0.9))[0] / (3.29 * np.sqrt(4800)) < 2.5


def test_a_slow_error_of_each_series_is_not_centred_away():
    """A mean of the last 10 values errs alike at every step, with variance 1 / 10."""
    inner = skpi.BacktestForecaster(skpi.MeanForecaster(), max_train_size=10)
    model = inner.set_params(horizon=20, random_state=0).fit(white_noise(200, 100, 0))
    total = model.forecast().sum_over_time()
    expected = 3.29 * np.sqrt(20 + 20**2 / 10)
    assert_allclose(widths(total.interval(0.9)).mean(), expected, rtol=0.12)


def test_far_more_series_than_origins():
    past = walks(3000, 30, correlation=0.5)
    total = NAIVE.fit(as_panel(past)).forecast(1).sum_over_series()
    seen = np.sqrt(np.mean(np.diff(past.sum(axis=0)) ** 2))
    assert_allclose(widths(total.interval(0.9)), 3.29 * seen, rtol=0.1)


def test_groups_keep_their_own_dependence():
    past = np.vstack([walks(10, 300, 0, 0.9), walks(10, 300, 1, 0.0)])
    frame = as_panel(past).assign(group=np.repeat(["tied", "untied"], 3000))
    total = NAIVE.fit(frame).forecast(1).sum_over_series("group")
    expected = 3.29 * np.sqrt([sum_variance(10, 0.9), sum_variance(10, 0)])
    # 300 changes and 1,000 paths: a standard error of 5%.
    assert_allclose(widths(total.interval(0.9)), expected, rtol=0.18)


@pytest.mark.parametrize("name", ["naive", "bootstrap"])
def test_late_starters_stay_dependent(name):
    frame = as_panel(walks(20, 240, correlation=0.9), freq=None)
    frame = frame[(frame["unique_id"] < "s010") | (frame["ds"] >= 160)]
    paths = (
        clone(MODELS[name]).set_params(random_state=0).fit(frame).forecast(1).paths()
    )
    assert_allclose(np.corrcoef(paths.T)[:10, 10:].mean(), 0.9, atol=0.08)


def test_unshared_draws_are_independent():
    model = skpi.BootstrapForecaster(shared_draws=False, random_state=0)
    paths = model.fit(as_panel(walks(2, 100, correlation=0.9))).forecast(1).paths()
    assert abs(np.corrcoef(paths.T)[0, 1]) < 0.11


@pytest.fixture(scope="module")
def shops():
    """Four shops in two states, observed to June 2019."""
    frame = sales(4, 58)
    return frame.assign(
        state=np.where(frame["unique_id"] < "s002", "east", "west"), kind="shop"
    )


def test_a_begun_year_includes_its_observed_part(shops):
    forecast = NAIVE.fit(shops).forecast(6)
    years = forecast.sum_over_time("YS")
    observed = shops[shops["ds"] >= "2019"].groupby("unique_id")["y"].sum().to_numpy()
    paths = forecast.paths(20).reshape(20, 4, 6)
    assert_allclose(years.paths(20)[:, 0::2], observed + paths[..., :2].sum(axis=2))
    assert_allclose(years.paths(20)[:, 1::2], paths[..., 2:].sum(axis=2))
    assert years.to_frame()["ds"].dt.year.tolist() == [2019, 2020] * 4


def test_sums_chain_in_any_order(shops):
    forecast = NAIVE.fit(shops).forecast(6)
    one = (
        forecast.sum_over_series(by="state")
        .sum_over_time("YS")
        .sum_over_series()
        .to_frame()
    )
    other = (
        forecast.sum_over_time("QS").sum_over_time("YS").sum_over_series().to_frame()
    )
    pd.testing.assert_frame_equal(one, other)
    assert one["unique_id"].tolist() == ["total"] * 2


def test_an_unfinished_period_is_never_passed_off_as_whole(shops):
    model = NAIVE.fit(shops)
    with pytest.warns(UserWarning, match="2020-01-01 is left out"):
        assert len(model.forecast(5).sum_over_time("YS")) == 4
    with pytest.warns(UserWarning, match="left out"):
        assert_allclose(
            model.forecast(5).sum_over_time(2).mean, 2 * model.forecast(2).mean
        )
    with pytest.raises(ValueError, match="does not finish"):
        model.forecast(1).sum_over_time("YS")
    with pytest.raises(ValueError, match="shorter than one step"):
        model.forecast(4).sum_over_time("MS")


def test_a_hole_in_the_observed_part_is_named(shops):
    with pytest.raises(ValueError, match=r"'s000'.*2019-01-01"):
        NAIVE.fit(shops.drop(56)).forecast(2).sum_over_time("YS")


def test_grouping_by_columns_or_a_mapping(shops):
    forecast = NAIVE.fit(shops).forecast(2)
    by_columns = forecast.sum_over_series(["state", "kind"]).to_frame()
    mapped = forecast.sum_over_series(
        {"s000": 1, "s001": 1, "s002": 2, "s003": 2}
    ).to_frame()
    assert_allclose(by_columns["upper_95"], mapped["upper_95"])
    assert by_columns.iloc[0][["unique_id", "state"]].tolist() == ["east/shop", "east"]
    with pytest.raises(ValueError, match="no group for series 's001'"):
        forecast.sum_over_series({"s000": 1})
    with pytest.raises(ValueError, match="'town'"):
        forecast.sum_over_series("town")


def test_series_that_end_apart_are_added_where_all_are_known(shops):
    forecast = NAIVE.fit(shops[:-1]).forecast(4)
    with pytest.warns(UserWarning, match=r"'s003' end early.*origin=.common"):
        total = forecast.sum_over_series()
    paths = forecast.paths(10).reshape(10, 4, 4)
    last = shops.groupby("unique_id")["y"].last()
    first = last[:3].sum() + paths[:, 3, :1]  # three observed, and one forecast
    later = paths[:, :3, :3].sum(axis=1) + paths[:, 3, 1:]
    assert_allclose(total.paths(10), np.hstack([first, later]))
    assert total.to_frame()["ds"][0] == shops["ds"].max()
    with pytest.warns(UserWarning, match="left out"):
        assert len(forecast.sum_over_time("YS").sum_over_series()) == 1


def test_series_with_no_time_in_common_are_named(shops):
    forecast = skpi.NaiveForecaster().fit(shops[["unique_id", "y"]][:-9]).forecast(4)
    with pytest.raises(ValueError, match="'s003' cannot be added"):
        forecast.sum_over_series()


def test_running_totals(shops):
    forecast = NAIVE.fit(shops).forecast(3)
    expected = forecast.paths(10).reshape(10, 4, 3).cumsum(axis=2)
    assert_allclose(forecast.cumsum().paths(10), expected.reshape(10, -1))
    assert_allclose(
        forecast.cumsum().interval()[2::3], forecast.sum_over_time().interval()
    )


@pytest.mark.parametrize("name", ["direct", "bootstrap"])
def test_block_size_changes_nothing(shops, name, monkeypatch):
    model = clone(MODELS[name]).set_params(horizon=4, random_state=0).fit(shops)

    def results():
        forecast = model.forecast()
        return (
            forecast.paths(),
            forecast.band(),
            forecast.cumsum().sum_over_series("state").interval(),
        )

    whole = results()
    monkeypatch.setattr(_paths, "VALUES_PER_BLOCK", 3000)
    monkeypatch.setattr(_simulated, "MOST_VALUES_KEPT", 0)
    for ours, expected in zip(results(), whole, strict=True):
        assert_allclose(ours, expected, rtol=1e-12)


@pytest.mark.parametrize("name", MODELS)
def test_concat_keeps_dependence_over_shared_history(name):
    frame = as_panel(walks(2, 300, correlation=0.8), start="1990-01-01")
    first = NAIVE.fit(frame[:300]).forecast(2)
    second = (
        clone(MODELS[name])
        .set_params(horizon=2, random_state=1)
        .fit(frame[400:])
        .forecast()
    )
    joined = Forecast.concat([second, first])
    assert_array_equal(
        joined.interval(), np.vstack([first.interval(), second.interval()])
    )
    assert_allclose(np.corrcoef(joined.paths(4000).T)[0, 2], 0.8, atol=0.1)
    assert_allclose(joined.sum_over_series().mean, first.mean + second.mean)


def test_concat_says_when_it_assumes_independence():
    forecast = NAIVE.fit(walks(1, 50)[0]).forecast(1)
    with pytest.raises(ValueError, match="mapping"):
        Forecast.concat([forecast, forecast])
    with pytest.warns(UserWarning, match="assumed independent"):
        joined = Forecast.concat({"a": forecast, "b": forecast})
    assert joined.to_frame()["unique_id"].tolist() == ["a", "b"]
    assert abs(np.corrcoef(joined.paths().T)[0, 1]) < 0.11


@pytest.mark.filterwarnings("ignore:The horizon does not finish")
@pytest.mark.parametrize("start", ["2020-01-01", "2020-02-27 05:00", "2021-10-31"])
@pytest.mark.parametrize(
    ("freq", "period"),
    [
        *(("MS", period) for period in ("6MS", "2QS", "5ME", "YE")),
        *(("ME", period) for period in ("6MS", "6ME")),
        *(("D", period) for period in ("7D", "10D", "2W", "3W-WED", "SMS", "48h")),
        *(("h", period) for period in ("5h", "D")),
    ],
)
@pytest.mark.parametrize("zone", [None, "Europe/Paris"])
def test_periods_are_those_of_resample(start, freq, period, zone):
    y = pd.Series(
        np.arange(130.0), pd.date_range(start, periods=130, freq=freq, tz=zone)
    )
    total = skpi.DriftForecaster().fit(y[:50]).forecast(50).sum_over_time(period)
    frame, right = total.to_frame(None), y.resample(period).sum()
    first = np.flatnonzero(y.resample(period).max() >= 50)[0]
    assert frame["ds"].tolist() == right.index[first:][: len(frame)].tolist()
    assert_allclose(frame["mean"], right[first:][: len(frame)])


@pytest.mark.parametrize("period", ["0D", "-1MS", "fortnight"])
def test_a_period_that_is_none_is_named(period):
    with pytest.raises(ValueError, match=period):
        clone(NAIVE).fit(sales()).forecast(4).sum_over_time(period)
