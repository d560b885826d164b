"""The scale model, which predicts the absolute error of the mean."""

import numpy as np

from skpi._core._saving import Versioned
from skpi._core._typing import Floats
from skpi._trees import SIZE_LOSS
from skpi.regression._stack._boosters import FoldBoosters
from skpi.regression._stack._columns import EncodedRows

_ERROR_OFFSET = 0.02  # of the mean absolute error: a log link never reaches 0
# Absolute errors are very noisy, so their model is small and randomised.
_META_BOOSTER = SIZE_LOSS | {
    "num_iterations": 200,
    "num_leaves": 8,
    "max_bin": 63,
    "min_data_in_leaf": 30,
    "feature_fraction": 0.5,
    "extra_trees": True,
}
# Only the raw columns show a category, or a missing value, that affects just the
# spread. Its rows may be few and their errors tenfold: small leaves, fast learning.
_COLUMN_BOOSTER = SIZE_LOSS | {
    "num_iterations": 100,
    "learning_rate": 0.2,
    "num_leaves": 3,
    "max_bin": 63,
    "min_data_in_leaf": 10,
    "min_data_per_group": 10,
    "lambda_l2": 1,
}


class ScaleModel(Versioned):
    """A booster on the meta-features, times one on the raw columns if that helps."""

    def fit_predict(self, rows: EncodedRows, meta_features: Floats) -> Floats:
        """`rows.y` holds the absolute errors."""
        X, y, weights, n_categories, seed = rows
        y = y + _ERROR_OFFSET * y.mean() + 1e-9
        self.on_columns: FoldBoosters | None = None
        self.on_meta_features = FoldBoosters(_META_BOOSTER | {"seed": seed})
        alone = self.on_meta_features.fit_predict(meta_features, y, weights)
        first = FoldBoosters(_COLUMN_BOOSTER | {"seed": seed}, list(n_categories))
        second = FoldBoosters(self.on_meta_features.params)
        product = first.fit_predict(X, y, weights)
        product *= second.fit_predict(meta_features, y / product, weights)
        if weights @ _gamma_loss(y, alone) <= weights @ _gamma_loss(y, product):
            return alone
        self.on_columns, self.on_meta_features = first, second
        return product

    def predict(self, X: Floats, meta_features: Floats) -> Floats:
        scale = self.on_meta_features.predict(meta_features)
        return scale if self.on_columns is None else scale * self.on_columns.predict(X)


def _gamma_loss(y: Floats, predicted: Floats) -> Floats:
    return y / predicted + np.log(predicted)
