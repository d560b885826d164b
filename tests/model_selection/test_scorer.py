import numpy as np
import pytest
import scoringrules as sr
from numpy.testing import assert_allclose
from sklearn import config_context
from sklearn.linear_model import Ridge
from sklearn.metrics import mean_pinball_loss
from sklearn.model_selection import GridSearchCV, KFold, cross_validate
from sklearn.multioutput import MultiOutputRegressor

import skpi
from tests.simulations import covered, sales, table, widths

X, y, WEIGHTS = table(200)
MODEL = skpi.MeanVarianceRegressor(
    Ridge(), Ridge(), distribution="normal", random_state=0
)


def test_each_metric_has_the_right_value_and_sign():
    model = MODEL.fit(X, y)
    bounds = model.predict_interval(X, 0.8)
    pinball = [
        mean_pinball_loss(y, q, alpha=a)
        for q, a in zip(bounds.T, (0.1, 0.9), strict=True)
    ]
    expected = {
        "winkler": -sr.interval_score(y, *bounds.T, 0.2).mean(),
        "width": -widths(bounds).mean(),
        "pinball": -np.mean(pinball),
        "crps": -sr.crps_normal(
            y, bounds.mean(axis=1), widths(bounds) / 2.5631031
        ).mean(),
        "coverage": covered(y, bounds).mean(),
        "coverage_error": -abs(covered(y, bounds).mean() - 0.8),
    }
    for metric, value in expected.items():
        assert_allclose(
            skpi.interval_scorer(metric, 0.8)(model, X, y), value, rtol=1e-6
        )


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.xdist_group("loky")
def test_weights_reach_the_fit_and_the_score(routing):
    train, test = next(KFold(2).split(X))
    model = MODEL.fit(X[train], y[train], WEIGHTS[train])
    expected = -np.average(
        widths(model.predict_interval(X[test])), weights=WEIGHTS[test]
    )
    scoring = {
        "width": skpi.interval_scorer("width"),
        "winkler": skpi.interval_scorer(),
    }
    with config_context(enable_metadata_routing=routing):
        search = GridSearchCV(
            MODEL,
            {"estimator__alpha": [1.0]},
            scoring=scoring,
            refit=False,
            cv=2,
            n_jobs=2,
        )
        search.fit(X, y, sample_weight=WEIGHTS)
    assert_allclose(search.cv_results_["split0_test_width"], expected)


def test_missing_targets_are_skipped_in_cross_validation():
    frame = sales()
    frame.loc[58, "y"] = np.nan
    scores = cross_validate(
        skpi.NaiveForecaster(),
        frame,
        frame["y"],
        scoring=skpi.interval_scorer(),
        cv=skpi.RollingOriginSplit(2, 4),
        error_score="raise",
    )
    assert (scores["test_score"] < 0).all()


def test_bad_arguments():
    with pytest.raises(ValueError, match="'winkler'"):
        skpi.interval_scorer("wrinkler")
    with pytest.raises(ValueError, match=r"0\.9"):
        skpi.interval_scorer(coverage=90)


def test_a_search_takes_one_frame_with_its_target():
    frame = sales()
    search = GridSearchCV(
        skpi.NaiveForecaster(),
        {},
        scoring=skpi.interval_scorer(),
        cv=skpi.RollingOriginSplit(2, 4),
    )
    assert search.fit(frame).best_score_ == search.fit(frame, frame["y"]).best_score_


def test_one_sided_scores():
    model = MODEL.fit(X, y)
    bound = model.predict_quantiles(X, 0.7)
    expected = {
        "pinball": -mean_pinball_loss(y, bound, alpha=0.7, sample_weight=WEIGHTS),
        "coverage": np.average(y <= bound, weights=WEIGHTS),
        "coverage_error": -abs(np.average(y <= bound, weights=WEIGHTS) - 0.7),
    }
    for metric, value in expected.items():
        scorer = skpi.interval_scorer(metric, quantile=0.7)
        assert_allclose(scorer(model, X, y, WEIGHTS), value)
    with pytest.raises(ValueError, match=r"With a quantile.*'pinball'"):
        skpi.interval_scorer("winkler", quantile=0.7)


@pytest.mark.parametrize(
    "settings",
    [{"metric": name} for name in ("winkler", "crps", "coverage_error")]
    + [{"metric": "pinball", "quantile": 0.9}],
    ids=str,
)
def test_several_targets_are_averaged(settings):
    targets, scorer = np.c_[y, y**2], skpi.interval_scorer(**settings)
    model = MultiOutputRegressor(MODEL).fit(X, targets)
    targets[3, 1] = np.nan
    each = list(map(scorer, model.estimators_, [X, X], targets.T))
    assert_allclose(scorer(model, X, targets), np.mean(each))
