"""Remapping hyperparameters that refer to columns by position.

One-hot encoding turns a column into several, and a spreadsheet's empty one is dropped.
Either moves the columns after it.
"""

from ast import literal_eval
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import OneToOneFeatureMixin
from sklearn.pipeline import Pipeline

from skpi._inner._nesting import is_search, parts_of

_MONOTONE = ("monotone_constraints", "monotone_constraint", "monotonic_cst", "mc")
# The settings with a value for each column, and the value that changes nothing.
_BY_COLUMN = dict.fromkeys(_MONOTONE, 0) | {
    "feature_weights": 1,
    "feature_contri": 1,
    "cegb_penalty_feature_coupled": 0,
    "cegb_penalty_feature_lazy": 0,
    "first_feature_use_penalties": 0,
    "per_object_feature_penalties": 0,
}
# The settings that list columns, or groups of them.
_LISTS = ("interaction_constraints", "interaction_cst", "ignored_features")


class Positions(NamedTuple):
    """For each column that a model gets, its position among the user's `n_given`.

    A column that skpi adds, such as a timestamp's hour, has the position `n_given`.
    """

    sources: list[int]
    n_given: int

    def of(self, given: int) -> list[int]:
        return [place for place, source in enumerate(self.sources) if source == given]


def move_settings(model: Any, positions: Positions) -> None:
    """Renumber the settings of an unfitted model and its parts, in place."""
    if positions.sources == list(range(positions.n_given)):
        return
    others = list(_after_new_columns(model))
    for part in parts_of(model):
        if any(part is other for other in others) or not hasattr(part, "get_params"):
            continue
        for name, value in part.get_params(deep=False).items():
            if value is not None and (name in _BY_COLUMN or name in _LISTS):
                part.set_params(**{name: _moved(name, value, positions)})
        if is_search(part) and hasattr(part, "param_grid"):
            part.param_grid = _moved_grid(part.param_grid, positions)
        elif is_search(part) and hasattr(part, "param_distributions"):
            part.param_distributions = _moved_grid(part.param_distributions, positions)


def _after_new_columns(model: Any) -> Iterator[Any]:
    """Yield the estimators that follow a pipeline step that changes the columns."""
    for pipeline in parts_of(model):
        is_changed = False
        for _, step in pipeline.steps if isinstance(pipeline, Pipeline) else ():
            if is_changed:
                yield from parts_of(step)
            is_changed |= not isinstance(step, OneToOneFeatureMixin | str | None)


def _moved_grid(grid: Any, positions: Positions) -> Any:
    if not isinstance(grid, dict):
        return [_moved_grid(each, positions) for each in grid]
    moved = dict(grid)
    for key, values in grid.items():
        name = key.rpartition("__")[2]
        if (name in _BY_COLUMN or name in _LISTS) and isinstance(values, list | tuple):
            moved[key] = [_moved(name, value, positions) for value in values]
    return moved


def _moved(name: str, value: Any, positions: Positions) -> Any:
    if isinstance(value, str):
        return _moved_text(name, value, positions)
    if isinstance(value, dict):  # by position or by name
        return {
            place: _checked(name, each, key, positions)
            for key, each in value.items()
            for place in _renumbered([key], positions)
        }
    if not isinstance(value, list | tuple | set | np.ndarray):
        return value
    if name in _LISTS:
        return _renumbered(value, positions)
    if len(value) > positions.n_given:  # the user has counted the encoded columns
        return value
    padded = [*value, *[_BY_COLUMN[name]] * (positions.n_given + 1 - len(value))]
    moved = [_checked(name, padded[i], i, positions) for i in positions.sources]
    return tuple(moved) if isinstance(value, tuple) else moved


def _moved_text(name: str, text: str, positions: Positions) -> Any:
    """Read "(0, 1)", "[[0, 1], [2]]" and "2:1", and write the result the same way."""
    try:
        value = literal_eval(f"{{{text}}}" if ":" in text else text)
    except (ValueError, SyntaxError):  # names, which need no moving
        return text
    moved = _moved(name, value if np.iterable(value) else (value,), positions)
    if isinstance(moved, dict):
        return ",".join(f"{place}:{each}" for place, each in moved.items())
    written = str(moved).replace(" ", "")
    is_bare = text.strip()[0] not in "([" or not isinstance(value, type(moved))
    return written[1:-1] if is_bare else written


def _renumbered(columns: Any, positions: Positions) -> list[Any]:
    moved: list[Any] = []
    for each in columns:
        if isinstance(each, int | np.integer):
            moved += positions.of(int(each))
        else:
            moved.append(
                each if isinstance(each, str) else _renumbered(each, positions)
            )
    return moved


def _checked(name: str, value: Any, column: Any, positions: Positions) -> Any:
    if name in _MONOTONE and value and len(positions.of(column)) > 1:
        raise ValueError(
            f"{name} puts a monotone constraint on the column at position {column}, "
            "whose categories have no order. Give it as numbers, or set that to 0."
        )
    return value
