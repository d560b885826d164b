import gc
import os
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

os.environ.setdefault("MPLBACKEND", "Agg")
if "PYTEST_XDIST_WORKER" in os.environ:  # the workers already fill the cores
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    threadpool_limits(1)

settings.register_profile(
    "quick", max_examples=25, deadline=None, derandomize=True, database=None
)
settings.load_profile("quick")


def pytest_collection_finish():
    """Spare the collector from scanning every imported library, time after time."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session")
def real_data():
    """Read a benchmark data set by name, or skip where the folder is absent."""
    beside_clone = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("SKPI_DATA", beside_clone))

    def read(name):
        files = sorted(folder.glob(f"{name}.csv*"))
        if not files:
            pytest.skip(f"{name} not found: set SKPI_DATA to the benchmark data folder")
        return pd.read_csv(files[0])

    return read


@pytest.fixture
def drawn_rows(monkeypatch):
    """A list that grows by each row whose paths a copula draws."""
    from skpi._forecast._copula_paths import CopulaPaths

    drawn, draw = [], CopulaPaths.draw_in_parts

    def counted(source, rows, *options):
        drawn.extend(rows)
        return draw(source, rows, *options)

    monkeypatch.setattr(CopulaPaths, "draw_in_parts", counted)
    return drawn


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """Skip a test whose pretrained model the hub cannot give."""
    try:
        return (yield)
    except OSError as error:
        if "'amazon/chronos" not in str(error):
            raise
        pytest.skip(f"needs a pretrained model: {error}")


pytest_runtest_setup = pytest_runtest_call  # since fixtures fit models too
