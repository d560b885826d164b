"""What the regressors share: checking input once, at the edge."""

from typing import Any

import pandas as pd
from numpy.typing import ArrayLike
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags, get_tags
from sklearn.utils.validation import validate_data

from skpi._base import Estimator
from skpi._core._arguments import check_bounds, draw_seed
from skpi._core._typing import Bounds, Seed
from skpi.regression._table import Table, read_features, read_table, with_kinds


class TableEstimator(Estimator):
    """An estimator on tables, with `bounds` and `random_state` parameters."""

    bounds: Bounds
    random_state: Seed

    def _begin_fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None,
        groups: ArrayLike | None = None,
    ) -> Table:
        check_bounds(self.bounds)
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is "
                "None. Call fit(X, y)."
            )
        checked = self._read(X, reset=True)
        given = X if hasattr(X, "columns") else checked
        table = read_table(checked, given, y, sample_weight, groups)
        self._seed = draw_seed(self.random_state)
        return table

    def _read(self, X: Any, *, reset: bool = False) -> Any:
        # Names are compared first: a wrong column explains any later complaint.
        if hasattr(X, "columns"):
            validate_data(self, X, reset=reset, skip_check_array=True)
        checked = read_features(X, parsed_by_model=_parses_input(self))
        if not hasattr(X, "columns") and checked.ndim == 2:
            validate_data(self, checked, reset=reset, skip_check_array=True)
        if reset:
            self._dtypes = list(X.dtypes) if isinstance(X, pd.DataFrame) else None
        elif self._dtypes and isinstance(X, pd.DataFrame) and not _parses_input(self):
            return with_kinds(X, self._dtypes)
        return checked

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        given = [getattr(self, name, None) for name in ("estimator", "error_estimator")]
        inner = [get_tags(model).input_tags for model in given if model is not None]
        tags.input_tags.allow_nan = all(accepts.allow_nan for accepts in inner)
        tags.input_tags.sparse = all(accepts.sparse for accepts in inner)
        return tags


def _parses_input(model: Any) -> bool:
    """Whether a pipeline, which may clean raw text itself, gets X first."""
    if isinstance(model, TableEstimator | FrozenEstimator) or hasattr(model, "refit"):
        return _parses_input(getattr(model, "estimator", None))
    return isinstance(model, Pipeline)
