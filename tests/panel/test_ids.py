"""Series that several columns name."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import skpi
from tests.simulations import chain

KEYS = ["store", "item"]
FRAME = chain()
MODEL = skpi.DriftForecaster(horizon=3, id_col=KEYS, random_state=0)


def test_results_carry_each_column_and_totals_take_any():
    forecast = MODEL.fit(FRAME.sample(frac=1, random_state=0)).forecast()
    frame = forecast.to_frame(None)
    assert list(frame) == [*KEYS, "ds", "step", "mean"]
    assert frame["item"].dtype == FRAME["item"].dtype
    assert MODEL.series_.tolist() == sorted(
        set(zip(FRAME.store, FRAME.item, strict=True))
    )
    assert list(MODEL.fitted_values())[:3] == [*KEYS, "ds"]
    for by in (["store"], ["item"], ["store", "aisle"]):
        frame["aisle"] = np.where(frame["item"] < 2, "dry", "fresh")
        total = forecast.sum_over_series(by).to_frame(None)
        expected = frame.groupby([*by, "ds"], as_index=False)["mean"].sum()
        pd.testing.assert_frame_equal(
            total[list(expected)], expected, check_dtype=False
        )
    chained = forecast.sum_over_series(["store", "aisle"]).sum_over_series("store")
    assert_allclose(chained.paths(9), forecast.sum_over_series("store").paths(9))


def test_any_form_of_the_columns_gives_the_same():
    expected = MODEL.fit(FRAME).forecast().to_frame()
    for same in (FRAME.set_index([*KEYS, "ds"]), FRAME.astype({"store": "category"})):
        pd.testing.assert_frame_equal(MODEL.fit(same).forecast().to_frame(), expected)
    in_polars = MODEL.fit(pl.from_pandas(FRAME)).forecast().to_frame()
    assert in_polars.equals(pl.from_pandas(expected))
    one = skpi.DriftForecaster(horizon=1, id_col=["item"]).fit(FRAME[:60])
    assert one.series_.tolist() == [0]


def test_ids_that_would_read_alike_when_joined_stay_apart():
    frame = FRAME[FRAME["item"] == 0].assign(
        item=lambda f: f["store"].map({"north": "b/c", "south": "c"}),
        store=lambda f: f["store"].map({"north": "a", "south": "a/b"}),
    )
    assert len(MODEL.fit(frame).forecast().sum_over_series(KEYS)) == 2 * 3


def test_the_splitter_backtest_and_diagnostics_follow():
    cv = skpi.RollingOriginSplit(2, 3, id_col=KEYS)
    assert [len(test) for _, test in cv.split(FRAME)] == [6 * 3] * 2
    by_series = skpi.backtest(MODEL, FRAME, cv=2, coverage=0.8).summary("series")
    joined = FRAME.assign(unique_id=FRAME["store"] + FRAME["item"].astype(str))
    plain = skpi.backtest(skpi.DriftForecaster(horizon=3), joined, cv=2, coverage=0.8)
    assert list(by_series)[:3] == ["model", *KEYS]
    assert_allclose(by_series["skill"], plain.summary("series")["skill"])
    fitted = MODEL.fit(FRAME).fitted_values()
    assert skpi.diagnostics.ljung_box(fitted, id_col=KEYS).pvalue.index.names == KEYS


def test_joining_and_drawing():
    north, south = (MODEL.fit(part).forecast() for _, part in FRAME.groupby("store"))
    joined = skpi.Forecast.concat([south, north])
    assert_allclose(joined.mean, MODEL.fit(FRAME).forecast().mean)
    named = skpi.Forecast.concat({"a": north, "b": south.sum_over_series("store")})
    assert len(named.sum_over_series("store")) == 2 * 3
    with pytest.raises(ValueError, match="different id columns"):
        skpi.Forecast.concat([north, south.sum_over_series()])
    assert [f.name for f in joined.plot(series=("south", 1)).fans] == ["south/1"]


def test_bad_ids_are_named():
    with pytest.raises(ValueError, match="no column 'item'"):
        MODEL.fit(FRAME.drop(columns="item"))
    with pytest.raises(ValueError, match=r"'item' is missing in the row at position 3"):
        MODEL.fit(FRAME.assign(item=FRAME["item"].mask(FRAME.index == 3)))
    with pytest.raises(ValueError, match=r"'north/0' has more than one row"):
        MODEL.fit(pd.concat([FRAME, FRAME[:1]]))
    with pytest.raises(ValueError, match=r"'item'.*list it in id_col"):
        skpi.NaiveForecaster(id_col="store").fit(FRAME)
    with pytest.raises(ValueError, match="each once"):
        skpi.NaiveForecaster(id_col=["store", "store"]).fit(FRAME)
