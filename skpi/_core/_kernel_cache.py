"""Where compiled kernels are kept, under a hash of all that they are built from.

numba's own cache notices a change only in a kernel's own file, and reads only from a
folder that it can write to.
"""

import hashlib
import inspect
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self


class Locator:
    """A kernel's folder, in the form that `NUMBA_CACHE_LOCATOR_CLASSES` asks for.

    It is the first of `_places` that has the kernel, or else that can be written.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    @classmethod
    def from_function(cls, function: Callable[..., Any], path: str = "") -> Self | None:
        source = Path(inspect.getfile(function)).parent
        name = f"skpi-{function.__name__}-{_fingerprint(source)}"
        found = [cls(place / name) for place in _places(source)]
        ready = (each for each in found if each.has_kernel)
        return next(ready, None) or next((e for e in found if e.is_writable), None)

    @property
    def has_kernel(self) -> bool:
        return os.access(self.folder, os.R_OK) and any(self.folder.glob("*.nbi"))

    @property
    def is_writable(self) -> bool:
        try:
            self.ensure_cache_path()
        except OSError:
            return False
        return True

    def ensure_cache_path(self) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=self.folder).close()

    def get_cache_path(self) -> str:
        return str(self.folder)

    def get_source_stamp(self) -> str:
        return self.folder.name

    def get_disambiguator(self) -> str:
        return "0"


def _places(source: Path) -> list[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen)]
    of_user = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return [source / "__pycache__", Path(of_user or os.path.expanduser("~/.cache"))]


@cache
def _fingerprint(source: Path) -> str:
    """Hash a kernel's package, the compiler's options, and the versions of both."""
    files = [*sorted(source.glob("*.py")), Path(__file__).with_name("_compiling.py")]
    digest = hashlib.sha256(f"{version('numba')} {sys.version_info[:2]}".encode())
    for file in files:
        digest.update(file.read_bytes())
    return digest.hexdigest()[:16]
