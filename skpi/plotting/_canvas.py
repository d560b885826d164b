"""Figures, axes and text, as all the charts use them."""

import base64
import io
import textwrap
from collections.abc import Callable
from contextvars import ContextVar
from functools import partial
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from skpi._core._arguments import as_name
from skpi._core._extras import import_extra
from skpi._core._silence import silenced
from skpi.panel._calendars import as_timestamps

INK, BLUE, RED, GREY = "#222222", "#1f6fb2", "#c8412f", "#8a8a8a"
_SERIES_BY_DEFAULT = 12  # a grid that still fits a screen
_PANEL_SIZE, _LONE_SIZE = (4.6, 2.9), (8, 4)  # inches
_CHARACTERS_AN_INCH = 9  # of a title in wide letters, allowing for the axis labels
_LEGEND_INCHES, _BESIDE = 1.5, "legend-beside"
_SUFFIXES = (1e12, "T"), (1e9, "B"), (1e6, "M")
# A figure for a page must not become pyplot's, or a notebook would show it again.
_is_for_a_page = ContextVar("is_for_a_page", default=False)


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
    if _is_for_a_page.get():
        new_figure = import_extra("matplotlib.figure", "plot").Figure
    else:
        new_figure = import_extra("matplotlib.pyplot", "plot").figure
    inches = size[0] * n_columns, size[1] * n_rows
    figure = new_figure(figsize=inches, layout="constrained")
    axes = [figure.add_subplot(n_rows, n_columns, index + 1) for index in range(n_axes)]
    for each in axes:
        each.spines[["top", "right"]].set_visible(False)
    return axes


def series_grid(ax: Any, n_series: int) -> list[Any]:
    n_columns = 1 if n_series == 1 else 2 if n_series <= 4 else 3
    return make_axes(
        ax, n_series, n_columns, _PANEL_SIZE if n_series > 1 else _LONE_SIZE
    )


def first_series(
    n_series: int, most: int = _SERIES_BY_DEFAULT
) -> tuple[int, str | None]:
    """Return how many to draw where none were chosen, and a note of the rest."""
    note = f"First {most} of {n_series:,} series" if n_series > most else None
    return min(n_series, most), note


def escaped(text: Any) -> str:
    """Keep matplotlib from reading a user's name as mathematics."""
    return as_name(text).replace("$", r"\$")


def wrapped(text: Any, width: int, n_lines: int = 2) -> str:
    """Wrap a name. If too long it loses its middle, since names differ at the ends."""
    name = as_name(text)
    lines = textwrap.wrap(name, width)
    if len(lines) > n_lines:
        lines = [*lines[: n_lines - 1], "…" + name[1 - width :]]
    return escaped("\n".join(lines))


def set_title(ax: Any, text: Any) -> None:
    n_columns = ax.get_subplotspec().get_gridspec().ncols if ax.get_subplotspec() else 1
    inches = ax.figure.bbox.width / ax.figure.dpi / n_columns
    width = max(int(_CHARACTERS_AN_INCH * inches), 10)
    ax.set_title(wrapped(text, width), fontsize="medium")


def legend_label(name: Any) -> str:
    return (
        f" {wrapped(name, 26)}"  # a legend hides labels that start with an underscore
    )


def add_legend(axes: list[Any], owns_figure: bool) -> None:
    """List each label once: beside a figure of our own, where it hides nothing."""
    entries: dict[str, Any] = {}
    for ax in axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if not entries:
        return
    ax, style = axes[0], dict[str, Any](frameon=False, fontsize="small")
    earlier = ax.get_legend()  # where several models are drawn in turn
    if owns_figure:
        ax = axes[: ax.get_gridspec().ncols][-1]
        ax.figure.set_figwidth(ax.figure.get_figwidth() + _LEGEND_INCHES)
    if owns_figure or (earlier is not None and earlier.get_gid() == _BESIDE):
        beside = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
        ax.legend(entries.values(), entries.keys(), **style, **beside).set_gid(_BESIDE)
    else:
        ax.legend(entries.values(), entries.keys(), **style)


def add_note(axes: list[Any], note: str | None, owns_figure: bool) -> None:
    """Say what a chart leaves out, on a user's own axes too."""
    if note and owns_figure:
        axes[0].figure.suptitle(escaped(note), fontsize="medium")
    elif note:
        corner = {"ha": "right", "va": "top", "transform": axes[0].transAxes}
        axes[0].text(1, 1, escaped(note), color=GREY, fontsize="small", **corner)


def format_amounts(axis: Any) -> None:
    """Write ticks as 12,500 or 1.25M, never with an offset or a power in the corner."""
    axis.set_major_formatter(partial(_amount, axis))


def _amount(axis: Any, value: float, place: int) -> str:
    largest = np.abs(axis.get_view_interval()).max()
    unit, suffix = next(((u, s) for u, s in _SUFFIXES if largest >= u), (1, ""))
    return "0" if abs(value) < 1e-9 * largest else f"{value / unit:,.10g}{suffix}"


def format_shares(axis: Any) -> None:
    ticker = import_extra("matplotlib.ticker", "plot")
    axis.set_major_locator(ticker.MaxNLocator(7, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(ticker.FuncFormatter(_share))


def _share(value: float, place: int) -> str:
    return f"{100 * value:.6g}%"


def drawable(times: pd.Index) -> Any:
    """Return numbers, or dates as the local clock shows them."""
    is_dated = isinstance(times, pd.DatetimeIndex | pd.PeriodIndex)
    return (as_timestamps(times) if is_dated else times).to_numpy()


def format_time_axis(ax: Any, times: pd.Index) -> None:
    if drawable(times).dtype.kind == "M":
        dates = import_extra("matplotlib.dates", "plot")
        # The dates are the local clock's already, so no setting may shift them.
        locator = dates.AutoDateLocator(tz="UTC", minticks=3, maxticks=7)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz="UTC"))
    else:
        ax.locator_params(axis="x", integer=True, nbins=6)
        ax.ticklabel_format(axis="x", style="plain", useOffset=False)


def as_image(draw: Callable[[], Any], description: str) -> str:
    """Return an HTML image that holds the chart of the display that `draw` returns."""
    matplotlib = import_extra("matplotlib", "plot")
    token, picture = _is_for_a_page.set(True), io.BytesIO()
    try:
        # The browser sets the text, in fonts that have glyphs which matplotlib lacks.
        with matplotlib.rc_context({"svg.fonttype": "none"}), silenced():
            draw().figure_.savefig(picture, format="svg", metadata={"Date": None})
    finally:
        _is_for_a_page.reset(token)
    source = (
        "data:image/svg+xml;base64," + base64.b64encode(picture.getvalue()).decode()
    )
    style = "display:block;max-width:100%"
    return f'<img alt="{escape(description)}" style="{style}" src="{source}">'
