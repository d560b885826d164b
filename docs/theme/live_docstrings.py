"""Give the reference the docstrings of `help()`, which hold the shared parameters."""

import inspect
from typing import Any

import griffe


class LiveDocstrings(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        is_completed = obj.is_class and obj.name.endswith(("Forecaster", "Regressor"))
        decorators = getattr(obj, "decorators", [])
        is_completed |= any("shares_parameters" in str(d.value) for d in decorators)
        if is_completed and obj.docstring is not None:
            live = griffe.dynamic_import(obj.path)
            obj.docstring.value = inspect.cleandoc(live.__doc__)
