"""Kernels: the same bits with and without numba, and a cache that follows upgrades."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import skpi
from skpi._core._compiling import Kernel
from skpi._forecast._adding import add_rows
from skpi.distributions._grid_kernel import read_grid
from skpi.panel._noise import make_keys, table_draws

PACKAGE = Path(skpi.__file__).parent


def awkward_series(freq, n):
    rng = np.random.default_rng(0)
    price, t = rng.normal(size=n), np.arange(n)
    smooth = np.exp(0.01 * t + 0.3 * np.sin(t) - 0.2 * price + rng.normal(0, 0.05, n))
    values = {
        "smooth": smooth,
        "holes": np.where(rng.random(n) < 0.2, np.nan, smooth - 2),
        "slow": rng.poisson(0.2, n) * (t > 9),
        "spike": np.where(t == n - 5, -9999, 1e8 + price),
        "flat": np.full(n, 3.0),
    }
    times = pd.date_range("2020-01-05", periods=n, freq=freq)
    return pd.concat(
        pd.DataFrame({"unique_id": name, "ds": times, "y": y, "price": price})
        for name, y in values.items()
    )


@pytest.mark.parametrize(("freq", "n"), [("MS", 40), ("W", 70)])
def test_python_and_numba_give_the_same_bits(freq, n, monkeypatch):
    called = set()

    def both_ways(kernel, *arguments):
        if kernel.work is None:
            return kernel.compile()(*arguments)
        copies = [a.copy() if isinstance(a, np.ndarray) else a for a in arguments]
        with np.errstate(all="ignore"):
            in_python = kernel.function(*copies)
        compiled = kernel.compile()(*arguments)
        for ours, theirs in zip(
            [in_python, *copies], [compiled, *arguments], strict=True
        ):
            assert_array_equal(ours, theirs)
        called.add(kernel.function.__name__)
        return compiled

    monkeypatch.setattr(Kernel, "__call__", both_ways)
    skpi.IntervalForecaster(horizon=2, effort=0).fit(awkward_series(freq, n))
    assert len(called) == 4


def test_numpy_and_numba_give_the_same_bits():
    rng, knots = np.random.default_rng(0), np.array([-2.0, -0.3, 0.0, 1.7])
    values = np.sort(rng.normal(size=(6, 4)).round(1))
    values[0], values[1] = 3.0, np.nan
    z = np.hstack([3 * rng.normal(size=(6, 50)), np.tile(knots, (6, 1))])
    for kernel, arguments in [
        (read_grid, (knots, values, z)),
        (table_draws, (make_keys(1, np.arange(5)), rng.normal(size=2**16), 13)),
    ]:
        assert_array_equal(kernel.compile()(*arguments), kernel.in_numpy(*arguments))


def test_rows_are_added_to_their_owners_with_and_without_numba():
    rng = np.random.default_rng(0)
    owners, members = rng.integers(0, 3, 20), rng.integers(0, 5, 20)
    weights, paths = rng.normal(size=20), rng.normal(size=(5, 11))
    in_numpy, compiled, matrix = np.ones((3, 11)), np.ones((3, 11)), np.zeros((3, 5))
    add_rows.in_numpy(in_numpy, owners, weights, members, paths)
    add_rows.compile()(compiled, owners, weights, members, paths)
    np.add.at(matrix, (owners, members), weights)
    assert_allclose(compiled, 1 + matrix @ paths)
    assert_array_equal(compiled, in_numpy)


def run(code, folder):
    env = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, cwd=folder, env=env, text=True).split()


def install(folder, edit=lambda text: text):
    """Unpack a wheel over the last one, as pip does: files that it lacks stay."""
    wheel = folder / "skpi.whl"
    with zipfile.ZipFile(wheel, "w") as archive:
        for file in [*PACKAGE.rglob("*.py"), *PACKAGE.rglob("*.npz")]:
            data = file.read_bytes()
            data = edit(data) if file.name == "_removal.py" else data
            archive.writestr(str(file.relative_to(PACKAGE.parent)), data)
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder)


SHARES = """
import numpy as np
from skpi._features._windows._slopes import recent_shares
x, first = np.arange(9.0) % 2, np.zeros(1, int)
compiled = recent_shares.compile()
share = compiled(x, np.float32([x]), np.array([[-0.25]]), first, first + 8, False, 1, 9)
print(share[0].round(9), len(compiled.stats.cache_hits))
"""
READ_ONLY = """
import tempfile
def refuse(*args, **kwargs): raise PermissionError
tempfile.TemporaryFile = refuse
"""


def test_the_cache_serves_a_read_only_install_and_not_an_upgraded_one(tmp_path):
    install(tmp_path)
    assert run(SHARES, tmp_path) == ["0.75", "0"]
    assert run(READ_ONLY + SHARES, tmp_path) == ["0.75", "1"]
    install(tmp_path, lambda text: text.replace(b"+= slopes", b"+= 2 * slopes"))
    assert run(SHARES, tmp_path) == ["0.5", "0"]


def test_a_damaged_cache_is_rebuilt(tmp_path, monkeypatch):
    def n_hits():
        fresh = Kernel(read_grid.function, read_grid.signatures, None)
        return len(fresh.compile().stats.cache_hits)

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert n_hits() == 0
    for file in tmp_path.rglob("*.nb[ic]"):
        file.write_bytes(file.read_bytes()[:40])
    assert [n_hits(), n_hits()] == [0, 1]


def test_a_first_small_forecast_does_not_load_numba(tmp_path):
    install(tmp_path)
    code = """
import sys, numpy as np, skpi
skpi.IntervalForecaster(horizon=6, season_length=12).fit(np.arange(1, 61.0)).forecast()
print("numba" in sys.modules)
"""
    assert run(code, tmp_path) == ["False"]
