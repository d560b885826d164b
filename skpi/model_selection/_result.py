"""The outcome of a backtest, and its scores."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from skpi._core._saving import Versioned
from skpi._core._typing import Floats
from skpi.model_selection._drift import drift_notes, drift_table
from skpi.model_selection._report import notebook_view, report_page
from skpi.model_selection._scores import ScoredRows
from skpi.panel._schema import Schema
from skpi.plotting import CoverageDisplay, SegmentDisplay, StepDisplay


class BacktestResult(Versioned):
    """Forecasts beside actual values. It prints `summary()`, drift and omissions.

    Get one from `backtest` or `evaluate`.

    Attributes
    ----------
    forecasts : frame
        In the user's library: `model`, `fold`, id, time, `step`, the target, `mean`,
        the bounds, and each row's `crps`. Rows with no actual value are left out.
    """

    _notes: Sequence[str] = ()
    _segments: pd.DataFrame | None = None

    def __init__(
        self,
        frames: Sequence[pd.DataFrame],
        schema: Schema,
        coverage: Floats,
        benchmark: str | None,
        notes: Sequence[str] = (),
        segments: Sequence[pd.DataFrame] = (),
    ) -> None:
        if not sum(map(len, frames)):
            raise ValueError(
                "No forecast had a whole actual value to be scored against."
            )
        self._notes = list(notes)
        self._rows = pd.concat(frames, ignore_index=True)
        self._segments = pd.concat(segments, ignore_index=True) if segments else None
        has_id_cols = all(name in self._rows for name in schema.id_cols)
        self._schema = schema if has_id_cols else schema.with_one_id_col()  # totals
        self._coverage = coverage
        self._benchmark = benchmark

    @property
    def forecasts(self) -> Any:
        return self._schema.native(self._rows.copy())

    def summary(self, by: Any = None) -> pd.DataFrame:
        """Score each model at each coverage.

        Parameters
        ----------
        by : "step", "series", "fold", a column's name, or a list of them, optional
            Any id, time, static or feature column. By default, all rows together. A
            column of over 20 fractional numbers is cut into fifths. One named as a
            result is, such as "model", comes back with an underscore after it.

        Returns
        -------
        pandas frame
            `nominal` and observed `coverage`; its standard error `coverage_se`, which
            allows for misses that come together at an origin and its overlapping
            neighbours; a `verdict` of "holds", or "too narrow" or "too wide" by more
            than two standard errors; mean `width` and `winkler` score; the Winkler
            `skill` against the benchmark; `crps`, `mae`, `rmse` and the count `n`; the
            `bias`, which is the mean less the actual value; and the shares of actual
            values `above` and `below` the interval.
        """
        return self._scored.summary(by)

    def drift(self) -> pd.DataFrame:
        """Say in which folds the errors differed from before, by more than chance.

        Each actual value counts once, against its latest forecast. The limits come from
        how earlier folds varied, so they allow for errors that come together. They aim
        at one false alarm in 1,000 folds, if the folds' means are about normal. A
        holiday that the model missed is an alarm too.

        Returns
        -------
        pandas frame
            For each `model` and `fold`: the count `n`; the mean `error` and its mean
            absolute `size`, in the forecasts' standard deviations; and a `verdict` of
            "steady", or that actual values were "higher", "lower" or "noisier".
        """
        return drift_table(self._scored)

    def plot_steps(
        self, coverage: float | None = None, *, ax: Any = None
    ) -> StepDisplay:
        """Draw coverage and width by step.

        Parameters
        ----------
        coverage : float, optional
            One of those tested; by default the highest.
        ax : list of two Axes, optional
        """
        return self._scored.step_display(coverage).plot(ax)

    def plot_segments(
        self, by: Any, coverage: float | None = None, *, ax: Any = None
    ) -> SegmentDisplay:
        """Draw each model's coverage in each segment.

        Parameters
        ----------
        by : column name or list of names
            As for `summary`.
        coverage : float, optional
            One of those tested; by default the highest.
        ax : Axes, optional
        """
        return SegmentDisplay(self._scored.at_level(by, coverage)).plot(ax)

    def plot_coverage(self, *, ax: Any = None) -> CoverageDisplay:
        """Draw each model's observed against nominal coverage, on `ax` if given."""
        table = self.summary().sort_values("nominal", kind="stable")
        for name, rows in table.groupby("model", sort=False):
            display = CoverageDisplay(
                rows["nominal"], rows["coverage"], rows["coverage_se"], name=name
            )
            ax = display.plot(ax).ax_
        return display

    def to_html(
        self,
        path: str | PathLike[str] | None = None,
        *,
        by: Any = None,
        title: str | None = None,
    ) -> str:
        """Write a report to send to a colleague. Needs the `plot` extra.

        It holds the verdict, coverage by step and by segment, and each model's worst
        series against their actual values. It is one file, loads nothing, and runs no
        script.

        Parameters
        ----------
        path : str or path, optional
            The file to write.
        by : column name or list of names, optional
            A section for each, as for `summary`. By default the first three columns
            that split the rows into 2 to 12 segments, and the series.
        title : str, optional

        Returns
        -------
        str
            The page.
        """
        page = report_page(self._scored, self._all_notes, by, title)
        if path is not None:
            Path(path).write_text(page, encoding="utf-8")
        return page

    def __repr__(self) -> str:
        table = self.summary().to_string(index=False, float_format="{:.4g}".format)
        return "\n".join([table, *self._all_notes])

    def _repr_html_(self) -> str:
        return notebook_view(self._scored, self._all_notes)

    @property
    def _all_notes(self) -> list[str]:
        return [*drift_notes(self._scored), *self._notes]

    @property
    def _scored(self) -> ScoredRows:
        return ScoredRows(
            self._rows, self._segments, self._schema, self._coverage, self._benchmark
        )


def censored_notes(n_censored: int) -> list[str]:
    note = (
        f"{n_censored:,} values are only lower bounds, so are not scored, alone or in "
        "totals. If demand was high there, the forecasts look too high on the others."
    )
    return [note] if n_censored else []
