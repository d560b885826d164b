import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import skpi
from tests.simulations import as_panel, sales

CLEAN = sales(2, 12).round({"y": 2})
MODEL = skpi.DriftForecaster(horizon=2)
EXPECTED = MODEL.fit(CLEAN).forecast().interval()


def saved(frame, edit=lambda text: text, **options):
    return pd.read_csv(
        io.StringIO(edit(frame.to_csv(index=False, **options))),
        sep=options.get("sep", ","),
    )


@pytest.mark.parametrize(
    "data",
    [
        saved(CLEAN, lambda text: text + ",,\n,,\n"),
        saved(
            CLEAN.assign(unique_id=np.repeat([7, 10], 12)), lambda text: text + ",,\n"
        ),
        saved(CLEAN, lambda text: text.replace("unique_id,ds,y", "Unique ID, DS ,Y")),
        saved(CLEAN, lambda text: text.replace("\n", ",\n")),
        saved(CLEAN, lambda text: text.replace(",", ", ")),
        CLEAN.rename(columns={"ds": "quarter"}),
        saved(CLEAN.rename(columns={"ds": "quarter"})),
        CLEAN.astype(str),
        CLEAN.convert_dtypes(),
        CLEAN.convert_dtypes(dtype_backend="pyarrow"),
        CLEAN.set_index("ds"),
        CLEAN.set_index(["unique_id", "ds"])["y"],
        pl.from_pandas(CLEAN).with_columns(
            pl.col("ds").cast(pl.Date), pl.col("unique_id").cast(pl.Categorical)
        ),
        pa.Table.from_pandas(CLEAN),
    ],
)
def test_gives_the_clean_result(data):
    forecast = MODEL.fit(data).forecast()
    assert_allclose(forecast.interval(), EXPECTED)
    assert len(forecast.to_frame()) == 4


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (
            saved(CLEAN, sep=";", decimal=","),
            r"'y' holds text such as '\d+,\d+'.*decimal",
        ),
        (
            saved(CLEAN.assign(y=1, price=2.5), sep=";", decimal=","),
            "'price' holds text such as '2,5'",
        ),
        (pd.read_csv(io.StringIO(CLEAN.to_csv(sep=";"))), r"no column 'y'.*separator"),
        (CLEAN.assign(y="n.a."), "'y' holds text such as 'n.a.'"),
        (CLEAN.assign(price=-np.inf), "'price' holds an infinite value, -inf"),
        (CLEAN.rename(columns={"unique_id": "shop"}), "id_col"),
        (CLEAN.assign(unique_id=CLEAN["unique_id"].shift()), "'unique_id' is missing"),
        (CLEAN.assign(opened=CLEAN["ds"]), "'opened' holds times"),
        (CLEAN.assign(opened=CLEAN["ds"]).rename(columns={"ds": "day"}), "time_col"),
        (CLEAN.assign(y=np.nan), "missing in every row"),
        (CLEAN[:0], "no rows"),
        (
            as_panel(np.ones((2, 9)), freq="W").assign(
                ds=lambda f: f["ds"] + pd.to_timedelta(f.index // 9, "D")
            ),
            "different dates",
        ),
    ],
)
def test_names_the_cause(data, message):
    with pytest.raises(ValueError, match=message):
        MODEL.fit(data)


def test_ids_that_look_alike_are_named():
    with pytest.warns(UserWarning, match="' S000', 's000' differ only in case"):
        MODEL.fit(CLEAN.replace("s001", " S000"))


def test_results_use_the_users_names_and_types():
    data = pl.DataFrame(
        {
            "shop": [3, 3, 3],
            "day": ["2024-01-01", "2024-01-02", "2024-01-03"],
            "sold": [1, 2, 4],
        }
    )
    data = data.with_columns(pl.col("day").str.to_date())
    frame = (
        skpi.NaiveForecaster(id_col="shop", target_col="sold")
        .fit(data)
        .forecast(1)
        .to_frame(0.975, quantiles=0.5)
    )
    assert frame.columns == [
        "shop",
        "day",
        "step",
        "mean",
        "lower_97.5",
        "upper_97.5",
        "quantile_50",
    ]
    assert frame.dtypes[:2] == [pl.Int64, pl.Date]


def test_a_series_indexed_by_years_keeps_them():
    series = pd.Series([1.0, 2, 4], index=[2001, 2002, 2004])
    frame = (
        MODEL.fit(series).update(pd.Series([6.0], index=[2006])).forecast().to_frame()
    )
    assert frame["ds"].tolist() == [2007, 2008] and frame["mean"].tolist() == [7, 8]


def test_steps_count_from_each_series_last_observation():
    model = MODEL.fit(CLEAN.assign(y=CLEAN["y"].mask(CLEAN.index >= 22)))
    assert model.forecast(1).to_frame()["ds"].astype(str).tolist() == [
        "2008-01-01",
        "2007-07-01",
    ]


def test_blank_rows_without_times_still_take_their_step():
    model = MODEL.fit([0.0, 1, 2, np.nan]).update([np.nan]).update([5.0])
    assert model.forecast().mean.tolist() == [6, 7]
