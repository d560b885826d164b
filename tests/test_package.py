import re
import subprocess
import sys
from pathlib import Path

import joblib
import numpy as np
import pytest
from lightgbm import LGBMRegressor
from sklearn.model_selection import cross_validate

import skpi

PACKAGE = Path(skpi.__file__).parent
EXTRAS = ["matplotlib", "statsmodels", "prophet", "torch", "dask", "polars", "pyarrow"]


def run(code):
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, cwd=PACKAGE.parent
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_import_loads_no_extra_and_not_numba():
    new = run(
        "import sys, sklearn, pandas, lightgbm; before = set(sys.modules); import "
        "skpi; print(*(set(sys.modules) - before))"
    )
    assert not {name.partition(".")[0] for name in new.split()} & {
        *EXTRAS,
        "numba",
        "mapie",
    }


def test_core_works_without_extras_and_errors_name_them():
    output = run(f"""
import sys
class Absent:
    def find_spec(self, name, *_):
        if name.partition(".")[0] in {EXTRAS}:
            raise ModuleNotFoundError(name, name=name)
sys.meta_path.insert(0, Absent())
import numpy as np, skpi
y = np.random.default_rng(0).normal(size=60)
forecast = skpi.ReductionForecaster(horizon=2).fit(y).forecast()
print(len(forecast.sum_over_time().to_frame()))
for call in (
    forecast.plot,
    lambda: skpi.ARIMAForecaster().fit(y),
    lambda: skpi.ProphetForecaster().fit(y),
    lambda: skpi.NeuralQuantileRegressor().fit(y[:, None], y),
    lambda: skpi.distributed.DistributedForecaster(None).fit(y),
):
    try:
        call()
    except ImportError as error:
        print(error)
""")
    assert output.startswith("1\n")
    named = re.findall(r'pip install "skpi\[(\w+)\]"', output)
    assert named == ["plot", "stats", "prophet", "deep", "dask"]


class CountsThreads(LGBMRegressor):
    def fit(self, X, y):
        self.threads_ = self.n_jobs
        return super().fit(X, y)


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.xdist_group("loky")
def test_parallel_folds_share_one_thread_budget(n_jobs, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    X = np.random.default_rng(0).normal(size=(60, 2))
    model = skpi.ConformalRegressor(CountsThreads(n_estimators=2))
    fits = cross_validate(model, X, X[:, 0], cv=2, n_jobs=n_jobs, return_estimator=True)
    for fitted in fits["estimator"]:
        assert 1 <= fitted.estimator_.threads_ <= max(joblib.cpu_count() // n_jobs, 1)
