"""What must hold of the defaults on any table."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import skpi
from skpi.metrics import winkler_score

N_NEW = 300
TARGETS = {
    "normal": lambda signal, rng: rng.normal(signal),
    "long tails": lambda signal, rng: signal + rng.standard_t(3, len(signal)),
    "amounts": lambda signal, rng: rng.lognormal(signal / 2),
    "counts": lambda signal, rng: rng.poisson(np.exp(signal / 2)) * 1.0,
    "claims": lambda signal, rng: rng.gamma(rng.poisson(0.4 * np.exp(signal / 2))),
}
KINDS = {
    "default": lambda: skpi.IntervalRegressor(random_state=0),
    "quantile": lambda: skpi.QuantileIntervalRegressor(
        quantiles=(0.05, 0.5, 0.95), random_state=0
    ),
}
every_kind = pytest.mark.parametrize("kind", KINDS)
few_fits = settings(max_examples=4, phases=[Phase.generate])
# The kind of target, a seed, the number of training rows, and how much X says.
TABLES = st.tuples(
    st.sampled_from(list(TARGETS)),
    st.integers(0, 2**31),
    st.sampled_from([150, 60, 300]),
    st.sampled_from([1, 0, 0.3]),
)


def random_table(target, seed, n_rows, strength):
    """Return features with text, blanks and a long tail, and a target."""
    rng, n = np.random.default_rng(seed), n_rows + N_NEW
    X = pd.DataFrame(
        {
            "smooth": rng.normal(size=n),
            "kind": rng.choice([*"abc"], n),
            "long": rng.standard_cauchy(n),
        }
    )
    signal = X["smooth"] + (X["kind"] == "a") + np.tanh(X["long"])
    X["smooth"] = X["smooth"].mask(rng.random(n) < 0.1)
    return X, TARGETS[target](strength * signal.to_numpy(), rng)


def predict(kind, X, y):
    return KINDS[kind]().fit(X[:-N_NEW], y[:-N_NEW]).predict_distribution(X[-N_NEW:])


def usual(kind, table):
    X, y = random_table(*table)
    return X, y, predict(kind, X, y)


@every_kind
@settings(few_fits, max_examples=8)
@given(table=TABLES)
def test_predictions_stay_near_the_targets_and_hold_their_mean(kind, table):
    _, y, predicted = usual(kind, table)
    seen = y[:-N_NEW]
    outputs = np.column_stack([predicted.mean, predicted.interval(0.9)])
    assert np.abs(outputs - outputs.clip(seen.min(), seen.max())).max() < 10 * np.ptp(
        seen
    )
    low, high = predicted.interval(0.998).T
    is_inside = (low <= predicted.mean) & (predicted.mean <= high)
    assert (is_inside | (predicted.cdf(0) > 0.99)).all()


@every_kind
@few_fits
@given(table=TABLES)
def test_junk_and_copied_columns_cost_little(kind, table):
    X, y, predicted = usual(kind, table)
    rng = np.random.default_rng(0)
    cluttered = X.assign(
        again=2 * X["smooth"],
        noise=rng.standard_cauchy(len(X)),
        label=rng.choice([*"uvwxyz"], len(X)),
        rare=rng.random(len(X)) < 0.03,
    )
    before, after = (
        winkler_score(y[-N_NEW:], each.interval())
        for each in (predicted, predict(kind, cluttered, y))
    )
    assert after < 1.25 * before


@every_kind
@few_fits
@given(table=TABLES, unit=st.sampled_from([2.0**-20, 2.0**20]))
def test_units_and_levels_change_nothing_else(kind, table, unit):
    X, y, predicted = usual(kind, table)
    target = table[0]
    # Zero means something to amounts, and whole numbers to counts.
    level = -np.median(y) if target in ("normal", "long tails") else 0
    y_unit = 1 if target == "counts" else unit
    found = predict(kind, X.assign(long=unit * X["long"]), y_unit * (y + level))
    width = np.diff(predicted.interval()).mean()
    assert_allclose(found.mean / y_unit - level, predicted.mean, atol=0.01 * width)
    assert_allclose(
        found.interval() / y_unit - level, predicted.interval(), atol=0.01 * width
    )
