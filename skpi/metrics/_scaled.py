"""Scores without units, which can be compared across series."""

import warnings

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skpi._core._arguments import check_count, name_some
from skpi._core._docstrings import shares_parameters
from skpi._core._typing import Floats
from skpi.metrics._inputs import as_vector
from skpi.metrics._interval import winkler_by_row


def mase(
    y_true: ArrayLike,
    y_pred: ArrayLike,
    y_train: ArrayLike,
    *,
    season_length: int = 1,
    ids: ArrayLike | None = None,
    train_ids: ArrayLike | None = None,
) -> float:
    """Mean absolute error, over that of a seasonal naive forecast in training.

    Parameters
    ----------
    y_true : array of shape (n_rows,)
    y_pred : array of shape (n_rows,)
    y_train : array of shape (n_train,)
        The history in time order, with NaN for missing steps.
    season_length : int, default=1
    ids, train_ids : arrays of shape (n_rows,) and (n_train,), optional
        Series labels, for a panel. Each row is scaled by its own series. Series with
        no scale are left out, with a warning.

    Examples
    --------
    >>> from skpi.metrics import mase
    >>> mase([7.0], [6.0], y_train=[1.0, 3.0, 5.0])
    0.5
    """
    errors = np.abs(_errors(y_true, y_pred))
    return _scaled_mean(errors, 1, y_train, season_length, ids, train_ids)


@shares_parameters(mase)
def rmsse(
    y_true: ArrayLike,
    y_pred: ArrayLike,
    y_train: ArrayLike,
    *,
    season_length: int = 1,
    ids: ArrayLike | None = None,
    train_ids: ArrayLike | None = None,
) -> float:
    """Root mean squared scaled error.

    Examples
    --------
    >>> from skpi.metrics import rmsse
    >>> rmsse([7.0], [6.0], y_train=[1.0, 3.0, 5.0])
    0.5
    """
    squares = _errors(y_true, y_pred) ** 2
    return _scaled_mean(squares, 2, y_train, season_length, ids, train_ids) ** 0.5


@shares_parameters(mase)
def msis(
    y_true: ArrayLike,
    interval: ArrayLike,
    y_train: ArrayLike,
    *,
    coverage: float = 0.95,
    season_length: int = 1,
    ids: ArrayLike | None = None,
    train_ids: ArrayLike | None = None,
) -> float:
    """Mean scaled interval score: the Winkler score, scaled as `mase` is.

    Parameters
    ----------
    interval : array of shape (n_rows, 2)
    coverage : float, default=0.95
        The coverage claimed. The default is that of the M4 competition.

    Examples
    --------
    >>> from skpi.metrics import msis
    >>> msis([7.0], [[4.0, 10.0]], y_train=[1.0, 3.0, 5.0], coverage=0.95)
    3.0
    """
    scores = winkler_by_row(y_true, interval, coverage)
    return _scaled_mean(scores, 1, y_train, season_length, ids, train_ids)


def smape(y_true: ArrayLike, y_pred: ArrayLike) -> float:
    """The mean of `2 |error| / (|y_true| + |y_pred|)`, with 0 where both are 0.

    It is a fraction from 0 to 2, as scikit-learn's MAPE is a fraction.

    Examples
    --------
    >>> from skpi.metrics import smape
    >>> smape([3.0], [1.0])
    1.0
    """
    errors = np.abs(_errors(y_true, y_pred))
    sizes = np.abs(as_vector(y_true, "y_true")) + np.abs(as_vector(y_pred, "y_pred"))
    return float(np.mean(2 * errors / np.where(sizes == 0, 1, sizes)))


def skill_score(score: float, benchmark_score: float) -> float:
    """The share of `benchmark_score`, a loss, that `score` saves. Negative is worse.

    Examples
    --------
    >>> from skpi.metrics import skill_score
    >>> skill_score(15.0, benchmark_score=20.0)
    0.25
    """
    if not benchmark_score > 0:
        raise ValueError(
            f"benchmark_score must be a positive loss; got {benchmark_score}."
        )
    return float((benchmark_score - score) / benchmark_score)


def _errors(y_true: ArrayLike, y_pred: ArrayLike) -> Floats:
    y = as_vector(y_true, "y_true")
    return y - as_vector(y_pred, "y_pred", len(y))


def _scaled_mean(
    losses: Floats,
    power: int,
    y_train: ArrayLike,
    season_length: int,
    ids: ArrayLike | None,
    train_ids: ArrayLike | None,
) -> float:
    history = pd.Series(np.asarray(y_train, dtype=float))
    if (ids is None) != (train_ids is None):
        raise ValueError("Give both ids and train_ids for a panel, or neither.")
    rows = np.zeros(len(losses)) if ids is None else np.asarray(ids)
    labels = np.zeros(len(history)) if train_ids is None else np.asarray(train_ids)
    if rows.shape != losses.shape or labels.shape != history.shape:
        raise ValueError("ids must match y_true in length, and train_ids y_train.")
    changes = history.groupby(labels).diff(check_count(season_length, "season_length"))
    scales = (changes.abs() ** power).groupby(labels).mean().reindex(rows).to_numpy()
    scaled = scales > 0
    if not scaled.any():
        raise ValueError(
            f"y_train gives no scale: it must change over {season_length} steps."
        )
    if not scaled.all():
        warnings.warn(
            f"Series {name_some(pd.unique(rows[~scaled]))} are left out: their "
            "training values are constant, too few or absent.",
            stacklevel=3,
        )
    return float(np.mean(losses[scaled] / scales[scaled]))
