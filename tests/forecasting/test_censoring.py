"""Targets that are only lower bounds, as sales are in a stock-out."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import skpi
from skpi.forecasting._base import model_of
from tests.simulations import as_panel, split_last

DEMAND = stats.poisson(20)


def capped(cap=22, n_series=12, n_days=160):
    demand = DEMAND.rvs((n_series, n_days), random_state=0)
    frame = as_panel(1.0 * np.minimum(demand, cap), freq="D")
    return frame.assign(sold_out=(demand >= cap).ravel())


def quick(**settings):
    defaults = {
        "horizon": 7,
        "effort": 0,
        "censored_col": "sold_out",
        "random_state": 0,
    }
    return skpi.IntervalForecaster(**defaults | settings)


def assert_is_demand(forecast):
    low, high = forecast.interval(0.9).T
    assert forecast.mean.mean() == pytest.approx(20, rel=0.03)
    assert 0.86 < np.mean(DEMAND.cdf(high) - DEMAND.cdf(np.ceil(low) - 1)) < 0.94


def test_capped_sales_give_the_demand(make):
    data = capped()
    assert data["sold_out"].mean() > 1 / 3
    assert_is_demand(make(horizon=7, censored_col="sold_out").fit(data).forecast())


def test_stock_outs_that_begin_after_the_fit_are_taken_by_update():
    cap = np.where(np.arange(160) < 100, 99, 22)
    history, later = split_last(capped(cap), 60)
    model = pickle.loads(pickle.dumps(quick().fit(history)))
    first, second = split_last(later, 30)
    before = model_of(model.update(first)).panel.values.reshape(12, -1)
    after = model_of(model.update(second)).panel.values.reshape(12, -1)
    assert_array_equal(after[:, :130], before)
    assert (after >= capped(cap)["y"].to_numpy().reshape(12, -1)).all()
    assert_is_demand(model.forecast())
    with pytest.raises(ValueError, match=r"no column 'sold_out' \(censored_col\)"):
        model.update(second.drop(columns="sold_out"))


def test_empty_shelves_say_nothing_of_demand_once_they_are_flagged():
    data = capped(np.where(np.arange(160) < 145, 99, 0), n_series=3)
    model = quick().fit(data.assign(sold_out=False))
    assert model.forecast().mean.max() < 10
    model.update(data, overwrite=True)
    hidden = quick(censored_col=None)
    hidden.fit(data.drop(columns="sold_out"), sample_weight=~data["sold_out"])
    assert_allclose(model.forecast().mean, hidden.forecast().mean, atol=0.5)
    assert model.forecast().mean.mean() == pytest.approx(20, rel=0.1)


def test_wrappers_and_ensembles_all_learn_from_the_demand():
    members = [("own", quick()), ("mean", skpi.MeanForecaster())]
    model = skpi.ReconciledForecaster(skpi.EnsembleForecaster(members), discrete=True)
    forecast = model.fit(capped()).forecast()
    assert forecast.sum_over_series().mean.mean() == pytest.approx(12 * 20, rel=0.03)


def test_a_day_with_no_row_does_not_inherit_a_stock_out():
    data = capped(n_series=2)
    data = data[~(data["sold_out"].shift(fill_value=False) & (data.index % 160 > 0))]
    history, later = data[data["ds"] < "2015-05-01"], data[data["ds"] >= "2015-05-01"]
    model = model_of(quick(absent="zero").fit(history).update(later))
    assert model.censoring.is_censored.sum() == data["sold_out"].sum()


def test_a_backtest_scores_no_lower_bound():
    data = capped(n_series=3)
    with pytest.warns(UserWarning, match="values are only lower bounds"):
        result = skpi.backtest(quick(), data, cv=2, refit=False)
    n_exact = (~split_last(data, 14)[1]["sold_out"]).sum()
    assert result.summary()["n"].tolist() == [n_exact] * 4
    assert result.forecasts["y"].max() < 22


def test_dask_gives_the_same_demand():
    dd, data = pytest.importorskip("dask.dataframe"), capped(n_series=4)
    model = skpi.distributed.DistributedForecaster(quick())
    frame = model.fit(dd.from_pandas(data, 2)).forecast().to_frame()
    found = frame.compute(scheduler="synchronous").sort_values(["unique_id", "ds"])
    assert_allclose(found["mean"], quick().fit(data).forecast().mean, rtol=1e-6)


def test_bad_flags_are_refused_and_hopeless_series_named():
    data = capped(n_series=2)
    with pytest.raises(ValueError, match=r"'sold_out' .* True and False.* got 2"):
        quick().fit(data.assign(sold_out=2 * data["sold_out"]))
    with pytest.raises(ValueError, match=r"no column 'empty' \(censored_col\)"):
        quick(censored_col="empty").fit(data)
    with pytest.warns(UserWarning, match="'s000', 's001' are nearly always marked"):
        forecast = quick().fit(capped(10, n_series=2)).forecast()
    assert (forecast.mean >= 10).all()
