import logging
import pickle
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Barrier

import joblib
import pytest
from sklearn import config_context, get_config

from skpi._core._parallel import run_tasks
from skpi._core._silence import keeps_filters, silenced


def speak(text):
    warnings.warn(text, stacklevel=1)
    logging.getLogger("library").error(text)


def test_only_the_silenced_thread_is_silent(caplog):
    turns = Barrier(2, timeout=30)

    def quietly():
        with silenced("library"):
            speak("from the library")
            pickle.dumps(warnings.filters)  # as joblib's callers do
            turns.wait()
            turns.wait()

    with warnings.catch_warnings(record=True) as heard, ThreadPoolExecutor(1) as pool:
        warnings.simplefilter("always")
        before, job = list(warnings.filters), pool.submit(quietly)
        turns.wait()
        speak("from the user")
        turns.wait()
        job.result()
        assert warnings.filters == before
    assert [str(each.message) for each in heard] == caplog.messages == ["from the user"]


def test_silences_may_end_in_any_order():
    before, first, second = list(warnings.filters), silenced("a"), silenced("a")
    first.__enter__(), second.__enter__()
    first.__exit__(None, None, None), second.__exit__(None, None, None)
    assert warnings.filters == before and not logging.getLogger("a").filters


def test_swaps_that_cross_inside_calls_are_mended():
    turns = Barrier(2, timeout=30)

    @keeps_filters
    def call(n_turns_before, n_turns_inside):
        """Thread 1 swaps, then 2; 1 swaps back, then 2, as libraries do by chance."""
        for _ in range(n_turns_before):
            turns.wait()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for _ in range(n_turns_inside):
                turns.wait()
        for _ in range(3 - n_turns_before - n_turns_inside):
            turns.wait()

    before = list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(call, [0, 1], [2, 2]))
    assert warnings.filters == before


def settings():
    with pytest.raises(UserWarning):
        warnings.warn("an error here too", stacklevel=1)
    return get_config()["assume_finite"], id(warnings.filters)


@pytest.mark.filterwarnings("error:an error here too")
@pytest.mark.parametrize("backend", ["threading", "loky"])
@pytest.mark.xdist_group("loky")
def test_tasks_run_under_the_callers_settings(backend):
    with joblib.parallel_config(backend), config_context(assume_finite=True):
        found = run_tasks(settings, [(), ()], n_jobs=2, label="")
    assert all(assumed for assumed, _ in found)
    assert backend == "loky" or {which for _, which in found} == {id(warnings.filters)}


def test_first_uses_in_a_new_process_add_no_filter_or_handler():
    code = """
import logging, warnings, numpy as np, skpi
from tests.estimators import FORECASTERS, REGRESSORS, available
y = np.random.default_rng(0).normal(size=40)
before = list(warnings.filters)
for model in available(REGRESSORS[:1] + REGRESSORS[-2:]):
    model.fit(y[:, None], y).predict_interval(y[:, None])
for model in available(FORECASTERS[-3:]):
    model.set_params(season_length=2).fit(y).forecast().paths(2)
assert warnings.filters == before and not logging.root.handlers
"""
    done = subprocess.run(
        [sys.executable, "-c", code],
        capture_output=True,
        text=True,
        cwd=Path(__file__).parents[2],
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
