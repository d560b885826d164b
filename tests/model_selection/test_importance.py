import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sklearn import inspection
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skpi
from tests.forecasting.test_explanation import HORIZON, shops
from tests.simulations import split_last

X = pd.DataFrame(np.random.default_rng(0).normal(size=(600, 3)), columns=[*"abc"])
Y = 3 * X["a"] + X["c"] + np.random.default_rng(1).normal(size=600)
HISTORY, LATER = split_last(shops()[0], HORIZON)


@pytest.mark.parametrize("given", [X, X.to_numpy(), pl.from_pandas(X)], ids=type)
@pytest.mark.parametrize("scoring", [None, "r2"])
def test_a_regressors_is_scikit_learns(given, scoring):
    model = make_pipeline(StandardScaler(), skpi.ConformalRegressor(Ridge()))
    model.fit(given[:400], Y[:400])
    options = {"random_state": 0, "sample_weight": np.arange(200.0)}
    ours = skpi.permutation_importance(
        model, given[400:], Y[400:], scoring=scoring, **options
    )
    rows = given[400:] if isinstance(given, np.ndarray) else X[400:]
    theirs = inspection.permutation_importance(
        model, rows, Y[400:], scoring=scoring or skpi.interval_scorer(), **options
    )
    assert_allclose(ours.importances, theirs.importances)
    assert np.argsort(-ours.importances_mean).tolist() == [0, 2, 1]


@pytest.mark.parametrize("kind", [skpi.IntervalForecaster, skpi.ReductionForecaster])
def test_a_forecasters_ranks_a_useless_feature_last_and_keeps_ids_and_times(kind):
    history, later = (f.assign(even=f["unique_id"] % 2) for f in (HISTORY, LATER))
    model = kind(horizon=HORIZON).fit(history)
    found = skpi.permutation_importance(model, later, n_repeats=2, random_state=0)
    means = pd.Series(found.importances_mean, found.feature_names)
    assert not means[["unique_id", "ds", "y"]].any()
    assert means[["promo", "price"]].min() > 20 * means[["useless", "even"]].abs().max()


def test_several_scorers_and_a_target_apart():
    model = skpi.ReductionForecaster(Ridge(), horizon=HORIZON).fit(HISTORY)
    scoring = {"w": skpi.interval_scorer(), "mae": "neg_mean_absolute_error"}
    rows, y = LATER.drop(columns="y"), LATER["y"]
    both = skpi.permutation_importance(
        model, rows, y, scoring=scoring, n_repeats=1, random_state=0
    )
    one = skpi.permutation_importance(model, rows, y, n_repeats=1, random_state=0)
    assert_allclose(both["w"].importances, one.importances)
    assert both["mae"].importances_mean.argmax() == list(rows).index("promo")
    with pytest.raises(ValueError, match="no feature to shuffle"):
        skpi.permutation_importance(model, LATER[["unique_id", "ds", "y"]])


def test_the_default_boosters_say_which_columns_they_use():
    booster = skpi.ConformalRegressor().fit(X, Y).estimator_
    assert np.argsort(-booster.feature_importances_).tolist() == [0, 2, 1]
    assert (
        not skpi.ConformalRegressor()
        .fit(X, 0 * Y)
        .estimator_.feature_importances_.any()
    )
    for windows in (True, False):
        model = skpi.ReductionForecaster(horizon=1, window_features=windows).fit(
            HISTORY
        )
        shares = model.estimators_[0].feature_importances_
        assert len(shares) == model.make_table()[0].shape[1]
        assert shares.sum() == pytest.approx(1)
