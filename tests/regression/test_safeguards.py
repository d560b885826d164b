"""Each safeguard, in every regressor, around a linear model and around LightGBM."""

from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMRegressor
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import clone
from sklearn.linear_model import QuantileRegressor, Ridge

import skpi
from skpi.metrics import winkler_score
from tests.simulations import assert_covers, covered, widths

N, N_NEW = 600, 1000
LEVELS = 0.05, 0.5, 0.95


def around(mean_model, quantile_model):
    quantiles = skpi.QuantileIntervalRegressor(quantile_model, LEVELS)
    two_models = skpi.MeanVarianceRegressor(mean_model, mean_model, cv=3)
    return {
        "quantile": quantiles,
        "two-model": two_models,
        "split": skpi.ConformalRegressor(mean_model),
        "normalized": skpi.ConformalRegressor(
            two_models, conformity_score="normalized"
        ),
        "cqr": skpi.ConformalRegressor(quantiles, conformity_score="quantile"),
        "cv+": skpi.ResamplingConformalRegressor(mean_model, cv=3),
    }


TREES = LGBMRegressor(n_estimators=25, learning_rate=0.3, num_leaves=8)
LINE = QuantileRegressor(alpha=0, solver="highs-ipm")
MODELS = {
    **{f"{name}-linear": each for name, each in around(Ridge(), LINE).items()},
    **{f"{name}-lightgbm": each for name, each in around(TREES, TREES).items()},
    "default": skpi.IntervalRegressor(),
}
if find_spec("torch"):
    network = {"hidden_layer_sizes": (16,), "max_epochs": 40, "learning_rate": 0.03}
    MODELS["neural"] = skpi.NeuralQuantileRegressor(LEVELS, **network)
WITH_DISTRIBUTIONS = [name for name in MODELS if not name.startswith("cv+")]

every_regressor = pytest.mark.parametrize("name", MODELS)
every_distribution = pytest.mark.parametrize("name", WITH_DISTRIBUTIONS)
pytestmark = pytest.mark.filterwarnings(
    "ignore:Column", "ignore:The estimator takes no"
)


def fitted(name, X, y, seed=0, **metadata):
    return clone(MODELS[name]).set_params(random_state=seed).fit(X, y, **metadata)


def shops(n, seed):
    """A slope, eight shops' effects, a useless column, and noise of size 1."""
    rng = np.random.default_rng(seed)
    shop = rng.integers(8, size=n)
    X = pd.DataFrame({"a": rng.uniform(0, 10, n), "b": rng.normal(size=n)})
    y = 50 + 3 * X["a"].to_numpy() + 4 * (shop - 3.5) + rng.normal(size=n)
    return X.assign(shop=np.array(list("pqrstuvw"))[shop]), y


(X, y), (X_NEW, Y_NEW) = shops(N, 0), shops(N_NEW, 1)


@pytest.fixture(scope="module", params=MODELS)
def on_shops(request):
    return request.param, fitted(request.param, X, y)


def test_ordinary_rows_are_covered(on_shops):
    assert_covers(Y_NEW, on_shops[1].predict_interval(X_NEW), 0.9, N / 7)


@pytest.mark.parametrize(
    "change", [{"shop": "new"}, {"shop": None}, {"a": np.nan}], ids=str
)
def test_what_is_unknown_of_a_row_widens_it(on_shops, change):
    bounds = on_shops[1].predict_interval(X_NEW.assign(**change))
    assert covered(Y_NEW, bounds).mean() > 0.85
    # The hidden effect has a standard deviation of 9, and 90% need 3.3 times that.
    assert widths(bounds).mean() < 2 * 3.3 * 9


def test_a_useless_column_that_is_blank_costs_little(on_shops):
    usual, blank = (
        widths(on_shops[1].predict_interval(rows)).mean()
        for rows in (X_NEW, X_NEW.assign(b=np.nan))
    )
    assert blank < 1.3 * usual


def test_rows_outside_the_range_are_widened_and_others_are_not(on_shops):
    _, model = on_shops
    beyond = X_NEW.assign(a=X_NEW["a"] / 2 + 12)
    bounds = model.predict_interval(pd.concat([X_NEW, beyond]))
    actual = Y_NEW + 3 * (beyond["a"] - X_NEW["a"]).to_numpy()
    assert covered(actual, bounds[N_NEW:]).mean() > 0.85
    assert_allclose(bounds[:N_NEW], model.predict_interval(X_NEW))


def test_placeholders_and_row_numbers_are_as_if_they_were_not_there(on_shops):
    name, clean = on_shops
    saved = pd.concat([X, X[:3]], ignore_index=True).reset_index(names="Unnamed: 0")
    with pytest.warns(UserWarning, match="999999 in 3 of 603 rows"):
        model = fitted(name, saved, np.append(y, [999_999] * 3))
    assert_allclose(model.predict_interval(X_NEW), clean.predict_interval(X_NEW))


def test_dicts_are_rows(on_shops):
    _, model = on_shops
    rows, expected = X_NEW[:3].iloc[:, ::-1], model.predict_interval(X_NEW[:3])
    for given in (rows.to_dict("records"), rows.to_dict("list")):
        assert_allclose(model.predict_interval(given), expected)
    assert_allclose(model.predict_interval(rows.iloc[0].to_dict()), expected[:1])


@every_regressor
def test_several_targets_are_sent_to_their_container(name):
    with pytest.raises(ValueError, match=r"2 columns.*MultiOutputRegressor"):
        fitted(name, X, np.c_[y, y])


@every_regressor
def test_a_real_price_of_999_is_kept(name):
    is_phone = (X["shop"] == "p").to_numpy()
    model = fitted(name, X, np.where(is_phone, 999, y))
    assert np.median(model.predict(X[is_phone])) > 500  # few trees get only so far


@every_regressor
def test_unreadable_cells_are_bridged(name):
    written = X.assign(
        a=X["a"].round(3).astype(str).mask(X.index % 100 == 7, "#DIV/0!")
    )
    assert_covers(Y_NEW, fitted(name, written, y).predict_interval(X_NEW), 0.9, N / 7)


@every_regressor
def test_features_that_say_nothing_give_the_targets_own_distribution(name):
    """CV+ is symmetric, so it is held to the best symmetric interval."""
    rng = np.random.default_rng(0)
    noise, target = rng.normal(size=(N + 4000, 12)), rng.lognormal(0, 1, N + 4000)
    best = stats.lognorm(1).ppf([0.05, 0.95])
    if name.startswith("cv+"):
        mean = np.exp(0.5)
        best = mean + np.quantile(np.abs(target - mean), 0.9) * np.array([-1, 1])
    bounds = fitted(name, noise[:N], target[:N]).predict_interval(noise[N:])
    ours, right = (
        winkler_score(target[N:], each, 0.9)
        for each in (bounds, np.tile(best, (4000, 1)))
    )
    assert ours < 1.12 * right


@every_distribution
def test_each_quantile_holds_on_its_own_side(name):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(6000, 1))
    target = 5 * rows[:, 0] + rng.exponential(size=6000)
    model = fitted(name, rows[:2000], target[:2000])
    below = target[2000:, None] <= model.predict_quantiles(rows[2000:], [0.05, 0.95])
    error = np.sqrt(0.0475 * (1 / 300 + 1 / 4000))  # the network calibrates on 300
    assert_allclose(below.mean(axis=0), [0.05, 0.95], atol=3 * error)


@every_regressor
def test_a_table_in_date_order_covers_later_dates(name):
    shares = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        dated = pd.DataFrame({"day": pd.date_range("2022", periods=440)})
        dated["x"] = rng.normal(size=440)
        walk = 100 + rng.normal(size=440).cumsum() + dated["x"].to_numpy()
        past = np.arange(400)[:: -1 if seed % 2 else 1]  # or newest first
        model = fitted(name, dated.iloc[past], walk[past], seed)
        bounds = model.predict_interval(dated[400:])
        shares.append(covered(walk[400:], bounds).mean())
        assert widths(bounds).mean() < 6 * 3.3 * np.sqrt(20)
    assert np.mean(shares) > 0.75  # four walks say no more


@every_regressor
def test_a_timestamp_gives_its_local_hour_and_weekday(name):
    rng = np.random.default_rng(0)
    start = pd.Timestamp("2024", tz="Australia/Sydney")
    when = pd.Series(start + pd.to_timedelta(rng.uniform(0, 300, 1500), "D"))
    peaks = 8 * when.dt.hour.between(16, 19) + 5 * (when.dt.weekday > 4)
    target = peaks.to_numpy() + rng.normal(size=1500)
    model = fitted(name, when[:1000].to_frame("when"), target[:1000])
    in_utc = when[1000:].dt.tz_convert("UTC").to_frame("when")
    # The noise alone scores 4.1, and with no clock the score is 15.
    assert winkler_score(target[1000:], model.predict_interval(in_utc), 0.9) < 7.5


@every_distribution
def test_totals_of_related_rows_cover(name):
    rng, ids = np.random.default_rng(0), np.arange(300).repeat(8)
    rows = rng.normal(size=(2400, 1))
    target = 3 * rows[:, 0] + rng.normal(size=300)[ids] + rng.normal(size=2400)
    model = fitted(name, rows[:1600], target[:1600], groups=ids[:1600])
    totals = model.predict_distribution(rows[1600:]).sum(by=ids[1600:])
    assert_covers(target[1600:].reshape(-1, 8).sum(axis=1), totals.interval(), 0.9, 30)
    assert_allclose(totals.std.mean(), np.sqrt(8**2 + 8), rtol=0.3)


@pytest.mark.parametrize("name", [n for n in MODELS if n.endswith("lightgbm")])
def test_an_offset_is_refused(name):
    with pytest.raises(ValueError, match=r"'init_score'.*exposure_col"):
        fitted(name, X, y, init_score=np.log(1 + X["a"]))


@pytest.mark.parametrize("kind", [skpi.MeanVarianceRegressor, skpi.ConformalRegressor])
def test_the_default_learner_is_boosting_regressor(kind):
    given, default = (
        kind(each, random_state=0).fit(X, y).predict_interval(X_NEW)
        for each in (skpi.BoostingRegressor(), None)
    )
    assert_array_equal(given, default)
