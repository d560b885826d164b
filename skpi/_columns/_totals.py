"""Detecting a spreadsheet's total row among the targets."""

import numpy as np

from skpi._core._typing import Floats

_FEWEST_ROWS = 6  # among fewer, a value may equal the others' sum by chance


def total_rows(y: Floats) -> list[int]:
    """Return the first or last position, if its target is the sum of all the others."""
    if len(y) < _FEWEST_ROWS:
        return []
    half, largest = np.nansum(y) / 2, np.nanmax(np.abs(y[1:-1]), initial=0)
    return [
        row
        for row in (0, len(y) - 1)
        if abs(y[row]) > 1.5 * largest > 0 and np.isclose(y[row], half, 1e-4, atol=0)
    ]


def total_row_notes(y: Floats) -> list[str]:
    return [
        f"The target in the {'last' if row else 'first'} row, {y[row]:g}, is the sum "
        f"of all the others. That row is taken as a total, and left out."
        for row in total_rows(y)
    ]
