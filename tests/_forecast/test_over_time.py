"""Totals over a window of steps, and peaks."""

import io

import joblib
import numpy as np
import pandas as pd
import pytest
import skops.io
from numpy.testing import assert_allclose, assert_array_equal

import skpi
from skpi._forecast import _paths, _simulated
from skpi.distributions import Normal
from tests.simulations import as_panel, chain

KEYS = ["store", "item"]
FRAME = chain(40).assign(lead=lambda f: 1 + 2 * f["item"], late=lambda f: f["item"] / 2)
MODEL = skpi.MeanForecaster(horizon=6, id_col=KEYS, random_state=0)
FORECAST = MODEL.fit(FRAME).forecast()
PATHS = FORECAST.paths().reshape(-1, 6, 6)
LEADS = FRAME.groupby(KEYS)["lead"].first()
METHODS = {"sum_over_time": np.sum, "max_over_time": np.max}


def over_leads(reduce, values):
    each = [reduce(values[..., i, :n], axis=-1) for i, n in enumerate(LEADS)]
    return np.stack(each, axis=-1)


def history_of(forecast):
    return forecast.plot(history=99).fans[0].history


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("steps", "first", "last"), [(1, 1, 1), (4, 1, 4), ((3, 6), 3, 6), ([2, 2], 2, 2)]
)
def test_a_window_is_labelled_by_its_first_step(method, steps, first, last):
    result, reduce = getattr(FORECAST, method)(steps=steps), METHODS[method]
    assert_allclose(result.paths(), reduce(PATHS[..., first - 1 : last], axis=2))
    assert set(result.to_frame()["ds"]) == {FORECAST.to_frame()["ds"][first - 1]}
    values = FRAME[:40].set_index("ds")["y"]
    size, start = last - first + 1, 40 + first - 1
    starts = [s for s in range(start % size, start, size) if s + size <= 40]
    history = history_of(result)
    assert list(history.index) == list(values.index[starts])
    assert_allclose(history, [reduce(values[s : s + size]) for s in starts])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "steps",
    ["lead", LEADS[::-1], dict(LEADS) | {("west", 0): 99}, 1.0 * LEADS["north"]],
    ids=["column", "Series", "mapping", "Series by item"],
)
def test_each_series_has_its_own_lead_time(method, steps):
    result = getattr(FORECAST, method)(steps=steps)
    assert_allclose(result.paths(), over_leads(METHODS[method], PATHS))


def test_lead_times_chain():
    orders, drawn = FORECAST.sum_over_time(steps="lead"), over_leads(np.sum, PATHS)
    assert_allclose(orders.mean, over_leads(np.sum, FORECAST.mean.reshape(6, 6)))
    levels = pd.Series(np.linspace(0.5, 0.99, 6), LEADS.index)
    expected = np.diag(np.quantile(drawn, levels, axis=0))
    assert_allclose(orders.ppf(levels[::-1]), expected)
    total = orders.sum_over_series()
    assert_allclose(total.paths()[:, 0], drawn.sum(axis=1))
    before = FRAME["y"].to_numpy().reshape(6, 40)[:, 4:].reshape(6, 6, 6).swapaxes(0, 1)
    assert_allclose(history_of(total), over_leads(np.sum, before).sum(axis=1))


@pytest.mark.parametrize("method", METHODS)
def test_late_counts_start_at_the_common_origin(method):
    model = skpi.NaiveForecaster(horizon=6, id_col=KEYS, origin="common", discrete=True)
    forecast = model.fit(FRAME.drop([38, 39])).forecast()
    result = getattr(forecast, method)(steps="lead")
    paths = forecast.paths().reshape(-1, 6, 6)
    assert_array_equal(result.paths(), over_leads(METHODS[method], paths))
    assert not (result.interval() % 1).any()
    assert result.sum_over_series().to_frame()["ds"].tolist() == [
        pd.Timestamp("2024-02-10")
    ]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("steps", "message"),
    [
        *[
            (wrong, "steps must be a whole number of at least 1")
            for wrong in (0, 2.5, np.nan, True, (0, 2), (3, 2), (1, 2, 3), LEADS.array)
        ],
        (7, "step 7, beyond the horizon of 6.*Forecast further"),
        (LEADS + 2, "step 7.*for series 'north/2', 'south/2'\\."),
        (LEADS[1:], "steps has no value for series 'north/0'.*select"),
        (LEADS.where(LEADS < 5), "steps has no value for series 'north/2'"),
        (LEADS - 1, "'north/0' has 0"),
        (LEADS.replace(3, 2.5), "'north/1' has 2.5.*round it up"),
        (pd.to_timedelta(LEADS, unit="D"), "'north/0' has Timedelta"),
        (dict.fromkeys(LEADS.index, (1, 2)), r"'north/0' has \(1, 2\)"),
        (pd.concat([LEADS, LEADS[:1]]), "more than one value for store='north'"),
        ("late", "steps='late' must give each series a whole number"),
        ("aisle", "'north/0' has 'dry'"),
        ("lag", "steps names 'lag'.*'lead'"),
    ],
)
def test_bad_steps_are_named(method, steps, message):
    with pytest.raises(ValueError, match=message):
        getattr(FORECAST, method)(steps=steps)


def test_arguments_that_clash_are_named():
    with pytest.raises(ValueError, match="period or steps, not both"):
        FORECAST.sum_over_time("W", steps=2)
    with pytest.raises(ValueError, match="freq or steps, not both"):
        FORECAST.max_over_time(2, 2)
    with pytest.raises(ValueError, match="freq must be a number of steps"):
        FORECAST.max_over_time("weekly")
    with pytest.raises(ValueError, match="each of the two series"):
        FORECAST.select({"item": 0}).sum_over_time(steps=[1, 2])


@pytest.mark.parametrize(("freq", "n_periods"), [(None, 1), (2, 3)])
def test_a_peak_is_read_from_the_paths(freq, n_periods):
    peak = FORECAST.max_over_time(freq)
    expected = PATHS.reshape(1000, 6 * n_periods, -1).max(axis=2)
    assert_allclose(peak.mean, expected.mean(axis=0))
    assert_allclose(peak.quantiles(0.9), np.quantile(expected, 0.9, axis=0))
    assert_allclose(peak.sum().mean, expected.sum(axis=1).mean())
    of_total = FORECAST.sum_over_series().scale(-1).max_over_time(n_paths=50)
    totals = FORECAST.paths(50).reshape(50, 6, 6).sum(axis=1)
    assert_allclose(of_total.mean, -totals.min(axis=1).mean())


def test_the_peak_of_white_noise_has_the_closed_form():
    """The largest of n independent values has the distribution function F ** n."""
    noise = as_panel(np.random.default_rng(0).normal(size=(20, 400)), freq="D")
    forecast = skpi.MeanForecaster(horizon=8, random_state=0).fit(noise).forecast()
    expected = Normal(0.0, 1.0).quantiles(0.5 ** (1 / 8))
    assert_allclose(forecast.max_over_time().median.mean(), expected, atol=0.07)


def test_a_week_begun_includes_its_observed_peak():
    """The history ends on a Friday."""
    with pytest.warns(UserWarning, match="does not finish") as caught:
        peak = FORECAST.max_over_time("W")
    assert caught[0].filename == __file__
    seen = FRAME["y"].to_numpy().reshape(6, 40)[:, -5:].max(axis=1)
    assert_allclose(peak.paths(), np.maximum(seen, PATHS[..., :2].max(axis=2)))
    weekly = FRAME[:35].resample("W", on="ds")["y"].max()
    assert_allclose(history_of(peak), weekly)
    holed = MODEL.fit(FRAME.drop(37)).forecast(2)
    with pytest.raises(ValueError, match=r"'W' peak of series 'north/0'.*2024-02-07"):
        holed.max_over_time("W")


def test_a_week_begun_includes_the_days_that_a_late_series_missed():
    model = skpi.NaiveForecaster(id_col=KEYS, origin="common", random_state=0)
    frame = FRAME.drop([38, 39])
    peak = model.fit(frame).forecast(2).max_over_time("W").select(("north", 0))
    own = model.set_params(origin=MODEL.origin).fit(frame).forecast(4)
    expected = (
        own.select(("north", 0)).paths().max(axis=1).clip(FRAME["y"][35:38].max())
    )
    assert_allclose(peak.mean, expected.mean(), rtol=0.03)


def test_blocks_do_not_change_a_peak(monkeypatch):
    monkeypatch.setattr(_paths, "VALUES_PER_BLOCK", 4_000)
    monkeypatch.setattr(_simulated, "MOST_VALUES_KEPT", 1)
    peak = FORECAST.max_over_time()
    assert_allclose(peak.mean, PATHS.max(axis=2).mean(axis=0))
    assert_allclose(peak.median, np.median(PATHS.max(axis=2), axis=0))


def test_results_survive_saving():
    overrides = pd.DataFrame({"item": [1], "factor": 2})
    peak = FORECAST.scale(overrides).max_over_time(steps="lead")
    joblib.dump(peak, file := io.BytesIO())
    data = skops.io.dumps(peak)
    for loaded in (
        joblib.load(io.BytesIO(file.getvalue())),
        skops.io.loads(data, trusted=skops.io.get_untrusted_types(data=data)),
    ):
        pd.testing.assert_frame_equal(loaded.to_frame(), peak.to_frame())
