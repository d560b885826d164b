import os
import pickle
import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

import skpi
from skpi._hindcasts._copula import Dependence
from skpi.distributed import DistributedForecaster
from tests.estimators import small_booster
from tests.simulations import PLANNING, as_panel, shop, split_last, walks, widths

dask = pytest.importorskip("dask")
dd = pytest.importorskip("dask.dataframe")
distributed = pytest.importorskip("distributed")

pytestmark = pytest.mark.xdist_group("cluster")

RNG = np.random.default_rng(0)
FRAME, FUTURE = split_last(
    as_panel(walks(40, 124, correlation=0.6)).assign(
        state=np.repeat(["east", "west"], 20 * 124), price=RNG.normal(size=40 * 124)
    ),
    4,
)
DIRECT = skpi.ReductionForecaster(small_booster(), horizon=4, lags=3, random_state=0)


@pytest.fixture(scope="module")
def client():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        distributed.LocalCluster(**options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def scattered(frame, n_partitions=5):
    return dd.from_pandas(
        frame.sample(frac=1, random_state=0, ignore_index=True), n_partitions
    )


@pytest.mark.parametrize(
    "model",
    [
        DIRECT,
        skpi.BootstrapForecaster(skpi.DriftForecaster(), horizon=4, random_state=0),
        skpi.ReconciledForecaster(DIRECT, [[], ["state"]]),
    ],
    ids=["copula", "bootstrap", "reconciled"],
)
def test_equals_one_machine(client, model):
    local = clone(model).fit(FRAME).forecast(X=FUTURE)
    forecast = (
        DistributedForecaster(model)
        .fit(scattered(FRAME))
        .forecast(X=scattered(FUTURE, 2))
    )
    frame = (
        forecast.to_frame()
        .compute()
        .sort_values(["unique_id", "ds"], ignore_index=True)
    )
    pd.testing.assert_frame_equal(frame, local.to_frame(), check_dtype=False)
    ours, expected = (
        f.sum_over_time(2).sum_over_series("state") for f in (forecast, local)
    )
    pd.testing.assert_frame_equal(ours.to_frame(), expected.to_frame())
    assert_allclose(ours.sum_over_series().paths(), expected.sum_over_series().paths())


def test_a_bounded_sample_serves_unseen_series_and_keeps_dependence(client):
    history = scattered(FRAME.drop(columns="price"), 12)
    model = DistributedForecaster(DIRECT, max_rows=1500).fit(history)
    assert 0 < len(model.forecaster_.series_) * 120 <= 1500
    loaded = pickle.loads(pickle.dumps(model))
    total = loaded.forecast(history=history).sum_over_series()
    assert_allclose(
        total.mean[0], FRAME.groupby("unique_id")["y"].last().sum(), rtol=0.005
    )
    assert_allclose(
        widths(total.interval(0.9))[0], 3.29 * np.sqrt(40 * (1 + 39 * 0.6)), rtol=0.2
    )


def test_per_series_models_fit_on_the_workers(client):
    frame, model = (
        FRAME[:480].drop(columns="price"),
        skpi.ARIMAForecaster((0, 1, 1), horizon=2),
    )
    forecast = (
        DistributedForecaster(model, max_rows=150).fit(scattered(frame)).forecast()
    )
    ours = forecast.to_frame(None).compute().sort_values(["unique_id", "ds"])
    assert_allclose(ours["mean"], model.fit(frame).forecast().mean)


def test_totals_of_series_outside_the_sample_are_reconciled(client):
    """Each series' own model is fitted on a worker, and the total's on their sum."""
    frame = FRAME[:720].drop(columns="price")
    inner = skpi.ARIMAForecaster((1, 0, 0), horizon=2, random_state=0)
    model = DistributedForecaster(skpi.ReconciledForecaster(inner), max_rows=150)
    forecast = model.fit(scattered(frame)).forecast()
    assert len(model.forecaster_.series_) == 1
    summed = clone(inner).fit(frame).forecast().sum_over_series().mean
    direct = clone(inner).fit(frame.groupby("ds")["y"].sum()).forecast().mean
    weight = model.forecaster_.weights_["total"]
    total = forecast.sum_over_time(1, n_paths=1500).sum_over_series(n_paths=1200)
    assert_allclose(total.mean - summed, weight * (direct - summed), rtol=0.05)


def test_joblibs_backend_runs_searches_backtests_and_fits(client):
    frame = FRAME[:480].drop(columns="price")

    def results():
        search = GridSearchCV(
            DIRECT,
            {"lags": [1, 2]},
            scoring=skpi.interval_scorer(),
            cv=skpi.RollingOriginSplit(2, 4),
            n_jobs=2,
        )
        return [
            search.fit(frame, frame["y"]).best_score_,
            *skpi.backtest(DIRECT, frame, cv=2, n_jobs=2).summary()["winkler"],
            *skpi.ARIMAForecaster((0, 1, 1), n_jobs=2).fit(frame).forecast(1).mean,
        ]

    with (
        joblib.parallel_config(backend="dask"),
        distributed.get_task_stream() as stream,
    ):
        on_cluster = results()
    assert len(stream.data) >= 3
    with joblib.parallel_config(backend="sequential"):
        assert_allclose(on_cluster, results())


class LosesItsWorkerOnce(dict):
    """A grouping that ends the first worker process to read it."""

    def get(self, key):
        try:
            self["marker"].touch(exist_ok=False)
        except FileExistsError:
            return "total"
        os._exit(1)


def test_survives_the_loss_of_a_worker(client, tmp_path):
    model = skpi.NaiveForecaster(horizon=4, random_state=0)
    forecast = DistributedForecaster(model).fit(scattered(FRAME)).forecast()
    total = forecast.sum_over_series(LosesItsWorkerOnce(marker=tmp_path / "lost"))
    assert (tmp_path / "lost").exists()
    assert_allclose(
        total.paths(), model.fit(FRAME).forecast().sum_over_series().paths()
    )


def test_dependence_is_estimated_once_and_only_for_paths(in_process, monkeypatch):
    calls, estimate = [], Dependence.copula
    monkeypatch.setattr(Dependence, "copula", lambda d: calls.append(d) or estimate(d))
    model = DistributedForecaster(skpi.NaiveForecaster()).fit(scattered(FRAME))
    model.forecast(2).to_frame().compute()
    assert not calls
    model.forecast(2).sum_over_series()
    assert len(calls) == 1


@pytest.fixture
def in_process():
    with dask.config.set({"scheduler": "sync", "dataframe.shuffle.method": "tasks"}):
        yield


def computed(forecast):
    lazy = forecast.to_frame()
    frame = lazy.compute()
    assert (frame.dtypes == lazy.dtypes).all()
    return frame.sort_values(["unique_id", "ds"], ignore_index=True)


@pytest.mark.filterwarnings("ignore:The horizon does not finish")
@pytest.mark.parametrize("as_periods", [False, True])
@pytest.mark.parametrize("period", ["7D", "2W", "60h"])
def test_periods_of_several_units_equal_one_machines(in_process, period, as_periods):
    frame = as_panel(walks(6, 40), freq="D")
    frame = frame[frame.index % 40 >= frame.index // 40]  # each starts a day later
    frame = frame.assign(ds=frame["ds"].dt.to_period("D")) if as_periods else frame
    model = skpi.DriftForecaster(horizon=20, random_state=0)
    local = clone(model).fit(frame).forecast().sum_over_time(period)
    ours = DistributedForecaster(model).fit(scattered(frame)).forecast()
    ours = ours.sum_over_time(period)
    pd.testing.assert_frame_equal(computed(ours), local.to_frame(), check_dtype=False)
    assert_allclose(ours.sum_over_series().mean, local.sum_over_series().mean)


@pytest.mark.parametrize(
    ("history_type", "future_type"),
    [(float, int), ("Int32", float), ("category", int), (int, "int64[pyarrow]")],
)
def test_ids_meet_whatever_their_type(in_process, history_type, future_type):
    history, future = (
        frame.assign(unique_id=frame["unique_id"].str[1:].astype(int).astype(kind))
        for frame, kind in ((FRAME[:720], history_type), (FUTURE[:24], future_type))
    )
    model = DistributedForecaster(DIRECT).fit(scattered(history, 3))
    local = clone(DIRECT).fit(history).forecast(X=future).to_frame()
    ours = computed(model.forecast(X=scattered(future, 2)))
    pd.testing.assert_frame_equal(ours, local, check_dtype=False)


def test_parquet_files_stay_the_partitions_that_they_are(in_process, tmp_path):
    unused = {f"unused{i}": 0.0 for i in range(20)}  # which make Dask fuse the files
    for name, frame in (("h", FRAME[:720].assign(**unused)), ("f", FUTURE[:24])):
        for series, rows in frame.groupby("unique_id"):
            rows.to_parquet(tmp_path / f"{name}{series}.parquet", index=False)
    history = dd.read_parquet(tmp_path / "h*.parquet")[list(FRAME)]
    history = history.assign(y=history["y"] + 0)
    assert len(history.to_delayed()) < history.npartitions
    model = DistributedForecaster(DIRECT, partitioned=True).fit(history)
    ours = computed(model.forecast(X=dd.read_parquet(tmp_path / "f*.parquet")))
    assert_allclose(ours["mean"], clone(DIRECT).fit(FRAME[:720]).predict(FUTURE[:24]))


@pytest.mark.filterwarnings("ignore:Series")
@pytest.mark.parametrize("series", [None, {"store": "b"}])
@pytest.mark.parametrize(
    "model",
    [
        skpi.MeanForecaster(),
        clone(DIRECT).set_params(handle_unknown="pool", past_features=["visits"]),
    ],
    ids=["per series", "global"],
)
def test_a_planners_settings_equal_one_machines(in_process, model, series):
    history, plan = shop()
    if "handle_unknown" in model.get_params():
        plan = pd.concat([plan, plan[-4:].assign(item=99)])
    model = clone(model).set_params(**PLANNING, horizon=4, random_state=0)
    local = clone(model).fit(history).forecast(X=plan, series=series)
    fitted = DistributedForecaster(model).fit(scattered(history))
    ours = fitted.forecast(X=scattered(plan, 2), series=series)
    frame = ours.to_frame().compute()
    pd.testing.assert_frame_equal(
        frame.sort_values(["store", "item", "ds"], ignore_index=True),
        local.to_frame(),
        check_dtype=False,
    )
    assert_allclose(
        ours.sum_over_series("store").paths(), local.sum_over_series("store").paths()
    )


LEADS = pd.Series(1 + np.arange(6) % 4)  # by id, though the ids look like row numbers
OVERRIDES = pd.DataFrame(
    {"unique_id": [1, 4], "ds": ["2024-02-06", "2024-02-10"], "factor": [0.0, 2.0]}
)


def small_plan():
    frame = as_panel(walks(6, 38), freq="D").assign(
        unique_id=np.arange(6).repeat(38),
        ds=np.tile(pd.date_range("2024-01-01", periods=38), 6),
        lead=LEADS.to_numpy().repeat(38),
    )
    model = skpi.BootstrapForecaster(skpi.DriftForecaster(), horizon=4, random_state=0)
    ours = DistributedForecaster(model).fit(scattered(frame, 3)).forecast()
    return ours, clone(model).fit(frame).forecast()


@pytest.mark.parametrize(
    "plan",
    [
        lambda f: f.sum_over_time(steps=[2, 3]),
        lambda f: f.sum_over_time(steps="lead"),
        lambda f: f.scale(LEADS).max_over_time(steps=LEADS),
        lambda f: f.scale(OVERRIDES).sum_over_time("W"),
        lambda f: f.scale("lead").max_over_time("W"),
    ],
)
def test_windows_peaks_and_factors_equal_one_machines(in_process, plan):
    ours, local = map(plan, small_plan())
    pd.testing.assert_frame_equal(computed(ours), local.to_frame(), check_dtype=False)
    assert_allclose(ours.sum_over_series().paths(), local.sum_over_series().paths())


def test_factors_are_checked_against_all_partitions(in_process):
    ours = small_plan()[0]
    with pytest.warns(UserWarning, match="1 of the 2 rows.*unique_id='44'"):
        ours.scale(OVERRIDES.replace({"unique_id": {4: 44}}))
    with pytest.raises(ValueError, match="On Dask, factors must be"):
        ours.scale(np.ones(6))


@pytest.mark.parametrize("max_rows", [2_000_000, 1_000])
def test_an_update_with_corrections_equals_one_machines(in_process, max_rows):
    history, week = split_last(FRAME.drop(columns="price"), 3)
    news = pd.concat([history[5::117].assign(y=1.0), week]).assign(w=1.0)
    news.loc[week.index[-3:], ["y", "w"]] = 1e3, 0
    local = skpi.IntervalForecaster(horizon=2, effort=0, random_state=0)
    if max_rows < len(history):  # a sample calibrates differently
        local = skpi.MeanForecaster(horizon=2)
    model = DistributedForecaster(local, max_rows)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*ignores sample_weight")
        before = model.fit(scattered(history, 3)).forecaster_
        with pytest.raises(ValueError, match=r"is 1.0, and was .* overwrite=True"):
            model.update(scattered(news, 2), "w")
        assert model.forecaster_ is before
        model.update(scattered(news, 2), "w", overwrite=True)
        found = model.forecast().to_frame().compute().sort_values(["unique_id", "ds"])
        weights = news.pop("w")
        expected = local.fit(history).update(news, None, weights, overwrite=True)
    assert_allclose(found["upper_95"], expected.forecast().interval(0.95)[:, 1], 1e-5)
