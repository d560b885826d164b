"""Charts of whether intervals hold."""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skpi._core._arguments import check_fractions, percent
from skpi.distributions import Distribution
from skpi.metrics import coverage_score
from skpi.plotting._canvas import GREY, make_axes, plain

_NOMINAL = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)


class CoverageDisplay:
    """Observed against nominal coverage. Below the diagonal, intervals are too narrow.

    Parameters
    ----------
    nominal, observed : arrays of shape (k,)
    standard_error : array of shape (k,), optional
        Bars show two of them on each side.
    name : str, optional
        The label in the legend. Draw several models on one `ax` to compare them.

    Attributes
    ----------
    figure_ : Figure
    ax_ : Axes
    """

    def __init__(
        self,
        nominal: ArrayLike,
        observed: ArrayLike,
        standard_error: ArrayLike | None = None,
        *,
        name: str | None = None,
    ) -> None:
        self.nominal = np.asarray(nominal)
        self.observed = np.asarray(observed)
        self.standard_error = standard_error
        self.name = name

    @classmethod
    def from_predictions(
        cls,
        y_true: ArrayLike,
        distribution: Distribution,
        coverage: ArrayLike = _NOMINAL,
        *,
        name: str | None = None,
        ax: Any = None,
    ) -> Self:
        """Draw a distribution's coverage of `y_true`, taking rows as independent."""
        nominal = np.atleast_1d(check_fractions(coverage, "coverage"))
        bounds = np.moveaxis(distribution.interval(nominal), 2, 0)
        observed = [coverage_score(y_true, interval) for interval in bounds]
        error = np.sqrt(nominal * (1 - nominal) / len(distribution))
        return cls(nominal, observed, error, name=name).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw on `ax`, or on a new figure."""
        (self.ax_,) = make_axes(ax, 1, 1, (4.8, 4.6))
        self.figure_ = self.ax_.figure
        self.ax_.plot([0, 1], [0, 1], color=GREY, lw=1, ls="--")
        bars = (
            None if self.standard_error is None else 2 * np.asarray(self.standard_error)
        )
        label = None if self.name is None else _label(self.name)
        self.ax_.errorbar(
            self.nominal, self.observed, bars, marker="o", ms=4, capsize=2, label=label
        )
        self.ax_.set(
            xlabel="Nominal coverage",
            ylabel="Observed coverage",
            xlim=(0, 1),
            ylim=(0, 1.02),
        )
        if label:
            self.ax_.legend(frameon=False)
        return self


class StepDisplay:
    """Coverage and width at each step ahead. `BacktestResult.plot_steps` makes one.

    Parameters
    ----------
    scores : frame
        With the columns `model`, `step`, `coverage`, `coverage_se` and `width`.
    nominal : float
        The coverage claimed.

    Attributes
    ----------
    figure_ : Figure
    axes_ : list of two Axes
    """

    def __init__(self, scores: pd.DataFrame, nominal: float) -> None:
        self.scores = scores
        self.nominal = nominal

    def plot(self, ax: Any = None) -> Self:
        """Draw on two axes, or on a new figure."""
        left, right = self.axes_ = make_axes(ax, 2, 2, (4.8, 3.4))
        self.figure_ = left.figure
        left.axhline(self.nominal, color=GREY, lw=1, ls="--")
        for name, rows in self.scores.groupby("model", sort=False):
            (line,) = left.plot(rows["step"], rows["coverage"], marker="o", ms=3)
            low, high = (
                (rows["coverage"] + k * rows["coverage_se"]).clip(0, 1) for k in (-2, 2)
            )
            left.fill_between(
                rows["step"], low, high, color=line.get_color(), alpha=0.15, lw=0
            )
            right.plot(
                rows["step"],
                rows["width"],
                marker="o",
                ms=3,
                color=line.get_color(),
                label=_label(name),
            )
        left.set(
            xlabel="Step", ylabel=f"Coverage of {percent(self.nominal)}% intervals"
        )
        right.set(xlabel="Step", ylabel="Mean width", ylim=(0, None))
        right.legend(frameon=False)
        for each in self.axes_:
            each.locator_params(axis="x", integer=True)
        return self


def _label(name: Any) -> str:
    return f" {plain(name)}"  # a legend hides labels that start with an underscore
