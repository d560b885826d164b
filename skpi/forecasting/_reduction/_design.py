"""The table that a regressor sees in place of a panel."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from skpi._columns._kinds import Category
from skpi._core._arguments import name_some
from skpi._core._saving import Versioned
from skpi._core._typing import Floats, Ints
from skpi._features._calendar import calendar_features
from skpi._features._encoding import OneHot
from skpi._features._holidays import Holidays
from skpi._features._lags import Differences, LagFeatures
from skpi._features._past import PastFeatures, steps_back
from skpi.panel._frequency import ROWS_REMEDY
from skpi.panel._panel import Panel, ranges
from skpi.panel._scales import VALUES_TO_STAND_ALONE, BySeries
from skpi.regression._reader import mark_as_read

_VALUES_PER_CHUNK = 1_000_000  # bounds the memory of wide windows
Steps = Any  # one for all origins or, where nothing is differenced, an array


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
    one_hot: dict[Any, OneHot] = field(default_factory=dict)
    known_only: bool = False  # whether categories never seen are given as missing
    holidays: Holidays | None = None
    past: PastFeatures | None = None
    past_lags: tuple[int, ...] = ()
    past_delay: int = 0  # added to those lags, so that every recursive step has them

    @property
    def n_values_needed(self) -> int:
        """The number of values that one row of lags is built from."""
        return self.lag_features.width + self.differences.depth

    def encode_text(self, panel: Panel) -> bool:
        """Switch to one-hot columns for categories, and say whether there are any."""
        has_row = ~np.isnan(panel.values) | panel.dynamic.notna().any(axis=1)
        features = (*panel.dynamic[has_row].items(), *panel.static.items())
        texts = [(name, c) for name, c in features if c.dtype == "category"]
        self.one_hot = {n: OneHot.fit(c) for n, c in texts if n in self.features}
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
        center = panel.mean_by_series(values)
        center = np.zeros(len(panel)) if self.differences.lags else center
        scale = np.sqrt(
            panel.mean_by_series((values - panel.repeat_by_series(center)) ** 2)
        )
        level = panel.mean_by_series(np.abs(panel.values))
        # A series too short for a scale gets a tenth of its level. A constant gets 0.
        return np.column_stack([center, np.where(np.isnan(scale), level / 10, scale)])


class Inputs:
    """One panel's values, prepared once for any origins and steps."""

    def __init__(self, design: Design, panel: Panel) -> None:
        self.design, self.panel = design, panel
        self.center, self.scale = design.center_and_scale(panel)
        self.divisor = np.where(self.scale > 0, self.scale, 1)
        transformed = design.differences.apply(panel, panel.values)
        transformed = (
            transformed - panel.repeat_by_series(self.center)
        ) / panel.repeat_by_series(self.divisor)
        # Lags before a series' start are 0: its mean, or no change.
        n_lost = panel.lengths.clip(max=design.differences.depth)
        transformed[ranges(panel.offsets[:-1], n_lost)] = 0
        self.transformed = transformed.astype(design.dtype, copy=False)
        self.past = {} if design.past is None else design.past.by_slot(panel)
        if design.differences.lags:
            for name, values in list(self.past.items()):
                changes = design.differences.apply(panel, values)
                changes[ranges(panel.offsets[:-1], n_lost)] = 0
                self.past[f"{name}_change"] = changes

    def lag_window(self, origins: Ints) -> Floats:
        width = self.design.lag_features.width
        return self.panel.window(self.transformed, origins, width, fill=0)

    def lag_matrix(self, origins: Ints) -> Floats:
        """Return (n_lag_features, n_origins) values, built a little at a time."""
        lag_features = self.design.lag_features
        matrix = np.empty(
            (len(lag_features.names), len(origins)), dtype=self.design.dtype
        )
        size = max(_VALUES_PER_CHUNK // lag_features.width, 1)
        for start in range(0, len(origins), size):
            chunk = slice(start, start + size)
            lag_features.fill(matrix[:, chunk], self.lag_window(origins[chunk]))
        return matrix

    def direct_offsets(self, origins: Ints, step: int) -> tuple[Floats, Floats]:
        """Return the shift and the scale of a model's output for `step`."""
        series = self.panel.series_of(origins)
        baseline = self.design.differences.baseline_at(self.panel, origins, step)
        return baseline + self.center[series], self.scale[series]

    def frame(
        self,
        lags: Floats,
        origins: Ints,
        step: Steps,
        *,
        direct: bool,
        more: dict[str, Floats] | None = None,
    ) -> pd.DataFrame:
        """Put the features of `step`'s own date beside each origin's rows of lags.

        `more` are further columns, with a value for every row.
        """
        design, columns = self.design, self._user_features(origins, step, direct)
        ticks, season = self.panel.ticks(origins) + step, design.season_length
        dates = calendar_features(self.panel.calendar, ticks, design.calendar, season)
        columns = {f"calendar_{name}": dates[name] for name in dates} | columns
        extra = self._holidays(origins, step, direct) | self._past_lags(origins, step)
        names, more = design.lag_features.names, more or {}
        if clash := columns.keys() & {*names, *more, *extra}:
            raise ValueError(
                f"The feature {name_some(clash)} has the name of a built-in one; "
                "rename it."
            )
        columns |= extra
        each = np.repeat(np.arange(len(origins)), lags.shape[1] // len(origins))
        for name, values in columns.items():
            is_text = values.dtype == "category"
            values = values if is_text else np.asarray(values, design.dtype)
            columns[name] = values if len(each) == len(origins) else values.take(each)
        columns = {name: np.asarray(more[name], lags.dtype) for name in more} | columns
        return mark_as_read(_side_by_side(lags, names, columns))

    def _user_features(
        self, origins: Ints, step: Steps, direct: bool
    ) -> dict[str, Any]:
        design, panel = self.design, self.panel
        columns: dict[str, Any] = {}
        if not design.features:
            return columns
        targets = origins + np.minimum(step, panel.steps_to_end(origins))
        given = panel.features(targets)
        for name in design.features:
            if name in design.one_hot:
                columns |= design.one_hot[name].columns(name, given[name])
            elif design.known_only and isinstance(kind := panel.kinds[name], Category):
                columns[str(name)] = given[name].set_categories(kind.known)
            else:
                columns[str(name)] = given[name]
        # The target's baseline already holds part of each feature's effect.
        known = (origins, step) if direct else (np.maximum(targets - 1, origins), 1)
        for name in design.differenced_features:
            feature = panel.with_values(panel.dynamic[name].to_numpy())
            in_baseline = design.differences.baseline_at(feature, *known)
            columns[f"{name}_change"] = np.asarray(given[name]) - in_baseline
        return columns

    def _holidays(self, origins: Ints, step: Steps, direct: bool) -> dict[str, Floats]:
        """Return flags, differenced as the target is."""
        holidays, differences = self.design.holidays, self.design.differences
        if holidays is None:
            return {}
        panel, ticks = self.panel, self.panel.ticks(origins) + step
        series, places = panel.series_of(origins), np.arange(len(origins))
        if holidays.scopes is None:  # so each date needs one row only
            places, ticks = pd.factorize(ticks)
            series = 0 * ticks
        flags = holidays.at(panel, series, ticks)
        ahead = step if direct else 1
        shares = differences.shares(ahead)[::-1] if differences.lags else ()
        for back, share in enumerate(shares):
            if share:
                flags -= share * holidays.at(panel, series, ticks - ahead - back)
        suffix = "_change" if differences.lags else ""
        pairs = zip(holidays.names, flags.T, strict=True)
        return {name + suffix: column[places] for name, column in pairs}

    def _past_lags(self, origins: Ints, step: Steps) -> dict[str, Floats]:
        delay = self.design.past_delay
        columns = {}
        for lag in self.design.past_lags:
            slots = steps_back(
                self.panel, origins, lag - 1 + np.maximum(delay + 1 - step, 0)
            )
            for name, values in self.past.items():
                columns[f"{name}_lag_{lag + delay}"] = values[slots]
        return columns


def _side_by_side(
    lags: Floats, names: list[str], columns: dict[str, Any]
) -> pd.DataFrame:
    """Columns of one type go in one array, which is quicker to frame and to read."""
    if all(each.dtype == lags.dtype for each in columns.values()):
        matrix = np.vstack([lags, *columns.values()]) if columns else lags
        return pd.DataFrame(matrix.T, columns=[*names, *columns], copy=False)
    frame = pd.DataFrame(lags.T, columns=names, copy=False)
    # A copy joins the columns, or pandas warns a pipeline that adds to a hundred.
    return pd.concat([frame, pd.DataFrame(columns, copy=True)], axis=1)


@contextmanager
def explaining_holes(
    design: Design, panel: Panel, model: Any, X: pd.DataFrame
) -> Iterator[None]:
    """Re-raise a model's error about NaN with the series and date at fault."""
    try:
        yield
    except ValueError as error:
        if "NaN" not in str(error) or not X.isna().any(axis=None):
            raise
        raise ValueError(
            f"{_first_hole(design, panel)}, and {type(model).__name__} cannot take "
            "missing values. Fill it in, or use a model that can, such as "
            f"LightGBM. {ROWS_REMEDY}"
        ) from error


def _first_hole(design: Design, panel: Panel) -> str:
    slots = np.arange(len(panel.values))
    inside = slots < panel.repeat_by_series(panel.latest_known()[panel.last])
    missing = {"The value": np.isnan(panel.values) & inside} | {
        f"The feature {name!r}": pd.isna(values) & (inside | (name in design.features))
        for name, values in panel.features(slots).items()
    }
    what = max(missing, key=lambda what: missing[what].any())  # the first with any
    return f"{what} of {panel.describe(int(missing[what].argmax()))} is missing"
