"""Every way to write a feature, through a table and through a panel."""

import datetime
import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

import skpi
from tests.estimators import REGRESSORS, small_booster
from tests.regression.test_inner_models import booster

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

RNG = np.random.default_rng(0)
AMOUNTS = RNG.uniform(-3000, 3000, 120).round(2)
SIZES = np.abs(AMOUNTS).round()
NOISE = RNG.normal(size=120)
LABELS = RNG.choice(["none", "Sale", "x<[y]"], 120)
EFFECTS = pd.Series(LABELS).map({"none": 0, "Sale": 100, "x<[y]": 50}).to_numpy()
START = pd.Timestamp("2020-01-01")


def as_table(X, y, inner=None):
    """Fit on all but the last rows, and return a function that predicts later ones."""
    model = skpi.ConformalRegressor(inner, random_state=0).fit(X[:-10], y[:-10])
    return model.predict


def as_panel(X, y, inner=None):
    settings = {"horizon": 10, "lags": 1, "differences": None, "strategy": "recursive"}
    return skpi.ReductionForecaster(inner, **settings).fit(X[:-10], y[:-10]).predict


both = pytest.mark.parametrize("fit", [as_table, as_panel])


def predictions(fit, column, y, inner=None, library=pd.DataFrame):
    X = library({"x": column})
    return fit(X, y, inner)(X[-10:])


SPELLINGS = {
    "plain": (AMOUNTS, str),
    "padded": (SIZES, lambda v: f" {v:.0f} "),
    "decimal": (AMOUNTS, lambda v: Decimal(f"{v:.2f}")),
    "thousands": (AMOUNTS, "{:,.2f}".format),
    "dollars": (SIZES, "${:,.0f}".format),
    "euros after": (AMOUNTS, "{:.2f}\xa0€".format),
    "code": (AMOUNTS, "USD {:,.2f}".format),
    "minus first": (AMOUNTS, lambda v: f"{'-' * (v < 0)}£{abs(v):,.2f}"),
    "minus last": (AMOUNTS, lambda v: f"{abs(v):.2f}{'-' * (v < 0)}"),
    "true minus": (AMOUNTS, lambda v: f"{v:.2f}".replace("-", "\u2212")),
    "brackets": (AMOUNTS, lambda v: f"(${-v:,.2f})" if v < 0 else f"${v:,.2f}"),
    "spaces": (SIZES, lambda v: f"{v:,.0f}".replace(",", "\u202f")),
    "swiss": (AMOUNTS, lambda v: f"{v:,.2f}".replace(",", "'")),
    "percent": (AMOUNTS, "{:.0%}".format),
    "unit": (SIZES, "{:.0f} m²".format),
    "timedelta": (SIZES, lambda v: datetime.timedelta(minutes=v)),
    "timedelta text": (SIZES, lambda v: str(pd.Timedelta(minutes=v))),
    "in words": (
        SIZES,
        lambda v: f"{v // 1440:.0f}d {v % 1440 // 60:.0f}h {v % 60:.0f}m",
    ),
    "accounting": (
        SIZES * (SIZES > 500),
        lambda v: f" $  {v:,.2f} " if v else " $  -  ",
    ),
    "clock": (SIZES, lambda v: f"{v // 60:.0f}:{v % 60:02.0f}"),
    "stopwatch": (
        2 * SIZES,
        lambda v: str(datetime.timedelta(seconds=v)).removeprefix("0:"),
    ),
    "date text": (SIZES, lambda v: f"{START + pd.Timedelta(days=v):%d.%m.%Y}"),
}


@both
@pytest.mark.parametrize("name", SPELLINGS)
def test_written_numbers_act_as_the_numbers(fit, name):
    values, write = SPELLINGS[name]
    y, written = values + NOISE, [write(value) for value in values.tolist()]
    if name == "date text":  # under another name it would be a panel's time column
        written[0] = None
        values = np.append(np.nan, values[1:])
    inner = small_booster() if name == "date text" else LinearRegression()
    X = pd.DataFrame({"x": written, **({"ds": range(120)} if fit is as_panel else {})})
    predict = fit(X, y, inner)
    # A table's dates give their weekday too, which moves the trees a little.
    rtol = 0.02 if name == "date text" and fit is not as_panel else 0
    assert_allclose(predict(X[-10:]), predictions(fit, values, y, inner), rtol, 0.01)
    assert_allclose(predict(X[-10:-9]), predict(X[-10:])[0])


@both
@pytest.mark.parametrize("library", [pl.DataFrame, pa.table])
@pytest.mark.parametrize("name", ["decimal", "dollars", "timedelta"])
def test_other_libraries_read_alike(fit, library, name):
    values, write = SPELLINGS[name]
    written = [write(value) for value in values.tolist()]
    found = predictions(fit, written, values, Ridge(), library)
    assert_allclose(found, predictions(fit, written, values, Ridge()))


@both
@pytest.mark.parametrize("cell", ["#REF!", "tbd", "-", "12 kg"])
@pytest.mark.parametrize("values", [SIZES, SIZES % 4], ids=["many", "few"])
def test_a_stray_cell_is_missing_and_named(fit, cell, values):
    written = [cell if row == 5 else f"{v:.0f}" for row, v in enumerate(values)]
    clean = predictions(fit, np.where(np.arange(120) == 5, np.nan, values), values)
    with pytest.warns(UserWarning, match=f"'x'.*'{cell}', in 1 of 110 rows") as caught:
        assert_allclose(predictions(fit, written, values), clean)
    assert len(caught) == 1 and caught[0].filename == __file__


@both
def test_missing_marks_and_flags_need_no_warning(fit):
    flags = [None, *(AMOUNTS[1:] > 0).tolist()]
    clean = predictions(fit, np.array(flags, float), AMOUNTS)
    assert_allclose(predictions(fit, flags, AMOUNTS, library=pl.DataFrame), clean)
    marked = ["N/A", *(str(int(flag)) for flag in flags[1:])]
    assert_allclose(predictions(fit, marked, AMOUNTS), clean)


@both
@pytest.mark.parametrize(
    ("write", "mend"),
    [
        (lambda v: f"{v:,.0f}", lambda c: c.str.replace(",", "")),
        (
            lambda v: f"{v:.2f} €".replace(".", ","),
            lambda c: c.str.replace(".", "").str.replace(",", "."),
        ),
        (
            lambda v: f"€{v:,.0f}".replace(",", "."),
            lambda c: c.str.replace(".", "").str.replace(",", "."),
        ),
    ],
)
def test_a_comma_in_doubt_is_refused_and_the_remedy_works(fit, write, mend):
    written = pd.Series(map(write, SIZES))
    with pytest.raises(ValueError, match=r"'x' holds text such as.*decimal"):
        predictions(fit, written, SIZES)
    warnings.filterwarnings("ignore", ".*read as numbers")
    assert_allclose(
        predictions(fit, mend(written), SIZES, LinearRegression()), SIZES[-10:]
    )


@both
@pytest.mark.parametrize(
    "codes",
    [
        ["101", "7", "55"],
        ["02134", "10001", "90210"],
        ["1", "2", "3+"],
        ["none", "10%", "20%"],
    ],
)
def test_codes_stay_categories(fit, codes):
    written = np.array(codes)[EFFECTS // 50]
    y = 100.0 * (EFFECTS == 50) + NOISE  # which no line through the codes can fit
    inner = HistGradientBoostingRegressor(max_iter=40, max_depth=1, min_samples_leaf=2)
    assert_allclose(predictions(fit, written, y, inner), y[-10:], atol=6)


@both
def test_doubts_are_named(fit):
    with pytest.warns(UserWarning, match="'x' is text such as .* read as numbers"):
        predictions(fit, SIZES.astype(int).astype(str), SIZES)
    units = [f"{v:.0f}{'kM'[row % 2]}" for row, v in enumerate(SIZES)]
    with pytest.warns(UserWarning, match="'x' holds text such as .* one unit"):
        fit(pd.DataFrame({"x": units}), SIZES)
    with pytest.warns(UserWarning, match="'Sale', 'sale ' differ only in case"):
        fit(pd.DataFrame({"x": ["sale ", *LABELS[1:]]}), SIZES)


def test_one_leading_zero_does_not_make_amounts_codes():
    written = [f"{v:.2f}" if row else "007" for row, v in enumerate(SIZES)]
    found = predictions(as_table, written, np.append(7, SIZES[1:]), LinearRegression())
    assert_allclose(found, SIZES[-10:])


def test_a_series_label_keeps_its_spelling():
    frame = pd.DataFrame({"unique_id": np.arange(120) // 4, "y": AMOUNTS})
    frame["store"] = (frame["unique_id"] + 100).astype(str)
    total = skpi.NaiveForecaster().fit(frame).forecast(1).sum_over_series("store")
    assert total.to_frame(None)["store"][0] == "100"


@both
def test_later_frames_are_held_to_the_kinds_of_the_fit(fit):
    predict = fit(pd.DataFrame({"x": SIZES}), 2 * SIZES, LinearRegression())
    assert_allclose(predict(pd.DataFrame({"x": ["$1,200.50"]})), 2401)
    for cell in ("large", "12%"):
        with pytest.raises(ValueError, match=f"'x' holds text such as '{cell}'"):
            predict(pd.DataFrame({"x": [cell]}))
    predict = fit(pd.DataFrame({"x": pd.Categorical(EFFECTS)}), EFFECTS + NOISE)
    for same in (100, 100.0, "100"):
        assert_allclose(predict(pd.DataFrame({"x": [same]})), 100, atol=5)


def test_dates_in_a_table_are_read_later_in_any_spelling():
    days = (START + pd.to_timedelta(SIZES, "D")).as_unit("s")
    X = pd.DataFrame({"sold": days, "until": np.array(["9999-12-31"] * 120, "M8[s]")})
    predict = as_table(X, SIZES, LinearRegression())
    for same in (days.strftime("%Y-%m-%d"), days.date, days.to_period("D")):
        assert_allclose(predict(X.assign(sold=same)), SIZES, atol=1e-6)
    with pytest.raises(ValueError, match="'sold' held dates at fit"):
        predict(X.assign(sold=20200101))


INNER = {
    "default": lambda: None,
    "ridge": lambda: Ridge(1e-6),
    "scaled": lambda: make_pipeline(StandardScaler(), Ridge(1e-6)),
    "histogram": lambda: HistGradientBoostingRegressor(max_iter=40, min_samples_leaf=2),
    "xgboost": lambda: booster("xgboost"),
    "xgboost's own": lambda: booster("xgboost", enable_categorical=True),
    "catboost": lambda: booster("catboost"),
    "forest": lambda: RandomForestRegressor(5),
    "skpi": lambda: skpi.MeanVarianceRegressor(Ridge(1e-6), cv=2),
}


@both
@pytest.mark.parametrize("name", INNER)
def test_any_model_takes_text_and_odd_labels_are_named(fit, name):
    predict = fit(pd.DataFrame({"x": LABELS}), EFFECTS + NOISE, INNER[name]())
    right = predict(pd.DataFrame({"x": ["none", "Sale"]}))
    assert_allclose(right, [0, 100], atol=12)
    with pytest.warns(
        UserWarning, match="'x', ' sale', 'None' is read as 'Sale', 'none'"
    ):
        assert_allclose(predict(pd.DataFrame({"x": ["None", " sale"]})), right)
    with pytest.warns(UserWarning, match="'x' holds 'gala', never seen") as caught:
        unknown = predict(pd.DataFrame({"x": ["gala"]}))
    assert len(caught) == 1
    if name in ("ridge", "scaled"):
        assert_allclose(unknown, EFFECTS[:110].mean(), atol=3)


@pytest.mark.parametrize("kind", [skpi.ARIMAForecaster, skpi.ProphetForecaster])
def test_to_a_linear_forecaster_an_unknown_label_is_an_average_one(kind):
    pytest.importorskip("prophet")
    model = kind().fit(pd.DataFrame({"x": LABELS, "y": EFFECTS + NOISE}))
    with pytest.warns(UserWarning, match="'gala', never seen"):
        assert_allclose(
            model.predict(pd.DataFrame({"x": ["gala"]})), EFFECTS.mean(), atol=2
        )


class NumbersOnly(RegressorMixin, BaseEstimator):
    def fit(self, X, y):
        if (X.dtypes == "category").any():
            raise NotImplementedError("in words of its own")
        self.line_ = LinearRegression().fit(X, y)
        return self

    def predict(self, X):
        return self.line_.predict(X)


def test_a_class_of_the_users_gets_numbers_if_it_turns_text_down():
    found = predictions(as_panel, LABELS, EFFECTS, NumbersOnly())
    assert_allclose(found, EFFECTS[-10:], atol=1e-6)


def test_a_stray_cell_that_a_pipeline_gets_as_text_is_named():
    X = pd.DataFrame({"x": ["#REF!", *map(str, AMOUNTS[1:])]})
    encoded = make_pipeline(OneHotEncoder(handle_unknown="ignore"), Ridge())
    with pytest.warns(UserWarning, match="'x' is mostly numbers, but the estimator"):
        as_table(X, AMOUNTS, encoded)


def test_the_users_own_code_gets_the_frame_as_it_came():
    X = pd.DataFrame({"x": [f"${effect}" for effect in EFFECTS]})
    encoded = make_pipeline(OneHotEncoder(categories=[["$0", "$100", "$50"]]), Ridge(0))
    assert_allclose(as_table(X, EFFECTS, encoded)(X), EFFECTS, atol=1e-3)
    model = skpi.ConformalRegressor(
        Ridge(), group_by=lambda rows: rows["x"].str.len(), cv=2
    )
    assert len(model.fit(X, EFFECTS).predict_interval(X, 0.8)) == 120


@pytest.mark.parametrize("model", REGRESSORS)
def test_every_regressor_reads_a_spreadsheets_frame(model):
    clean = pd.DataFrame({"x": np.append(np.nan, SIZES[1:]), "kind": LABELS})
    dirty = clean.assign(x=["#DIV/0!", *map("${:,.0f}".format, SIZES[1:])])
    dirty["Unnamed: 2"] = np.nan
    with pytest.warns(UserWarning, match="#DIV/0!") as caught:
        found = clone(model).fit(dirty, SIZES).predict_interval(dirty[1:], 0.9)
    assert_allclose(
        found, clone(model).fit(clean, SIZES).predict_interval(clean[1:], 0.9)
    )
    assert len(caught) == 1


def test_a_target_may_be_written_as_money():
    model = skpi.NaiveForecaster().fit(pd.DataFrame({"y": ["$1,100", "($1,200.50)"]}))
    assert model.forecast(1).mean == [-1200.5]
