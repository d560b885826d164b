"""Runs the code that users read: the README, the manual and the examples."""

import re
import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import skpi
from skpi.forecasting._default import _model as default_model

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def code_of(page):
    return "\n".join(
        re.findall(r"^```python\n(.*?)^```", page.read_text(), re.M | re.S)
    )


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.fixture(autouse=True)
def with_little_training(monkeypatch):
    """The code must run, but no figure is checked, so a rough fit will do."""
    for name in ("_MOST_ORIGINS", "_MOST_EXAMPLES", "_MOST_UPDATES"):
        monkeypatch.setattr(default_model, name, getattr(default_model, name) // 40)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if code_of(page)], ids=lambda page: page.name
)
def test_a_pages_code_runs(page):
    exec(compile(code_of(page), page.name, "exec"), {"__name__": "__main__"})


@pytest.mark.parametrize("package", ["statsforecast", "chronos"])
def test_the_code_that_needs_another_package_runs(package):
    """Such blocks are marked `py`, so the manual builds without running them."""
    pytest.importorskip(package)
    page = ROOT / "docs" / "external.md"
    blocks = re.findall(r"^```py\n(.*?)^```", page.read_text(), re.M | re.S)
    (block,) = (each for each in blocks if package in each.lower())
    names = {}
    exec(code_of(page).partition("\ndef ")[0] + block, names)
    assert names["model"].forecast().to_frame()["mean"].min() > 0


@pytest.mark.parametrize(
    "script", sorted((ROOT / "examples").glob("*.py")), ids=lambda s: s.name
)
def test_an_example_answers_its_question(script, capsys, monkeypatch):
    if "import mlflow" in script.read_text():
        pytest.importorskip("mlflow")
    monkeypatch.setattr(sys, "argv", [str(script)])
    runpy.run_path(str(script), run_name="__main__")
    output = capsys.readouterr().out
    assert re.search(r"\d", output) and "nan" not in output.lower().split()
    for picture in re.findall(r"\w+\.png", output):
        assert Path(picture).stat().st_size > 10_000


def test_the_reference_lists_every_public_name():
    reference = (ROOT / "docs" / "reference.md").read_text()
    listed = set(re.findall(r"^::: skpi\.(?:\w+\.)*(\w+)$", reference, re.M))
    assert set(skpi.__all__) <= listed
