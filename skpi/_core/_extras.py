"""Imports of optional dependencies."""

import warnings
from importlib import import_module
from typing import Any


def import_extra(module: str, extra: str) -> Any:
    """Import `module`, or say which extra installs it."""
    try:
        with warnings.catch_warnings():  # statsmodels adds filters as it loads
            return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This feature needs {module.partition('.')[0]}. Install it with: "
            f'pip install "skpi[{extra}]" (in a clone: pip install ".[{extra}]")'
        ) from error
