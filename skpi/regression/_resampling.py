"""CV+, jackknife+ and bootstrap methods, computed by MAPIE."""

import warnings
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.special import ndtri
from sklearn.utils.validation import check_is_fitted

from skpi._core._arguments import (
    check_bounds,
    check_choice,
    check_count,
    check_fractions,
)
from skpi._core._docstrings import shares_parameters
from skpi._core._extras import import_late
from skpi._core._frames import take_rows
from skpi._core._silence import keeps_filters
from skpi._core._typing import Bounds, Floats, Ints, Seed
from skpi._inner._fitting import seeded_clone
from skpi.distributions._widened import widened
from skpi.regression._base import INNER_FIT_PARAMETERS, TableEstimator
from skpi.regression._boosting import or_default
from skpi.regression._mapie_parts import FixedFolds, Member
from skpi.regression._quantile import for_outer_calibration
from skpi.regression._table import Split, Table

_METHODS = ("cv+", "jackknife+", "jackknife+-after-bootstrap", "enbpi")
_MAPIE_MODULES = ("mapie.regression", "mapie.subsample", "mapie.conformity_scores")
_MAX_JACKKNIFE_ROWS = 5_000
# MAPIE holds a few matrices of new rows by training rows.
_CELLS_PER_CHUNK = 4_000_000


@dataclass(eq=False, repr=False)
class ResamplingConformalRegressor(TableEstimator):
    """Conformal intervals that use every row for both training and calibration.

    For exchangeable rows, jackknife+ and jackknife+-after-bootstrap cover at least
    `2 * coverage - 1`, and CV+ nearly so; in practice they cover about `coverage`.
    EnbPI, for rows in time order, is valid asymptotically if errors are stationary
    and mixing.

    MAPIE fixes the levels at fit, so there is no `predict_quantiles` or
    `predict_distribution`.

    Parameters
    ----------
    estimator : regressor, optional
        `BoostingRegressor` by default.
    method : {"cv+", "jackknife+", "jackknife+-after-bootstrap", "enbpi"}, \
default="cv+"
        Jackknife+ fits one model a row, and takes at most 5,000 rows.
    coverage : float or list of floats, default=0.9
        The levels that `predict_interval` will offer.
    cv : int, splitter or list of splits, default=5
        The folds of CV+. Each row must be held out exactly once, and a fold may leave
        further rows out of training.
    n_resamples : int, default=30
        Bootstrap samples, for the last two methods.
    block_length : int, optional
        Consecutive rows in an EnbPI block. By default the cube root of the rows.
    n_jobs : int, optional
        Models fitted at once.
    random_state : int, optional
        Seeds the resampling and every inner model that has no seed of its own.

    Attributes
    ----------
    coverage_ : ndarray
        The levels on offer.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn.linear_model import Ridge
    >>> from skpi import ResamplingConformalRegressor
    >>> X, y = load_diabetes(return_X_y=True)
    >>> model = ResamplingConformalRegressor(Ridge(), coverage=[0.8, 0.95]).fit(X, y)
    >>> model.predict_interval(X[:5], coverage=0.8).shape
    (5, 2)
    """

    estimator: Any = None
    _: KW_ONLY
    method: str = "cv+"
    coverage: float | Sequence[float] = 0.9
    cv: Any = 5
    n_resamples: int = 30
    block_length: int | None = None
    discrete: bool = False
    bounds: Bounds = None
    n_jobs: int | None = None
    random_state: Seed = None

    @keeps_filters
    @shares_parameters(INNER_FIT_PARAMETERS)
    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        **fit_params: Any,
    ) -> Self:
        """Fit and calibrate."""
        check_choice(self.method, "method", _METHODS)
        coverage = check_fractions(self.coverage, "coverage")
        table = self._begin_fit(X, y, sample_weight, groups, fit_params)
        # Each row must be held out once, so dated rows go in consecutive blocks.
        table = replace(table, is_ordered=not table.is_shuffled, dates=None)
        # A bootstrap sample cannot keep copies together, so it gets one of each.
        has_folds = self.method in ("cv+", "jackknife+")
        counted = np.flatnonzero(table.row_weights) if has_folds else table.distinct()
        if len(counted) < 2:
            raise ValueError("Resampling needs 2 rows, but there is only 1 sample.")
        if self.method != "cv+" and not isinstance(self.cv, Integral):
            warnings.warn(
                f"method={self.method!r} makes its own splits, so cv is ignored. For "
                "these splits, use method='cv+'.",
                stacklevel=2,
            )
        rows = table.take(counted)
        model = seeded_clone(
            for_outer_calibration(or_default(self.estimator)), self._seed
        )
        # A trial's split could break a splitter's rules.
        member = Member(
            model, rows, self._seed if isinstance(self.cv, Integral) else None
        )
        engine = self._engine_for(member, table, counted, coverage.ravel().tolist())
        fit = engine.fit if self.method == "enbpi" else engine.fit_conformalize
        numbers = np.arange(1.0, len(rows) + 1)
        fit(_with_length(rows.X), rows.y, fit_params={"sample_weight": numbers})
        member.table = None  # so that the training rows are not saved
        self._engine, self._n_rows = engine, len(rows)
        self.coverage_ = coverage
        return self._end_fit(table, table, table.y - table.y.mean())

    @keeps_filters
    def predict(self, X: Any) -> Floats:
        """Predict the rows of X with the model that was fitted on all rows."""
        check_is_fitted(self)
        points = self._centres(self._read(X))
        points = np.maximum(points, 0) if self.discrete else points
        return np.clip(points, *check_bounds(self.bounds))

    @keeps_filters
    def predict_interval(self, X: Any, coverage: ArrayLike | None = None) -> Floats:
        """Predict intervals for X, of shape (n_rows, 2), or (n_rows, 2, k) for a list.

        `coverage` picks among the levels given at construction, and defaults to them.
        """
        check_is_fitted(self)
        given = self._as_rows(X)
        parsed = self._parse(given)
        X = self._encode(parsed, given)
        asked = check_fractions(
            self.coverage_ if coverage is None else coverage, "coverage"
        )
        matches = np.isclose(asked[..., None], np.atleast_1d(self.coverage_))
        if not matches.any(axis=-1).all():
            raise ValueError(
                f"This model was fitted for coverage={self.coverage_.tolist()}, not "
                f"{asked.tolist()}. Pass every level you need to the constructor."
            )
        self._check_enough_rows()
        n_chunks = min(X.shape[0], 1 + X.shape[0] * self._n_rows // _CELLS_PER_CHUNK)
        chunks = np.array_split(np.arange(X.shape[0]), n_chunks)
        bounds = np.concatenate(
            [self._intervals(take_rows(X, rows)) for rows in chunks]
        )
        picked = np.sort(bounds[:, :, matches.argmax(axis=-1)], axis=1)
        if (stds := self._unseen_stds(parsed, given)) is not None:
            picked = _widened(picked, asked, stds)
        low, high = check_bounds(self.bounds)
        if self.discrete:  # rounding keeps every whole number that they held
            picked, low, high = picked.round(), np.ceil(max(low, 0)), np.floor(high)
        return np.clip(picked, low, high)

    def _centres(self, rows: Any) -> Floats:
        if self.method == "enbpi":
            return self._engine.predict(rows)
        return self._engine.predict(rows, aggregate_point_predictions=None)

    def _intervals(self, X: Any) -> Floats:
        if self.method == "enbpi":
            levels = np.atleast_1d(self.coverage_).tolist()
            return self._engine.predict(X, ensemble=True, confidence_level=levels)[1]
        return self._engine.predict_interval(X)[1]

    def _check_enough_rows(self) -> None:
        highest = self.coverage_.max()
        needed = int(np.ceil(1 / (1 - highest) - 1e-9))
        if self._n_rows < needed:
            raise ValueError(
                f"A coverage of {highest:g} needs at least {needed} rows, but there "
                f"are {self._n_rows}. Give more rows, or ask for less coverage."
            )

    def _engine_for(
        self, model: Member, table: Table, counted: Ints, coverage: list[float]
    ) -> Any:
        regression, subsample, scores = map(import_late, _MAPIE_MODULES)
        score = scores.AbsoluteConformityScore(sym=True)
        score.consistency_check = False  # its absolute tolerance rejects large targets
        shared = {
            "conformity_score": score,
            "n_jobs": self.n_jobs,
            "random_state": self._seed,
        }
        if self.method in ("cv+", "jackknife+"):
            folds = FixedFolds(self._folds(table, counted), len(counted))
            return regression.CrossConformalRegressor(
                model, coverage, cv=folds, **shared
            )
        if table.groups is not None:
            raise ValueError(
                f"method={self.method!r} cannot keep groups whole; use 'cv+'."
            )
        n_resamples = check_count(self.n_resamples, "n_resamples", minimum=2)
        if self.method == "enbpi":
            length = self.block_length
            length = round(len(counted) ** (1 / 3)) if length is None else length
            blocks = subsample.BlockBootstrap(
                n_resamples,
                length=check_count(length, "block_length"),
                overlapping=True,
                random_state=self._seed,
            )
            return regression.TimeSeriesRegressor(model, cv=blocks, **shared)
        samples = subsample.Subsample(n_resamples, random_state=self._seed)
        return regression.JackknifeAfterBootstrapRegressor(
            model, coverage, resampling=samples, **shared
        )

    def _folds(self, table: Table, counted: Ints) -> list[Split]:
        """Return folds, as positions among the `counted` rows of positive weight."""
        cv = self.cv
        if self.method == "jackknife+":
            cv = table.n_units
            if cv > _MAX_JACKKNIFE_ROWS:
                raise ValueError(
                    f"Jackknife+ would fit {cv:,} models, over the limit of "
                    f"{_MAX_JACKKNIFE_ROWS:,}. Use method='cv+'."
                )
        folds = table.splits(cv, seed=self._seed)
        held_out = np.concatenate([rows for _, rows in folds])
        if (np.bincount(held_out, minlength=len(table))[counted] != 1).any():
            raise ValueError("cv must hold out every row exactly once, as KFold does.")
        place = counted.searchsorted
        return [(place(seen), place(out)) for seen, out in folds]


def _widened(bounds: Floats, coverage: Floats, stds: Floats) -> Floats:
    middle = np.broadcast_to(bounds.mean(axis=1, keepdims=True), bounds.shape)
    z = ndtri(np.stack([1 - coverage, 1 + coverage]) / 2).reshape(1, -1)
    flat, middle = (each.reshape(len(bounds), -1) for each in (bounds, middle))
    return widened(flat, middle, z, stds).reshape(bounds.shape)


class _SizedRows(sparse.csr_matrix):
    def __len__(self) -> int:
        return self.shape[0]


def _with_length(X: Any) -> Any:
    """MAPIE's block bootstrap calls `len`, which sparse matrices refuse."""
    return _SizedRows(X) if sparse.issparse(X) else X
