"""Each release, unpacked from git, saves real files that this checkout must open."""

import os
import pickle
import re
import subprocess
import sys
from dataclasses import fields
from importlib import import_module
from pathlib import Path

import joblib
import numpy as np
import pytest
import skops.io
from numpy.testing import assert_allclose, assert_array_equal

import skpi
from tests.saving import objects
from tests.saving.test_format import states_in

ROOT = Path(__file__).parents[2]
RELEASES = {"format 1": "c2f8b46", "format 2": "2a52524", "format 3": "73a3481"}

pytestmark = pytest.mark.xdist_group("releases")


@pytest.fixture(scope="module", params=RELEASES.values(), ids=RELEASES)
def folder(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    archive = subprocess.run(
        ["git", "archive", request.param, "skpi", "tests", "docs"],
        capture_output=True,
        cwd=ROOT,
    )
    if archive.returncode:
        pytest.skip(f"needs a clone with the commit {request.param}")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    subprocess.run(
        [sys.executable, objects.__file__, folder],
        # Its kernels have little to do, so are not worth optimising.
        env=os.environ | {"PYTHONPATH": str(folder), "NUMBA_OPT": "0"},
        check=True,
    )
    return folder


def test_saved_objects_give_the_same_numbers_and_take_updates(folder):
    loaded = pickle.loads((folder / "objects.pickle").read_bytes())
    # Half come from the other file, and are saved again in the current format.
    from_joblib = joblib.load(folder / "objects.joblib")
    loaded[::2] = pickle.loads(pickle.dumps(from_joblib))[::2]
    assert_same_outputs(loaded, folder)


def test_a_skops_file_gives_the_same_numbers(folder):
    if folder.name.startswith(RELEASES["format 1"]):
        pytest.skip("skpi 0.1 did not support skops")
    file = folder / "objects.skops"
    loaded = skops.io.load(file, trusted=skops.io.get_untrusted_types(file=file))
    assert_same_outputs(loaded, folder, objects.IN_SKOPS)


def test_loading_fits_nothing(folder):
    called = set()
    sys.setprofile(lambda frame, *_: called.add(frame.f_code.co_name))
    try:
        pickle.loads((folder / "objects.pickle").read_bytes())
        joblib.load(folder / "too_short")
    finally:
        sys.setprofile(None)
    assert "migrate" in called
    assert not set(filter(re.compile("_?(fit|learn|train|observe)(_|$)").match, called))


def test_no_constant_of_the_features_is_left_to_a_default(folder):
    """A default may be tuned again, which must not move a loaded model."""
    for obj, state in states_in(pickle.loads((folder / "objects.pickle").read_bytes())):
        if obj._tag in ("Effects", "Holidays", "WindowSettings"):
            assert state.keys() >= {field.name for field in fields(obj)}, obj._tag


def from_the_copula(saved):
    """Map places in `as_loaded` to the axis of their range: paths, and sums' bounds."""
    saved = getattr(saved, "forecaster_", saved) if is_on_dask(saved) else saved
    if not isinstance(saved, skpi.Forecast):
        return {2: 0} if hasattr(saved, "series_") else {}
    tags = {obj._tag for obj, _ in states_in(saved)}
    return {1: 1, 2: 0} if tags & {"SummedPaths", "RunningPaths"} else {2: 0}


def is_on_dask(saved):
    return isinstance(saved, skpi.distributed.DistributedForecaster)


def assert_nearly_the_same_draws(now, then, axis):
    """The copula was corrected, but it still takes the same random numbers."""
    assert np.abs(now - then).mean() <= 0.15 * np.ptp(then, axis=axis).mean()


def assert_same_outputs(loaded, folder, which=slice(None)):
    outputs = joblib.load(folder / "outputs")[which]
    for saved, (expected, updated) in zip(loaded, outputs, strict=True):
        drawn = from_the_copula(saved)
        for index, (now, then) in enumerate(
            zip(objects.as_loaded(saved), expected, strict=True)
        ):
            if then.dtype.kind == "U":
                assert_array_equal(now, then)
            elif index == 0 and getattr(saved, "bounds", None) and 2 in drawn:
                # A forecaster's mean is now that of its bounded paths.
                assert_allclose(now, then, rtol=0.05)
            elif index in drawn:
                assert_nearly_the_same_draws(now, then, axis=drawn[index])
            else:
                assert_allclose(now, then, rtol=1e-9, atol=1e-9, err_msg=repr(saved))
        # An update calibrates by today's method. Only these two have a new one.
        is_new = isinstance(saved, skpi.IntervalForecaster | skpi.ReductionForecaster)
        for now, then in zip(objects.after_an_update(saved), updated, strict=True):
            allowed = 0.25 * np.diff(then) if is_new else 1e-9 * (1 + np.abs(then))
            assert (np.abs(now - then) <= allowed).all(), repr(saved)


def test_a_model_too_short_for_intervals_keeps_its_points_and_its_error(folder):
    model, forecast, mean = joblib.load(folder / "too_short")
    for each in (forecast, model.forecast()):
        assert_allclose(each.mean, mean)
        with pytest.raises(ValueError, match="too short"):
            each.interval()


def test_a_plan_on_dask_still_runs(folder):
    plan, expected = joblib.load(folder / "plan")
    assert_nearly_the_same_draws(plan.sum_over_series().interval(), expected, axis=1)


def test_every_import_path_of_a_public_name_works(folder):
    for public, name, defining in joblib.load(folder / "paths"):
        found = getattr(import_module(defining), name)
        assert found is getattr(import_module(public), name)


def test_a_path_that_never_existed_is_not_invented():
    with pytest.raises(ModuleNotFoundError):
        import_module("skpi.forecasting._never")
