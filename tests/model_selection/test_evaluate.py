"""Forecasts that were really issued, and drift in their errors."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import skpi
from tests.simulations import as_panel, chain

DATA = chain(100).rename(columns={"y": "units"})
COLUMNS = {"id_col": ["store", "item"], "target_col": "units"}
MODEL = skpi.MeanForecaster(horizon=7, **COLUMNS)
CUTOFFS = DATA["ds"].max() - pd.to_timedelta([28, 21, 14, 7], "D")
ISSUED = [MODEL.fit(DATA[DATA["ds"] <= cutoff]).forecast() for cutoff in CUTOFFS]
JOINED = pd.concat(
    f.to_frame().assign(cutoff=cutoff)
    for f, cutoff in zip(ISSUED, CUTOFFS, strict=True)
)


@pytest.mark.parametrize("by", [None, "fold", "aisle", ["store", "step"]])
def test_it_agrees_with_a_backtest_of_the_same_forecasts(by):
    expected = skpi.backtest({"issued": MODEL}, DATA, cv=4, benchmark=None).summary(by)
    found = skpi.evaluate(ISSUED[::-1], DATA.sample(frac=1)).summary(by)
    assert_frame_equal(found, expected, check_dtype=False, check_categorical=False)


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas])
def test_frames_give_the_same_but_for_crps(library):
    text = JOINED.sample(frac=1).astype({"ds": str, "cutoff": str})
    found = skpi.evaluate(library(text), library(DATA), **COLUMNS).summary("aisle")
    expected = skpi.evaluate(ISSUED, DATA).summary("aisle").assign(crps=np.nan)
    assert_frame_equal(found, expected, check_dtype=False, check_categorical=False)


def test_bias_and_the_sides_of_misses():
    rows = JOINED.merge(DATA)
    found = skpi.evaluate(ISSUED, DATA, coverage=0.8).summary().iloc[0]
    assert found["bias"] == pytest.approx((rows["mean"] - rows["units"]).mean())
    assert found["above"] == pytest.approx((rows["units"] > rows["upper_80"]).mean())
    assert found["above"] + found["below"] == pytest.approx(1 - found["coverage"])


@pytest.mark.parametrize("issued", [ISSUED, JOINED], ids=["forecasts", "frame"])
def test_what_is_not_scored_is_said_unless_its_time_has_not_come(issued, recwarn):
    actuals = DATA[DATA["ds"] <= CUTOFFS[-1] - pd.Timedelta(days=2)]
    assert skpi.evaluate(issued, actuals, **COLUMNS).summary()["n"][0] == 6 * 19
    assert not recwarn.list
    actuals = actuals.assign(out=actuals["ds"] == CUTOFFS[1])[:-2]
    result = skpi.evaluate(issued, actuals, censored_col="out", **COLUMNS)
    assert result.summary()["n"][0] == 6 * 18 - 2
    assert "6 values are only lower bounds" in repr(result)
    assert "2 forecast rows were due" in str(recwarn.pop().message)


def test_totals_are_scored_against_totals():
    totals = [each.sum_over_series("store") for each in ISSUED]
    actuals = DATA.groupby(["store", "ds"], as_index=False)["units"].sum()
    result = skpi.evaluate(totals, actuals)
    assert_allclose(result.forecasts["units"].sum(), JOINED.merge(DATA)["units"].sum())
    pytest.importorskip("matplotlib")
    assert "Coverage by step" in result.to_html()


def test_bad_input_is_named():
    with pytest.raises(TypeError, match="issued must be a list of Forecasts"):
        skpi.evaluate([], DATA)
    with pytest.raises(ValueError, match="no column 'cutoff'"):
        skpi.evaluate(JOINED.drop(columns="cutoff"), DATA, **COLUMNS)
    with pytest.raises(ValueError, match="no column 'lower_90', 'upper_90'"):
        skpi.evaluate(JOINED, DATA, coverage=0.9, **COLUMNS)
    with pytest.raises(ValueError, match="No forecast had a whole actual value"):
        skpi.evaluate(ISSUED, DATA[DATA["ds"] <= CUTOFFS[0]])


def a_year(seed, shift=0.0, noise=1.0, n_series=30):
    """Right forecasts of errors that are shared within each day and each week."""
    rng = np.random.default_rng(seed)
    shared = 0.3 * rng.normal(size=364) + 0.15 * rng.normal(size=52).repeat(7)
    errors = shared + np.sqrt(1 - 0.3**2 - 0.15**2) * rng.normal(size=(n_series, 364))
    errors[:, -7:] = shift + noise * errors[:, -7:]
    actuals = as_panel(errors, freq="D")
    cutoffs = actuals["ds"] - pd.to_timedelta(actuals.index % 7 + 1, "D")
    bounds = {"mean": 0.0, "lower_80": -1.28, "upper_80": 1.28}
    return skpi.evaluate(
        actuals.drop(columns="y").assign(cutoff=cutoffs, **bounds), actuals
    )


@pytest.mark.parametrize(
    ("shift", "noise", "verdict"),
    [(1.3, 1, "higher"), (-1.3, 1, "lower"), (0, 2, "noisier")],
)
def test_drift_is_found_in_its_first_cycle(shift, noise, verdict):
    result = a_year(0, shift, noise)
    assert result.drift()["verdict"].tolist() == 51 * ["steady"] + [verdict]
    assert "Drift in fold 51" in repr(result)


def test_errors_that_come_together_are_seldom_taken_for_drift():
    alarms = [(a_year(seed).drift()["verdict"] != "steady").any() for seed in range(30)]
    assert sum(alarms) <= 4  # at 5% a year, more has a chance of 1.6%
