"""Results for polars and Arrow input are in that library, with the input's types."""

import narwhals as nw
import numpy as np
import polars as pl
import pyarrow as pa
import pytest
from sklearn.linear_model import LinearRegression

import skpi
from tests.simulations import chain

KEYS = ["store", "item"]
ITEM = pl.col("item")
POLARS = pl.from_pandas(chain(20)).with_columns(
    pl.col("store").cast(pl.Enum(["south", "north", "west"])),
    pl.col("aisle").cast(pl.Categorical),
    pl.col("ds").cast(pl.Date),
    ITEM.cast(pl.Int32),
    note=pl.when(ITEM > 0).then(pl.lit("new")),
    shelf=pl.when(ITEM > 0).then(ITEM.cast(pl.UInt8)),
    is_big=ITEM > 1,
    weight=(ITEM / 10).cast(pl.Float32),
)
ARROW = POLARS.to_arrow().cast(
    pa.schema(
        {field.name: field.type for field in POLARS.to_arrow().schema}
        | {"store": pa.string(), "aisle": pa.dictionary(pa.int8(), pa.string())}
    )
)
MODEL = skpi.MeanForecaster(horizon=2, id_col=KEYS)
libraries = pytest.mark.parametrize("data", [POLARS, ARROW], ids=["polars", "arrow"])


def assert_typed_as(found, data, names):
    assert type(found) is type(data)
    for name in names:
        attribute = "type" if isinstance(data, pa.Table) else "dtype"
        assert getattr(found[name], attribute) == getattr(data[name], attribute), name


def values(frame, name):
    return nw.from_native(frame)[name].to_list()


@libraries
def test_labels_keep_their_types_and_blanks(data):
    model = MODEL.fit(data)
    found = model.forecast(1).to_frame(attributes=True)
    names = [name for name in POLARS.columns if name != "y"]
    assert_typed_as(found, data, names)
    for name in set(names) - {"ds"}:
        assert values(found, name) == values(data, name)[::20]
    backtest = skpi.backtest(MODEL, data, cv=2).forecasts
    for frame in (model.fitted_values(), model.explain(), backtest):
        assert_typed_as(frame, data, [*KEYS, "ds"])


@libraries
def test_levels_are_blank_where_they_are_summed_over(data):
    forecast = MODEL.fit(data).forecast(1)
    found = forecast.sum_to_levels([[], "store", "item", "aisle"]).to_frame()
    assert_typed_as(found, data, [*KEYS, "aisle"])
    assert values(found, "store") == [None, "north", "south", *[None] * 5]
    assert values(found, "item") == [None, None, None, 0, 1, 2, None, None]


@libraries
@pytest.mark.parametrize("id_col", KEYS)
def test_a_total_has_a_name_that_the_type_of_ids_may_lack(data, id_col):
    data = nw.from_native(data)[[*range(20), *range(80, 100)]].to_native()
    forecast = skpi.MeanForecaster(id_col=id_col).fit(data).forecast(1)
    assert values(forecast.sum().to_frame(), id_col) == ["total"]


@libraries
def test_a_backtest_adds_zeros_to_text_with_blanks(data):
    model = skpi.MeanForecaster(horizon=2, id_col=KEYS, absent="zero")
    data = nw.from_native(data).filter(nw.col("y") != 4).to_native()
    found = skpi.backtest(model, data, cv=3, benchmark=None).forecasts
    assert_typed_as(found, data, KEYS)
    assert len(found) == 6 * 6


@libraries
def test_a_tables_totals_have_their_labels_as_columns(data):
    X, y = nw.from_native(data).select("item", "weight").to_native(), POLARS["y"]
    rows = skpi.ConformalRegressor(LinearRegression()).fit(X, y).predict_distribution(X)
    for by in ("item", X["item"] if isinstance(X, pl.DataFrame) else X.select([0])):
        found = rows.sum(by).to_frame()
        assert_typed_as(found, data, ["item"])
        assert values(found, "item") == [0, 1, 2]
    assert values(rows.sum(np.arange(120) % 2).to_frame(), "group") == [0, 1]
    assert nw.from_native(rows.sum().to_frame(None)).columns == ["mean"]
