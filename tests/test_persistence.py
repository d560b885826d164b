import io
import json
import pickle
import pkgutil
import subprocess
import sys
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor

import skpi
from skpi import _persistence
from tests.estimators import FORECASTERS, REGRESSORS, available
from tests.simulations import sales, table

X, y, _ = table(200)
LAYOUT = Path(__file__).with_name(f"saved_layout_{_persistence.FORMAT_VERSION}.json")


def outputs(saved):
    """Intervals and draws, from anything that users save."""
    if isinstance(saved, skpi.forecasting.Forecaster):
        saved = saved.forecast()
    if isinstance(saved, skpi.distributions.Distribution):
        return np.append(saved.interval(0.8), saved.sample(20))
    return skpi.predict_interval(saved, X, 0.9)


@pytest.fixture(scope="module")
def everything():
    frame = sales()
    regressors = [clone(model).fit(X, y) for model in available(REGRESSORS)]
    forecasters = [clone(model).fit(frame) for model in available(FORECASTERS)]
    forecasts = [model.forecast() for model in forecasters]
    joined = skpi.Forecast.concat({"a": forecasts[0], "b": forecasts[1].cumsum()})
    pipeline = skpi.make_pipeline(
        TransformedTargetRegressor(regressors[1], func=np.sinh, inverse_func=np.arcsinh)
    ).fit(X, y)
    totals = joined.sum_over_series().sum_over_time()
    return [
        *regressors,
        *forecasters,
        *forecasts,
        totals,
        pipeline,
        pipeline.predict_distribution(X),
    ]


def test_a_new_process_gives_identical_intervals_and_paths(everything, tmp_path):
    joblib.dump(everything, tmp_path / "models")
    code = (
        "import joblib, sys; from tests.test_persistence import outputs; "
        "joblib.dump([outputs(each) for each in joblib.load(sys.argv[1])], sys.argv[2])"
    )
    command = [sys.executable, "-c", code, tmp_path / "models", tmp_path / "outputs"]
    subprocess.run(command, check=True, cwd=Path(__file__).parents[1])
    for saved, loaded in zip(
        everything, joblib.load(tmp_path / "outputs"), strict=True
    ):
        assert_array_equal(outputs(saved), loaded, err_msg=repr(saved))


def other_saved_objects():
    """Classes that `everything` does not reach."""
    times = [pd.date_range("2020", periods=9, freq=freq) for freq in ("h", "B", "BME")]
    indexes = [*times, pd.period_range("2020", periods=9, freq="M"), None]
    return [
        *(skpi.NaiveForecaster().fit(pd.Series(y[:9], index)) for index in indexes),
        skpi.backtest(skpi.NaiveForecaster(), y, cv=2),
        skpi.distributed.DistributedForecaster(skpi.NaiveForecaster()),
        skpi.distributions.Laplace(0, 1),
        skpi.distributions.StudentT(0, 1, 3),
        skpi.interval_scorer(),
        skpi.RollingOriginSplit(),
    ]


def layout_of(objects):
    """Map each skpi class and function in a pickle to the attributes saved with it."""
    layout = {}

    class Recorder(pickle.Pickler):
        def reducer_override(self, obj):
            named = obj if hasattr(obj, "__qualname__") else type(obj)
            if str(getattr(named, "__module__", "")).startswith("skpi."):
                saved = layout.setdefault(
                    f"{named.__module__}.{named.__qualname__}", set()
                )
                if named is not obj:
                    saved.update(obj.__getstate__())
            return NotImplemented

    Recorder(io.BytesIO()).dump([objects, other_saved_objects()])
    return {name: sorted(saved) for name, saved in sorted(layout.items())}


def test_the_saved_layout_changes_only_with_the_format_version(everything):
    """If this fails, see "Changing what is saved" in docs/architecture.md."""
    for saved in everything:
        outputs(saved)  # fills every cache
    recorded = json.loads(LAYOUT.read_text())
    for name, attributes in layout_of(everything).items():
        assert attributes == recorded[name].split(), name
        assert not attributes or "_format_version" in attributes, name
        assert not any(attribute.startswith("_cached") for attribute in attributes)
    for name in recorded:
        pkgutil.resolve_name(name)


def test_a_newer_format_is_refused(everything, monkeypatch):
    for saved in everything:
        with monkeypatch.context() as newer:
            newer.setattr(_persistence, "FORMAT_VERSION", 99)
            data = pickle.dumps(saved)
        with pytest.raises(ValueError, match=r"version 99 by a newer skpi.*Upgrade"):
            pickle.loads(data)


def test_an_older_format_goes_through_the_migrations(monkeypatch):
    data, version = (
        pickle.dumps(skpi.NaiveForecaster(horizon=2)),
        _persistence.FORMAT_VERSION,
    )
    monkeypatch.setattr(_persistence, "FORMAT_VERSION", version + 2)
    for step, change in enumerate((lambda h: h + 1, lambda h: h * 10)):

        def migrate(cls, state, change=change):
            return state | {"horizon": change(state["horizon"])}

        monkeypatch.setitem(_persistence.MIGRATIONS, version + step, migrate)
    assert pickle.loads(data).horizon == 30


def test_a_loaded_model_never_trains(monkeypatch):
    data = pickle.dumps(skpi.ReductionForecaster(horizon=2).fit(sales()))
    monkeypatch.delattr(skpi.ReductionForecaster, "_fit_models")
    assert np.isfinite(pickle.loads(data).forecast().sum_over_series().interval()).all()
