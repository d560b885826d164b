import numpy as np
import pandas as pd
import polars as pl
import pytest
import scoringrules as sr
from numpy.testing import assert_allclose
from sklearn.model_selection import KFold, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import skpi
from tests.simulations import as_panel, sales, split_last, walks

DRIFT = skpi.DriftForecaster(horizon=4, random_state=0)
FRAME = sales().assign(state=lambda f: f["unique_id"] == "s000")


def test_rows_and_scores_are_those_of_a_manual_split():
    result = skpi.backtest(
        DRIFT, FRAME.sample(frac=1, random_state=0), cv=1, coverage=0.8
    )
    train, test = split_last(FRAME, 4)
    scores = [
        sr.interval_score(
            test["y"].to_numpy(), *model.fit(train).predict_interval(test, 0.8).T, 0.2
        )
        for model in (DRIFT, skpi.SeasonalNaiveForecaster())
    ]
    ours = result.forecasts.query("model == 'DriftForecaster'")
    pd.testing.assert_frame_equal(
        ours.drop(columns=["model", "fold", "y", "crps"]),
        DRIFT.forecast().to_frame(0.8),
    )
    assert_allclose(result.summary()["winkler"], np.mean(scores, axis=1))
    assert_allclose(
        result.summary()["skill"], [1 - scores[0].sum() / scores[1].sum(), 0]
    )
    by_step, by_series = (
        np.reshape(scores, (2, 3, 4)).mean(axis=axis) for axis in (1, 2)
    )
    assert_allclose(result.summary("step")["winkler"], by_step.ravel())
    assert_allclose(
        result.summary("series")["skill"][:3], 1 - by_series[0] / by_series[1]
    )


def test_models_compare_in_one_table_with_a_verdict():
    models = {"walk": skpi.NaiveForecaster(), "mean": skpi.MeanForecaster()}
    result = skpi.backtest(
        models, as_panel(walks(30, 80)), cv=10, coverage=0.8, benchmark=None
    )
    assert result.summary()["verdict"].tolist() == ["holds", "too narrow"]
    assert "too narrow" in repr(result)


def test_the_standard_error_allows_for_shared_shocks():
    apart, together = (
        skpi.backtest(
            skpi.NaiveForecaster(),
            as_panel(walks(50, 90, 0, correlation)),
            cv=40,
            coverage=0.8,
            refit=False,
            benchmark=None,
        ).summary()
        for correlation in (0, 1)
    )
    # An estimate from 40 folds has a standard error of 12%. The two differ sevenfold.
    assert_allclose(apart["coverage_se"], np.sqrt(0.16 / 2000), rtol=0.45)
    assert_allclose(together["coverage_se"], np.sqrt(0.16 / 40), rtol=0.45)


@pytest.mark.parametrize("options", [{"refit": False}, {"refit": 2}, {"n_jobs": 2}])
@pytest.mark.xdist_group("loky")
def test_updates_and_workers_agree_with_refits_for_a_benchmark(options):
    late = FRAME[(FRAME["unique_id"] != "s002") | (FRAME["ds"] >= "2016")]
    expected = skpi.backtest(DRIFT, late, cv=5, benchmark=None).forecasts
    pipeline = make_pipeline(FunctionTransformer(), DRIFT)
    result = skpi.backtest(
        pipeline, late.drop(columns="y"), late["y"], cv=5, benchmark=None, **options
    )
    pd.testing.assert_frame_equal(result.forecasts, expected)


def test_a_gap_counts_in_the_step():
    y = np.arange(30.0)
    for cv in (
        skpi.RollingOriginSplit(2, 2, gap=3),
        TimeSeriesSplit(2, test_size=2, gap=3),
    ):
        rows = skpi.backtest(skpi.DriftForecaster(), y, cv=cv, benchmark=None).forecasts
        assert rows["step"].tolist() == [4, 5, 4, 5] and rows["mean"].tolist() == [
            26,
            27,
            28,
            29,
        ]


def test_totals_are_scored_against_actual_totals():
    def totals(forecast):
        return forecast.sum_over_series("state").sum_over_time("YS")

    result = skpi.backtest(
        DRIFT, pl.from_pandas(FRAME), cv=2, totals=totals, benchmark=None
    )
    rows = result.forecasts.to_pandas()
    recent = FRAME[FRAME["ds"] >= "2018"]
    assert_allclose(
        rows["y"], recent.groupby([recent["ds"].dt.year, "state"])["y"].sum()
    )
    expected = totals(DRIFT.fit(split_last(FRAME, 4)[0]).forecast()).interval(0.8)
    assert_allclose(rows[["lower_80", "upper_80"]][2:], expected)


def test_a_shuffled_kfold_is_refused():
    with pytest.raises(ValueError, match="RollingOriginSplit"):
        skpi.backtest(DRIFT, FRAME, cv=KFold(shuffle=True, random_state=0))


def test_a_progress_bar_only_on_request(capsys):
    skpi.backtest(DRIFT, FRAME, cv=2)
    assert capsys.readouterr().err == ""
    skpi.backtest(DRIFT, FRAME, cv=2, progress=True)
    assert "Backtesting" in capsys.readouterr().err
