"""Late imports, which leave the process's warning filters as they were."""

import sys
from importlib import import_module
from typing import Any

from skpi._core._silence import no_new_filters


def import_extra(module: str, extra: str) -> Any:
    """Import `module`, or say which extra installs it."""
    try:
        return import_late(module)
    except ImportError as error:
        raise ImportError(
            f"This feature needs {module.partition('.')[0]}. Install it with: "
            f'pip install "skpi[{extra}]" (in a clone: pip install ".[{extra}]")'
        ) from error


def import_late(module: str) -> Any:
    """Import a module that is slow to load, when it is first needed."""
    if module in sys.modules:
        return import_module(module)  # which waits if another thread is loading it
    with no_new_filters():
        return import_module(module)
