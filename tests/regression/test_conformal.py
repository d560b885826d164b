import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMRegressor
from mapie.conformity_scores import AbsoluteConformityScore
from mapie.regression import ConformalizedQuantileRegressor, SplitConformalRegressor
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtr
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression, QuantileRegressor, Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.tree import DecisionTreeRegressor

from skpi import ConformalRegressor, QuantileIntervalRegressor
from tests.simulations import assert_covers, covered, near_copies, table, widths

X, y, _ = table(2000)
X_NEW, Y_NEW, SPREAD = table(5000, seed=1)
SEEN, HELD_OUT = np.arange(1001), np.arange(1001, 2000)
ZERO = FrozenEstimator(DummyRegressor(strategy="constant", constant=0).fit([[0]], [0]))


@pytest.mark.parametrize("score", ["absolute", "signed"])
def test_split_agrees_with_mapie(score):
    levels = [0.8, 0.9, 0.95]
    their_score = AbsoluteConformityScore(sym=score == "absolute")
    theirs = SplitConformalRegressor(Ridge(), levels, their_score, prefit=False)
    theirs.fit(X[SEEN], y[SEEN]).conformalize(X[HELD_OUT[1:]], y[HELD_OUT[1:]])
    ours = ConformalRegressor(
        Ridge(), conformity_score=score, cv=[(SEEN, HELD_OUT[1:])]
    )
    points, bounds = theirs.predict_interval(X_NEW)
    assert_allclose(
        ours.fit(X, y).predict_interval(X_NEW, levels), bounds, rtol=0, atol=1e-9
    )
    assert_allclose(ours.predict(X_NEW), points, rtol=0, atol=1e-9)


def test_cqr_agrees_with_mapie():
    linear = QuantileRegressor(alpha=0)
    theirs = ConformalizedQuantileRegressor(linear, 0.9).fit(X[SEEN], y[SEEN])
    theirs.conformalize(X[HELD_OUT], y[HELD_OUT])
    quantiles = QuantileIntervalRegressor(linear, (0.05, 0.5, 0.95))
    ours = ConformalRegressor(
        quantiles, conformity_score="quantile", cv=[(SEEN, HELD_OUT)]
    )
    bounds = theirs.predict_interval(X_NEW, symmetric_correction=False)[1][..., 0]
    assert_allclose(
        ours.fit(X, y).predict_interval(X_NEW, 0.9), bounds, rtol=0, atol=1e-9
    )


@pytest.mark.parametrize("cv", [0.5, 4])
@pytest.mark.parametrize("score", ["absolute", "signed", "normalized", "quantile"])
def test_covers_at_every_level(score, cv):
    model = ConformalRegressor(conformity_score=score, cv=cv, random_state=0).fit(X, y)
    for coverage in (0.3, 0.8, 0.9, 0.99):
        assert_covers(Y_NEW, model.predict_interval(X_NEW, coverage), coverage, 1000)
    if score in ("normalized", "quantile"):
        assert np.corrcoef(widths(model.predict_interval(X_NEW)), SPREAD)[0, 1] > 0.6


def test_cqr_covers_between_and_beyond_its_quantiles_under_heavy_tails():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(9000, 1)), rng.standard_t(2, 9000)
    inner = QuantileIntervalRegressor(DummyRegressor(), (0.05, 0.95))
    model = ConformalRegressor(
        inner, conformity_score="quantile", cv=0.75, random_state=0
    )
    model.fit(X[:4000], y[:4000])
    for coverage in (0.5, 0.98):
        assert_covers(
            y[4000:], model.predict_interval(X[4000:], coverage), coverage, 3000
        )


def test_a_fully_grown_tree_covers():
    model = ConformalRegressor(DecisionTreeRegressor(), random_state=0).fit(X, y)
    assert_covers(Y_NEW, model.predict_interval(X_NEW), 0.9, 500)


def test_overfitted_quantiles_and_negative_corrections_still_nest():
    deep = GradientBoostingRegressor(n_estimators=20, max_depth=12, learning_rate=0.9)
    wide = QuantileIntervalRegressor(deep, (0.05, 0.25, 0.75, 0.95)).fit(
        X[:300], 20 * y[:300] - 50
    )
    model = ConformalRegressor(FrozenEstimator(wide), conformity_score="quantile")
    model.fit(X[300:], wide.predict(X[300:]))
    assert (
        widths(model.predict_interval(X_NEW)).mean()
        < widths(wide.predict_interval(X_NEW)).mean()
    )
    assert (np.diff(model.predict_quantiles(X_NEW, np.arange(1, 100) / 100)) >= 0).all()


def test_too_few_rows_say_how_many_are_needed():
    with pytest.raises(
        ValueError, match="at least 19 calibration scores, but there are 5"
    ):
        ConformalRegressor(ZERO).fit(X[:5, :1], y[:5]).predict_interval(X[:, :1], 0.95)
    model = ConformalRegressor(ZERO).fit(X[:19, :1], y[:19])
    assert model.predict_interval(X[:1, :1], 0.95)[0, 1] == np.abs(y[:19]).max()


def test_fifteen_scores_use_the_fifteenth_and_cover_15_in_16():
    draws, hits = np.random.default_rng(0).normal(size=(300, 115)), []
    for row in draws:
        bounds = (
            ConformalRegressor(ZERO)
            .fit(X[:15, :1], row[:15])
            .predict_interval(X[:1, :1])
        )
        assert bounds[0, 1] == np.abs(row[:15]).max()
        hits.append(covered(row[15:], bounds).mean())
    assert abs(np.mean(hits) - 15 / 16) < 3.5 * np.std(hits) / np.sqrt(300)


@pytest.mark.parametrize("group_by", ["noisy", 3, ["noisy"], lambda X: X["noisy"]])
def test_each_group_is_covered(group_by):
    old, new = (
        pd.DataFrame(x, columns=[*"abc"]).assign(noisy=x[:, 1] > 0.7)
        for x in (X, X_NEW)
    )
    model = ConformalRegressor(Ridge(), cv=0.8, group_by=group_by, random_state=0)
    bounds = model.fit(old, y).predict_interval(new)
    for rows in (new["noisy"], ~new["noisy"]):
        assert_covers(Y_NEW[rows], bounds[rows], 0.9, 480)


def test_rare_and_unseen_groups_are_named():
    frame = pd.DataFrame({"shop": ["big"] * 95 + ["tiny"] * 5})
    model = ConformalRegressor(ZERO, group_by="shop").fit(frame, y[:100])
    assert model.predict_interval(frame[:3]).shape == (3, 2)
    with pytest.raises(ValueError, match="5 in group 'tiny'"):
        model.predict_interval(frame)
    with pytest.raises(ValueError, match="group 'new'"):
        model.predict_interval(frame.assign(shop="new"))


def test_groups_are_held_out_whole():
    twice_X, twice_y, ids = near_copies(X, y)
    for cv in (0.3, 3):
        model = ConformalRegressor(KNeighborsRegressor(1), cv=cv, random_state=0)
        model.fit(twice_X, twice_y, groups=ids)
        assert_covers(Y_NEW, model.predict_interval(X_NEW), 0.9, 600)


def test_a_frozen_model_is_not_refitted():
    fitted = LinearRegression().fit(X[SEEN], y[SEEN])
    for score in ("absolute", "normalized"):
        model = ConformalRegressor(
            FrozenEstimator(fitted), conformity_score=score, random_state=0
        )
        model.fit(X[HELD_OUT], y[HELD_OUT])
        assert_array_equal(model.predict(X_NEW), fitted.predict(X_NEW))
        assert_covers(Y_NEW, model.predict_interval(X_NEW), 0.9, 250)


def test_inner_estimators_get_x_as_it_came():
    texts = np.where(X[:, 0] > 0.5, "good value", "poor value")
    model = ConformalRegressor(make_pipeline(CountVectorizer(), Ridge())).fit(texts, y)
    assert np.diff(model.predict(["poor", "good"])) > 2
    model = ConformalRegressor(LGBMRegressor(n_estimators=3)).fit(
        pd.DataFrame({"t": texts}), y
    )
    assert model.estimator_.booster_.pandas_categorical == [
        ["good value", "poor value"]
    ]


@pytest.mark.xdist_group("loky")
def test_workers_do_not_change_results():
    fits = [
        ConformalRegressor(cv=3, n_jobs=n, random_state=0).fit(X, y) for n in (1, 2)
    ]
    assert_array_equal(*(model.predict_interval(X_NEW) for model in fits))


def test_the_absolute_score_has_symmetric_intervals_and_one_sided_quantiles():
    errors, rows = (
        np.random.default_rng(0).exponential(size=99) - 0.5,
        np.zeros((99, 1)),
    )
    model = ConformalRegressor(ZERO, conformity_score="absolute", bounds=(-9, 9))
    predicted = model.fit(rows, errors).predict_distribution(rows[:1])
    radius = np.sort(np.abs(errors))[89]
    assert_array_equal(predicted.scale(2).interval(0.9), [[-2 * radius, 2 * radius]])
    assert_array_equal(predicted.quantiles([0.05, 0.95]), [np.sort(errors)[[4, 94]]])


@pytest.mark.parametrize("score", ["signed", "quantile"])
def test_an_interval_needs_half_the_rows_that_a_quantile_does(score):
    pair = QuantileIntervalRegressor(DummyRegressor(), (0.025, 0.975), calibrate=False)
    frozen = (
        ZERO if score == "signed" else FrozenEstimator(pair.fit([[0], [0]], [-1, 1]))
    )
    model, rng, shares = (
        ConformalRegressor(frozen, conformity_score=score),
        np.random.default_rng(0),
        [],
    )
    for _ in range(200):
        model.fit(np.zeros((19, 1)), rng.normal(size=19))
        shares += [*np.diff(ndtr(model.predict_interval([[0]], 0.95)[0]))]
    assert abs(np.mean(shares) - 0.95) < 3.5 * np.std(shares) / np.sqrt(200)
    with pytest.raises(ValueError, match="at least 39 calibration scores"):
        model.predict_quantiles([[0]], 0.975)


def test_the_fallback_is_chosen_without_the_calibration_rows():
    """So the guarantee holds: the interval is just their fifth and 95th of 99."""
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(399, 1)), rng.normal(size=399)
    model = ConformalRegressor(
        KNeighborsRegressor(1), cv=0.248, shuffle=False, random_state=0
    )
    ends = np.sort(y[300:])[[4, 94]]
    first = model.fit(X, y).predict(X)
    assert_allclose(model.predict_interval(X), np.tile(ends, (399, 1)), atol=0.3)
    # Were the calibration rows judged, these would show a perfect model.
    y[300:] = model.estimator_.predict(X[300:])
    assert_allclose(np.ptp(model.fit(X, y).predict(X)), np.ptp(first))


def test_a_useful_mean_is_kept_though_its_intervals_fall_back():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(6000, 1))
    claims = rng.exponential(size=6000) * (
        rng.random(6000) < 0.03 * np.exp(X[:, 0] / 2)
    )
    model = ConformalRegressor(Ridge(), random_state=0).fit(X, claims)
    assert_allclose(model.predict(X), model.estimator_.predict(X))
    assert np.abs(model.predict_interval(X)).mean() < 0.01  # 96% are 0


@pytest.mark.parametrize("cv", [0.25, 4])
@pytest.mark.parametrize(
    "write", [lambda days: days, lambda days: days.strftime("%d/%m/%Y")]
)
def test_dated_rows_are_held_out_after_those_trained_on(cv, write):
    days = pd.date_range("2024", periods=200)[::-1]
    frame, y = (
        pd.DataFrame({"day": write(days), "x": X[:200, 0]}),
        np.arange(200.0)[::-1],
    )
    model = ConformalRegressor(DummyRegressor(strategy="quantile", quantile=1), cv=cv)
    is_later = [
        model.set_params(shuffle=shuffle)
        .fit(frame, y)
        .predict_quantiles(frame[:1], 0.1)
        > model.estimator_.constant_.item()
        for shuffle in ("auto", True)
    ]
    assert is_later == [True, False]
