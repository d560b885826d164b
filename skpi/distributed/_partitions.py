"""Forecasting one part of a panel with a model fitted on another, and adding parts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from skpi._core._notes import warn_once
from skpi._core._typing import Floats, Ints
from skpi._forecast._copula import Copula
from skpi._forecast._forecast import Forecast, joint_of
from skpi._forecast._joint import Joint
from skpi._forecast._labels import Labels
from skpi._forecast._paths import PathSource
from skpi.distributions import Samples
from skpi.forecasting._assembly import assemble_forecast
from skpi.forecasting._base import learn
from skpi.forecasting._model import Model
from skpi.forecasting._notes import series_notes
from skpi.panel._layout import build_panel
from skpi.panel._panel import Panel, gather
from skpi.panel._rows import read_rows
from skpi.panel._schema import Schema


def forecast_partition(
    model: Model,
    history: Any,
    future: Any,
    horizon: int | None,
    copula: Copula | None,
    start: Any,
) -> Forecast | None:
    """Forecast any whole series in `history`, seen by the model or not."""
    if history.empty:
        if future is not None and len(future):
            raise ValueError(
                "X has series with no history in their partition. Leave them out, or "
                "with partitioned=True, partition X as the history is."
            )
        return None
    rows = read_rows(history, columns=model.context.schema)
    panel = None
    if not np.isnan(rows.y).all():
        panel = build_panel(rows, None, model.panel)[0]
    warn_once(series_notes(rows.ids, panel) + rows.notes * model.traits.uses_features)
    if panel is None:
        return None
    panel = _with_features_of(model.panel, panel)
    if model.traits.fits_each_series:
        model = learn(clone(model.forecaster), panel, model.context)
    joint = joint_of(assemble_forecast(model, panel, horizon, future, copula))
    return Forecast(replace(joint, labels=replace(joint.labels, first_time=start)))


def first_time(schema: Schema, history: pd.DataFrame) -> Any:
    """Return the time of a partition's first value, or None."""
    complete = history.dropna()
    if complete.empty:
        return None
    rows = read_rows(complete, columns=replace(schema, has_ids=False))
    return None if rows.times is None else rows.times[0]


def partial_totals(forecast: Forecast, by: Any, n_paths: int) -> Forecast:
    """Sum over series, and keep only the totals' paths."""
    total = forecast.sum_over_series(by, n_paths=n_paths, progress=False)
    joint = joint_of(total)
    return _stored(joint.labels, total.paths(progress=False).T, total.mean, joint.seed)


def add_totals(parts: Sequence[Forecast | None]) -> Forecast | None:
    """Add partial totals of the same name, path by path."""
    present = [part for part in parts if part is not None]
    if not present:
        return None
    labels = Labels.join([joint_of(part).labels for part in present])
    paths = np.vstack([part.paths().T for part in present])
    mean = np.concatenate([part.mean for part in present])
    joined = _stored(labels, paths, mean, joint_of(present[0]).seed)
    total = joint_of(partial_totals(joined, labels.schema.id_col, paths.shape[1]))
    return Forecast(replace(total, labels=replace(total.labels, shown=labels.shown)))


def _stored(labels: Labels, paths: Floats, mean: Floats, seed: int) -> Forecast:
    marginals, source = Samples(paths.T, mean), _StoredPaths(paths, seed)
    return Forecast(Joint(labels, marginals, source, seed, paths.shape[1]))


def _with_features_of(training: Panel, panel: Panel) -> Panel:
    """Let the features change that did in training, which a partition may hide."""
    held_still = [name for name in training.changing if name in panel.static]
    by_slot = gather(panel.static[held_still], panel.spread(np.arange(len(panel))))
    changing = pd.concat([panel.changing, by_slot], axis=1)
    return replace(
        panel, changing=changing, static=panel.static.drop(columns=held_still)
    )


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
            values = np.random.default_rng(seed).permutation(values, axis=1)
        return values[:, :n_paths]

    def history(self) -> Ints:
        return np.empty(0, dtype=np.intp)

    def coupled(self, ticks: Ints, salt: int) -> PathSource:
        rng = np.random.default_rng([self.seed, salt])
        return replace(self, values=rng.permutation(self.values, axis=1))
