"""`explain`, against effects that a simulation put there."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.preprocessing import FunctionTransformer

import skpi
from skpi._core._shapley import shapley_values
from tests.estimators import FORECASTERS
from tests.simulations import sales, split_last

HORIZON = 7
DAYS = pd.date_range("2023-01-01", periods=420)
FAIRS = pd.DataFrame({"holiday": "fair", "ds": DAYS[10::27]})
LINEAR = skpi.ReductionForecaster(Ridge(), horizon=HORIZON, holidays=FAIRS)


def shops(n_shops=6, multiplies=False):
    """Return history, plans, and the true effects in the plans' rows."""
    rng = np.random.default_rng(0)
    frame = pd.MultiIndex.from_product([range(n_shops), DAYS])
    frame = frame.to_frame(index=False, name=["unique_id", "ds"])
    frame["promo"] = (rng.random(len(frame)) < 0.2) * 1
    frame["price"] = rng.choice([8.0, 10, 10, 12], len(frame))
    frame.loc[frame["ds"] == DAYS[-2], "promo"] = 1  # so that each plan has both
    frame.loc[frame["ds"] == DAYS[-3], "price"] = 8
    frame["useless"] = rng.normal(size=len(frame))
    level = 100 + 10 * frame["unique_id"] + 8 * np.sin(frame["ds"].dt.day_of_week)
    truth = pd.DataFrame(
        {
            "promo": frame["promo"] * (0.4 * level if multiplies else 30),
            "price": (10 - frame["price"]) * (0 if multiplies else 6),
            "holidays": frame["ds"].isin(FAIRS["ds"]) * (0 if multiplies else 40),
        }
    )
    frame["y"] = level + truth.sum(axis=1) + rng.normal(0, 2, len(frame))
    is_past = frame["ds"] < DAYS[-HORIZON]
    plans = frame[~is_past].drop(columns="y").reset_index(drop=True)
    return frame[is_past], plans, truth[~is_past].reset_index(drop=True)


def assert_adds_up(explained):
    parts = explained.loc[:, "baseline":].drop(columns="mean")
    assert_allclose(parts.sum(axis=1), explained["mean"])


def assert_recovers(explained, truth):
    assert np.abs(explained - truth).sum() < 0.15 * np.abs(truth).sum()


@pytest.mark.parametrize(
    "model",
    [
        skpi.IntervalForecaster(horizon=HORIZON, holidays=FAIRS),
        skpi.ReductionForecaster(horizon=HORIZON, holidays=FAIRS),
        LINEAR,
        skpi.ConformalForecaster(LINEAR),
        skpi.ProphetForecaster(horizon=HORIZON, holidays=FAIRS, n_paths=10),
        skpi.ProphetForecaster(
            horizon=HORIZON,
            holidays=FAIRS,
            n_paths=10,
            seasonality_mode="multiplicative",
        ),
    ],
    ids=["default", "reduction", "linear", "wrapped", "prophet", "multiplying"],
)
def test_known_effects_are_recovered(model):
    n_shops = 1 if isinstance(model, skpi.ProphetForecaster) else 6
    history, plans, truth = shops(n_shops)
    model = clone(model).fit(history)
    explained = model.explain(X=plans)
    assert (
        " ".join(explained) == "unique_id ds baseline promo price useless holidays mean"
    )
    assert_array_equal(explained["mean"], model.forecast(X=plans).mean)
    assert_adds_up(explained)
    for name in truth:
        assert_recovers(explained[name], truth[name])
    assert explained["useless"].abs().mean() < 0.5
    assert not explained["promo"][plans["promo"] == 0].round(9).any()


def test_an_effect_that_multiplies_is_recovered_for_each_row():
    history, plans, truth = shops(multiplies=True)
    explained = skpi.IntervalForecaster(horizon=HORIZON).fit(history).explain(X=plans)
    assert_recovers(explained["promo"], truth["promo"])


@pytest.mark.parametrize("off, on", [("no", "yes"), (None, "tv"), (False, True)])
def test_a_flag_is_measured_from_off_however_it_is_written(off, on):
    history, plans, truth = shops(2)
    history, plans = (
        rows.assign(promo=np.where(rows["promo"], on, off)) for rows in (history, plans)
    )
    explained = clone(LINEAR).fit(history).explain(X=plans)
    assert_recovers(explained["promo"], truth["promo"])


def test_a_past_feature_is_credited_with_what_it_foretells():
    rng = np.random.default_rng(0)
    visits = rng.normal(50, 10, 401)
    visits[-1] = 70
    frame = pd.DataFrame({"visits": visits[1:], "y": 2 * visits[:-1]})
    frame["y"] += rng.normal(size=400)
    model = skpi.ReductionForecaster(Ridge(), horizon=1, past_features=["visits"])
    effect = model.fit(frame).explain()["visits"].item()
    assert effect == pytest.approx(2 * (70 - np.median(visits)), rel=0.15)


def test_late_and_new_series_keep_their_rows():
    history, plans, truth = shops(4)
    is_late = (history["unique_id"] == 2) & (history["ds"] >= DAYS[-HORIZON - 2])
    history = history[~is_late & (history["unique_id"] != 0)]
    model = clone(LINEAR).set_params(origin="common", handle_unknown="pool")
    explained = model.fit(history).explain(X=plans)
    pd.testing.assert_frame_equal(explained.iloc[:, :2], plans.iloc[:, :2])
    assert_adds_up(explained)
    known = plans["unique_id"] > 0
    assert_recovers(explained["holidays"][known], truth["holidays"][known])
    one = model.explain(X=plans, series=2)
    assert_allclose(one["promo"], explained["promo"][plans["unique_id"] == 2])


@pytest.mark.parametrize("model", FORECASTERS)
def test_every_forecaster_explains_its_own_means(model):
    frame = sales().assign(price=np.arange(180) % 5 + 0.5)
    history, later = split_last(frame, 4)
    model = clone(model).fit(history)
    before = model.forecast(X=later).mean
    explained = model.explain(X=later)
    assert list(explained) == ["unique_id", "ds", "baseline", "price", "mean"]
    assert_allclose(explained["baseline"] + explained["price"], before)
    assert_array_equal(model.forecast(X=later).mean, before)


def test_a_pipeline_explains_in_the_users_library():
    history, plans, truth = shops()
    pipeline = skpi.make_pipeline(FunctionTransformer(), clone(LINEAR))
    explained = pipeline.fit(pl.from_pandas(history)).explain(X=pl.from_pandas(plans))
    assert isinstance(explained, pl.DataFrame)
    assert_recovers(explained["price"].to_numpy(), truth["price"])


def test_a_feature_named_as_a_result_is_refused():
    history, plans = (
        rows.rename(columns={"price": "baseline"}) for rows in shops(1)[:2]
    )
    with pytest.raises(ValueError, match="'baseline' is needed for results"):
        clone(LINEAR).fit(history).explain(X=plans)


@pytest.mark.parametrize("n_causes", [2, 5, 9])
def test_a_joint_effect_is_split_evenly(n_causes):
    def outcome(acting):
        return np.array([sum(acting) + 10.0 * ({0, 1} <= acting)])

    values = shapley_values(outcome, range(n_causes))
    expected = [cause + 5 * (cause < 2) for cause in range(n_causes)]
    assert_allclose(np.concatenate(list(values.values())), expected)
