"""What every regressor promises. A new one joins through tests/estimators.py."""

import logging
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.utils.estimator_checks import parametrize_with_checks

import skpi
from tests.estimators import DISTRIBUTION_REGRESSORS, REGRESSORS, available
from tests.simulations import table, widths

every_regressor = pytest.mark.parametrize("model", REGRESSORS)

X, y, _ = table(400)
FRAME = pd.DataFrame(X, columns=["a", "b [cm]", "c"]).assign(
    shop=np.where(X[:, 2] > 0.5, "north", "south")
)
BY_SHOP = y + 30 * (FRAME["shop"] == "north").to_numpy()


def expected_failures(model):
    reason = (
        "Repeating a row is not weighting it: copies count towards a leaf's minimum "
        "size, and as calibration rows."
    )
    return {
        f"check_sample_weight_equivalence_on_{kind}_data": reason
        for kind in ("dense", "sparse")
    }


@parametrize_with_checks(
    # Checking input is the same for every cv.
    [
        *available([each for each in REGRESSORS if each.id != "cross-fitted"]),
        skpi.BoostingRegressor(n_estimators=20, random_state=0),
    ],
    expected_failed_checks=expected_failures,
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("model", DISTRIBUTION_REGRESSORS)
def test_every_output_comes_from_one_distribution(model):
    model = clone(model).fit(X, y)
    distribution = model.predict_distribution(X)
    levels = np.linspace(0.02, 0.98, 49)
    assert (np.diff(model.predict_quantiles(X, levels)) >= 0).all()
    bounds = model.predict_interval(X, [0.5, 0.9])
    assert bounds.shape == (400, 2, 2)
    assert_allclose(model.predict_quantiles(X, [0.05, 0.95]), bounds[..., 1])
    assert_allclose(model.predict(X), distribution.mean)
    assert_allclose(np.median(distribution.cdf(bounds[:, 1, 0])), 0.75, atol=0.02)
    draws = distribution.sample(200)
    assert_array_equal(draws, model.predict_distribution(X).sample(200))
    assert_allclose((draws <= bounds[:, 1, 0]).mean(), 0.75, atol=0.02)


@every_regressor
@pytest.mark.parametrize(("factor", "dtype"), [(1e8, "f4"), (1e-8, float)])
def test_width_follows_the_noise_at_any_scale(model, factor, dtype):
    X, y, _ = table(3000, noise=10.0)
    model = clone(model).fit(X.astype(dtype), (y * factor).astype(dtype))
    width = widths(model.predict_interval(table(300, 1)[0].astype(dtype), 0.9)).mean()
    assert_allclose(width / factor, 2 * 1.645 * 10, rtol=0.15)


@every_regressor
def test_bounds_and_bad_coverage(model):
    model = clone(model).set_params(bounds=(0, 4)).fit(X, y)
    for values in (model.predict(X), model.predict_interval(X, 0.9)):
        assert values.min() >= 0 and values.max() == 4
    for bad in (-5, 0, 1, np.nan, "high"):
        with pytest.raises(ValueError, match="coverage"):
            model.predict_interval(X, bad)
    with pytest.raises(ValueError, match=r"Did you mean 0\.9"):
        model.predict_interval(X, 90)
    with pytest.raises(ValueError, match="bounds"):
        clone(model).set_params(bounds=(1, 0)).fit(X, y)


@every_regressor
def test_a_constant_target(model):
    bounds = clone(model).fit(X, np.full(len(X), 3.0)).predict_interval(X, 0.9)
    assert_allclose(bounds, 3)


@every_regressor
def test_frames_keep_text_and_missing_values(model):
    frame = FRAME.assign(c=FRAME["c"].mask(FRAME["a"] < 0.9))
    fitted = clone(model).fit(frame, BY_SHOP)
    assert np.abs(fitted.predict(frame) - BY_SHOP).mean() < 3
    expected = fitted.predict_interval(frame, 0.9)
    assert_allclose(fitted.predict_interval(frame[7:8], 0.9), expected[7:8])
    for same in (pl.from_pandas(frame), frame.convert_dtypes(dtype_backend="pyarrow")):
        assert_allclose(
            clone(model).fit(same, BY_SHOP).predict_interval(same, 0.9), expected
        )
    as_objects = frame.iloc[7].to_frame().T
    assert_allclose(fitted.predict_interval(as_objects, 0.9), expected[7:8])
    assert np.isfinite(fitted.predict(frame[:1].assign(shop=np.nan, a=None)))
    with pytest.raises(ValueError, match="order"):
        fitted.predict(frame.iloc[:, ::-1])
    with pytest.raises(ValueError, match="shop"):
        fitted.predict(frame.drop(columns="shop"))


@every_regressor
def test_dates_count_as_numbers(model):
    days = pd.DataFrame(
        {"day": pd.Timestamp("2020") + pd.to_timedelta(X[:, 0] * 900, "D")}
    )
    assert clone(model).fit(days[:300], y[:300]).score(days[300:], y[300:]) > 0.3


@every_regressor
def test_unreadable_numbers_are_named(model):
    commas = FRAME["a"].round(2).astype(str).str.replace(".", ",")
    with pytest.raises(ValueError, match=r"'a' holds text such as '0,64'.*decimal"):
        clone(model).fit(FRAME.assign(a=commas), y)
    with pytest.raises(ValueError, match=r"'price' holds text such as '0,64'"):
        clone(model).fit(FRAME, commas.rename("price"))
    with pytest.raises(ValueError, match=r"'c' holds an infinite value"):
        clone(model).fit(FRAME.assign(c=np.inf), y)


@every_regressor
def test_weights_reach_the_models(model):
    trusted = np.arange(len(y)) % 2 == 0
    spoiled = np.where(trusted, y, y + 100)
    model = clone(model).fit(X, spoiled, sample_weight=trusted)
    assert np.abs(model.predict(X) - y).mean() < 2
    assert widths(model.predict_interval(X, 0.9)).mean() < 10


@every_regressor
def test_leaves_no_trace(model, capfd):
    def state():
        root, random = logging.getLogger(), np.random.get_state()  # noqa: NPY002
        return random[1].tobytes(), random[2], list(warnings.filters), root.level

    clone(model).fit(X, y)  # libraries may set things up when first imported
    frame, before = FRAME.copy(), state()
    clone(model).set_params(random_state=None).fit(frame, y).predict_interval(
        frame, 0.9
    )
    assert state() == before and capfd.readouterr() == ("", "")
    pd.testing.assert_frame_equal(frame, FRAME)


@every_regressor
@pytest.mark.parametrize("routing", [False, True])
def test_tunes_in_a_pipeline(model, routing):
    encode = make_column_transformer(
        (OneHotEncoder(), ["shop"]), remainder="passthrough"
    )
    pipeline = make_pipeline(encode, model)
    name = pipeline.steps[-1][0]
    search = GridSearchCV(
        pipeline,
        {f"{name}__bounds": [(0, 1), None]},
        scoring={
            metric: skpi.interval_scorer(metric) for metric in ("winkler", "width")
        },
        refit="winkler",
        cv=2,
        error_score="raise",
    )
    with config_context(enable_metadata_routing=routing):
        key = "sample_weight" if routing else f"{name}__sample_weight"
        search.fit(FRAME, BY_SHOP, **{key: 1 + X[:, 0]})
    assert search.best_params_ == {f"{name}__bounds": None}
    assert skpi.predict_interval(search, FRAME).shape == (400, 2)
