"""Backtests of windows, peaks and overrides, with and without a gap."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import skpi
from tests.simulations import chain

KEYS = ["store", "item"]
FRAME = chain(42).assign(lead=lambda f: 3 + f["item"])
SALES = FRAME["y"].to_numpy().reshape(6, 42)
MODEL = skpi.MeanForecaster(horizon=7, id_col=KEYS, random_state=0)
OVERRIDES = pd.DataFrame({"item": [1], "factor": 0.1})
FACTORS, LEADS = np.tile([1, 0.1, 1], 2), np.tile([3, 4, 5], 2)


def scored(totals, gap=0, frame=FRAME):
    cv = skpi.RollingOriginSplit(2, 7 - gap, gap=gap, step=7)
    return skpi.backtest(MODEL, frame, cv=cv, totals=totals, benchmark=None).forecasts


@pytest.mark.parametrize("gap", [0, 2])
@pytest.mark.parametrize(
    ("totals", "of_week"),
    [
        (lambda f: f.sum_over_time(), lambda y: y.sum(axis=1)),
        (lambda f: f.sum_over_time(steps=(3, 6)), lambda y: y[:, 2:6].sum(axis=1)),
        (
            lambda f: f.sum_over_time(steps="lead"),
            lambda y: y.cumsum(axis=1)[range(6), LEADS - 1],
        ),
        (lambda f: f.max_over_time("W"), lambda y: y.max(axis=1)),
        (
            lambda f: f.sum_over_series().max_over_time(steps=4),
            lambda y: y[:, :4].sum(axis=0).max(keepdims=True),
        ),
        (
            lambda f: f.scale(OVERRIDES).max_over_time(n_paths=300),
            lambda y: FACTORS * y.max(axis=1),
        ),
    ],
)
def test_the_same_is_taken_of_the_forecast_and_of_what_happened(totals, of_week, gap):
    rows = scored(totals, gap)
    expected = [of_week(SALES[:, start : start + 7]) for start in (28, 35)]
    assert_array_equal(rows["y"], np.concatenate(expected))
    issued = totals(MODEL.fit(FRAME[FRAME["ds"] < "2024-02-05"]).forecast())
    assert_allclose(rows.query("fold == 1")["mean"], issued.mean)


def test_totals_inside_the_gap_are_not_scored():
    assert set(scored(lambda f: f.sum_over_series(), gap=2)["step"]) == {3, 4, 5, 6, 7}
    with pytest.raises(ValueError, match="No forecast had a whole actual value"):
        scored(lambda f: f.sum_over_time(steps=2), gap=2)


def test_a_peak_with_a_hole_is_not_scored():
    rows = scored(lambda f: f.max_over_time(), frame=FRAME.drop(38))
    assert_array_equal(rows.query("fold == 1")["y"], SALES[1:, 35:].max(axis=1))
