"""The regressors' base class, which validates and parses their input."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from skpi._base import Estimator
from skpi._columns._deciding import is_leftover
from skpi._columns._totals import total_row_notes
from skpi._core._arguments import check_bounds, check_switch, check_whole, draw_seed
from skpi._core._docstrings import with_inherited_parameters
from skpi._core._frames import to_pandas
from skpi._core._notes import warn_once
from skpi._core._typing import Bounds, Seed
from skpi._inner._input_tags import InputTag, input_tag
from skpi._inner._positions import Positions
from skpi.distributions import Distribution
from skpi.distributions._whole import as_counts
from skpi.regression._fit_params import Params, read_params
from skpi.regression._frozen import check_before_fit, input_tags_of
from skpi.regression._placeholders import find_placeholders, placeholder_notes
from skpi.regression._reader import TableReader, is_read, numbers_as_text
from skpi.regression._table import Table, read_array, read_table

FIT_PARAMETERS = """
Parameters
----------
X : frame, array or sparse matrix of shape (n_rows, n_features)
y : array of shape (n_rows,)
sample_weight : array of shape (n_rows,), optional
    The weight of each row.
groups : array of shape (n_rows,), optional
    Labels of related rows, which are held out together.
"""
INNER_FIT_PARAMETERS = f"""{FIT_PARAMETERS}**fit_params
    For the `fit` of `estimator`. Those with a value for each row are split with the
    rows. A booster set to stop early, and given no rows for it, sets aside 15% of its
    own training rows.
"""
RECALIBRATE_PARAMETERS = """
Parameters
----------
X : frame, array or sparse matrix of shape (n_rows, n_features)
    Rows that the models were not trained on, such as last month's.
y : array of shape (n_rows,)
sample_weight : array of shape (n_rows,), optional
    As for `fit`.
"""
_INNER_MODELS = ("estimator", "error_estimator")
# The variance of a flexible model's overall mean, relative to the sample mean's.
VARIANCE_INFLATION = 1.1
_MIN_ROWS_TO_RECALIBRATE = 15  # fewer say next to nothing of a 90% interval
_SHARED_ERROR_DF = 10.0  # that error is Student's t, since its variance is estimated


class TableEstimator(Estimator):
    """An estimator on tables, with `random_state` and these parameters.

    Parameters
    ----------
    discrete : bool, default=False
        Whether the target is a count. Quantiles and bounds are then whole numbers.
    bounds : (low, high), optional
        A range for every output; None leaves an end open.
    """

    bounds: Bounds
    discrete: bool
    random_state: Seed
    _reader: TableReader | None
    _skips_placeholders: ClassVar[bool] = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls.__doc__ = with_inherited_parameters(cls, TableEstimator)

    def _begin_fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None,
        groups: ArrayLike | None = None,
        fit_params: Params | None = None,
    ) -> Table:
        check_bounds(self.bounds)
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is "
                "None. Call fit(X, y)."
            )
        model = getattr(self, "estimator", None)
        check_before_fit(model, fit_params or {})
        table = self._read_table(X, y, sample_weight, groups, reset=True)
        by_row, params = read_params(fit_params or {}, len(table), self._read)
        table = replace(
            table,
            positions=self._positions(X),
            row_params=by_row,
            params=params,
            is_ordered=not getattr(self, "shuffle", True),
        )
        table = self._check_targets(table, X)
        self._target_range = float(table.y.min()), float(table.y.max())
        self._seed = draw_seed(self.random_state)
        self._shared_variance: float | None = VARIANCE_INFLATION / table.n_independent
        self._shared_df = _SHARED_ERROR_DF
        self._has_related_rows = (
            groups is not None and pd.Index(table.groups).has_duplicates
        )
        return table

    def _read_table(
        self, X: Any, y: ArrayLike, weights: Any, groups: Any = None, *, reset: bool
    ) -> Table:
        checked = self._read(X, reset=reset)
        given = X if hasattr(X, "columns") else checked
        return read_table(checked, given, y, weights, groups)

    @contextmanager
    def _recalibrating(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None
    ) -> Iterator[Table]:
        """Yield the rows of positive weight. On an error, restore the attributes."""
        check_is_fitted(self)
        table = self._read_table(X, y, sample_weight, reset=False)
        table, before = self._check_targets(table, X).counted(), dict(vars(self))
        try:
            self._shared_variance = VARIANCE_INFLATION / table.n_independent
            yield table
        except BaseException:
            self.__dict__ = before
            raise

    def _check_targets(self, table: Table, X: Any) -> Table:
        """Warn of placeholders and total rows, unless an outer estimator has."""
        is_inner = isinstance(X, pd.DataFrame) and is_read(X)
        skips = self._skips_placeholders
        is_placeholder = find_placeholders(table.y, table.weights)
        notes = [] if is_inner else total_row_notes(table.y)
        if skips or not is_inner:
            notes += placeholder_notes(table.y, is_placeholder, is_left_out=skips)
        warn_once(notes)
        if skips and is_placeholder.any():
            table = table.take(np.flatnonzero(~is_placeholder))
        if check_switch(self.discrete, "discrete"):
            check_whole(table.y, lambda row: f"The target at position {row}")
        return table

    def _positions(self, X: Any) -> Positions | None:
        """Map each column that the inner models get to its position in X."""
        if self._reader is None:
            return None
        sources, n_given = self._reader.sources(), X.shape[1]
        if n_given > len(self._reader.kinds) and (frame := to_pandas(X)) is not None:
            columns = enumerate(frame.items())
            kept = [i for i, (_, column) in columns if not is_leftover(column)]
            sources = [kept[i] for i in sources]
        return Positions(sources, n_given)

    def _calibrates(self) -> bool:
        return True

    def _finish(self, distribution: Distribution) -> Distribution:
        return as_counts(distribution) if self.discrete else distribution

    def _read(self, X: Any, *, reset: bool = False) -> Any:
        """Check X, and return it as the models inside can take it."""
        wanted = min(input_tag(getattr(self, name, None)) for name in _INNER_MODELS)
        is_parsed = wanted == InputTag.AS_GIVEN and parses_input(self)
        frame = to_pandas(X)
        if frame is None:
            X = read_array(X, parsed_by_model=is_parsed)
            if X.ndim == 2:
                validate_data(self, X, reset=reset, skip_check_array=True)
            if reset:
                self._reader = None
            return X
        if wanted != InputTag.AS_GIVEN:
            frame = self._without_leftovers(frame, reset)
        # Names are compared first: a wrong column explains any later complaint.
        validate_data(self, frame, reset=reset, skip_check_array=True)
        if frame.empty:
            raise ValueError(f"X must have rows and columns; got shape {frame.shape}.")
        notes: list[str] = []
        if reset:
            self._reader = None if is_parsed else TableReader(frame, wanted, notes)
        if reset and is_parsed:
            for _, column in frame.select_dtypes(exclude="number").items():
                notes += numbers_as_text(column, is_parsed=True)
        if self._reader is not None:
            result = self._reader.read(frame, notes)
            is_foreign = not isinstance(X, pd.DataFrame)
            X = X if is_foreign and self._reader.is_as_given else result
        warn_once([] if is_read(frame) else notes)
        return X

    def _without_leftovers(self, frame: pd.DataFrame, reset: bool) -> pd.DataFrame:
        fitted = () if reset else getattr(self, "feature_names_in_", ())
        if set(frame.columns) <= set(fitted):
            return frame
        kept = [name in fitted or not is_leftover(c) for name, c in frame.items()]
        return frame if all(kept) else frame.loc[:, kept]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        given = [getattr(self, name, None) for name in _INNER_MODELS]
        inner = [input_tags_of(model) for model in given if model is not None]
        tags.input_tags.allow_nan = all(accepts.allow_nan for accepts in inner)
        tags.input_tags.sparse = all(accepts.sparse for accepts in inner)
        return tags


def check_enough_to_recalibrate(n_rows: int) -> None:
    if n_rows < _MIN_ROWS_TO_RECALIBRATE:
        raise ValueError(
            f"recalibrate needs at least {_MIN_ROWS_TO_RECALIBRATE} rows, but got "
            f"{n_rows}. Give more: a few hundred put coverage within about two points."
        )


def parses_input(model: Any) -> bool:
    """Whether a pipeline, which may clean raw text itself, gets X first."""
    if isinstance(model, TableEstimator | FrozenEstimator) or hasattr(model, "refit"):
        return parses_input(getattr(model, "estimator", None))
    return isinstance(model, Pipeline)
