"""Frozen models of any library, arguments of `fit`, and the relative score."""

import warnings

import lightgbm
import numpy as np
import pandas as pd
import polars as pl
import pytest
from mapie.conformity_scores import GammaConformityScore
from mapie.regression import SplitConformalRegressor
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import GammaRegressor, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import skpi
from skpi.metrics import coverage_score
from tests.simulations import sales


def prices(n, seed):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"a": rng.uniform(0, 3, n), "b c": rng.normal(size=n)})
    y = np.exp(0.7 * X["a"] + 0.3 * rng.normal(size=n))
    return X, y, rng.choice(["north", "south"], n)


(X, y, _), (X_LATER, Y_LATER, REGION) = prices(400, 0), prices(600, 1)
X_NEW, Y_NEW, NEW_REGION = prices(4000, 2)
CATBOOST = {"iterations": 30, "verbose": 0, "allow_writing_files": False}


class Formula:
    def predict(self, rows):
        return np.exp(0.7 * rows["a"])


class Bounds:
    def predict(self, rows):
        return np.outer(Formula().predict(rows), [0.7, 1.4])


def native_lightgbm():
    return lightgbm.train({"verbose": -1}, lightgbm.Dataset(X, y), 20)


def native_xgboost(**params):
    xgboost = pytest.importorskip("xgboost")
    return xgboost.train(params, xgboost.DMatrix(X, y), 10)


def statsmodels_result(is_formula):
    sm = pytest.importorskip("statsmodels.api")
    if is_formula:
        return sm.formula.ols("y ~ a", X.assign(y=y)).fit()
    return sm.OLS(y, X).fit()


def catboost_with(loss):
    catboost = pytest.importorskip("catboost")
    return catboost.CatBoostRegressor(loss_function=loss, **CATBOOST).fit(X, y)


QUANTILES = {"objective": "reg:quantileerror", "quantile_alpha": [0.05, 0.5, 0.95]}
FROZEN = {
    "lightgbm": (native_lightgbm, "absolute"),
    "xgboost": (native_xgboost, "normalized"),
    "ols": (lambda: statsmodels_result(False), "signed"),
    "formula": (lambda: statsmodels_result(True), "absolute"),
    "plain": (Formula, "relative"),
    "unnamed": (lambda: Ridge().fit(X.to_numpy(), y), "absolute"),
    "xgboost-quantiles": (lambda: native_xgboost(**QUANTILES), "quantile"),
    "xgboost-mean": (lambda: native_xgboost(**QUANTILES), "absolute"),
    "catboost": (lambda: catboost_with("MultiQuantile:alpha=0.1,0.9"), "quantile"),
    "variance": (lambda: catboost_with("RMSEWithUncertainty"), "normalized"),
    "bounds": (Bounds, "quantile"),
}


@pytest.mark.filterwarnings("ignore:X has feature names")
@pytest.mark.parametrize(("make", "score"), FROZEN.values(), ids=FROZEN)
def test_any_frozen_model_covers_in_groups_that_it_does_not_know(make, score):
    model = skpi.ConformalRegressor(
        FrozenEstimator(make()), conformity_score=score, group_by="region", cv=0.8
    )
    clone(model).fit(pl.from_pandas(X_LATER.assign(region=REGION)), Y_LATER)
    model.set_params(random_state=0).fit(X_LATER.assign(region=REGION), Y_LATER)
    bounds = model.predict_interval(X_NEW.assign(region=NEW_REGION))
    assert abs(coverage_score(Y_NEW, bounds) - 0.9) < 0.04  # three standard errors


def test_a_frozen_booster_gets_its_columns_by_name():
    booster = native_lightgbm()
    model = skpi.ConformalRegressor(FrozenEstimator(booster))
    swapped = X_LATER[["b c", "a"]]
    found = model.fit(swapped, Y_LATER).predict(swapped)
    assert_array_equal(found, booster.predict(X_LATER))
    with pytest.raises(ValueError, match="takes 'a', which X lacks"):
        model.fit(X_LATER.rename(columns={"a": "z"}), Y_LATER)


def test_what_a_frozen_model_cannot_do_is_explained():
    with pytest.raises(ValueError, match="predicts 2 values a row"):
        skpi.ConformalRegressor(FrozenEstimator(Bounds())).fit(X, y)
    with pytest.raises(ValueError, match=r"predicts NaN .* position 3"):
        blank = X.assign(a=X["a"].mask(X.index == 3))
        skpi.ConformalRegressor(FrozenEstimator(Formula())).fit(blank, y)
    with pytest.raises(TypeError, match="FrozenEstimator"):
        skpi.ConformalRegressor(native_lightgbm()).fit(X, y)


@pytest.mark.parametrize(
    "kind",
    [
        skpi.ConformalRegressor,
        skpi.MeanVarianceRegressor,
        skpi.ResamplingConformalRegressor,
    ],
)
def test_a_fitted_model_that_is_not_frozen_warns(kind):
    with pytest.warns(UserWarning, match="fitted Ridge.*FrozenEstimator"):
        kind(Ridge().fit(X, y)).fit(X, y)
    with warnings.catch_warnings(action="error"):
        kind(make_pipeline(StandardScaler(), Ridge())).fit(X, y)


def test_the_relative_score_is_mapies_gamma_score():
    fitted = GammaRegressor().fit(X, y)
    theirs = SplitConformalRegressor(fitted, 0.9, GammaConformityScore())
    expected = theirs.conformalize(X_LATER, Y_LATER).predict_interval(X_NEW)[1][..., 0]
    ours = skpi.ConformalRegressor(FrozenEstimator(fitted), conformity_score="relative")
    assert_allclose(ours.fit(X_LATER, Y_LATER).predict_interval(X_NEW), expected)
    with pytest.warns(UserWarning, match="cross 0"):
        clone(ours).set_params(estimator=Ridge()).fit(X, y - 3)


class Checking(RegressorMixin, BaseEstimator):
    def __init__(self, quantile=0.5):
        self.quantile = quantile

    def fit(self, X, y, copy_of_y, shift):
        assert_array_equal(copy_of_y, y)
        self.value_ = np.quantile(y, self.quantile) + shift[0]
        return self

    def predict(self, X):
        return np.full(len(X), self.value_)


@pytest.mark.parametrize(
    "model",
    [
        skpi.ConformalRegressor(Checking(), cv=3),
        skpi.ConformalRegressor(Checking(), conformity_score="normalized"),
        skpi.ConformalRegressor(Checking(), conformity_score="quantile"),
        skpi.MeanVarianceRegressor(Checking(), distribution="t"),
        skpi.ResamplingConformalRegressor(Checking()),
    ],
)
def test_fit_parameters_are_split_with_the_rows(model):
    fitted = clone(model).fit(X, y, copy_of_y=y, shift=[0.0])
    assert np.isfinite(fitted.predict_interval(X)).all()


def stops_early(library):
    if library == "xgboost":
        model = pytest.importorskip("xgboost").XGBRegressor(n_estimators=500)
        return model.set_params(early_stopping_rounds=3)
    if library == "catboost":
        params = CATBOOST | {"iterations": 500, "learning_rate": 0.5}
        catboost = pytest.importorskip("catboost")
        return catboost.CatBoostRegressor(early_stopping_rounds=3, **params)
    return lightgbm.LGBMRegressor(n_estimators=500, early_stopping_rounds=3, verbose=-1)


def n_trees(booster):
    names = "best_iteration_", "best_iteration"
    return next(getattr(booster, name) for name in names if hasattr(booster, name))


@pytest.mark.parametrize("library", ["lightgbm", "xgboost", "catboost"])
def test_a_booster_stops_early_on_its_own_training_rows(library, capsys):
    model = skpi.ConformalRegressor(stops_early(library), random_state=0)
    model.fit(X.assign(kind=REGION[:400]), y, sample_weight=1 + X["a"])
    assert 1 < n_trees(model.estimator_) < 200 and model.n_calibration_rows_ == 100
    assert not capsys.readouterr().out


def test_validation_rows_are_transformed_as_the_training_rows_are():
    steps = make_pipeline(StandardScaler(), stops_early("lightgbm"))
    inner = TransformedTargetRegressor(steps, func=np.log, inverse_func=np.exp)
    model = skpi.ConformalRegressor(inner, random_state=0).fit(X, y, 1 + X["a"])
    booster = model.estimator_.regressor_[-1]
    assert 0.05 < booster.best_score_["valid_0"]["l2"] < 0.16  # the noise is 0.09


def test_the_users_own_validation_rows_are_read_as_x_is():
    model = skpi.ConformalRegressor(lightgbm.LGBMRegressor(n_estimators=500))
    stop = lightgbm.early_stopping(3, verbose=False)
    later = {"eval_X": X_LATER.assign(kind=REGION), "eval_y": Y_LATER}
    for params in (later, {}):
        model.fit(X.assign(kind=REGION[:400]), y, callbacks=[stop], **params)
        assert 1 < model.estimator_.best_iteration_ < 200


def test_a_forecaster_takes_a_booster_that_stops_early():
    model = skpi.ReductionForecaster(stops_early("lightgbm"), horizon=2)
    assert n_trees(model.fit(sales(3, 80)).estimators_[0]) < 500


def test_a_frozen_regression_gets_its_own_columns_and_its_intercept():
    sm = pytest.importorskip("statsmodels.api")
    result = sm.OLS(y, sm.add_constant(X)).fit()
    model = skpi.ConformalRegressor(
        FrozenEstimator(result), conformity_score="absolute"
    )
    wider = X_LATER.assign(age=40.0)
    expected = result.predict(sm.add_constant(X_LATER))
    assert_allclose(model.fit(wider, Y_LATER).predict(wider), expected)
    with pytest.raises(ValueError, match="'a', which X lacks"):
        model.fit(wider.rename(columns={"a": "z"}), Y_LATER)


@pytest.mark.parametrize("name", ["exposure", "offset"])
def test_a_frozen_glm_with_an_offset_is_refused(name):
    sm = pytest.importorskip("statsmodels.api")
    result = sm.GLM(y.round(), X, sm.families.Poisson(), **{name: 1 + X["a"]}).fit()
    with pytest.raises(ValueError, match=f"trained with '{name}'"):
        skpi.ConformalRegressor(FrozenEstimator(result)).fit(X_LATER, Y_LATER)


@pytest.mark.parametrize(
    ("loss", "score"), [("RMSEWithUncertainty", "normalized"), ("Poisson", "signed")]
)
def test_native_catboost_is_read_as_its_regressor_is(loss, score):
    catboost = pytest.importorskip("catboost")
    settings = CATBOOST | {"loss_function": loss}
    native, regressor = (
        skpi.ConformalRegressor(FrozenEstimator(model), conformity_score=score)
        .fit(X_LATER, Y_LATER)
        .predict_distribution(X_NEW)
        for model in (
            catboost.train(catboost.Pool(X, y), settings),
            catboost_with(loss),
        )
    )
    assert_allclose(native.interval(), regressor.interval())
    assert_allclose(native.mean.mean(), Y_NEW.mean(), rtol=0.1)


def test_saved_row_numbers_are_hidden_from_a_model_that_takes_any_columns():
    order = np.argsort(y.to_numpy())
    saved = X.iloc[order].assign(**{"Unnamed: 0": range(400)})
    steps = make_pipeline(FunctionTransformer(), Ridge())
    with pytest.warns(UserWarning, match="'Unnamed: 0' holds row numbers"):
        model = skpi.ConformalRegressor(steps, random_state=0).fit(saved, y.iloc[order])
    assert model.estimator_[-1].coef_[-1] == 0
