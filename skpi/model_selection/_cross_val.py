"""Every row's interval, from a model that did not see that row."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.model_selection import GroupKFold, KFold, check_cv
from sklearn.utils import indexable
from sklearn.utils.metadata_routing import get_routing_for_object

from skpi._core._arguments import check_count, check_fractions
from skpi._core._frames import take_rows
from skpi._core._parallel import run_tasks
from skpi._core._typing import Floats, Ints
from skpi._inner._input_tags import read_records
from skpi._inner._nesting import clone_model, group_arguments
from skpi.compose import predict_interval, predict_quantiles


def cross_val_predict(
    estimator: Any,
    X: Any,
    y: ArrayLike,
    *,
    coverage: ArrayLike = 0.9,
    quantiles: ArrayLike | None = None,
    cv: Any = 5,
    groups: ArrayLike | None = None,
    n_jobs: int | None = None,
) -> Floats:
    """Predict each row's interval, or its quantiles, from the folds that lack it.

    Parameters
    ----------
    estimator : estimator
        A skpi regressor, in any container that `skpi.predict_interval` sees through.
    X : frame or array of shape (n_rows, n_features)
    y : array of shape (n_rows,)
    coverage : float or list of floats, default=0.9
    quantiles : float or list of floats, optional
        Gives these in place of intervals.
    cv : int, splitter or list of splits, default=5
        An int makes consecutive folds, as in scikit-learn, or folds of whole `groups`.
        No row may be held out twice. One that never is, as the first are under
        `TimeSeriesSplit`, gets NaN.
    groups : array of shape (n_rows,), optional
        Labels of related rows, for `cv` and for the estimator's own splits.
    n_jobs : int, optional
        Folds fitted at once.

    Returns
    -------
    ndarray
        In the order of X, and in the shape of `skpi.predict_interval` or
        `skpi.predict_quantiles`.

    Examples
    --------
    >>> import skpi
    >>> from sklearn.datasets import load_diabetes
    >>> X, y = load_diabetes(return_X_y=True)
    >>> skpi.cross_val_predict(skpi.ConformalRegressor(), X, y, cv=3).shape
    (442, 2)
    """
    check_fractions(coverage, "coverage")
    X, y, groups = indexable(read_records(X, estimator), y, groups)
    if isinstance(cv, int | np.integer):
        cv = (KFold if groups is None else GroupKFold)(check_count(cv, "cv", minimum=2))
    splitter, places = check_cv(cv), np.arange(np.shape(y)[0])
    wants_groups = get_routing_for_object(splitter).consumes("split", ["groups"])
    given = splitter.split(X, y, groups if wants_groups else None)
    splits = [(places[seen], places[held_out]) for seen, held_out in given]
    held_out = np.concatenate([rows for _, rows in splits])
    if len(np.unique(held_out)) < len(held_out):
        raise ValueError("cv holds some rows out twice. Use folds, as KFold makes.")
    data, levels = (X, y, groups), (coverage, quantiles)
    tasks = [(clone_model(estimator), data, split, levels) for split in splits]
    folds = run_tasks(_predict_fold, tasks, n_jobs=n_jobs, label="Fitting folds")
    result = np.full((len(places), *folds[0].shape[1:]), np.nan)
    result[held_out] = np.concatenate(folds)
    return result


def _predict_fold(
    model: Any, data: tuple[Any, ...], split: tuple[Ints, Ints], levels: tuple[Any, Any]
) -> Floats:
    (X, y, groups), (seen, held_out), (coverage, quantiles) = data, split, levels
    names = [] if groups is None else _names_for_groups(model)
    metadata = {name: take_rows(groups, seen) for name in names}
    model.fit(take_rows(X, seen), take_rows(y, seen), **metadata)
    if quantiles is None:
        return predict_interval(model, take_rows(X, held_out), coverage)
    return predict_quantiles(model, take_rows(X, held_out), quantiles)


def _names_for_groups(model: Any) -> list[str]:
    if get_config()["enable_metadata_routing"]:
        return list(get_routing_for_object(model).consumes("fit", ["groups"]))
    return group_arguments(model)
