"""What a series' description and first values say about its next ones."""

from typing import Any

import numpy as np
import pandas as pd

from skpi._core._typing import Bools, Floats
from skpi._features._encoding import Standardiser
from skpi.forecasting._model import Model
from skpi.panel._ids import id_parts
from skpi.panel._panel import Panel
from skpi.regression._stack._ridge import LeaveOneOutRidge

_MOST_CATEGORIES = 300  # of one column; rarer ones count as unknown
_MOST_COLUMNS_FOR_SHAPE = 30  # of one feature, since each age has its own regression


def describe(model: Model, panel: Panel) -> pd.DataFrame:
    """Return what each series is: its static features, and the parts of its id."""
    names = [n for n in model.panel.static if n not in model.traits.past_features]
    features = panel.features(panel.offsets[:-1])
    columns = [pd.Series(features[name]) for name in names]
    columns = [c.astype(object) if c.dtype == "category" else c for c in columns]
    if panel.ids.nlevels > 1:
        columns += [pd.Series(part, dtype=object) for part in id_parts(panel.ids)]
    return pd.DataFrame(dict(enumerate(columns)), pd.RangeIndex(len(panel)))


class LaunchRegression:
    """Holds past series' descriptions and (n_series, n_ages) first values."""

    def __init__(self, table: pd.DataFrame, first: Floats, is_launch: Bools) -> None:
        self.table, self.is_launch = table, is_launch
        levels = np.nanmean(first, axis=1, keepdims=True)
        usual = np.ma.masked_invalid(first - levels).mean(axis=0).filled(0)
        self.values = np.where(np.isnan(first), levels + usual, first)
        self.categories = {}
        for name, column in table.items():
            if column.dtype == object:
                counts = column.value_counts()
                common = counts.index[counts > 1][:_MOST_CATEGORIES]
                self.categories[name] = common.astype(object)

    def knows(self, table: pd.DataFrame) -> Bools:
        """Mark the cells that past series can tell something about."""
        known = table.notna()
        for name, categories in self.categories.items():
            known[name] = table[name].isin(categories)
        return known.to_numpy(bool)

    def predict(
        self, table: pd.DataFrame, is_known: Bools, own: Floats, horizon: int
    ) -> tuple[Floats, Floats]:
        """Return the values expected after `own`, and each past series' errors."""
        n_past, age = len(self.table), own.shape[1]
        blocks = self._blocks(table, is_known)
        anchors: Floats = np.zeros((n_past + len(table), 1))
        if age:
            both = np.vstack([self.values[:, :age], own])
            anchors = np.nanmean(both, axis=1, keepdims=True)
            # A level unlike any past one is left to stand, and not pulled back further.
            columns = np.hstack([anchors, both[:, -1:] - anchors])
            seen = columns.clip(
                columns[:n_past].min(axis=0), columns[:n_past].max(axis=0)
            )
            blocks.append(Standardiser(seen[:n_past])(seen))
        targets = self.values[:, age : age + horizon] - anchors[:n_past]
        levels = targets.mean(axis=1, keepdims=True)
        # The level apart from the shape, which is mostly noise and is shrunk more.
        few = [block for block in blocks if block.shape[1] <= _MOST_COLUMNS_FOR_SHAPE]
        fitted = anchors + _ridges(blocks, levels) + _ridges(few, targets - levels)
        return fitted[n_past:], self.values[:, age : age + horizon] - fitted[:n_past]

    def _blocks(self, table: pd.DataFrame, is_known: Bools) -> list[Any]:
        """Return columns of numbers for each feature, past series first."""
        both = pd.concat([self.table, table], ignore_index=True).iloc[:, is_known]
        blocks: list[Any] = [np.append(self.is_launch, np.ones(len(table)))[:, None]]
        for name, column in both.items():
            if name in self.categories:
                codes = self.categories[name].get_indexer(column)
                blocks.append(codes[:, None] == np.arange(len(self.categories[name])))
            else:
                blocks.append(_numbers(column.to_numpy(float), len(self.table)))
        return blocks


def _ridges(blocks: list[Any], targets: Floats) -> Floats:
    """Predict each column of targets: left out for its own rows, then for the rest."""
    known, asked = np.split(np.hstack(blocks, dtype=float), [len(targets)])
    columns = []
    for target in targets.T:
        ridge = LeaveOneOutRidge()
        left_out = ridge.fit_predict(known, target, np.ones(len(target)))
        columns.append(np.append(left_out, ridge.predict(asked)))
    return np.column_stack(columns)


def _numbers(values: Floats, n_past: int) -> Floats:
    """Standardise a feature, with its log if it has one, since sizes multiply."""
    is_size = (values[:n_past] > 0).all()
    logs = [np.log(values.clip(values[:n_past].min() / 10))] if is_size else []
    columns = np.column_stack([values, *logs])
    return Standardiser(columns[:n_past])(columns)
