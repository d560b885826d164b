"""The test that a feature must pass, on nulls that fool a plain t-test."""

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import binom

import skpi
from skpi._features._windows._screening import p_values
from skpi.forecasting._base import model_of
from tests.simulations import as_panel

N_COLUMNS, SIZE = 400, 0.05


def panel_of(n_series, n_steps):
    frame = as_panel(np.ones((n_series, n_steps)), freq="D")
    return model_of(skpi.MeanForecaster().fit(frame)).panel


def slow(noise):
    return lfilter([1], [1, -0.9], noise, axis=0)


NULLS = {
    "plain": lambda rng, shape: rng.normal(size=shape),
    "spiky": lambda rng, shape: rng.lognormal(0, 2, shape),
    "slow": lambda rng, shape: slow(rng.normal(size=shape)),
}


@pytest.mark.parametrize("draw", NULLS.values(), ids=NULLS)
@pytest.mark.parametrize("n_series", [1, 20])
def test_columns_that_mean_nothing_seldom_pass(draw, n_series):
    """All series share the columns and most of their errors."""
    rng = np.random.default_rng(0)
    columns = np.tile(draw(rng, (100, N_COLUMNS)), (n_series, 1))
    errors = draw(rng, (100, 1)) + 0.3 * draw(rng, (100, n_series))
    chances = p_values(panel_of(n_series, 100), columns, errors.T.ravel())
    assert (chances < SIZE).sum() <= binom.isf(1e-3, N_COLUMNS, SIZE)


def test_a_weak_effect_shows_in_many_series_together():
    rng = np.random.default_rng(0)
    column = rng.normal(size=(50 * 100, 1))
    errors = 0.1 * column[:, 0] + rng.normal(size=len(column))
    assert p_values(panel_of(50, 100), column, errors)[0] < 1e-4


def test_effects_of_opposite_signs_do_not_cancel():
    rng = np.random.default_rng(0)
    column = np.tile(rng.normal(size=(100, 1)), (4, 1))
    errors = np.repeat([1, -1, 1, -1], 100) * column[:, 0] + rng.normal(size=400)
    assert p_values(panel_of(4, 100), column, errors)[0] < 1e-4
