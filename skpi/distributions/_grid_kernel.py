"""`QuantileGrid`'s quantile function in NumPy, and in numba for a total's draws."""

import numpy as np

from skpi._core._compiling import kernel_for
from skpi._core._typing import Floats, Ints


def interpolate(
    knots: Floats, values: Floats, z: Floats, rows: Ints | None = None
) -> Floats:
    """Read `values[rows]` at z, on the lines that join them over the knots."""
    rows = np.arange(len(values)) if rows is None else rows
    segment = _count_at_most(knots[1:-1], z)
    cell = segment + rows[:, None] * len(knots)
    start, stop = values.take(cell), values.take(cell + 1)
    slope = (stop - start) / np.diff(knots)[segment]
    found = start + (z - knots[segment]) * slope
    # Rounding must not carry a value past the next knot.
    return np.minimum(found, stop, out=found, where=segment < len(knots) - 2)


def _count_at_most(knots: Floats, z: Floats) -> Ints:
    """Like `searchsorted`, whose branches are several times slower on random z."""
    if len(knots) > np.iinfo(np.uint8).max:
        return np.searchsorted(knots, z, side="right")
    count = np.zeros(z.shape, dtype=np.uint8)
    for knot in knots:
        count += (z >= knot).view(np.uint8)
    return count.astype(np.intp)


@kernel_for(
    interpolate,
    "f8[:, ::1](f8[::1], f8[:, ::1], f8[:, ::1])",
    work=lambda knots, values, z: len(knots) * z.size / 4,
)
def read_grid(knots: Floats, values: Floats, z: Floats) -> Floats:
    """Pass over a row's draws once for each line, which has no branch to guess."""
    found, last = np.empty(z.shape), len(knots) - 2
    for row in range(len(z)):
        draws, out = z[row], found[row]
        for line in range(last + 1):
            knot, start, stop = knots[line], values[row, line], values[row, line + 1]
            slope = (stop - start) / (knots[line + 1] - knot)
            most = stop if line < last else np.inf
            for draw in range(len(draws)):
                value = start + (draws[draw] - knot) * slope
                value = most if value > most else value
                out[draw] = value if line == 0 or draws[draw] >= knot else out[draw]
    return found
