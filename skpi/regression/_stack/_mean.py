"""The mean: five base learners, stacked by non-negative least squares."""

import numpy as np
from scipy.optimize import nnls

from skpi._core._saving import Versioned
from skpi._core._typing import Floats
from skpi.regression._stack._boosters import FoldBoosters
from skpi.regression._stack._columns import DenseColumns, EncodedRows
from skpi.regression._stack._forests import MeanForest
from skpi.regression._stack._neighbours import Neighbours
from skpi.regression._stack._ridge import (
    MAX_COLUMNS,
    KernelRidge,
    LeaveOneOutRidge,
    inverse_length_scales,
)

MAX_ROWS = 50_000  # for every model but the mean's booster, which sees all rows
# Selecting columns on fewer rows would leak the target into held-out predictions.
_MIN_ROWS_TO_SELECT = 1_500
# The ridge's inputs are clipped this many ranges out: a typo can be of any size.
_RANGES_TO_EXTRAPOLATE = 2
_ARCSINH_SCALE = 2.0  # standard deviations, beyond which a column grows as its log
_N_NEIGHBOURS, _N_CLOSEST = 10, 3
_DISTANCE_OFFSET, _LOG_OFFSET = 1e-3, 0.01  # keep 1 / distance and log(spread) finite
_TREE_LEVELS = 0.1, 0.5, 0.9


class StackedMean(Versioned):
    """LightGBM, ridge, kernel ridge, extra trees and nearest neighbours, stacked.

    It also gives the meta-features from which its errors are predicted: the mean, in
    the first column; the spread of the trees' predictions; the neighbours' distance and
    the spread of their targets; and the selected columns of X.
    """

    def __init__(self) -> None:
        self.arcsinh_scale, self.n_closest = _ARCSINH_SCALE, _N_CLOSEST
        self.distance_offset, self.log_offset = _DISTANCE_OFFSET, _LOG_OFFSET
        self.tree_levels = _TREE_LEVELS

    def fit_predict(self, rows: EncodedRows) -> tuple[Floats, Floats]:
        """Return the held-out means and meta-features of the first `MAX_ROWS` rows.

        The means use the ridges' leave-one-out predictions, whose errors are the most
        like those of new rows. The meta-features use their out-of-fold predictions.
        """
        self.booster = _booster_for(rows)
        boosted = self.booster.fit_predict(rows.X, rows.y, rows.weights)[:MAX_ROWS]
        X, y, weights, n_categories, seed = rows.take(slice(MAX_ROWS))
        gains = self.booster.gains()
        n_selected = MAX_COLUMNS if len(y) >= _MIN_ROWS_TO_SELECT else None
        self.selected = np.argsort(-gains, kind="stable")[:n_selected]

        self.columns = DenseColumns()
        dense = self.columns.fit_transform(X, y, weights, n_categories)
        margin = _RANGES_TO_EXTRAPOLATE * np.ptp(dense, axis=0)
        self.limits = dense.min(axis=0) - margin, dense.max(axis=0) + margin
        selected = self._select(dense)
        self.inverse_length_scales = inverse_length_scales(selected, y)
        points = selected * self.inverse_length_scales

        self.ridge, self.kernel_ridge = LeaveOneOutRidge(), KernelRidge()
        linear = self.ridge.fit_predict_twice(dense, y, weights)
        smooth = self.kernel_ridge.fit_predict_twice(points, y, weights)
        self.forest = MeanForest()
        by_tree = self.forest.fit_predict(selected, y, weights, seed)
        self.y, self.row_weights = y.astype(np.float32), weights.astype(np.float32)
        self.neighbours = Neighbours(points.astype(np.float32), _N_NEIGHBOURS)
        local, spreads = self._from_neighbours(None)

        by_row, by_fold = (
            np.column_stack([boosted, *ridges, by_tree.mean(axis=1), local])
            for ridges in zip(linear, smooth, strict=True)
        )
        self.weights = nnls(by_row * np.sqrt(weights)[:, None], y * np.sqrt(weights))[0]
        meta_features = self._meta_features(by_fold, spreads, by_tree, selected)
        return by_row @ self.weights, meta_features

    def predict(self, X: Floats) -> Floats:
        """Return the meta-features."""
        dense = self.columns.transform(X)
        selected = self._select(dense)
        points = selected * self.inverse_length_scales
        linear = self.ridge.predict(dense.clip(*self.limits))
        smooth = self.kernel_ridge.predict(points)
        by_tree = self.forest.predict(selected)
        local, spreads = self._from_neighbours(points)
        base = [self.booster.predict(X), linear, smooth, by_tree.mean(axis=1), local]
        return self._meta_features(np.column_stack(base), spreads, by_tree, selected)

    def _select(self, dense: Floats) -> Floats:
        """Take the selected columns, compressed so that no outlier sets a distance."""
        scale = self.arcsinh_scale
        return scale * np.arcsinh(dense[:, self.selected] / scale)

    def _from_neighbours(self, points: Floats | None) -> tuple[Floats, Floats]:
        """Return the inverse-distance-weighted mean, and three measures of spread.

        With None, do so for each training row, leaving it out.
        """
        distances, rows = self.neighbours.query(points)
        y, closest = self.y[rows], np.s_[:, : self.n_closest]
        weights = self.row_weights[rows] / (distances + self.distance_offset) ** 2
        spreads = distances[closest].mean(axis=1), y.std(axis=1), y[closest].std(axis=1)
        return np.average(y, axis=1, weights=weights), np.column_stack(spreads)

    def _meta_features(
        self, base: Floats, spreads: Floats, by_tree: Floats, selected: Floats
    ) -> Floats:
        mean = base @ self.weights[:, None]
        quantiles = np.quantile(by_tree, self.tree_levels, axis=1, method="weibull").T
        logs = np.log(np.column_stack([spreads, by_tree.std(axis=1)]) + self.log_offset)
        return np.hstack([mean, quantiles - mean, logs, selected])


def _booster_for(rows: EncodedRows) -> FoldBoosters:
    """Return LightGBM with trees that grow with the table."""
    n_rows = len(rows.y)
    params = {
        "num_iterations": 300,
        "num_leaves": int(np.clip(np.sqrt(n_rows) / 2.5, 4, 127)),
        "min_data_in_leaf": int(np.clip(n_rows / 50, 3, 10)),
        "feature_fraction_bynode": 0.4,
        "lambda_l2": 3,
        "seed": rows.seed,
    }
    return FoldBoosters(params, list(rows.n_categories))
