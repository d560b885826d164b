"""The base of all that learns from a table, which reads X and y at the edge."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import pandas as pd
from numpy.typing import ArrayLike
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import MetadataRequest
from sklearn.utils.validation import validate_data

from skpi._base import Estimator
from skpi._columns._deciding import is_leftover, is_saved_index, is_unnamed_index
from skpi._core._arguments import (
    check_auto_switch,
    draw_seed,
    name_some,
)
from skpi._core._docstrings import with_inherited_parameters
from skpi._core._frames import in_library_of, library_of, to_pandas
from skpi._core._notes import warn_once
from skpi._core._typing import Seed
from skpi._inner._fitting import is_nested
from skpi._inner._input_tags import InputTag, input_tag, read_records, takes_blanks
from skpi._inner._nesting import requested_names
from skpi._inner._positions import Positions
from skpi.regression._fit_params import Params, read_params
from skpi.regression._frozen import check_before_fit, input_tags_of
from skpi.regression._placeholders import without_placeholders
from skpi.regression._reader import (
    TableReader,
    filled,
    is_read,
    numbers_as_text,
    typical_values,
)
from skpi.regression._table import Table, ordering_dates, read_array, read_table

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
_INNER_MODELS = ("estimator", "error_estimator")
_ROW_NUMBERS = "Column {} holds row numbers, like a saved index, so it is no feature."


class TableLearner(Estimator):
    """An estimator that reads a table as people have it, and has `random_state`.

    X goes through three steps. `_as_rows` makes a table of it, `_parse` reads each
    column as it was read at fit, and `_encode` gives the inner models what they take.
    """

    # With metadata routing on, groups arrive without a set_fit_request call too.
    __metadata_request__fit: ClassVar = {"sample_weight": True, "groups": True}
    random_state: Seed
    _reader: TableReader | None
    _fills: Mapping[int, float] = {}  # by position, what stands in for a blank
    _zeroed: Sequence[Any] = ()  # columns of row numbers that a model expects to get

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls.__doc__ = with_inherited_parameters(cls, TableLearner)

    def _begin_fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None,
        groups: ArrayLike | None = None,
        fit_params: Params | None = None,
    ) -> Table:
        """Return the rows to learn from, with no placeholder among their targets."""
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is "
                "None. Call fit(X, y)."
            )
        check_before_fit(getattr(self, "estimator", None), fit_params or {})
        X = self._as_rows(X, reset=True)
        table = self._read_table(X, y, sample_weight, groups, reset=True)
        by_row, params = read_params(fit_params or {}, len(table), self._read)
        positions = self._positions(X)
        table = replace(table, positions=positions, row_params=by_row, params=params)
        self._seed = draw_seed(self.random_state)
        return self._observed(self._in_order(table))

    def _read_table(
        self, X: Any, y: ArrayLike, weights: Any, groups: Any = None, *, reset: bool
    ) -> Table:
        parsed = self._parse(X, reset=reset)
        given = X if hasattr(X, "columns") else parsed
        table = read_table(self._encode(parsed, X), given, y, weights, groups)
        return replace(table, parsed=parsed)

    def _in_order(self, table: Table) -> Table:
        """Tell the table's splits of any order, as `shuffle` says."""
        shuffle = getattr(self, "shuffle", "auto")
        is_ordered = not check_auto_switch(shuffle, "shuffle", auto=True)
        dates = ordering_dates(table.given) if isinstance(shuffle, str) else None
        return replace(table, is_ordered=is_ordered, dates=dates)

    def _observed(self, table: Table) -> Table:
        return table if is_nested() else without_placeholders(table)

    def _read(self, X: Any) -> Any:
        X = self._as_rows(X)
        return self._encode(self._parse(X), X)

    def _as_rows(self, X: Any, *, reset: bool = False) -> Any:
        X = read_records(X, self)
        if reset:
            is_frozen = isinstance(getattr(self, "estimator", None), FrozenEstimator)
            is_as_given = self._wanted() == InputTag.AS_GIVEN and not is_frozen
            frame = to_pandas(X) if is_as_given and not is_nested() else None
            columns = () if frame is None else frame.items()
            self._zeroed = [name for name, each in columns if is_unnamed_index(each)]
            warn_once(_ROW_NUMBERS.format(name_some([name])) for name in self._zeroed)
        # A user's model may pick its columns by name or place, so none is taken away.
        if self._zeroed and (frame := to_pandas(X)) is not None:
            zeros = {name: 0 for name in self._zeroed if name in frame}
            return in_library_of(frame.assign(**zeros), X)
        return X

    def _parse(self, X: Any, *, reset: bool = False) -> Any:
        """Check X, and return it as a pandas frame, an array or a sparse matrix."""
        wanted = self._wanted()
        is_parsed = wanted == InputTag.AS_GIVEN and _parses_input(self)
        frame, notes = to_pandas(X), list[str]()
        if frame is None:
            parsed = read_array(X, parsed_by_model=is_parsed)
            if parsed.ndim == 2:
                validate_data(self, parsed, reset=reset, skip_check_array=True)
            if reset:
                self._reader = None
        else:
            if wanted != InputTag.AS_GIVEN:
                frame = self._only_features(frame, reset, notes)
            # Names are compared first: a wrong column explains any later complaint.
            validate_data(self, frame, reset=reset, skip_check_array=True)
            if frame.empty:
                raise ValueError(
                    f"X must have rows and columns; got shape {frame.shape}."
                )
            if reset:
                self._reader = None if is_parsed else TableReader(frame, wanted, notes)
            if reset and is_parsed:
                for _, column in frame.select_dtypes(exclude="number").items():
                    notes += numbers_as_text(column, is_parsed=True)
            parsed = frame if self._reader is None else self._reader.parse(frame, notes)
        if reset:
            self._fills = {}
            if wanted != InputTag.AS_GIVEN and not is_nested():
                are_read = all(map(takes_blanks, self._inner_models()))
                self._fills = typical_values(parsed, are_read, notes)
        warn_once([] if frame is not None and is_read(frame) else notes)
        return parsed

    def _encode(self, parsed: Any, given: Any) -> Any:
        """`given` is the same rows as the user has them."""
        parsed = filled(parsed, self._fills)
        reader = self._reader if isinstance(parsed, pd.DataFrame) else None
        if library_of(given) != "pandas" and (reader is None or reader.is_as_given):
            return given
        return parsed if reader is None else reader.encode(parsed)

    def _only_features(
        self, frame: pd.DataFrame, reset: bool, notes: list[str]
    ) -> pd.DataFrame:
        fitted = () if reset else getattr(self, "feature_names_in_", ())
        if set(frame.columns) <= set(fitted) or is_read(frame):
            return frame
        kept = [name in fitted or _is_feature(each) for name, each in frame.items()]
        if all(kept) or not any(kept):
            return frame
        indexes = (
            name for name, each in frame.items() if reset and is_saved_index(each)
        )
        notes += [_ROW_NUMBERS.format(name_some([name])) for name in indexes]
        return frame.loc[:, kept]

    def _positions(self, X: Any) -> Positions | None:
        """Map each column that the inner models get to its position in X."""
        if self._reader is None:
            return None
        sources, n_given = self._reader.sources(), X.shape[1]
        if n_given > len(self._reader.kinds) and (frame := to_pandas(X)) is not None:
            kept = [i for i, (_, each) in enumerate(frame.items()) if _is_feature(each)]
            sources = [[*kept, n_given][i] for i in sources]
        return Positions(sources, n_given)

    def _inner_models(self) -> list[Any]:
        return [getattr(self, name, None) for name in _INNER_MODELS]

    def _wanted(self) -> InputTag:
        return min(map(input_tag, self._inner_models()))

    def get_metadata_routing(self) -> MetadataRequest:
        """Return this estimator's requests, and those of the models inside it."""
        request = super().get_metadata_routing()
        for model in self._inner_models():
            for name in requested_names(model) - request.fit.requests.keys():
                request.fit.add_request(param=name, alias=True)
        return request

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        models = [model for model in self._inner_models() if model is not None]
        inner = list(map(input_tags_of, models))
        are_read = all(each.allow_nan for each in inner)
        tags.input_tags.allow_nan = are_read or self._wanted() != InputTag.AS_GIVEN
        tags.input_tags.sparse = all(each.sparse for each in inner)
        return tags


def _is_feature(column: pd.Series) -> bool:
    return not (is_leftover(column) or is_saved_index(column))


def _parses_input(model: Any) -> bool:
    """Whether a pipeline, which may clean raw text itself, gets X first."""
    if isinstance(model, TableLearner | FrozenEstimator) or hasattr(model, "refit"):
        return _parses_input(getattr(model, "estimator", None))
    return isinstance(model, Pipeline)
