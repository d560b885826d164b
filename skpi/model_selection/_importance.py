"""Permutation importance, for regressors and forecasters."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn import inspection
from sklearn.metrics import check_scoring
from sklearn.utils import Bunch
from sklearn.utils.validation import check_is_fitted

from skpi._containers import innermost
from skpi._core._frames import (
    column_types,
    date_columns,
    from_pandas,
    library_of,
    to_pandas,
)
from skpi._core._typing import Seed
from skpi.forecasting._base import Forecaster, model_of, read_history
from skpi.model_selection._scorer import interval_scorer
from skpi.panel._schema import find_column


def permutation_importance(
    model: Any,
    X: Any,
    y: ArrayLike | None = None,
    *,
    scoring: Any = None,
    n_repeats: int = 5,
    n_jobs: int | None = None,
    random_state: Seed = None,
    sample_weight: ArrayLike | None = None,
) -> Any:
    """Measure how far the score falls when each column is shuffled among the rows.

    This is scikit-learn's function, but a forecaster's ids, times and target stay in
    place, and get 0. So do its `past_features`, whose later values are never read.
    Correlated columns share their credit.

    Parameters
    ----------
    model : fitted estimator
        A regressor or a forecaster, alone or inside containers.
    X : frame or array
        Rows that the model has not seen. For a forecaster, rows within its horizon.
    y : array of shape (n_rows,), optional
        The target, unless a forecaster's X holds it.
    scoring : scorer, name, or a list or mapping of them, optional
        By default `interval_scorer()`: the Winkler score of 90% intervals. A model
        with no intervals is judged by its own `score`.
    n_repeats : int, default=5
        Shuffles of each column.
    n_jobs : int, optional
        Columns shuffled at once.
    random_state : int, optional
    sample_weight : array of shape (n_rows,), optional
        Weights in the score.

    Returns
    -------
    Bunch, or a mapping of them for several scorers
        `importances_mean`, `importances_std`, `importances`, `feature_names` and
        `is_shuffled`, in the order of the columns of X.
        `skpi.plotting.ImportanceDisplay` draws it.

    Examples
    --------
    >>> import numpy as np
    >>> import skpi
    >>> X = np.random.default_rng(0).normal(size=(300, 2))
    >>> model = skpi.ConformalRegressor().fit(X[:200], X[:200, 1])
    >>> found = skpi.permutation_importance(model, X[200:], X[200:, 1])
    >>> int(found.importances_mean.argmax())
    1
    """
    inner, frame = innermost(model), to_pandas(X)
    check_is_fitted(inner)
    if scoring is None and hasattr(inner, "predict_interval"):
        scoring = interval_scorer()
    scorer, library, dates = (
        check_scoring(model, scoring),
        library_of(X),
        date_columns(X),
    )
    places, types = np.arange(np.shape(X)[-1]), column_types(X)
    if isinstance(inner, Forecaster):
        places = _places_of_features(inner, frame)
        y = read_history(inner, X, None).y if y is None else y
    elif y is None:
        raise ValueError("y is needed, to score the predictions against.")

    def score(model: Any, features: Any, y: Any, **weights: Any) -> Any:
        if frame is None:
            return scorer(model, features, y, **weights)
        rows = frame.copy(deep=False)
        for place, (_, column) in zip(places, features.items(), strict=True):
            rows.isetitem(place, column.array)
        return scorer(model, from_pandas(rows, library, dates, types), y, **weights)

    found = inspection.permutation_importance(
        model,
        X if frame is None else frame.iloc[:, places].reset_index(drop=True),
        y,
        scoring=score,
        n_repeats=n_repeats,
        n_jobs=n_jobs,
        random_state=random_state,
        sample_weight=sample_weight,
    )
    names = [f"x{place}" for place in places] if frame is None else list(frame)
    if isinstance(found, Bunch):
        return _by_column(found, places, names)
    return {name: _by_column(each, places, names) for name, each in found.items()}


def _places_of_features(forecaster: Forecaster, frame: pd.DataFrame | None) -> Any:
    if frame is not None:
        schema = model_of(forecaster).context.schema
        roles = *schema.id_cols, schema.time_col, schema.target_col
        fixed = [find_column(frame, name) for name in roles]
        if len(places := np.flatnonzero(~frame.columns.isin(fixed))):
            return places
    raise ValueError(
        "X has no feature to shuffle. Pass a frame with the ids, times and features "
        "of the rows after the forecaster's history."
    )


def _by_column(found: Bunch, places: Any, names: list[Any]) -> Bunch:
    importances = np.zeros((len(names), found.importances.shape[1]))
    importances[places] = found.importances
    return Bunch(
        importances_mean=importances.mean(axis=1),
        importances_std=importances.std(axis=1),
        importances=importances,
        feature_names=names,
        is_shuffled=np.isin(np.arange(len(names)), places),
    )
