"""The three charts of a residual check."""

from typing import Any, Self

import numpy as np
import pandas as pd

from skpi._core._arguments import name_some
from skpi.diagnostics import acf, ljung_box
from skpi.panel._layout import build_panel
from skpi.panel._rows import read_rows
from skpi.plotting._canvas import (
    BLUE,
    GREY,
    INK,
    drawable,
    format_amounts,
    format_time_axis,
    make_axes,
)


class ResidualDisplay:
    """Residuals over time, their autocorrelations, and their histogram.

    Parameters
    ----------
    residuals : Series
        One value for every step, indexed by time.
    lags : int, optional
        As in `skpi.diagnostics.acf`.

    Attributes
    ----------
    figure_ : Figure
    axes_ : list of three Axes
    """

    def __init__(self, residuals: pd.Series, *, lags: int | None = None) -> None:
        self.residuals = residuals
        self.lags = lags

    @classmethod
    def from_residuals(
        cls,
        residuals: Any,
        *,
        series: Any = None,
        lags: int | None = None,
        column: str = "innovation",
        id_col: str = "unique_id",
        time_col: str = "ds",
        freq: Any = None,
        ax: Any = None,
    ) -> Self:
        """Draw an array, a Series, or one `series` of a `fitted_values()` frame.

        Parameters
        ----------
        residuals : array, Series or frame
        series : id, optional
            Needed if the frame has several.
        lags : int, optional
            As in `skpi.diagnostics.acf`.
        column : str, default="innovation"
            The frame's column to draw.
        id_col, time_col, freq
            As for the forecaster.
        ax : list of three Axes, optional
        """
        names = {"id_col": id_col, "time_col": time_col, "target_col": column}
        panel = build_panel(read_rows(residuals, columns=names, freq=freq), freq)[0]
        if series is not None or len(panel) > 1:
            if series not in panel.ids:
                raise ValueError(
                    f"Pick series from {name_some(panel.ids)}; got {series!r}."
                )
            panel = panel.take(panel.ids.get_indexer([series]))
        if lags is None:
            season = panel.calendar.season_length
            lags = len(acf(panel.values, season_length=season)) - 1
        values = pd.Series(panel.values, panel.times(np.arange(len(panel.values))))
        return cls(values, lags=lags).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw on the three axes of `ax`, or on a new figure."""
        over_time, by_lag, histogram = self.axes_ = make_axes(ax, 3, 3, (4.2, 3.2))
        self.figure_ = over_time.figure
        values = self.residuals.to_numpy(dtype=float)
        known = values[~np.isnan(values)]
        over_time.plot(drawable(self.residuals.index), values, color=INK, lw=0.8)
        over_time.axhline(0, color=GREY, lw=1)
        over_time.set(title="Over time", ylabel="Residual")
        format_amounts(over_time.yaxis)
        format_time_axis(over_time, self.residuals.index)
        correlations = acf(values, self.lags)[1:]
        limit = 1.96 / np.sqrt(len(known))
        by_lag.axhspan(-limit, limit, color=GREY, alpha=0.2, lw=0)
        by_lag.bar(np.arange(1, len(correlations) + 1), correlations, 0.4, color=BLUE)
        pvalue = ljung_box(values, self.lags).pvalue
        by_lag.set(title=f"Autocorrelation (Ljung-Box p = {pvalue:.2g})", xlabel="Lag")
        by_lag.locator_params(axis="x", integer=True)
        histogram.hist(
            known, bins=min(int(np.sqrt(len(known))) + 5, 60), color=BLUE, alpha=0.7
        )
        histogram.set(title="Distribution", xlabel="Residual")
        histogram.locator_params(axis="x", nbins=4)
        format_amounts(histogram.xaxis)
        return self
