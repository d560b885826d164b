import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV

import skpi
from tests.simulations import as_panel, sales, split_last, walks, widths

PLAIN = [("mean", skpi.MeanForecaster()), ("naive", skpi.NaiveForecaster())]
NOISE = 50 + np.random.default_rng(0).normal(size=(20, 100))


def ensemble(members=PLAIN, weights=None):
    model = skpi.EnsembleForecaster(members, weights, horizon=4, random_state=0)
    return clone(model)


@pytest.mark.parametrize("weights", [[1, 3], {"naive": 3, "mean": 1}, None])
def test_quantiles_are_the_weighted_average_of_the_members(weights):
    model, levels = ensemble(weights=weights).fit(sales()), [0.001, 0.3, 0.93]
    each = [m.forecast().quantiles(levels) for m in model.named_forecasters_.values()]
    expected = np.average(each, axis=0, weights=[1, 3] if weights else model.weights_)
    assert_allclose(model.forecast().quantiles(levels), expected)
    assert model.weights_.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("values", "best"), [(NOISE, "mean"), (walks(20, 100), "naive")]
)
def test_the_right_model_gets_the_weight_and_sets_the_totals(values, best):
    model = ensemble().fit(as_panel(values))
    assert model.weights_[best] > 0.7
    variance = 4 if best == "mean" else 30
    total = model.forecast().sum_over_time()
    assert_allclose(widths(total.interval(0.9)).mean(), 3.29 * variance**0.5, rtol=0.25)


def test_few_errors_leave_the_weights_nearly_equal():
    assert_allclose(ensemble().fit(NOISE[0, :6]).weights_, 0.5, atol=0.1)


def test_an_update_moves_the_weights():
    values = np.c_[NOISE[:, :30], walks(20, 100) - 150]
    history, later = split_last(as_panel(values), 100)
    model = ensemble().fit(history)
    assert model.weights_["mean"] > 0.7 and model.update(later).weights_["mean"] < 0.3


@pytest.mark.parametrize(
    "member",
    [
        skpi.ReductionForecaster(Ridge(), lags=2),
        skpi.ReductionForecaster(Ridge(), window_features=True),
    ],
    ids=["lags", "windows"],
)
def test_a_member_with_hindcasts_is_not_refitted(member, monkeypatch):
    fits, fit, frame = [], Ridge.fit, as_panel(walks(20, 100))
    monkeypatch.setattr(Ridge, "fit", lambda *a, **k: fits.append(1) or fit(*a, **k))
    clone(member).set_params(horizon=4, random_state=0).fit(frame)
    n_alone = len(fits)
    model = ensemble([("ridge", member), PLAIN[0]]).fit(frame)
    assert len(fits) == 2 * n_alone > 0 and model.weights_["ridge"] > 0.8


def test_a_member_that_overfits_gains_nothing_by_it():
    from sklearn.tree import ExtraTreeRegressor

    tree = skpi.ReductionForecaster(ExtraTreeRegressor(), lags=3)
    for member in (tree, skpi.BoxCoxForecaster(tree, lmbda=1)):
        model = ensemble([("tree", member), PLAIN[0]]).fit(as_panel(NOISE))
        assert model.weights_["tree"] < 0.3


def test_members_and_their_parameters_tune_in_a_search():
    members = [("a", skpi.NaiveForecaster()), ("b", skpi.SeasonalNaiveForecaster())]
    frame = sales()
    search = GridSearchCV(
        ensemble(members, [1, 1]),
        {"a": [skpi.MeanForecaster(), "drop"], "b__season_length": [3, 4]},
        scoring=skpi.interval_scorer("winkler", 0.8),
        cv=skpi.RollingOriginSplit(3, 4),
        error_score="raise",
    ).fit(frame.drop(columns="y"), frame["y"])
    assert search.best_params_ == {"a": "drop", "b__season_length": 4}
    assert search.best_estimator_.weights_.to_dict() == {"b": 1}


def test_settings_come_from_the_members():
    first = skpi.NaiveForecaster(horizon=2, target_col="units", bounds=(0, 1))
    model = skpi.EnsembleForecaster([("first", first), PLAIN[0]], [1, 1])
    forecast = model.fit(as_panel(NOISE).rename(columns={"y": "units"})).forecast()
    assert_allclose(forecast.mean, (1 + NOISE.mean(axis=1).repeat(2)) / 2)


def test_holidays_are_explained_and_totals_reconciled():
    days = pd.date_range("2020-01-01", "2023-07-05")
    rate = np.where((days.month == 7) & (days.day == 4), 20, 100)
    values = rate + np.random.default_rng(0).normal(size=(2, len(days)))
    own = skpi.IntervalForecaster(effort=0, holidays="US")
    model = skpi.ReconciledForecaster(ensemble([("own", own), PLAIN[0]], [1, 1]))
    explained = model.fit(as_panel(values[:, :-3], "2020-01-01", "D")).explain()
    assert_allclose(explained["holidays"][:3], [0, -40, 0], atol=8)


@pytest.mark.parametrize(
    ("members", "weights", "message"),
    [
        ([skpi.NaiveForecaster()], None, r"\(name, forecaster\) pairs"),
        ([PLAIN[0], PLAIN[0]], None, "the name 'mean'"),
        ([("horizon", PLAIN[0][1])], None, "the name 'horizon'"),
        ([("ridge", Ridge())], None, "'ridge' must be a skpi forecaster"),
        ([("a", skpi.ReconciledForecaster())], None, "must be the outermost"),
        ([("a", skpi.BacktestForecaster(horizon=2))], None, "beyond the inner"),
        (PLAIN, [1], "a number for each of 'mean', 'naive'"),
        (PLAIN, [1, -1], "none negative"),
        (PLAIN, {"mean": 1, "other": 1}, "a number for each"),
    ],
)
def test_bad_members_and_weights_are_named(members, weights, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ensemble(members, weights).fit(sales())


def test_large_series_count_for_more_than_small_ones():
    values = np.r_[1000 * NOISE[:8], walks(12, 100)]
    assert ensemble().fit(as_panel(values)).weights_["mean"] > 0.7
