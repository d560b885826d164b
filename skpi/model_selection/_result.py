"""The outcome of a backtest, and its scores."""

from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from skpi._core._arguments import check_choice
from skpi._core._saving import Versioned
from skpi._core._typing import Floats
from skpi.distributions._frame import bound_names
from skpi.metrics._interval import covered_by_row, winkler_by_row
from skpi.panel._schema import Schema
from skpi.plotting import CoverageDisplay, StepDisplay


class BacktestResult(Versioned):
    """Forecasts beside actual values. It prints `summary()`, and what was left out.

    Attributes
    ----------
    forecasts : frame
        In the user's library: `model`, `fold`, id, time, `step`, the target, `mean`,
        the bounds, and each row's `crps`. Rows with no actual value are left out.
    """

    _notes: Sequence[str] = ()

    def __init__(
        self,
        frames: Sequence[pd.DataFrame],
        schema: Schema,
        coverage: Floats,
        benchmark: str | None,
        notes: Sequence[str] = (),
    ) -> None:
        self._notes = list(notes)
        self._rows = pd.concat(frames, ignore_index=True)
        has_own_ids = all(name in self._rows for name in schema.id_cols)
        self._schema = schema if has_own_ids else schema.with_one_id_col()  # totals
        self._coverage = coverage
        self._benchmark = benchmark
        if self._rows.empty:
            raise ValueError(
                "No forecast had a whole actual value to be scored against."
            )

    @property
    def forecasts(self) -> Any:
        return self._schema.native(self._rows.copy())

    def summary(self, by: str | None = None) -> pd.DataFrame:
        """Score each model at each coverage.

        Parameters
        ----------
        by : {"step", "series", "fold"}, optional
            By default, all rows together.

        Returns
        -------
        pandas frame
            `nominal` and observed `coverage`; its standard error `coverage_se`, which
            allows for misses that come together at an origin and its overlapping
            neighbours; a `verdict` of "holds", or "too narrow" or "too wide" by more
            than two standard errors; mean `width` and `winkler` score; the Winkler
            `skill` against the benchmark; `crps`, `mae`, `rmse` and the count `n`.
        """
        keys = ["model"]
        if by is not None:
            check_choice(by, "by", ("step", "series", "fold"))
            keys += self._schema.id_cols if by == "series" else [by]
        rows = self._rows
        if keys[-1] not in rows:
            rows = rows.assign(**{keys[-1]: str(self._schema.target_col)})
        scores = [self._score(rows, keys, level) for level in self._coverage]
        table = pd.concat(scores, ignore_index=True)
        model_order = pd.factorize(table["model"])[0]
        return table.iloc[np.argsort(model_order, kind="stable")].reset_index(drop=True)

    def plot_steps(
        self, coverage: float | None = None, *, ax: Any = None
    ) -> StepDisplay:
        """Draw coverage and width by step, at one coverage: by default the highest."""
        level = self._coverage.max() if coverage is None else coverage
        table = self.summary("step")
        if not np.isclose(self._coverage, level).any():
            raise ValueError(
                f"coverage must be one of those tested, {self._coverage.tolist()}."
            )
        return StepDisplay(table[np.isclose(table["nominal"], level)], level).plot(ax)

    def plot_coverage(self, *, ax: Any = None) -> CoverageDisplay:
        """Draw each model's observed against nominal coverage."""
        table = self.summary().sort_values("nominal", kind="stable")
        for name, rows in table.groupby("model", sort=False):
            display = CoverageDisplay(
                rows["nominal"], rows["coverage"], rows["coverage_se"], name=name
            )
            ax = display.plot(ax).ax_
        return display

    def __repr__(self) -> str:
        table = self.summary().to_string(index=False, float_format="{:.4g}".format)
        return "\n".join([table, *self._notes])

    def _repr_html_(self) -> str:
        table = self.summary().to_html(index=False, float_format="{:.4g}".format)
        return table + "".join(f"<p>{escape(note)}</p>" for note in self._notes)

    def _score(self, rows: pd.DataFrame, keys: list[Any], level: float) -> pd.DataFrame:
        y = rows[self._schema.target_col].to_numpy()
        bounds = rows[bound_names([level])].to_numpy()
        by_row = pd.DataFrame(
            {
                "coverage": covered_by_row(y, bounds),
                "width": bounds[:, 1] - bounds[:, 0],
                "winkler": winkler_by_row(y, bounds, level),
                "crps": rows["crps"],
                "mae": (y - rows["mean"]).abs(),
                "rmse": (y - rows["mean"]) ** 2,
            }
        )
        group = rows.groupby(keys, sort=False).ngroup().to_numpy()
        scores = by_row.groupby(group).mean()
        error = self._standard_error(by_row["coverage"].to_numpy(), group, level)
        gap = scores["coverage"] - level
        verdict = np.select(
            [gap < -2 * error, gap > 2 * error], ["too narrow", "too wide"], "holds"
        )
        scores.insert(0, "nominal", level)
        scores.insert(2, "coverage_se", error)
        scores.insert(3, "verdict", verdict)
        scores = scores.assign(rmse=np.sqrt(scores["rmse"]), n=np.bincount(group))
        labels = rows[keys].drop_duplicates().reset_index(drop=True)
        table = pd.concat([labels, scores], axis=1)
        table.insert(table.columns.get_loc("crps"), "skill", self._skill(table, keys))
        return table

    def _skill(self, table: pd.DataFrame, keys: list[Any]) -> pd.Series:
        theirs = table["winkler"].where(table["model"] == self._benchmark)
        by = [table[key] for key in keys[1:]] or np.zeros(len(table))
        theirs = theirs.groupby(by).transform("max")
        return 1 - table["winkler"] / np.where(theirs > 0, theirs, np.nan)

    def _standard_error(self, covered: Floats, group: Any, level: float) -> Floats:
        """Return the larger of the binomial error and Newey and West's over origins."""
        counts, fold = np.bincount(group), self._rows["fold"].to_numpy()
        n_folds, observed = fold.max() + 1, np.bincount(group, covered) / counts
        deviations = np.zeros((len(counts), n_folds))
        np.add.at(deviations, (group, fold), covered - observed[group])
        times = self._rows[[self._schema.time_col, "fold"]].drop_duplicates()
        folds_at_a_time = times[self._schema.time_col].value_counts().max()
        overlap = min(folds_at_a_time, n_folds // 3 + 1)
        variance = (deviations**2).sum(axis=1)
        for lag in range(1, overlap):
            covariance = (deviations[:, lag:] * deviations[:, :-lag]).sum(axis=1)
            variance += 2 * (1 - lag / overlap) * covariance
        clustered = variance * n_folds / max(n_folds - 1, 1) / counts**2
        return np.sqrt(np.maximum(clustered, level * (1 - level) / counts))
