"""A distribution for point forecasts: each step's past errors, pooled across series.

This is the method of Williams and Goodman (1971), on errors scaled by series.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from skpi._core._typing import Floats, Ints
from skpi._hindcasts._origins import too_short
from skpi._hindcasts._table import HindcastTable
from skpi.calibration._shapes import LEVELS, fit_cone, fit_shape
from skpi.calibration._shares import shrinkage_weight
from skpi.distributions import Distribution, QuantileGrid
from skpi.distributions._derived import LocationScale, stretched
from skpi.distributions._reading import quantiles_at_z, spread
from skpi.panel._panel import Panel, sum_by
from skpi.panel._scales import ErrorScale

# The effective sample sizes at which an estimate and its prior weigh the same.
_PRIOR_SIZE_OF_A_SERIES, _PRIOR_SIZE_OF_A_SPREAD = 10, 2
_EXTRA_DEGREES_OF_FREEDOM = 4  # keeps Student's tails finite with one error
_ERRORS_TO_STAND_ALONE = 10  # of a step, without overlap
ONE_SIDED = 0.85, 0.95  # shares of same-sign errors over which bias is phased in


def empirical_errors(
    table: HindcastTable,
    panel: Panel,
    horizon: int,
    season_length: int,
    family: str = "empirical",
    smooth: bool = False,
    removes_own_bias: bool = False,
) -> tuple[Distribution, ErrorScale]:
    """Return a row of scaled errors for each step, and the scale that they are in.

    A series that the model forecasts unusually well or badly keeps part of that in its
    own scale, and so out of the others' intervals. With `removes_own_bias`, so does one
    whose errors nearly all have one sign: see `ErrorScale.bias_at`.
    """
    scale, ids = ErrorScale(panel, season_length), table.ends.index
    pool = panel.take(panel.ids.get_indexer(ids))
    origins, origin_of = np.unique(table.origins_in(pool), return_inverse=True)
    divisors = as_divisor(scale.at(pool, origins), among=scale.of(pool))[origin_of]
    errors = (table.actuals - table.predictions.location) / divisors
    table, errors = table.take(~np.isnan(errors)), errors[~np.isnan(errors)]
    biases: Floats = np.zeros(len(pool))
    if removes_own_bias:
        biases = _series_biases(errors, table.series, len(pool), horizon)
        errors -= biases[table.series]
    factors = _series_factors(errors, table.series, len(pool), horizon)
    errors /= factors[table.series]
    counts = np.bincount(table.steps - 1, minlength=horizon)
    if not counts.all():
        raise too_short(horizon, int(counts.argmin()))
    order = np.argsort(table.steps, kind="stable")
    by_step = np.split(errors[order], counts.cumsum()[:-1])
    shape = (fit_cone if smooth else fit_shape)(by_step, family)
    scale = scale.times(pd.Series(factors, ids))
    if biases.any():
        scale.biases = pd.Series(biases / factors, ids)
    return _widen_thin_steps(shape, by_step), scale


def lasting_bias(shape: Distribution, one_sided: tuple[float, float]) -> Floats:
    """Return each step's mean error, as far as nearly all errors have its sign.

    It counts from none to all of it as the share with that sign crosses `one_sided`.
    """
    below = shape.cdf(0)
    return shape.mean * np.interp(np.maximum(below, 1 - below), one_sided, [0, 1])


def as_divisor(scales: Floats, among: Floats) -> Floats:
    """NaN keeps constant series out of a pool, unless they are all there is."""
    return np.where(scales > 0, scales, np.nan if among.any() else 1)


def _widen_thin_steps(shape: Distribution, errors: Sequence[Floats]) -> Distribution:
    """At steps with few errors, lean on the first step's times the step's root.

    Errors of step h overlap h times, so a short history shows just one or two
    independent ones, which look far too alike.
    """
    steps = np.arange(1, len(errors) + 1)
    n_independent = np.array([len(group) for group in errors]) / steps
    shares = (n_independent / _ERRORS_TO_STAND_ALONE).clip(max=1)
    if shares.min() == 1:
        return shape
    squares = np.array([np.mean(group**2) for group in errors])
    weights = shrinkage_weight(n_independent, _PRIOR_SIZE_OF_A_SPREAD)
    of_a_walk = np.maximum(squares, squares[0] * steps)
    spread = np.sqrt(weights * squares + (1 - weights) * of_a_walk)[:, None]
    cautious = spread * stdtrit(
        n_independent[:, None] + _EXTRA_DEGREES_OF_FREEDOM, LEVELS
    )
    observed = quantiles_at_z(shape, ndtri(LEVELS)[None])
    return QuantileGrid(LEVELS, cautious + shares[:, None] * (observed - cautious))


def as_wide_as_a_walk(rows: Distribution, horizon: int) -> Distribution:
    """Stretch each step to at least the first one's spread times the step's root."""
    spreads = spread(rows).reshape(-1, horizon)
    of_a_walk = spreads[:, :1] * np.sqrt(np.arange(1, horizon + 1))
    factors = (of_a_walk / np.where(spreads > 0, spreads, np.inf)).clip(1).ravel()
    return stretched(rows, factors)


def around_means(
    shape: Distribution,
    means: Floats,
    scale: ErrorScale,
    panel: Panel,
    origins: Ints,
    bias: Floats | None = None,
) -> Distribution:
    """Put one row of `shape` for each step around (n_origins, horizon) means."""
    horizon = means.shape[1]
    scales = np.repeat(scale.at(panel, origins), horizon)
    steps = np.tile(np.arange(horizon), len(origins))
    mean = means.ravel() + scales * (0 if bias is None else bias[steps])
    return LocationScale(shape, means.ravel(), scales, steps, mean=mean)


def _series_biases(errors: Floats, series: Ints, n_series: int, horizon: int) -> Floats:
    """Return each series' mean error, as far as nearly all its errors have one sign."""
    counts = np.bincount(series, minlength=n_series)
    means, signs = (
        sum_by(series, each, n_series) / counts.clip(1)
        for each in (errors, np.sign(errors))
    )
    has_enough = counts >= _ERRORS_TO_STAND_ALONE * horizon
    return means * has_enough * np.interp((1 + np.abs(signs)) / 2, ONE_SIDED, [0, 1])


def _series_factors(
    errors: Floats, series: Ints, n_series: int, horizon: int
) -> Floats:
    """Return each series' mean absolute error over the median one, shrunk towards 1."""
    counts = np.bincount(series, minlength=n_series)
    sizes = sum_by(series, np.abs(errors), n_series) / counts.clip(1)
    if not sizes.any():
        return np.ones(n_series)
    ratios = np.where(sizes > 0, sizes / np.median(sizes[sizes > 0]), 1)
    effective_sizes = counts / horizon**1.5
    return ratios ** shrinkage_weight(effective_sizes, _PRIOR_SIZE_OF_A_SERIES)
