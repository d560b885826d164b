import ast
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
# A layer imports only from itself and those after it. Private modules at the top of
# the package are foundations, which import nothing above `distributions`.
LAYERS = [
    "_migrations",
    "distributed",
    "model_selection",
    "forecasting",
    "regression",
    "_features",
    "compose",
    "plotting",
    "diagnostics",
    "metrics",
    "panel",
    "calibration",
    "distributions",
    "_trees",
]
EXTRAS = ["matplotlib", "statsmodels", "prophet", "torch", "dask", "polars", "pyarrow"]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def run(code):
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, cwd=PACKAGE.parent
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_imports_point_down_the_layers():
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        own = own.replace("_forecast", "forecasting")
        assert own in LAYERS or own.startswith("_"), f"{own} needs a place in LAYERS"
        rank = LAYERS.index(own if own in LAYERS else "distributions")
        for name in imports(path):
            package, layer = [*name.split("."), None][:2]
            if package == "skpi" and layer in LAYERS:
                assert LAYERS.index(layer) >= rank, f"{path} imports {name}"


def test_only_public_names_of_other_packages_are_imported():
    for path in PACKAGE.rglob("*.py"):
        for name in imports(path):
            assert name.startswith("skpi") or not re.search(
                r"\._[a-z]", name.lower()
            ), name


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
def test_parallel_folds_share_one_thread_budget(n_jobs, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    X = np.random.default_rng(0).normal(size=(60, 2))
    model = skpi.ConformalRegressor(CountsThreads(n_estimators=2))
    fits = cross_validate(model, X, X[:, 0], cv=2, n_jobs=n_jobs, return_estimator=True)
    for fitted in fits["estimator"]:
        assert 1 <= fitted.estimator_.threads_ <= max(joblib.cpu_count() // n_jobs, 1)
