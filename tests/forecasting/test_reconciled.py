"""Series moved towards their totals' own forecasts, and which totals those are."""

from copy import copy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm
from sklearn.base import clone
from sklearn.linear_model import Ridge

import skpi
from skpi.distributions._reading import normal_slope
from skpi.forecasting._base import model_of
from skpi.forecasting._wrappers._reconciled import _aggregation
from skpi.forecasting._wrappers._reconciled._weights import LevelErrors
from tests.simulations import as_panel, assert_covers, split_last, walks, widths

LEVELS = [[], ["store"]]
RIDGE = skpi.ReductionForecaster(Ridge(), lags=3, horizon=3, random_state=0)


def in_stores(values, n_stores=2, **options):
    stores = np.arange(len(values)) * n_stores // len(values)
    return as_panel(values, **options).assign(store=stores.repeat(values.shape[1]))


def promoted(n_series=8, n_steps=123, seed=0):
    """Sales that rise by 30 in a promotion, which each store runs on all its items."""
    rng = np.random.default_rng(seed)
    promo = (rng.random((2, n_steps)) < 0.2).repeat(n_series // 2, axis=0)
    promo[:, -3:] = [0, 1, 0]
    values = 50 + 30 * promo + rng.normal(size=promo.shape)
    return split_last(in_stores(values, freq="D").assign(promo=1.0 * promo.ravel()), 3)


def with_weights(model, weights, widths=1.0):
    model_of(model).weights_[:], model_of(model).widths_[:] = weights, widths
    return model


def own_forecasts(model, horizon):
    """Return what the model of the totals says, as (n_totals, horizon) sums."""
    fitted = model_of(model)
    totals = fitted.totals.panel
    rows = fitted.totals.predict(totals, totals.last, horizon)
    return rows, fitted.hierarchy.n_members[:, None]


@pytest.fixture(scope="module")
def walked():
    frame = in_stores(walks(6, 80, correlation=0.3) * np.arange(1, 7)[:, None])
    return skpi.ReconciledForecaster(RIDGE, LEVELS).fit(frame)


def test_means_are_those_of_mint_with_a_dense_matrix(walked):
    """S (S'W⁻¹S)⁻¹ S'W⁻¹ ŷ, from Wickramasuriya and others (2019)."""
    base, found = walked.forecaster_.forecast(), walked.forecast().mean.reshape(6, 3)
    rows, n_members = own_forecasts(walked, 3)
    direct, spreads = rows.mean.reshape(3, 3) * n_members, normal_slope(base)
    A = np.array([[1, 1, 1, 1, 1, 1], [1, 1, 1, 0, 0, 0], [0, 0, 0, 1, 1, 1]])
    S, weights = np.vstack([A, np.eye(6)]), walked.weights_.to_numpy()[[0, 1, 1]]
    for step in range(3):
        own = spreads[step::3]
        precision = np.diag(1 / np.append(A @ own * (1 - weights) / weights, own))
        stacked = np.append(direct[:, step], base.mean[step::3])
        expected = np.linalg.solve(S.T @ precision @ S, S.T @ precision @ stacked)
        assert_allclose(found[:, step], expected)
    assert np.abs(found.ravel() - base.mean).max() > 0.01


@pytest.mark.parametrize("width", [1, 1.5])
def test_one_total_averages_the_quantiles_of_both_forecasts(width):
    frame = as_panel(walks(6, 80, correlation=0.3))
    model = with_weights(skpi.ReconciledForecaster(RIDGE).fit(frame), 0.7, width)
    levels, (rows, n_members) = [0.1, 0.5, 0.9], own_forecasts(model, 3)
    summed = model.forecaster_.forecast().sum_over_series()
    mean = (0.7 * n_members[0] * rows.mean + 0.3 * summed.mean)[:, None]
    mixed = 0.7 * n_members * rows.quantiles(levels) + 0.3 * summed.quantiles(levels)
    found = model.forecast().sum_over_series().quantiles(levels)
    assert_allclose(found, mean + width * (mixed - mean), atol=0.1)


def test_a_season_that_only_the_total_shows_reaches_the_series():
    season = np.sin(np.arange(147) * 2 * np.pi / 7)
    noise = np.random.default_rng(0).normal(scale=4, size=(200, 147))
    inner = skpi.ReductionForecaster(Ridge(), lags=7, horizon=7, season_length=1)
    frame = as_panel((50 + season + noise)[:, :140], freq=None)
    model = skpi.ReconciledForecaster(inner, random_state=0).fit(frame)
    plain, reconciled = (
        np.abs(
            each.forecast().sum_over_series().mean - 200 * (50 + season[140:])
        ).mean()
        for each in (model.forecaster_, model)
    )
    assert model.weights_["total"] > 0.8 and reconciled < plain / 2


def test_a_total_that_forecasts_badly_gets_little_weight():
    """Sales follow the square of each price, of which the mean price tells little."""
    rng = np.random.default_rng(0)
    price = rng.normal(size=(6, 150))
    values = 100 + 10 * price**2 + rng.normal(size=price.shape)
    frame = as_panel(values, freq="D").assign(price=price.ravel())
    inner = skpi.ReductionForecaster(lags=1, horizon=2, random_state=0)
    assert skpi.ReconciledForecaster(inner).fit(frame).weights_["total"] < 0.25


def test_weights_and_widths_approach_those_of_the_errors():
    """Independent errors of variances 4 and 1 are best mixed 1 to 4."""
    bottom_up, direct = np.random.default_rng(0).normal(size=(2, 50_000)) * [[2], [1]]
    unit = np.sqrt(2 / np.pi)  # the mean absolute value of a standard normal
    errors = LevelErrors(bottom_up / unit, direct / unit, 50_000)
    assert_allclose([errors.weight, errors.width], [0.8, np.sqrt(0.8) / 1.2], atol=0.02)
    few, none = errors._replace(effective_size=1), LevelErrors.unknown()
    assert abs(few.weight - none.weight) < 0.1 and abs(few.width - 1) < 0.01


def test_totals_of_correlated_walks_cover():
    values = walks(12, 400, correlation=0.5)
    frame = in_stores(values, 3, freq="D")
    model = skpi.ReconciledForecaster(skpi.DriftForecaster(), LEVELS, random_state=0)
    result = skpi.backtest(
        model.set_params(horizon=2),
        frame,
        cv=skpi.RollingOriginSplit(60, horizon=2),
        totals=lambda forecast: forecast.sum_over_series().sum_over_time(),
        coverage=0.8,
        benchmark=None,
        refit=False,
    ).forecasts
    bounds = result[["lower_80", "upper_80"]].to_numpy()
    assert_covers(result["y"], bounds, 0.8)
    deviation = np.sqrt(5 * 12 * (1 + 11 * 0.5))
    assert_allclose(widths(bounds).mean(), 2 * norm.ppf(0.9) * deviation, rtol=0.15)


@pytest.mark.parametrize("as_text", [False, True])
def test_a_planned_promotion_reaches_the_totals(as_text):
    history, future = promoted()
    if as_text:
        history, future = (
            each.assign(promo=each["promo"].map({0: "none", 1: "display"}))
            for each in (history, future)
        )
    model = skpi.ReconciledForecaster(RIDGE, LEVELS).fit(history)
    total = with_weights(model, 0.9).forecast(X=future).sum_over_series()
    assert_allclose(total.mean, [400, 640, 400], rtol=0.03)
    explained = model.explain(X=future).groupby("ds")[["baseline", "promo"]].sum()
    assert_allclose(explained, [[400, 0], [400, 240], [400, 0]], atol=20)


def test_holidays_reach_the_totals():
    days = pd.date_range("2020-01-01", "2023-07-05")
    rate = np.where((days.month == 7) & (days.day == 4), 20, 100)
    values = rate + np.random.default_rng(0).normal(size=(4, len(days)))
    frame = as_panel(values[:, :-3], "2020-01-01", "D")
    inner = skpi.IntervalForecaster(horizon=3, effort=0, holidays="US")
    model = with_weights(skpi.ReconciledForecaster(inner).fit(frame), 0.9)
    assert_allclose(model.forecast().sum_over_series().mean, [400, 80, 400], atol=60)


def test_some_series_get_the_forecast_that_they_have_among_all():
    history, future = promoted()
    model = skpi.ReconciledForecaster(RIDGE, LEVELS).fit(history)
    expected, found = (
        model.forecast(X=future).select("s005"),
        model.forecast(X=future, series="s005"),
    )
    assert_allclose(found.interval(0.8), expected.interval(0.8))
    assert_allclose(found.paths(30), expected.paths(30))
    alone = model.predict(future[future["unique_id"] == "s005"])
    assert_allclose(alone, [50, 80, 50], rtol=0.05)


@pytest.mark.filterwarnings("ignore:.*very short")
@pytest.mark.parametrize("bounds", [None, (0, None), (0, 9)])
@pytest.mark.parametrize("levels", [LEVELS, [["store"], ["aisle"]]])
def test_totals_are_the_sums_of_the_series_paths(levels, bounds):
    """A wide total asks sparse series for shifts that would cross their floor."""
    rng = np.random.default_rng(0)
    counts = rng.poisson(np.repeat([[0.2], [6], [30]], 4, axis=0), (12, 40)) * 1.0
    frame = in_stores(counts.clip(max=9 if bounds == (0, 9) else None), 3)
    frame["aisle"] = frame.groupby("unique_id").ngroup() % 2
    frame = frame.drop(index=range(11 * 40, 11 * 40 + 30))  # too young for a total
    inner = skpi.IntervalForecaster(horizon=2, effort=0, bounds=bounds)
    model = skpi.ReconciledForecaster(inner, levels, random_state=0).fit(frame)
    forecast = with_weights(model, 0.8, 3.0).forecast()
    paths = forecast.paths(200).reshape(200, 3, 4, 2)
    for total, expected in [
        (forecast.sum_over_series(), paths.sum(axis=(1, 2))),
        (forecast.sum_over_series("store"), paths.sum(axis=2)),
        (forecast.sum_over_series("aisle"), paths.reshape(200, 6, 2, 2).sum(axis=1)),
        (forecast.select({"store": 1}).sum_over_series(), paths[:, 1].sum(axis=1)),
    ]:
        assert_allclose(total.paths(200), expected.reshape(200, -1), atol=1e-9)
        assert total.paths(200).min() >= 0


@pytest.mark.parametrize("rows", [[0, 0], [0, 0, 1], [0, 1, 0, 1], [2, 0, 3, 3]])
def test_a_repeated_row_does_not_stand_for_another_of_its_group(rows):
    noise = np.random.default_rng(0).normal(size=(4, 60))
    frame = in_stores(noise + np.array([[10], [100], [30], [50]]))
    inner = skpi.NaiveForecaster(horizon=1)
    forecast = skpi.ReconciledForecaster(inner, LEVELS).fit(frame).forecast()
    expected = forecast.paths(50)[:, rows].sum(axis=1)
    assert_allclose(forecast[rows].sum().sample(50)[:, 0], expected)


def test_totals_of_whole_groups_draw_each_series_once(walked, drawn_rows):
    forecast = walked.forecast()
    forecast.sum_over_series().interval(), forecast.sum_over_series("store").interval()
    assert len(drawn_rows) == len(forecast)


def test_a_series_at_its_floor_is_the_only_one_drawn_twice(drawn_rows):
    means = np.append(0.2, np.full(7, 200))[:, None]
    frame = in_stores(np.random.default_rng(0).poisson(means, (8, 40)) * 1.0)
    model = skpi.ReconciledForecaster(skpi.IntervalForecaster(horizon=2, effort=0))
    forecast = with_weights(model.fit(frame), 0.8, 2.0).forecast()
    forecast.sum_over_series().interval()
    assert np.bincount(drawn_rows).tolist() == [2, 2] + [1] * 14


def test_the_totals_history_does_not_depend_on_the_blocks(monkeypatch):
    fitted = model_of(skpi.ReconciledForecaster(RIDGE, LEVELS).fit(promoted()[0]))
    monkeypatch.setattr(_aggregation, "VALUES_PER_BLOCK", 300)
    found = _aggregation.aggregate(fitted.hierarchy, fitted.panel)
    assert_allclose(found.values, fitted.totals.panel.values)
    pd.testing.assert_frame_equal(found.dynamic, fitted.totals.panel.dynamic)


@pytest.mark.parametrize("discrete", [False, True])
def test_sparse_counts_keep_their_floor_and_their_mean(discrete):
    rng = np.random.default_rng(0)
    counts = rng.poisson(0.3 * np.linspace(2, 1, 60), (60, 60)) * 1.0
    inner = skpi.IntervalForecaster(horizon=3, effort=0, discrete=discrete)
    model = skpi.ReconciledForecaster(inner, LEVELS, random_state=0)
    forecast = model.fit(in_stores(counts, 12)).forecast()
    paths = forecast.paths(2000)
    assert paths.min() >= 0 and (paths == 0).mean() > 0.5
    assert (paths % 1 == 0).all() == discrete
    assert_allclose(paths.mean(), forecast.mean.mean(), rtol=0.08)


def test_a_value_that_series_mostly_hold_stays_in_their_intervals():
    rng = np.random.default_rng(0)
    uptime = 100 - (rng.random((20, 80)) < 0.1) * rng.exponential(2, (20, 80))
    model = skpi.ReconciledForecaster(skpi.IntervalForecaster(horizon=2, effort=0))
    low, high = model.fit(as_panel(uptime)).forecast().interval(0.9).T
    assert (low < 100).any() and (high == 100).all()


def test_launches_do_not_look_like_growth():
    """Half of the items are recent, and one has ended. Demand for each is flat."""
    values = 100 + np.random.default_rng(0).normal(size=(21, 60))
    values[10:20][np.arange(60) < np.linspace(35, 55, 10)[:, None]] = np.nan
    values[20, 40:] = np.nan
    inner = skpi.DriftForecaster(horizon=3)
    model = skpi.ReconciledForecaster(inner).fit(as_panel(values).dropna())
    assert model_of(model).hierarchy.members.tolist() == [f"s00{i}" for i in range(10)]
    assert_allclose(model.forecast().mean, 100, atol=4)


def test_a_hole_in_one_series_is_no_dip_in_the_total():
    values = np.full((4, 30), 10.0)
    values[0, 5:9], values[1:, 20] = np.nan, np.nan
    model = skpi.ReconciledForecaster(horizon=1).fit(as_panel(values))
    expected = np.where(np.arange(30) == 20, np.nan, 10)
    assert_allclose(model_of(model).totals.panel.values, expected)


def test_update_refits_the_totals_only_when_their_members_change(monkeypatch):
    history, later = split_last(in_stores(walks(6, 60)), 2)
    model, sizes = skpi.ReconciledForecaster(RIDGE, LEVELS).fit(history), []
    fit = Ridge.fit
    monkeypatch.setattr(Ridge, "fit", lambda *a, **k: sizes.append(1) or fit(*a, **k))
    complete = copy(model).update(later)
    assert not sizes
    assert model_of(complete).totals.panel.values[59] == pytest.approx(
        later.groupby("ds")["y"].mean().iloc[-1]
    )
    model.update(later[later["unique_id"] != "s000"])
    assert sizes and len(model_of(model).hierarchy.members) == 5
    assert_allclose(model.forecast().mean[:3], model.forecaster_.forecast().mean[:3])


def test_rows_as_steps_and_sample_weights_are_taken():
    frame = as_panel(walks(4, 63), freq="B")
    frame = frame[frame["ds"] != frame["ds"][20]]
    history, future = split_last(frame.assign(price=np.arange(len(frame)) % 5), 3)
    model = skpi.ReconciledForecaster(RIDGE, freq="rows")
    model.fit(history, sample_weight=np.linspace(1, 2, len(history)))
    assert_allclose(model.forecast(X=future).mean, future["y"], atol=6)


def test_a_level_of_single_series_changes_nothing():
    frame = as_panel(walks(3, 40))
    model = skpi.ReconciledForecaster(RIDGE, [["unique_id"]]).fit(frame)
    assert_array_equal(model.forecast().paths(5), RIDGE.fit(frame).forecast().paths(5))


def test_joined_forecasts_stay_reconciled(walked):
    other = clone(RIDGE).fit(
        in_stores(walks(7, 80, seed=1)).query("unique_id == 's006'")
    )
    joined = skpi.Forecast.concat([walked.forecast(), other.forecast()])
    total = joined.select(walked.series_).sum_over_series()
    expected = walked.forecast().sum_over_series()
    assert_allclose(
        widths(total.interval(0.8)), widths(expected.interval(0.8)), rtol=0.1
    )


@pytest.mark.parametrize(
    ("levels", "message"),
    [
        ("store", "levels must be a list"),
        ([["shop"]], "levels names 'shop'.*constant within each series"),
        ([["promo"]], "levels names 'promo'"),
        ([[], []], "names a level twice"),
        ([["region"]], "'region', which is missing for series 's000'"),
    ],
)
def test_bad_levels_are_named(levels, message):
    history = promoted()[0]
    history = history.assign(region=np.where(history["unique_id"] > "s000", "a", None))
    with pytest.raises(ValueError, match=message):
        skpi.ReconciledForecaster(levels=levels).fit(history)


def test_it_must_be_outermost():
    model = skpi.BacktestForecaster(skpi.ReconciledForecaster(), horizon=2)
    with pytest.raises(ValueError, match="Put BacktestForecaster inside it"):
        model.fit(as_panel(walks(3, 40)))
