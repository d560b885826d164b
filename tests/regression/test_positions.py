"""An inner model's settings by column position, where skpi moves the columns."""

import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMRegressor
from sklearn.decomposition import PCA
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor

import skpi

RNG = np.random.default_rng(0)
X = pd.DataFrame(
    {
        "kind": RNG.choice([*"pqrs"], 300),
        "b": RNG.normal(size=300),
        "a": RNG.random(300),
    }
)
y = np.sin(9 * X["a"]) + 2 * X["a"] + (X["kind"] == "q") + RNG.normal(0, 0.2, 300)
ALONG_A = pd.DataFrame({"kind": "p", "b": 0.0, "a": np.linspace(0, 1, 100)})
UP = [0, 0, 1]


def xgboost(**settings):
    return pytest.importorskip("xgboost").XGBRegressor(n_estimators=10, **settings)


def catboost(**settings):
    return pytest.importorskip("catboost").CatBoostRegressor(20, 0.3, 3, **settings)


def lightgbm(**settings):
    return LGBMRegressor(n_estimators=10, **settings)


def scaled(model):
    return make_pipeline(StandardScaler(), model)


RISING = {
    "xgboost": lambda: xgboost(monotone_constraints=(0, 0, 1)),
    "xgboost text": lambda: xgboost(monotone_constraints="(0,0,1)"),
    "xgboost name": lambda: xgboost(monotone_constraints={"a": 1}),
    "catboost": lambda: catboost(monotone_constraints=UP),
    "catboost pairs": lambda: catboost(monotone_constraints="2:1"),
    "catboost mapping": lambda: catboost(monotone_constraints={2: 1}),
    "lightgbm": lambda: lightgbm(monotone_constraints=UP),
    "scaled lightgbm": lambda: scaled(lightgbm(monotone_constraints="0,0,1")),
    "histogram": lambda: HistGradientBoostingRegressor(max_iter=10, monotonic_cst=UP),
    "forest": lambda: RandomForestRegressor(5, monotonic_cst=np.array(UP)),
    "encoded": lambda: DecisionTreeRegressor(monotonic_cst=[0, 0, 0, 0, 1]),
    "search": lambda: GridSearchCV(
        DecisionTreeRegressor(), {"monotonic_cst": [UP]}, cv=2
    ),
}


def assert_rises(predictions):
    assert np.diff(predictions).min() >= -1e-6 and np.ptp(predictions) > 0.1


@pytest.mark.parametrize("name", RISING)
def test_a_monotone_constraint_stays_on_its_column(name):
    given = RISING[name]()
    before = repr(given.get_params())
    model = skpi.ConformalRegressor(given, cv=2, random_state=0).fit(X, y)
    assert_rises(model.predict(ALONG_A))
    assert repr(given.get_params()) == before


def test_it_moves_once_inside_two_estimators():
    inner = skpi.MeanVarianceRegressor(DecisionTreeRegressor(monotonic_cst=UP), cv=2)
    model = skpi.ConformalRegressor(
        inner, conformity_score="normalized", random_state=0
    )
    assert_rises(model.fit(X, y).predict(ALONG_A))


def test_it_allows_for_a_dropped_empty_column():
    saved = pd.concat([pd.Series(np.nan, X.index, name="Unnamed: 0"), X], axis=1)
    model = skpi.ConformalRegressor(lightgbm(monotone_constraints=[0, *UP]))
    assert_rises(model.fit(saved, y).predict(ALONG_A))


def test_lists_of_columns_follow_too():
    def predictions(model):
        fitted = skpi.ConformalRegressor(model, random_state=0).fit(X, y)
        return [fitted.predict(ALONG_A.assign(kind=kind)) for kind in "pq"]

    p, q = predictions(xgboost(interaction_constraints="[[0], [1, 2]]"))
    assert np.ptp(q - p) < 1e-5 < 0.3 < np.mean(q - p)
    p, q = predictions(catboost(ignored_features=[2]))
    assert np.ptp(p) == 0 and np.mean(q - p) > 0.5


def test_a_setting_for_columns_that_a_step_makes_is_left():
    steps = make_pipeline(PCA(2), DecisionTreeRegressor(monotonic_cst=[0, 1]))
    assert skpi.ConformalRegressor(steps).fit(X, y).estimator_[-1].monotonic_cst == [
        0,
        1,
    ]


def test_a_monotone_constraint_on_categories_is_refused():
    with pytest.raises(ValueError, match="position 0, whose categories have no order"):
        skpi.ConformalRegressor(DecisionTreeRegressor(monotonic_cst=[1, 0, 0])).fit(
            X, y
        )
