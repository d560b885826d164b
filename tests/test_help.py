"""What `help()` shows for every public name."""

import inspect
import re

import pytest

import skpi

MODULES = skpi, skpi.metrics, skpi.diagnostics, skpi.plotting, skpi.distributions
MODULES += (skpi.distributed,)
PUBLIC = {
    name: each
    for module in MODULES
    for name in module.__all__
    if callable(each := getattr(module, name))
} | {"BacktestResult": skpi.model_selection.BacktestResult}
# Users get these from a method, and never build them.
RESULTS = {"Forecast", "BacktestResult", "DistributedForecast"}


def parameters(function):
    given = inspect.signature(function).parameters.values()
    return {p.name for p in given if p.kind < p.VAR_KEYWORD} - {"self", "cls"}


def unmentioned(function):
    text = inspect.getdoc(function) or ""
    return {
        name for name in parameters(function) if not re.search(rf"\b{name}\b", text)
    }


@pytest.mark.parametrize("name", PUBLIC)
def test_every_parameter_is_described(name):
    public = PUBLIC[name]
    members = {} if name in RESULTS else {name: public}
    if inspect.isclass(public):
        members |= {
            key: method
            for key, method in inspect.getmembers(public, inspect.isroutine)
            if not key.startswith("_")
            and "skpi" in str(getattr(method, "__module__", ""))
        }
    assert not {
        key: lacks for key, each in members.items() if (lacks := unmentioned(each))
    }


@pytest.mark.parametrize(
    "name", [n for n in skpi.__all__ if n.endswith(("Forecaster", "Regressor"))]
)
def test_an_estimator_lists_its_own_and_the_shared_parameters_once(name):
    section = re.search(
        r"Parameters\n-+\n(.*?)\n\n", PUBLIC[name].__doc__ + "\n\n", re.S
    )
    lines = re.findall(r"^(\w[\w, ]*?)(?: : .*)?$", section[1], re.M)
    assert sorted(", ".join(lines).split(", ")) == sorted(parameters(PUBLIC[name]))
