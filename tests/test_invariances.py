"""What must not matter: order of rows and columns, frame library, units and levels."""

from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.base import clone

from tests.estimators import FORECASTERS, HORIZON, REGRESSORS
from tests.simulations import sales, split_last, table, widths

few_fits = settings(max_examples=2, phases=[Phase.generate])
SEEDS = st.integers(0, 2**31)
LIBRARIES = [
    pl.from_pandas,
    lambda frame: pa.Table.from_pandas(frame, preserve_index=False),
    lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
]
# Powers of two change no rounding, so no tree has a tie broken another way.
in_other_units = pytest.mark.parametrize(
    ("unit", "level", "price_unit", "price_level"),
    [(2.0**27, 2.0**16, 2.0**20, 0), (2.0**-27, -(2.0**12), 2.0**-20, 2.0**30)],
    ids=["large", "small"],
)


def with_features(frame, effect):
    rng = np.random.default_rng(1)
    price = rng.integers(-64, 64, len(frame)) / 32
    deal = rng.choice(["none", "shelf", "flyer"], len(frame))
    y = effect + price + 2 * (deal == "flyer")
    return frame.assign(price=price, deal=deal, y=(64 * y).round() / 64)


PANEL = sales(2, 48)
PAST, FUTURE = split_last(with_features(PANEL, PANEL["y"]), HORIZON)
_X, _y, _ = table(200)
TABLE = with_features(pd.DataFrame({"a": _X[:, 0]}), pd.Series(_y) - 2)


def forecast(model, past=PAST, future=FUTURE):
    return clone(model).fit(past).predict_interval(future, 0.8)


def regress(model, frame=TABLE, library=lambda frame: frame):
    X = library(frame.drop(columns="y"))
    return clone(model).fit(X, frame["y"]).predict_interval(X, 0.9)


usual_forecast, usual_intervals = cache(forecast), cache(regress)


def assert_alike(found, expected, is_loose):
    # LightGBM's bins start from zero, so a feature's level moves their edges.
    share_of_width = 0.1 if is_loose else 0.01
    assert np.abs(found - expected).mean() <= share_of_width * widths(expected).mean()


@pytest.mark.parametrize("model", FORECASTERS)
def test_a_forecast_ignores_order_and_library(model):
    """The forecasters take the libraries in turn, each in an order of its own."""
    place = [each.values[0] for each in FORECASTERS].index(model)
    rng, library = np.random.default_rng(place), LIBRARIES[place % len(LIBRARIES)]
    rows = rng.permutation(len(FUTURE))
    past = PAST.iloc[rng.permutation(len(PAST)), rng.permutation(PAST.shape[1])]
    future = FUTURE.iloc[rows, rng.permutation(PAST.shape[1])]
    found = forecast(model, library(past), library(future))
    assert_allclose(found, usual_forecast(model)[rows], rtol=1e-9)


@pytest.mark.parametrize("model", FORECASTERS)
@in_other_units
def test_a_forecast_follows_units_and_levels(
    model, unit, level, price_unit, price_level, request
):
    # These read ratios to the level, or scale by it, so zero means something to them.
    reads_level = "default", "windows", "box-cox", "pid", "prophet", "reconciled"
    if any(name in request.node.callspec.id for name in reads_level):
        level = 0
    past, future = (
        f.assign(
            y=unit * (f["y"] + level), price=price_unit * (f["price"] + price_level)
        )
        for f in (PAST, FUTURE)
    )
    found = forecast(model, past, future) / unit - level
    assert_alike(found, usual_forecast(model), price_level)


@pytest.mark.parametrize("model", REGRESSORS)
@few_fits
@given(seed=SEEDS, library=st.sampled_from(LIBRARIES))
def test_a_table_ignores_library_and_the_order_of_new_rows(model, seed, library):
    """Training draws rows and columns at random by position, so their order stays."""
    X, rows = TABLE.drop(columns="y"), np.random.default_rng(seed).permutation(200)
    fitted = clone(model).fit(library(X), TABLE["y"])
    found = fitted.predict_interval(X.iloc[rows], 0.9)
    assert_allclose(found, usual_intervals(model)[rows], rtol=1e-9)


@pytest.mark.parametrize("model", REGRESSORS)
@in_other_units
def test_a_table_follows_units_and_levels(model, unit, level, price_unit, price_level):
    price = price_unit * (TABLE["price"] + price_level)
    found = regress(model, TABLE.assign(y=unit * (TABLE["y"] + level), price=price))
    assert_alike(found / unit - level, usual_intervals(model), price_level)
