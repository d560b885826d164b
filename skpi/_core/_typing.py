"""Type names shared by the package."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Bounds: TypeAlias = tuple[float | None, float | None] | None
Seed: TypeAlias = int | np.random.RandomState | np.random.Generator | None
