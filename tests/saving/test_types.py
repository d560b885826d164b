"""Whatever types a model was fitted on, it loads from skops and from pickle."""

import pickle
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from uuid import UUID
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import skops.io
from dateutil import tz
from lightgbm import LGBMRegressor
from numpy.testing import assert_array_equal
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

import skpi

CODES = np.arange(90) % 3
Y = 10.0 * CODES + np.random.default_rng(0).normal(size=90)
LABELS = {
    "intervals": pd.interval_range(0, 3),
    "dates": [date(2024, 1, day) for day in (1, 2, 3)],
    "datetimes": pd.Index([datetime(2024, 1, day) for day in (1, 2, 3)], dtype=object),
    "stamps": pd.date_range("2024", periods=3, tz="Europe/Paris"),
    "periods": pd.period_range("2024", periods=3, freq="M"),
    "times": [time(hour) for hour in range(3)],
    "durations": pd.to_timedelta([1, 2, 3], "D"),
    "decimals": [Decimal(15 * i) / 10 for i in range(3)],
    "uuids": [UUID(int=i) for i in range(3)],
    "arrow": pd.array(list("abc"), pd.ArrowDtype(pa.large_string())),
}


def reloaded(model):
    data = skops.io.dumps(model)
    loaded = skops.io.loads(data, trusted=skops.io.get_untrusted_types(data=data))
    return pickle.loads(pickle.dumps(loaded))


@pytest.mark.parametrize("labels", LABELS.values(), ids=LABELS)
@pytest.mark.parametrize(
    "inner", [None, Ridge(), make_pipeline(LGBMRegressor(min_child_samples=5))]
)
def test_any_categories_reach_the_model_and_are_saved(labels, inner):
    X = pd.DataFrame({'size ["a", b]': pd.Categorical.from_codes(CODES, labels)})
    model = skpi.ConformalRegressor(inner, random_state=0).fit(X, Y)
    assert model.score(X, Y) > 0.9
    assert_array_equal(reloaded(model).predict(X), model.predict(X))


@pytest.mark.parametrize("labels", LABELS.values(), ids=LABELS)
def test_any_ids_and_attributes_are_saved(labels):
    ids = pd.Series(labels).take(CODES).reset_index(drop=True)
    frame = pd.DataFrame({"unique_id": ids, "kind": ids, "ds": ids.index // 3, "y": Y})
    frame = frame.astype({"kind": "category"})
    model = skpi.ReductionForecaster(LGBMRegressor(n_estimators=2), horizon=1).fit(
        frame
    )
    expected = model.forecast().to_frame(attributes=True)
    found = reloaded(model).forecast().to_frame(attributes=True)
    pd.testing.assert_frame_equal(found, expected)


DAYS = pd.offsets.CustomBusinessDay(holidays=["2024-01-10"], weekmask="Mon Tue Wed")


@pytest.mark.parametrize(
    ("freq", "zone"),
    [
        (pd.Timedelta("1D"), None),
        (timedelta(hours=6), ZoneInfo("Asia/Tokyo")),
        (pd.Timedelta("1h"), tz.gettz("Europe/Paris")),
        (pd.Timedelta("1h"), tz.tzoffset(None, 3600)),
        (pd.Timedelta("1h"), "+05:30"),
        (DAYS, None),
    ],
)
def test_any_frequency_and_zone_is_saved(freq, zone):
    times = pd.date_range("2024-01-01", periods=90, freq=freq, tz="UTC")
    frame = pd.DataFrame({"ds": times.tz_convert(zone), "y": Y})
    model = skpi.NaiveForecaster(horizon=2, freq=freq).fit(frame)
    found, expected = reloaded(model).forecast(), model.forecast()
    assert found.to_frame().astype(str).equals(expected.to_frame().astype(str))


def test_an_arrow_backed_backtest_is_saved():
    times = pd.date_range("2021", periods=30).repeat(3)
    frame = pd.DataFrame({"unique_id": CODES.astype(str), "ds": times, "y": Y})
    frame = frame.assign(state="n").convert_dtypes(dtype_backend="pyarrow")
    result = skpi.backtest(skpi.NaiveForecaster(horizon=3), frame, cv=2)
    pd.testing.assert_frame_equal(reloaded(result).summary(), result.summary())


def test_polars_128_bit_integers_are_numbers():
    X = pl.DataFrame({"x": pl.Series([None, *CODES[1:].tolist()], dtype=pl.Int128)})
    assert skpi.ConformalRegressor(random_state=0).fit(X, Y).score(X, Y) > 0.9
