"""The stack of `IntervalRegressor` in formats 1 and 2. It only predicts.

It has parts that today's lacks, so its parameters do not convert: a second quantile
forest, more meta-features, a booster on the target's root, and other units for its
calibration. The attributes keep their saved names, and the constants their values.
"""

from typing import Any

import numpy as np

from skpi._core._saving import Versioned
from skpi._core._typing import Floats
from skpi._migrations._tables_3 import widened

_ROWS_PER_BLOCK = 8192


class FirstStack(Versioned, tag="Stack"):
    """Stands in for a `QuantileStack`. `direct` is a quantile forest of the target."""

    mean: "FirstMean"
    scale: Any
    shape: Any
    pooled: Floats
    correction: Floats
    local_share: float
    allowance: float
    direct: Any = None
    direct_share = 0.0

    @property
    def levels(self) -> Floats:
        return self.shape.levels

    def predict(self, X: Floats) -> Floats:
        blocks = np.array_split(X, 1 + len(X) // _ROWS_PER_BLOCK)
        return np.vstack([self._outputs(block) for block in blocks])

    def _outputs(self, X: Floats) -> Floats:
        meta_features, extrapolation_std = self.mean.predict(X)
        mean, scale = meta_features[:, :1], self.scale.predict(meta_features)[:, None]
        shape = self.local_share * self.shape.predict(meta_features)
        shape += (1 - self.local_share) * self.pooled
        if self.direct is not None:
            direct = (self.direct.predict(meta_features) - mean) / scale
            direct = np.where(extrapolation_std[:, None] > 0, self.pooled, direct)
            shape += self.direct_share * (direct - shape)
        width = shape[:, self.levels == 0.95] - shape[:, self.levels == 0.05] + 0.1
        errors = scale * np.sort(shape + width * self.correction) * self.allowance
        return np.hstack([mean, mean + widened(errors, self.levels, extrapolation_std)])


class FirstMean(Versioned, tag="MeanBlend"):
    """Predicts meta-features, and the standard deviation that extrapolation adds."""

    boosted: "RootBooster"
    columns: Any
    linear: Any
    smooth: Any
    forest: Any
    neighbours: Any
    leading: Any
    relevance: Floats
    y: Floats
    row_weights: Floats
    shares: Floats
    region: "FirstRange | None" = None

    def predict(self, X: Floats) -> tuple[Floats, Floats]:
        dense = self.columns.transform(X)
        selected = 2 * np.arcsinh(dense[:, self.leading] / 2)
        points, by_tree = selected * self.relevance, self.forest.predict(selected)
        distances, rows = self.neighbours.query(points)
        y, distance = self.y[rows], distances[:, :3].mean(axis=1)
        weights = self.row_weights[rows] / (distances + 1e-3) ** 2
        base = np.column_stack(
            [
                self.boosted.predict(X),
                self.linear.predict(dense),
                self.smooth.predict(points),
                by_tree.mean(axis=1),
                np.average(y, axis=1, weights=weights),
            ]
        )
        mean = base @ self.shares[:, None]
        disagreement = np.sqrt((base - mean) ** 2 @ (self.shares + 0.02))
        stds = (each.std(axis=1) for each in (y, y[:, :3], by_tree))
        logs = np.log(np.column_stack([disagreement, distance, *stds]) + 0.01)
        quantiles = np.quantile(by_tree, [0.1, 0.5, 0.9], axis=1, method="weibull").T
        meta_features = np.hstack([mean, base - mean, quantiles - mean, logs, selected])
        if self.region is None:
            return meta_features, np.zeros(len(X))
        return meta_features, self.region.extrapolation_std(selected, distance)


class RootBooster(Versioned, tag="BoostedMean"):
    """LightGBM on `sqrt(y - floor)`, or on y if there is no floor."""

    boosters: Any
    floor: float | None
    level: float
    unit: float
    variance: float

    def predict(self, X: Floats) -> Floats:
        target = self.level + self.unit * self.boosters.predict(X)
        return target if self.floor is None else target**2 + self.variance + self.floor


class FirstRange(Versioned, tag="KnownRegion"):
    """A bounding box, and the greatest distance of a training row to its neighbours."""

    low: Floats
    high: Floats
    importance: Floats
    widest_gap: float

    def extrapolation_std(self, columns: Floats, distance: Floats) -> Floats:
        outside = columns - columns.clip(self.low, self.high)
        beyond = np.sqrt((outside**2 * self.importance).sum(axis=1))
        return np.maximum(0.8 * beyond, 0.5 * (distance - self.widest_gap).clip(0))
