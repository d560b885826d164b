"""Holidays that apply to some series only."""

import holidays
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge

import skpi

DAYS = pd.date_range("2022-01-01", "2024-07-15")
HORIZON = 14  # which holds 4 July and 14 July


def shops(countries, days_off=None):
    """Each sells 100 a day, and 30 on its own days off."""
    rng, frames = np.random.default_rng(0), []
    for index, country in enumerate(countries):
        off = days_off[index] if days_off else []
        if country and not days_off:
            off = list(holidays.country_holidays(country, years=range(2022, 2025)))
        truth = 100.0 - 70 * DAYS.isin(pd.to_datetime(off))
        columns = {"unique_id": index, "ds": DAYS, "country": country, "truth": truth}
        frames.append(pd.DataFrame(columns).assign(y=rng.normal(truth, 2)))
    data = pd.concat(frames, ignore_index=True)
    truth, is_past = data.pop("truth"), data["ds"] < DAYS[-HORIZON]
    return data[is_past], truth[~is_past].to_numpy()


def test_each_series_follows_the_code_in_its_column(make):
    history, truth = shops(["US", "FR", None])
    model = make(horizon=HORIZON, holidays_col="country", random_state=0).fit(history)
    assert_allclose(model.forecast().mean, truth, atol=15)


def test_a_regressor_on_lags_does_too():
    history, truth = shops(["US", "FR"])
    model = skpi.ReductionForecaster(Ridge(), horizon=HORIZON, holidays_col="country")
    assert_allclose(model.fit(history).forecast().mean, truth, atol=20)


def test_sums_do_not_pull_series_off_their_holidays():
    history, truth = shops(["US", "FR"] * 5)
    inner = skpi.IntervalForecaster(horizon=HORIZON, holidays_col="country", effort=0)
    model = skpi.ReconciledForecaster(inner).fit(history)
    for each in model, model.forecaster_:
        assert_allclose(each.forecast().mean, truth, atol=15)


def test_a_code_that_update_brings_gets_its_dates():
    history, truth = shops(["US", "GB", "FR"])
    model = skpi.IntervalForecaster(horizon=HORIZON, holidays_col="country", effort=0)
    is_new = history["country"] == "FR"
    with pytest.warns(UserWarning, match="are new"):
        model.fit(history[~is_new]).update(history[is_new])
    assert_allclose(model.forecast(series=2).mean, truth[-HORIZON:], atol=20)


@pytest.mark.parametrize("id_col", ["unique_id", ["country", "unique_id"]])
def test_rows_of_a_frame_apply_to_their_series_and_blank_ones_to_all(id_col):
    own, shared = [DAYS[-3::-53], DAYS[-8::-61]], DAYS[-11::-97]
    history, truth = shops(["a", "b"], [each.union(shared) for each in own])
    rows = zip(["0", "1", None], [*own, shared], strict=True)
    frame = pd.concat(
        pd.DataFrame({"unique_id": key, "holiday": "closed", "ds": days})
        for key, days in rows
    )
    model = skpi.IntervalForecaster(horizon=HORIZON, holidays=frame, id_col=id_col)
    assert_allclose(
        model.set_params(effort=0).fit(history).forecast().mean, truth, atol=15
    )


def test_wrong_codes_and_keys_are_named():
    history = shops(["US", "FR"])[0]
    model = skpi.IntervalForecaster(horizon=2, effort=0, holidays_col="country")
    with pytest.raises(ValueError, match=r"'country' \(holidays_col\).*'Narnia'"):
        model.fit(history.replace({"FR": "Narnia"}))
    with pytest.raises(ValueError, match="must name a column that is constant"):
        model.fit(history.drop(columns="country"))
    frame = pd.DataFrame({"holiday": "fair", "ds": DAYS[[9, -1]], "country": "FX"})
    with pytest.warns(UserWarning, match="rows for 'FX' in 'country', which no series"):
        model.set_params(holidays_col=None, holidays=frame).fit(history)
