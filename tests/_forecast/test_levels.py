import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import skpi
from tests.simulations import chain

KEYS = ["store", "item"]
MODEL = skpi.MeanForecaster(horizon=3, id_col=KEYS, random_state=0)
FORECAST = MODEL.fit(chain()).forecast()
LEVELS = [[], ["store"], ["store", "aisle"], KEYS]


def test_each_level_is_its_own_total_and_adds_up_path_by_path():
    levels = FORECAST.sum_to_levels(LEVELS)
    frame, paths = levels.to_frame(), levels.paths()
    names = ["total", "store", "store/aisle", "store/item"]
    assert frame["level"].unique().tolist() == names
    for name, by in zip(names, LEVELS, strict=True):
        own = paths[:, frame["level"] == name]
        assert_allclose(own, FORECAST.sum_over_series(by or None).paths())
        assert_allclose(own.reshape(1000, -1, 3).sum(axis=1), paths[:, :3])
        assert_allclose(levels.select({"level": name}).paths(), own)
    assert frame.loc[frame["level"] == "store", "item"].isna().all()
    assert_allclose(levels.interval()[-18:], FORECAST.interval())
    assert_allclose(levels.sum_over_time().paths(), paths.reshape(1000, -1, 3).sum(2))


def test_the_bottom_paths_are_drawn_once(drawn_rows):
    FORECAST.sum_to_levels(LEVELS).to_frame()
    assert sorted(drawn_rows) == list(range(18))


def test_levels_with_the_same_labels_stay_apart():
    frame = chain().assign(store=lambda f: (f["store"] == "north").astype(int))
    levels = MODEL.fit(pl.from_pandas(frame)).forecast(1).sum_to_levels(KEYS)
    found = levels.to_frame(None)
    assert found["unique_id"].n_unique() == 5
    assert found["item"].to_list() == [None, None, 0, 1, 2]


def test_bad_levels_are_named():
    priced = MODEL.fit(chain().assign(price=np.arange(360.0))).forecast()
    with pytest.raises(ValueError, match=r"'price'.*constant within each series"):
        priced.sum_to_levels([[], ["price"]])
    with pytest.raises(ValueError, match="levels must be a list"):
        FORECAST.sum_to_levels("store")
    with pytest.raises(ValueError, match="select"):
        FORECAST.sum_to_levels(LEVELS).sum_over_series()


def test_a_backtest_scores_every_level():
    result = skpi.backtest(
        MODEL, chain(), cv=2, totals=lambda f: f.sum_to_levels([[], ["store"]])
    )
    top = result.forecasts.query("level == 'total' and model != 'benchmark'")
    expected = chain().groupby("ds")["y"].sum()[-6:]
    pd.testing.assert_series_equal(top.set_index("ds")["y"], expected)
