"""The shape of the package, as docs/architecture.md draws it."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import skpi
from tests import documented

PACKAGE = Path(skpi.__file__).parent
# A layer imports only from itself and those after it.
LAYERS = [
    "__main__",
    "_migrations",
    "distributed",
    "model_selection",
    "forecasting",
    "_forecast",
    "_hindcasts",
    "regression",
    "_features",
    "compose",
    "_containers",
    "plotting",
    "diagnostics",
    "metrics",
    "panel",
    "calibration",
    "_base",
    "_inner",
    "distributions",
    "_trees",
    "_columns",
    "_core",
]
ROOMS = {"_classical", "_wrappers", "_reduction", "_default", "_external", "_ensemble"}


def module_name(path):
    parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
    return ".".join(parts).removesuffix(".__init__")


TREES = {module_name(p): ast.parse(p.read_text("utf-8")) for p in PACKAGE.rglob("*.py")}


def imported_names(tree):
    """Yield every import, wherever it stands: in a function, or for type checking."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


IMPORTS = {
    module: {
        name if name in TREES else name.rpartition(".")[0]
        for name in imported_names(tree)
        if name.startswith("skpi")
    }
    for module, tree in TREES.items()
}


def part(module, depth):
    return [*module.split("."), None, None][depth]


def test_imports_point_down_the_layers():
    for module in IMPORTS.keys() - {"skpi"}:
        for imported in IMPORTS[module]:
            below = LAYERS[LAYERS.index(part(module, 1)) :]
            assert part(imported, 1) in below, f"{module} imports {imported}"


def test_the_rooms_of_forecasting_are_apart():
    assert {path.name for path in PACKAGE.glob("forecasting/_[a-z]*/")} >= ROOMS
    for module, imports in IMPORTS.items():
        if module.startswith("skpi.forecasting."):
            assert {part(name, 2) for name in imports} & ROOMS <= {part(module, 2)}, (
                module
            )


def test_no_imports_run_in_a_circle():
    assert set(TopologicalSorter(IMPORTS).static_order()) == set(TREES)


def test_only_public_names_of_other_packages_are_imported():
    for tree in TREES.values():
        for name in imported_names(tree):
            assert name.startswith("skpi") or not re.search(r"\._[a-z]", name.lower())


def test_no_module_imports_anothers_private_name():
    for module, tree in TREES.items():
        for name in imported_names(tree):
            assert name in TREES or not name.rpartition(".")[2].startswith("_"), module


def test_private_attributes_are_reached_only_beside_their_class():
    """The distributions are one family, and migrations must know old insides."""
    for module, tree in TREES.items():
        if part(module, 1) in ("distributions", "_migrations"):
            continue
        nodes = list(ast.walk(tree))
        own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        own |= {
            "skpi.forecasting._base": {"_model", "_blank_rows"},
            "skpi._forecast._forecast": {"_joint", "_with_missed"},
        }.get(module, set())
        for node in nodes:
            if isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr):
                is_self = ast.unparse(node.value) in ("self", "cls", "super()")
                assert is_self or node.attr in own - {"_at", "_take"}, (
                    module,
                    node.attr,
                )


def test_the_manual_adds_a_forecaster_in_under_30_lines():
    assert len(documented.SOURCE.splitlines()) < 30
