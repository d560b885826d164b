"""The table that a regressor sees in place of a panel."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from skpi._core._arguments import name_some
from skpi._core._saving import Versioned
from skpi._core._typing import Floats, Ints
from skpi._features._calendar import calendar_features
from skpi._features._lags import Differences, LagFeatures
from skpi.panel._frequency import ROWS_REMEDY
from skpi.panel._panel import Panel, ranges
from skpi.panel._scales import VALUES_TO_STAND_ALONE, BySeries

_VALUES_PER_CHUNK = 1_000_000


@dataclass
class Design(Versioned):
    """How values are differenced and scaled, and which columns describe a row."""

    differences: Differences
    lag_features: LagFeatures
    calendar: list[str]
    season_length: int
    features: list[Any]
    differenced_features: list[Any]
    dtype: str
    scaling: BySeries | None = None
    one_hot: dict[Any, list[Any]] = field(default_factory=dict)

    def encode_text(self, panel: Panel) -> bool:
        """Switch to one-hot columns for categories, and say whether there are any."""
        features = panel.features(panel.last)
        self.one_hot = {
            name: list(values.categories)
            for name, values in features.items()
            if values.dtype == "category"
        }
        return bool(self.one_hot)

    def fit_scaling(self, panel: Panel) -> None:
        values = self._center_and_scale(panel)
        is_old = panel.lengths >= VALUES_TO_STAND_ALONE + self.differences.depth
        self.scaling = BySeries(panel, values, settled=is_old & (values[:, 1] > 0))

    def center_and_scale(self, panel: Panel) -> Floats:
        """Return (2, n_series) values. Differences are scaled but not centred."""
        if self.scaling is None:
            return np.tile([[0.0], [1.0]], len(panel))
        return self.scaling.of(panel, self._center_and_scale).T

    def _center_and_scale(self, panel: Panel) -> Floats:
        values = self.differences.apply(panel, panel.values)
        center = (
            np.zeros(len(panel))
            if self.differences.lags
            else panel.mean_by_series(values)
        )
        scale = np.sqrt(panel.mean_by_series((values - panel.spread(center)) ** 2))
        level = panel.mean_by_series(np.abs(panel.values))
        # Too short to tell: a tenth of the level. Constant: the forecast stays put.
        return np.column_stack([center, np.where(np.isnan(scale), level / 10, scale)])


class Inputs:
    """One panel's values, prepared once for any origins and steps."""

    def __init__(self, design: Design, panel: Panel) -> None:
        self.design, self.panel = design, panel
        self.center, self.scale = design.center_and_scale(panel)
        self.divisor = np.where(self.scale > 0, self.scale, 1)
        working = design.differences.apply(panel, panel.values) - panel.spread(
            self.center
        )
        working /= panel.spread(self.divisor)
        # Lags before a series' start are 0: its mean, or no change.
        working[
            ranges(panel.offsets[:-1], panel.lengths.clip(max=design.differences.depth))
        ] = 0
        self.working = working.astype(design.dtype, copy=False)

    def lag_window(self, origins: Ints) -> Floats:
        return self.panel.window(
            self.working, origins, self.design.lag_features.width, fill=0
        )

    def lag_matrix(self, origins: Ints) -> Floats:
        """Return (n_lag_features, n_origins) values, built a little at a time."""
        recipe = self.design.lag_features
        matrix = np.empty((len(recipe.names), len(origins)), dtype=self.design.dtype)
        size = max(_VALUES_PER_CHUNK // recipe.width, 1)
        for start in range(0, len(origins), size):
            chunk = slice(start, start + size)
            recipe.fill(matrix[:, chunk], self.lag_window(origins[chunk]))
        return matrix

    def recent_values(self, origins: Ints) -> Floats:
        return self.design.differences.recent_values(
            self.panel, self.panel.values, origins
        )

    def direct_offsets(self, origins: Ints, step: int) -> tuple[Floats, Floats]:
        """Return the shift and the scale of a model's output for `step`."""
        series = self.panel.series_of(origins)
        baseline = self.design.differences.baseline_at(
            self.recent_values(origins), step
        )
        return baseline + self.center[series], self.scale[series]

    def frame(
        self, lags: Floats, origins: Ints, step: int, *, direct: bool
    ) -> pd.DataFrame:
        """Put the features of `step`'s own date beside each origin's rows of lags."""
        design, panel = self.design, self.panel
        columns: dict[Any, Any] = {}
        if design.calendar:
            ticks = panel.ticks(origins) + step
            dates = calendar_features(
                panel.calendar, ticks, design.calendar, design.season_length
            )
            columns |= {f"calendar_{name}": values for name, values in dates.items()}
        if design.features:
            targets = origins + np.minimum(step, panel.lookbacks(origins))
            given = panel.features(targets)
            for name in design.features:
                if name in design.one_hot:
                    values = np.asarray(given[name])
                    columns |= {
                        f"{name}={c}": values == c for c in design.one_hot[name][1:]
                    }
                else:
                    columns[str(name)] = given[name]
            known_at, ahead = (
                (origins, step) if direct else (np.maximum(targets - 1, origins), 1)
            )
            for name in design.differenced_features:
                change = np.asarray(given[name]) - self._baseline_of(
                    name, known_at, ahead
                )
                columns[f"{name}_change"] = change
        frame = pd.DataFrame(lags.T, columns=design.lag_features.names, copy=False)
        if clash := frame.columns.intersection(list(columns)).tolist():
            raise ValueError(
                f"The feature {name_some(clash)} has the name of a built-in one; "
                "rename it."
            )
        each = np.repeat(np.arange(len(origins)), lags.shape[1] // len(origins))
        for name, values in columns.items():
            is_text = values.dtype == "category"
            values = values if is_text else np.asarray(values, design.dtype)
            columns[name] = values if len(each) == len(origins) else values.take(each)
        if not columns:
            return frame
        return pd.concat([frame, pd.DataFrame(columns, copy=False)], axis=1)

    def _baseline_of(self, name: Any, known_at: Ints, step: int) -> Floats:
        """Return what the target's baseline already holds of a feature."""
        values, differences = (
            self.panel.changing[name].to_numpy(),
            self.design.differences,
        )
        feature = self.panel.with_values(values)
        return differences.baseline_at(
            differences.recent_values(feature, values, known_at), step
        )

    @contextmanager
    def explaining_holes(self, model: Any, X: pd.DataFrame) -> Iterator[None]:
        """Turn a model's complaint about NaN into the series and date at fault."""
        try:
            yield
        except ValueError as error:
            if "NaN" not in str(error) or not X.isna().any(axis=None):
                raise
            raise ValueError(
                f"{self._first_hole()}, and {type(model).__name__} cannot take "
                "missing values. Fill it in, or use a model that can, such as "
                f"LightGBM. {ROWS_REMEDY}"
            ) from error

    def _first_hole(self) -> str:
        panel = self.panel
        slots = np.arange(len(panel.values))
        inside = slots < panel.spread(panel.latest_known()[panel.last])
        missing = {"The value": np.isnan(panel.values) & inside} | {
            f"The feature {name!r}": pd.isna(values)
            for name, values in panel.features(slots).items()
        }
        what = next(
            (what for what, where in missing.items() if where.any()), "The value"
        )
        return f"{what} of {panel.describe(int(missing[what].argmax()))} is missing"
