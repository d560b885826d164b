import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sklearn import config_context, model_selection
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, KFold, ShuffleSplit, TimeSeriesSplit
from sklearn.multioutput import MultiOutputRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor

import skpi
from tests.simulations import assert_covers, near_copies, table

X, y, _ = table(400)
MODEL = skpi.ConformalRegressor(Ridge(), random_state=0)


@pytest.mark.parametrize(
    "form", [np.asarray, pd.DataFrame, pl.DataFrame, np.ndarray.tolist]
)
def test_quantiles_are_scikit_learns_own_cross_predictions(form):
    folds, levels = KFold(3, shuffle=True, random_state=0), [0.05, 0.95]
    model = GridSearchCV(make_pipeline(StandardScaler(), MODEL), {}, cv=2)
    bounds = skpi.QuantilePredictor(model, levels)
    expected = model_selection.cross_val_predict(bounds, X, y, cv=folds)
    for options in ({}, {"quantiles": levels}):
        found = skpi.cross_val_predict(model, form(X), y, cv=folds, **options)
        assert_allclose(found, expected)


@pytest.mark.parametrize("routing", [False, True])
def test_groups_reach_the_folds_and_the_regressor(routing):
    rows, target, ids = near_copies(X, y)
    model = make_pipeline(clone(MODEL).set_params(estimator=DecisionTreeRegressor()))
    with config_context(enable_metadata_routing=routing):
        bounds = skpi.cross_val_predict(model, rows, target, groups=ids, cv=3)
    assert_covers(target, bounds, 0.9, 200, 400)
    assert np.diff(bounds).mean() > 3


def test_shapes_and_rows_that_are_never_held_out():
    several = skpi.cross_val_predict(
        MultiOutputRegressor(MODEL), X, np.c_[y, y], coverage=[0.5, 0.8, 0.9]
    )
    assert several.shape == (400, 2, 2, 3)
    later = skpi.cross_val_predict(MODEL, X, y, quantiles=0.5, cv=TimeSeriesSplit(3))
    assert np.isnan(later[:100]).all() and np.isfinite(later[100:]).all()
    with pytest.raises(ValueError, match="twice"):
        skpi.cross_val_predict(MODEL, X, y, cv=ShuffleSplit(9, random_state=0))
