"""Figures, axes and text, as all the charts use them."""

from typing import Any

import numpy as np
import pandas as pd

from skpi._core._extras import import_extra
from skpi.panel._calendars import as_timestamps

INK, BLUE, RED, GREY = "#222222", "#1f6fb2", "#c8412f", "#8a8a8a"


def make_axes(
    ax: Any, n_axes: int, n_columns: int, size: tuple[float, float]
) -> list[Any]:
    """Return the user's axes, or a new grid in which each has the given size."""
    if ax is not None:
        axes = list(np.ravel(ax))
        if len(axes) < n_axes:
            raise ValueError(
                f"This chart needs {n_axes} axes, but ax holds {len(axes)}."
            )
        return axes[:n_axes]
    n_rows = -(-n_axes // n_columns)
    figure = import_extra("matplotlib.pyplot", "plot").figure(
        figsize=(size[0] * n_columns, size[1] * n_rows), layout="constrained"
    )
    axes = [figure.add_subplot(n_rows, n_columns, index + 1) for index in range(n_axes)]
    for each in axes:
        each.spines[["top", "right"]].set_visible(False)
    return axes


def plain(text: Any) -> str:
    """Keep matplotlib from reading a user's name as mathematics."""
    return str(text).replace("$", r"\$")


def drawable(times: pd.Index) -> Any:
    """Return numbers, or dates as the local clock shows them."""
    is_dated = isinstance(times, pd.DatetimeIndex | pd.PeriodIndex)
    return (as_timestamps(times) if is_dated else times).to_numpy()


def format_time_axis(ax: Any, times: pd.Index) -> None:
    if drawable(times).dtype.kind == "M":
        dates = import_extra("matplotlib.dates", "plot")
        locator = dates.AutoDateLocator(minticks=3, maxticks=7)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    else:
        ax.locator_params(axis="x", integer=True)
