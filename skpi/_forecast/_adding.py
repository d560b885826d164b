"""Adding rows of paths to their totals, in NumPy and in numba."""

from skpi._core._compiling import kernel_for
from skpi._core._typing import Floats, Ints

_WORK_PER_ROW = 300  # so numba takes over after about 70,000 rows, a fifth of a second


def _add_rows(
    totals: Floats, owners: Ints, weights: Floats, members: Ints, paths: Floats
) -> None:
    for owner, weight, member in zip(owners, weights, members, strict=True):
        totals[owner] += weight * paths[member]


@kernel_for(
    _add_rows,
    "void(f8[:, ::1], i8[::1], f8[::1], i8[::1], f8[:, ::1])",
    work=lambda totals, owners, *_: len(owners) * _WORK_PER_ROW,
)
def add_rows(
    totals: Floats, owners: Ints, weights: Floats, members: Ints, paths: Floats
) -> None:
    """Add `weights[i] * paths[members[i]]` to `totals[owners[i]]`, for each i."""
    for i in range(len(owners)):
        total, weight, member = totals[owners[i]], weights[i], paths[members[i]]
        for path in range(len(total)):
            total[path] += weight * member[path]
