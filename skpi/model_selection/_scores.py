"""A backtest's scores, for any grouping of its rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skpi._core._arguments import name_some
from skpi._core._frames import number_groups
from skpi._core._typing import Floats, Ints
from skpi.distributions._frame import bound_names
from skpi.metrics._groups import binomial_error, group_scores
from skpi.metrics._interval import covered_by_row
from skpi.panel._schema import Schema
from skpi.plotting import StepDisplay

_MOST_FRACTIONS, _N_RANGES = 20, 5  # more distinct values are cut into ranges
_RESULTS = {
    "model", "nominal", "coverage", "coverage_se", "verdict", "width", "winkler",
    "skill", "crps", "mae", "rmse", "n", "bias", "above", "below",
}  # fmt: skip


@dataclass(frozen=True)
class ScoredRows:
    """Forecasts beside actual values. `segments` has the user's other columns."""

    rows: pd.DataFrame
    segments: pd.DataFrame | None
    schema: Schema
    levels: Floats
    benchmark: str | None

    def summary(self, by: Any = None) -> pd.DataFrame:
        labels = self.rows[["model"]].copy()
        for name in [] if by is None else by if isinstance(by, list) else [by]:
            for key, column in self._columns(name).items():
                labels[f"{key}_" if key in _RESULTS else key] = column
        # Models stay in the order given.
        labels["model"], models = pd.factorize(labels["model"])
        is_in_order = isinstance(by, str) and by in ("series", "step", "fold")
        group, keys = number_groups(labels, sort=not is_in_order)
        scores = [self._score(group, keys, level) for level in self.levels]
        table = pd.concat(scores).sort_values("model", kind="stable", ignore_index=True)
        return table.assign(model=models[table["model"]])

    def at_level(self, by: Any, coverage: float | None) -> pd.DataFrame:
        """Return the summary at one of the coverages tested, by default the highest."""
        level = self.levels.max() if coverage is None else coverage
        if not np.isclose(self.levels, level).any():
            raise ValueError(
                f"coverage must be one of those tested, {self.levels.tolist()}."
            )
        table = self.summary(by)
        return table[np.isclose(table["nominal"], level)].reset_index(drop=True)

    def step_display(self, coverage: float | None) -> StepDisplay:
        table, target = self.at_level("step", coverage), self.schema.target_label
        return StepDisplay(table, table["nominal"][0], target=target)

    @property
    def series(self) -> pd.DataFrame:
        """Each row's id columns. A lone series goes by its target's name."""
        names = self.schema.id_cols
        if names[0] in self.rows:
            return self.rows[names]
        return pd.DataFrame({names[0]: str(self.schema.target_col)}, self.rows.index)

    def _columns(self, name: Any) -> pd.DataFrame:
        if name == "series":
            return self.series
        labels = list(self.rows.columns[1 : self.rows.columns.get_loc("step") + 1])
        if name in labels:
            return self.rows[[name]]
        others = [] if self.segments is None else list(self.segments)
        if self.segments is None or name not in others:
            known = name_some(dict.fromkeys(["series", *labels, *others]), 30)
            raise ValueError(
                f"by must be one of {known}; got {name!r}. Totals keep only the "
                "columns that are constant within each."
            )
        return _in_ranges(self.segments[name]).to_frame()

    def _score(self, group: Ints, keys: pd.DataFrame, level: float) -> pd.DataFrame:
        rows, counts = self.rows, np.bincount(group)
        y, bounds = rows[self.schema.target_col], rows[bound_names([level])].to_numpy()
        error = self._standard_error(covered_by_row(y, bounds), group, level)
        scores = group_scores(y.to_numpy(), bounds, level, group, error)
        misses = (y - rows["mean"]).abs()
        return pd.concat([keys, scores], axis=1).assign(
            skill=self._skill(keys, scores["winkler"]),
            crps=np.bincount(group, rows["crps"]) / counts,
            mae=np.bincount(group, misses) / counts,
            rmse=np.sqrt(np.bincount(group, misses**2) / counts),
            n=counts,
            bias=np.bincount(group, rows["mean"] - y) / counts,
            above=np.bincount(group, y > bounds[:, 1]) / counts,
            below=np.bincount(group, y < bounds[:, 0]) / counts,
        )

    def _skill(self, keys: pd.DataFrame, winkler: pd.Series) -> pd.Series:
        is_benchmark = self.rows["model"].unique()[keys["model"]] == self.benchmark
        segment = number_groups(keys.assign(model=0), sort=False)[0]
        of_benchmark = winkler.where(is_benchmark).groupby(segment).transform("max")
        return 1 - winkler / np.where(of_benchmark > 0, of_benchmark, np.nan)

    def _standard_error(self, covered: Any, group: Ints, level: float) -> Floats:
        """Return the larger of the binomial and the Newey-West error, by origin.

        A group from a single origin is clustered by time instead.
        """
        counts, fold = np.bincount(group), self.rows["fold"].to_numpy()
        n_folds, observed = fold.max() + 1, np.bincount(group, covered) / counts
        deviations = np.zeros((len(counts), n_folds))
        np.add.at(deviations, (group, fold), covered - observed[group])
        times = self.rows[[self.schema.time_col, "fold"]].drop_duplicates()
        folds_at_a_time = times[self.schema.time_col].value_counts().max()
        overlap = min(folds_at_a_time, n_folds // 3 + 1)
        variance = (deviations**2).sum(axis=1)
        for lag in range(1, overlap):
            covariance = (deviations[:, lag:] * deviations[:, :-lag]).sum(axis=1)
            variance += 2 * (1 - lag / overlap) * covariance
        clustered = (variance * n_folds / max(n_folds - 1, 1) / counts**2).clip(0)
        is_alone = pd.Series(fold).groupby(group).nunique().to_numpy() == 1
        if is_alone.any():
            time = pd.factorize(self.rows[self.schema.time_col])[0]
            sums = pd.Series(covered - observed[group]).groupby([group, time]).sum()
            squares = (sums**2).groupby(level=0)
            n = squares.size()
            by_time = squares.sum() * n / (n - 1).clip(lower=1) / counts**2
            clustered = np.where(is_alone, by_time, clustered)
        return np.maximum(np.sqrt(clustered), binomial_error(level, counts))


def _in_ranges(column: pd.Series) -> pd.Series:
    is_fractional = column.dtype.kind == "f" and (column.dropna() % 1).any()
    if is_fractional and column.nunique() > _MOST_FRACTIONS:
        return pd.qcut(column, _N_RANGES, duplicates="drop")
    return column
