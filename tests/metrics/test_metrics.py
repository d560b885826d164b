import numpy as np
import pytest
import scoringrules as sr
from numpy.testing import assert_allclose
from sklearn.metrics import mean_pinball_loss

from skpi import metrics

RNG = np.random.default_rng(0)
Y, WEIGHTS = RNG.normal(size=50), RNG.uniform(size=50)
BOUNDS = np.sort(RNG.normal(size=(50, 2)))


def test_winkler_agrees_with_scoringrules():
    theirs = sr.interval_score(Y, *BOUNDS.T, 0.2)
    assert_allclose(metrics.winkler_score(Y, BOUNDS, coverage=0.8), theirs.mean())
    weighted = metrics.winkler_score(Y, BOUNDS[..., None], 0.8, sample_weight=WEIGHTS)
    assert_allclose(weighted, np.average(theirs, weights=WEIGHTS))


def test_quantile_scores_are_twice_the_pinball_loss():
    ours = metrics.quantile_score(Y, BOUNDS[:, 0], quantile=0.1)
    assert_allclose(ours, 2 * sr.quantile_score(Y, BOUNDS[:, 0], 0.1).mean())
    losses = [
        mean_pinball_loss(Y, q, alpha=a)
        for q, a in zip(BOUNDS.T, (0.1, 0.7), strict=True)
    ]
    expected = 2 * np.mean(losses) / np.abs(Y).mean()
    assert_allclose(metrics.weighted_quantile_loss(Y, BOUNDS, [0.1, 0.7]), expected)


def test_a_value_on_a_bound_is_covered():
    assert metrics.coverage_score([3, 4, 4.001], [[3, 4]] * 3) == 2 / 3


def test_a_panel_is_scaled_series_by_series():
    history = {"y_train": [0, 0, 5, 1, 10, 5, 2, 20, 5], "train_ids": [*"abc"] * 3}
    rows = {"y_true": [3, 30, 5], "ids": [*"abc"]}
    with pytest.warns(UserWarning, match="'c' are left out"):
        assert metrics.mase(y_pred=[4, 60, 0], **rows, **history) == 2
        assert metrics.rmsse(y_pred=[4, 60, 0], **rows, **history) == 5**0.5
        assert metrics.msis(interval=[[2, 4], [0, 40], [0, 1]], **rows, **history) == 3


def test_smape_takes_two_zeros_as_no_error():
    assert metrics.smape([0, 1], [0, 0]) == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: metrics.winkler_score(Y, BOUNDS[:3]),
            r"interval must have shape \(50, 2\)",
        ),
        (lambda: metrics.winkler_score(Y, BOUNDS, coverage=90), r"0\.9"),
        (lambda: metrics.mean_width(BOUNDS[:, ::-1]), "lower bound above"),
        (lambda: metrics.coverage_score([np.nan], [[0, 1]]), "y_true is NaN in row 0"),
        (lambda: metrics.mase([1], [1], [2, 2]), "no scale"),
        (lambda: metrics.skill_score(1, 0), "positive"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
