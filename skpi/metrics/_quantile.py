"""Scores of quantiles and of whole distributions."""

import numpy as np
from numpy.typing import ArrayLike

from skpi._core._arguments import check_fractions
from skpi._core._pinball import pinball_loss
from skpi._core._typing import Floats
from skpi.distributions import Distribution
from skpi.distributions._reading import crps_by_row, in_row_order
from skpi.metrics._inputs import as_matrix, as_vector, average


def quantile_score(
    y_true: ArrayLike,
    y_quantile: ArrayLike,
    quantile: ArrayLike,
    *,
    sample_weight: ArrayLike | None = None,
) -> float:
    """Twice the mean pinball loss, so that at 0.5 it is the mean absolute error.

    Parameters
    ----------
    y_true : array of shape (n_rows,)
    y_quantile : array of shape (n_rows,) or (n_rows, k)
    quantile : float or list of k floats
        The levels predicted. Several are averaged.
    sample_weight : array of shape (n_rows,), optional

    Examples
    --------
    >>> from skpi.metrics import quantile_score
    >>> quantile_score([10.0], [6.0], quantile=0.25)
    2.0
    """
    return average(_quantile_by_row(y_true, y_quantile, quantile), sample_weight)


def weighted_quantile_loss(
    y_true: ArrayLike, y_quantiles: ArrayLike, quantiles: ArrayLike
) -> float:
    """The quantile score summed over rows, over the sum of `|y_true|`.

    Parameters
    ----------
    y_true : array of shape (n_rows,)
    y_quantiles : array of shape (n_rows, k)
    quantiles : list of k floats
        The levels predicted, over which the loss is averaged.

    Examples
    --------
    >>> from skpi.metrics import weighted_quantile_loss
    >>> weighted_quantile_loss([10.0], [[6.0, 12.0]], quantiles=[0.25, 0.75])
    0.15
    """
    total = np.abs(as_vector(y_true, "y_true")).sum()
    if total == 0:
        raise ValueError("y_true is all zero, so has no scale. Use quantile_score.")
    return float(_quantile_by_row(y_true, y_quantiles, quantiles).sum() / total)


def crps(
    y_true: ArrayLike,
    distribution: Distribution,
    *,
    sample_weight: ArrayLike | None = None,
) -> float:
    """The mean continuous ranked probability score. Lower is better.

    It is the quantile score averaged over all levels: exact for normal, Student's t,
    Laplace and sampled distributions, and integrated over 401 levels for others.

    Parameters
    ----------
    y_true : array of shape (n_rows,), or Series
        A Series is aligned with the distribution's rows on its index.
    distribution : Distribution or Forecast
    sample_weight : array of shape (n_rows,), or Series, optional

    Examples
    --------
    >>> from skpi.distributions import Normal
    >>> from skpi.metrics import crps
    >>> round(crps([0.0], Normal(0.0, 1.0)), 4)
    0.2337
    """
    if not isinstance(distribution, Distribution):
        raise TypeError(
            "distribution must come from predict_distribution or forecast; got "
            f"{type(distribution).__name__}. Wrap draws in skpi.distributions.Samples."
        )
    y_true = in_row_order(distribution, y_true, "y_true")
    sample_weight = in_row_order(distribution, sample_weight, "sample_weight")
    y = as_vector(y_true, "y_true", len(distribution))
    return average(crps_by_row(distribution, y), sample_weight)


def _quantile_by_row(y_true: ArrayLike, predicted: ArrayLike, q: ArrayLike) -> Floats:
    levels = check_fractions(q, "quantile")
    y = as_vector(y_true, "y_true")
    errors = y[:, None] - as_matrix(predicted, "y_quantile", len(y), levels.size)
    return 2 * pinball_loss(errors, levels).mean(axis=1)
