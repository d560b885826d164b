"""The fan chart."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skpi._core._arguments import percent
from skpi._core._typing import Floats
from skpi.plotting._canvas import (
    BLUE,
    INK,
    drawable,
    format_time_axis,
    make_axes,
    plain,
)

# Fewer points than this are drawn as bars and dots, since a ribbon would not show.
_FEWEST_FOR_RIBBON = 3


class Fan(NamedTuple):
    """One series of a fan chart.

    Attributes
    ----------
    name : str
    history, mean : Series indexed by time
    bounds : array of shape (n_steps, 2, n_coverages)
    paths : array of shape (n_paths, n_steps)
    """

    name: str
    history: pd.Series
    mean: pd.Series
    bounds: Floats
    paths: Floats


class ForecastDisplay:
    """History, forecast, intervals and sample paths. `Forecast.plot` makes one.

    Parameters
    ----------
    fans : list of Fan
    coverage : list of float
        The coverage of each fan's bounds.
    y_label, title : str, optional

    Attributes
    ----------
    figure_ : Figure
    axes_ : list of Axes
        One for each series; `ax_` is the first.
    """

    def __init__(
        self,
        fans: Sequence[Fan],
        coverage: ArrayLike,
        *,
        y_label: str = "",
        title: str | None = None,
    ) -> None:
        self.fans = fans
        self.coverage = np.atleast_1d(coverage)
        self.y_label = y_label
        self.title = title

    def plot(self, ax: Any = None) -> Self:
        """Draw on `ax`, one for each series, or on a new figure."""
        n_fans = len(self.fans)
        n_columns = 1 if n_fans == 1 else 2 if n_fans <= 4 else 3
        self.axes_ = make_axes(
            ax, n_fans, n_columns, (8, 4) if n_fans == 1 else (4.6, 2.7)
        )
        self.ax_, self.figure_ = self.axes_[0], self.axes_[0].figure
        for fan, each in zip(self.fans, self.axes_, strict=True):
            self._draw(fan, each)
        for each in self.axes_[::n_columns]:
            each.set_ylabel(plain(self.y_label))
        self.ax_.margins(y=0.18)  # room for the legend
        self.ax_.legend(frameon=False, fontsize="small", ncols=2, loc="upper left")
        if self.title and ax is None:
            self.figure_.suptitle(plain(self.title))
        return self

    def _draw(self, fan: Fan, ax: Any) -> None:
        times = drawable(fan.mean.index)
        is_short = len(times) < _FEWEST_FOR_RIBBON
        marker = "o" if is_short else None
        if len(fan.history):
            past = drawable(fan.history.index)
            ax.plot(
                past,
                fan.history.to_numpy(),
                color=INK,
                lw=1.2,
                marker=marker,
                ms=3,
                label="observed",
            )
        ax.plot(
            times,
            fan.mean.to_numpy(),
            color=BLUE,
            lw=1.8,
            marker=marker,
            ms=5,
            label="forecast",
            zorder=4,
        )
        opacities = np.linspace(0.18, 0.35, len(self.coverage))
        for index, opacity in zip(np.argsort(-self.coverage), opacities, strict=True):
            style = {
                "color": BLUE,
                "alpha": opacity,
                "label": f"{percent(self.coverage[index])}%",
            }
            if is_short:
                ax.vlines(times, *fan.bounds[:, :, index].T, lw=10, **style)
            else:
                ax.fill_between(times, *fan.bounds[:, :, index].T, lw=0, **style)
        if len(fan.paths):
            lines = ax.plot(
                times,
                fan.paths.T,
                color="#d9822b",
                lw=0.7,
                alpha=0.7,
                marker=marker,
                ms=2,
            )
            lines[0].set_label("paths")
        ax.set_title(plain(fan.name), fontsize="medium")
        format_time_axis(ax, fan.mean.index)
