import io
import json
import pickle
import pickletools
import pkgutil
import subprocess
import sys
from pathlib import Path
from types import BuiltinFunctionType, FunctionType, MethodType

import joblib
import numpy as np
import pandas as pd
import pytest
import skops.io
from numpy.testing import assert_array_equal

import skpi
from skpi._core import _saving
from skpi._core._plain_data import pack, unpack
from tests.saving import newer_objects, objects
from tests.saving.objects import outputs

LAYOUT = Path(__file__).with_name(f"layout_{_saving.FORMAT_VERSION}.json")

pytestmark = pytest.mark.xdist_group("format")


@pytest.fixture(scope="module")
def everything():
    return objects.everything() + newer_objects.everything()


@pytest.fixture(scope="module")
def expected(everything):
    return [outputs(each) for each in everything]  # which also fills every cache


def assert_identical(found, expected):
    for arrays, wanted in zip(found, expected, strict=True):
        for array, right in zip(arrays, wanted, strict=True):
            assert_array_equal(array, right)


def through_skops(saved):
    data = skops.io.dumps(saved)
    return skops.io.loads(data, trusted=skops.io.get_untrusted_types(data=data))


def test_a_new_process_gives_identical_intervals_and_paths(
    everything, expected, tmp_path
):
    joblib.dump(everything, tmp_path / "models")
    code = (
        "import joblib, sys; saved = joblib.load(sys.argv[1]); "
        "from tests.saving.objects import outputs; "
        "joblib.dump([outputs(each) for each in saved], sys.argv[2])"
    )
    command = [sys.executable, "-c", code, tmp_path / "models", tmp_path / "outputs"]
    subprocess.run(command, check=True, cwd=Path(__file__).parents[2])
    assert_identical(joblib.load(tmp_path / "outputs"), expected)


def test_skops_gives_identical_intervals_and_paths(everything, expected):
    """skops is slow, so an object is left out if smaller ones had all its fields."""
    states, seen = list(map(states_in, everything)), set()
    for place in np.argsort(list(map(len, states)), kind="stable"):
        fields = {
            (obj._tag, name, type(value))
            for obj, state in states[place]
            for name, value in state.items()
        }
        if not fields <= seen:
            found = outputs(through_skops(everything[place]))
            assert_identical([found], [expected[place]])
        seen |= fields


def states_in(saved):
    """Return each of skpi's objects in a pickle, with the state saved for it."""
    found = []

    class Recorder(pickle.Pickler):
        def reducer_override(self, obj):
            if isinstance(obj, _saving.Versioned) and isinstance(obj._tag, str):
                found.append((obj, obj.__getstate__()))
            return NotImplemented

    Recorder(io.BytesIO()).dump(saved)
    return found


def layout_of(saved):
    """Map each tag to its class's path, which skops names, and its attributes."""
    layout = {}
    for obj, state in states_in(saved):
        path = f"{type(obj).__module__}.{type(obj).__name__}"
        layout.setdefault(obj._tag, (path, set()))[1].update(state)
    return {
        tag: [path, " ".join(sorted(names - {"_format_version"}))]
        for tag, (path, names) in sorted(layout.items())
    }


def test_the_saved_layout_changes_only_with_the_format_version(everything, expected):
    """If this fails, see "Changing what is saved" in docs/architecture.md."""
    recorded = json.loads(LAYOUT.read_text())
    found = layout_of(everything)
    for tag, (_, attributes) in found.items():
        assert attributes == recorded[tag][1], tag
    for tag, (path, _) in recorded.items():
        assert pkgutil.resolve_name(path) is _saving.CLASSES_BY_TAG[tag]


def test_no_two_classes_share_a_tag():
    pending = [_saving.Versioned]
    while pending:
        cls = pending.pop()
        pending += cls.__subclasses__()
        is_placeholder = cls.__module__ == _saving.__name__
        if isinstance(vars(cls).get("_tag"), str) and not is_placeholder:
            assert _saving.CLASSES_BY_TAG[cls._tag] is cls


def test_a_pickle_names_one_module_of_skpi_and_none_of_pandas(everything):
    texts = {arg for _, arg, _ in pickletools.genops(pickle.dumps(everything))}
    named = {t for t in texts if str(t).startswith(("skpi.", "pandas."))}
    assert named == {"skpi._core._saving"}


def test_saved_state_holds_no_code(everything):
    def leaves(value):
        if isinstance(value, dict | list | tuple):
            items = value.values() if isinstance(value, dict) else value
            return [leaf for item in items for leaf in leaves(item)]
        return [value]

    code = FunctionType | MethodType | BuiltinFunctionType | np.ufunc | type
    for obj, state in states_in(everything):
        if isinstance(obj, skpi.ExternalForecaster):
            del state["forecaster"]  # the user's own function
        assert not any(isinstance(leaf, code) for leaf in leaves(state)), type(obj)


def test_a_class_may_move(monkeypatch):
    model = skpi.NaiveForecaster(horizon=2)
    data = pickle.dumps(model)
    monkeypatch.delitem(sys.modules, type(model).__module__)
    monkeypatch.setattr(type(model), "__module__", "skpi.elsewhere")
    assert pickle.loads(data).horizon == 2 and pickle.dumps(model) == data


class NaiveForecaster(skpi.DriftForecaster):
    """A user's class, under a name that skpi also has."""


def test_a_users_subclass_is_saved_as_itself():
    loaded = pickle.loads(pickle.dumps(NaiveForecaster().fit([1.0, 4, 5])))
    assert type(loaded) is NaiveForecaster and loaded.forecast(1).mean == [7]
    assert (
        type(pickle.loads(pickle.dumps(skpi.NaiveForecaster()))) is skpi.NaiveForecaster
    )


def test_a_newer_format_is_refused(everything, monkeypatch):
    for saved in everything:
        with monkeypatch.context() as newer:
            newer.setattr(_saving, "FORMAT_VERSION", 99)
            data = pickle.dumps(saved)
        with pytest.raises(ValueError, match=r"version 99 by a newer skpi.*Upgrade"):
            pickle.loads(data)


DAYS = pd.date_range("2024-10-27", periods=3, freq="h", tz="Europe/Paris", unit="s")
COLUMNS = {
    "float": np.array([1, np.nan, 3], dtype=np.float32),
    "mixed": np.array([1, "a", None], dtype=object),
    "words as objects": pd.Series(["a", "b", "c"], dtype=object),
    "text": ["a", None, "c"],
    "string": pd.array(["a", None, "c"], dtype="string"),
    "nullable": pd.array([1, None, 3], dtype="Int8"),
    "flag": pd.array([True, None, False]),
    "ordered": pd.Categorical(["b", None, "a"], ["b", "a", "z"], ordered=True),
    "zoned": pd.Series(DAYS),
    "naive": pd.to_datetime(["2024-01-01", None, "1700-01-01"]),
    "period": pd.period_range("2024Q1", periods=3, freq="Q-MAR"),
    "duration": pd.to_timedelta([1, None, 3], unit="D"),
}


@pytest.mark.parametrize("name", COLUMNS)
def test_pandas_objects_come_back_whole(name):
    frame = pd.DataFrame({name: COLUMNS[name], 7: 0})
    for each in (
        frame,
        frame[:0],
        frame[[]],
        frame.set_index(name),
        frame.set_index([name, 7]),
    ):
        pd.testing.assert_frame_equal(unpack(through_skops(pack(each))), each)
    pd.testing.assert_series_equal(unpack(pack(frame[name])), frame[name])


@pytest.mark.parametrize(
    "value",
    [
        DAYS[2],
        pd.offsets.BMonthEnd(2),
        pd.offsets.CustomBusinessDay(holidays=["2024-01-02"]),
        pd.DateOffset(months=2),
    ],
    ids=str,
)
def test_times_and_frequencies_come_back_whole(value):
    assert pickle.loads(pickle.dumps(skpi.NaiveForecaster(freq=value))).freq == value
