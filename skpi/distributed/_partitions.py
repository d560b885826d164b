"""Forecasting one part of a panel with a model fitted on another, and adding parts."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from skpi._core._typing import Floats, Ints
from skpi._forecast._forecast import Forecast
from skpi._forecast._labels import Labels
from skpi._forecast._paths import PathSource
from skpi.distributions import Samples
from skpi.forecasting._base import Forecaster
from skpi.forecasting._notes import series_notes
from skpi.panel._layout import build_panel
from skpi.panel._panel import Panel


def forecast_partition(
    model: Forecaster,
    history: pd.DataFrame,
    future: pd.DataFrame | None,
    horizon: int | None,
) -> Forecast | None:
    """Forecast any whole series in `history`, seen by the model or not."""
    if history.empty:
        return None
    rows = model._read_later(history, None, needs_target=True)
    panel = None
    if not np.isnan(rows.y).all():
        panel, blank_rows = build_panel(rows, None, model._panel.calendar)
    if notes := series_notes(rows.ids, panel):
        warnings.warn(" ".join(notes), stacklevel=2)
    if panel is None:
        return None
    panel = _with_features_of(model._panel, panel)
    if model._traits.fits_each_series:
        model = clone(model)._fit_panel(panel, model._context)
    return model._forecast_panel(panel, blank_rows, horizon, future)


def partial_totals(forecast: Forecast, by: Any, n_paths: int) -> Forecast:
    """Sum over series, and keep only the totals' paths."""
    total = forecast.sum_over_series(by, n_paths=n_paths, progress=False)
    return _stored(
        total._labels, total.paths(progress=False).T, total.mean, total._seed
    )


def add_totals(parts: Sequence[Forecast | None]) -> Forecast | None:
    """Add partial totals of the same name, path by path."""
    present = [part for part in parts if part is not None]
    if not present:
        return None
    labels = Labels.join([part._labels for part in present])
    paths = np.vstack([part.paths().T for part in present])
    joined = _stored(
        labels, paths, np.concatenate([part.mean for part in present]), present[0]._seed
    )
    total = partial_totals(joined, labels.schema.id_col, paths.shape[1])
    total._labels = replace(total._labels, shown=labels.shown)
    return total


def _stored(labels: Labels, paths: Floats, mean: Floats, seed: int) -> Forecast:
    return Forecast(
        labels, Samples(paths.T, mean), _StoredPaths(paths, seed), seed, paths.shape[1]
    )


def _with_features_of(training: Panel, panel: Panel) -> Panel:
    """Give features the kinds they had in training, which a partition may hide."""
    held_still = [name for name in training.changing if name in panel.static]
    series = panel.spread(np.arange(len(panel)))
    changing = pd.concat(
        [panel.changing, panel.static[held_still].iloc[series].reset_index(drop=True)],
        axis=1,
    )
    categories = [
        name
        for name, c in (*training.changing.items(), *training.static.items())
        if c.dtype == "category"
    ]
    changing, static = (
        frame.astype({name: "category" for name in categories if name in frame})
        for frame in (changing, panel.static.drop(columns=held_still))
    )
    return replace(panel, changing=changing, static=static)


@dataclass(frozen=True, eq=False)
class _StoredPaths(PathSource):
    values: Floats
    seed: int

    def draw(self, rows: Ints, n_paths: int, seed: int) -> Floats:
        if n_paths > self.values.shape[1]:
            raise ValueError(
                f"This total holds {self.values.shape[1]:,} paths, not {n_paths:,}. "
                "Ask sum_over_series for more."
            )
        values = self.values[rows]
        if seed != self.seed:
            values = values[:, np.random.default_rng(seed).permutation(values.shape[1])]
        return values[:, :n_paths]

    def history(self) -> Ints:
        return np.empty(0, dtype=np.intp)

    def coupled(self, ticks: Ints, salt: int) -> PathSource:
        order = np.random.default_rng([self.seed, salt]).permutation(
            self.values.shape[1]
        )
        return replace(self, values=self.values[:, order])
