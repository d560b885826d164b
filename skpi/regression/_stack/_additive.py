"""A mean with any link that can be kept monotone: LightGBM and an additive model."""

import numpy as np
from scipy import linalg

from skpi._core._saving import Versioned
from skpi._core._typing import Floats
from skpi._trees import SIZE_LOSS
from skpi.regression._stack._boosters import N_FOLDS, FoldBoosters
from skpi.regression._stack._columns import Directions, EncodedRows
from skpi.regression._stack._glm import GLM, inverse_link, link_of
from skpi.regression._stack._mean import MAX_ROWS
from skpi.regression._stack._ridge import MAX_COLUMNS

_KNOT_LEVELS = 0.001, 0.02, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.98, 0.999
_MOST_CATEGORIES = 30  # the booster has the rarer ones
_RIDGE = 0.1  # the penalty on a step, beside that on a change between steps
_FEWEST_ROWS = 3 * N_FOLDS
# LightGBM's "basic" constraints cost accuracy, and sampling columns at each node would
# switch to them. The others fail on missing values, so the trees get none.
_TREES = {
    "num_iterations": 300,
    "lambda_l2": 3,
    "monotone_constraints_method": "advanced",
}
# Claims and flags are far noisier than most amounts, so their trees stay small.
_NOISY_LEAVES = 5


class Splines(Versioned):
    """A design matrix: an intercept, ramps for numbers, and flags for categories.

    A ramp rises from 0 to 1 between two knots, so a sum of ramps is monotone if their
    coefficients have one sign (I-splines; Ramsay, 1988).
    """

    def __init__(self, rows: EncodedRows, columns: list[int]) -> None:
        self.knots, self.categories = {}, {}
        for column in columns:
            values = rows.X[:, column]
            if column in rows.n_categories:
                codes, counts = np.unique(values, return_counts=True)
                self.categories[column] = codes[np.argsort(-counts)[:_MOST_CATEGORIES]]
            elif len(known := values[~np.isnan(values)]):
                knots = np.quantile(known, _KNOT_LEVELS, method="inverted_cdf")
                self.knots[column] = np.unique(knots)

    def __call__(self, X: Floats) -> Floats:
        blocks = [np.ones((len(X), 1))]
        for column, knots in self.knots.items():
            values = X[:, [column]]
            filled = np.where(np.isnan(values), np.median(knots), values)
            blocks += [((filled - knots[:-1]) / np.diff(knots)).clip(0, 1)]
            blocks += [np.isnan(values)]
        blocks += [X[:, [column]] == codes for column, codes in self.categories.items()]
        return np.hstack(blocks)

    def constraints(self, directions: Directions) -> tuple[Floats, Floats]:
        """Return the penalty matrix, and each coefficient's sign."""
        blocks, signs = [np.zeros((1, 1))], [0]
        for column, knots in self.knots.items():
            ramps = np.eye(len(knots) - 1)
            changes = np.diff(ramps, axis=0)
            blocks += [changes.T @ changes + _RIDGE * ramps, np.full((1, 1), _RIDGE)]
            signs += [directions.get(column, 0)] * len(ramps) + [0]
        n_flags = sum(map(len, self.categories.values()))
        penalty = linalg.block_diag(*blocks, _RIDGE * np.eye(n_flags))
        return penalty, np.array(signs + [0] * n_flags, dtype=float)


class BoosterAndSplines(Versioned):
    """Both models, stacked on the link's scale with non-negative weights.

    Each obeys `directions`, and so the stack does. With too few rows it is a constant.
    """

    booster: FoldBoosters | None

    def fit_predict(
        self, rows: EncodedRows, loss: str, directions: Directions
    ) -> Floats:
        """Return held-out means. `loss` is as for `inverse_link`."""
        X, y, weights, n_categories, seed = rows
        weights = weights / weights.mean()
        self.loss, self.mean = loss, float(np.average(y, weights=weights))
        self.booster = None
        # Each fold needs rows that differ from the rest to train on.
        if len(y) < _FEWEST_ROWS or np.sum(y != np.median(y)) < N_FOLDS:
            return self.predict(X)
        is_missing = np.isnan(X)
        self.incomplete = np.flatnonzero(is_missing.any(axis=0))
        self.medians = np.nanmedian(np.where(is_missing.all(axis=0), 0, X), axis=0)
        self.categorical = list(n_categories)
        complete = self._completed(X)
        n_leaves = int(np.clip(np.sqrt(len(y)) / 2.5, 4, 127))
        params = _TREES | {
            "objective": loss,
            "num_leaves": n_leaves if loss == "regression" else _NOISY_LEAVES,
            "min_data_in_leaf": int(np.clip(len(y) / 50, 3, 20)),
            "monotone_constraints": [
                directions.get(i, 0) for i in range(complete.shape[1])
            ],
            "seed": seed,
        }
        params |= SIZE_LOSS if loss == "gamma" else {}
        self.booster = FoldBoosters(params, self.categorical)
        by_trees = link_of(loss, self.booster.fit_predict(complete, y, weights))
        gains = self.booster.gains()[: X.shape[1]]
        columns = np.argsort(-gains, kind="stable")[:MAX_COLUMNS]
        first = np.s_[:MAX_ROWS]
        self.splines = Splines(rows.take(first), columns.tolist())
        problem = self.splines(X[first]), y[first], weights[first], loss
        additive = GLM(*problem, *self.splines.constraints(directions))
        self.coefficients, held_out = additive.cross_fit()
        by_splines = np.append(held_out, self._additive(X[MAX_ROWS:]))
        links = np.column_stack([np.ones(len(y)), by_trees, by_splines])
        signs = np.array([0.0, 1.0, 1.0])
        self.weights = GLM(links, y, weights, loss, np.diag(signs) / 100, signs).fit()
        return inverse_link(loss, links @ self.weights)

    def predict(self, X: Floats) -> Floats:
        if self.booster is None:
            return np.full(len(X), self.mean)
        intercept, of_trees, of_splines = self.weights
        by_trees = link_of(self.loss, self.booster.predict(self._completed(X)))
        link = intercept + of_trees * by_trees + of_splines * self._additive(X)
        return inverse_link(self.loss, link)

    def _completed(self, X: Floats) -> Floats:
        """Fill in and flag missing numbers, and make a missing category one more."""
        is_missing = np.isnan(X)
        filled = np.where(is_missing, self.medians, X)
        filled[:, self.categorical] += 1
        return np.hstack([filled, is_missing[:, self.incomplete]])

    def _additive(self, X: Floats) -> Floats:
        blocks = np.array_split(X, 1 + len(X) // MAX_ROWS)
        # einsum, because BLAS would round a row differently in another batch.
        parts = (
            np.einsum("ij,j->i", self.splines(b), self.coefficients) for b in blocks
        )
        return np.concatenate(list(parts))
