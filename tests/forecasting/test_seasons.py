"""Several season lengths."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import Ridge

import skpi

RNG = np.random.default_rng(0)
TIME = np.arange(620)
SIGNAL = 50 + 3 * RNG.normal(size=4)[TIME % 4] + 4 * np.sin(TIME * 6 * np.pi / 31)
SIGNAL += 3 * np.cos(TIME * 16 * np.pi / 31) + 3 * np.cos(TIME * 10 * np.pi / 31)
Y = SIGNAL + 0.3 * RNG.normal(size=len(TIME))


@pytest.mark.parametrize(
    "model",
    [
        skpi.ReductionForecaster(Ridge()),
        skpi.ReductionForecaster(Ridge(), strategy="recursive"),
        skpi.IntervalForecaster(effort=0.2),
        skpi.ProphetForecaster(n_paths=10),
    ],
    ids=["direct", "recursive", "default", "prophet"],
)
def test_a_second_cycle_is_used(model):
    def error(seasons):
        fitted = clone(model).set_params(horizon=12, season_length=seasons).fit(Y[:-12])
        assert fitted.season_length_ == 4
        return np.abs(fitted.forecast().mean - SIGNAL[-12:]).mean()

    assert error([4, 31]) < 0.6 * error(4)


def test_a_model_with_one_cycle_takes_the_first():
    one, two = (
        skpi.ConformalForecaster(skpi.SeasonalNaiveForecaster(season_length=given))
        for given in (4, (4, 31))
    )
    bounds = [m.set_params(horizon=5).fit(Y).forecast().interval() for m in (one, two)]
    assert_array_equal(*bounds)


@pytest.mark.parametrize("bad", [[], [7, 365.25], [7, 0], "7"])
def test_bad_lengths_are_named(bad):
    with pytest.raises(ValueError, match="season_length must be a whole number"):
        skpi.NaiveForecaster(season_length=bad).fit(Y)
