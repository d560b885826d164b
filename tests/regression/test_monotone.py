"""Constraints that the whole distribution obeys."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import skpi
from skpi.metrics import coverage_score, winkler_score

GRADES = ["poor", "fair", "good"]
CONSTRAINTS = {"size": 1, "age": -1, "grade": 1}


def items(n, kind, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.uniform(size=(n, 3)), columns=["size", "age", "years"])
    X["grade"] = pd.Categorical(rng.choice(GRADES, n), GRADES, ordered=True)
    X["shop"] = rng.choice(list("abcd"), n)
    signal = 2 * X["size"] - X["age"] + 0.1 * X["grade"].cat.codes + (X["shop"] == "a")
    noise = rng.normal(size=n) * (0.2 + 0.5 * X["size"])
    X["age"] = X["age"].mask(rng.random(n) < 0.1)
    counts = rng.poisson(np.exp(signal - 1) * X["years"])
    targets = {
        "plain": signal + noise,
        "skewed": np.exp(signal + noise),
        "limited": (signal + noise).clip(0, 2),
        "counts": counts,
        "cost": rng.gamma(counts, 100),
    }
    return X, np.asarray(targets[kind])


def assert_monotone(model, X):
    grid = np.linspace(-0.5, 1.5, 25)
    grades = pd.Categorical(GRADES, GRADES, ordered=True)
    for column, values in {"size": grid, "age": grid[::-1], "grade": grades}.items():
        rows = (
            X[:30].drop(columns=column).merge(pd.DataFrame({column: values}), "cross")
        )
        found = model.predict_distribution(rows[X.columns])
        levels = [1e-4, 0.02, 0.3, 0.5, 0.95, 0.9999]
        outputs = np.c_[found.mean, found.quantiles(levels)].reshape(
            30, len(values), -1
        )
        assert np.diff(outputs, axis=1).min() >= -1e-9, column
        assert column != "size" or np.ptp(outputs[..., 0], axis=1).min() > 0


@pytest.mark.parametrize(
    ("kind", "exposure"),
    [
        *((kind, None) for kind in ("plain", "skewed", "limited", "counts")),
        *((kind, "years") for kind in ("counts", "cost")),
    ],
)
def test_no_mean_or_quantile_falls(kind, exposure):
    model = skpi.IntervalRegressor(
        monotonic_cst=CONSTRAINTS, exposure_col=exposure, random_state=0
    ).fit(*items(700, kind))
    X, y = items(4000, kind, seed=1)
    assert_monotone(model, X)
    # Three standard errors of calibration on 700 rows.
    assert coverage_score(y, model.predict_interval(X)) > 0.865
    assert_monotone(model.recalibrate(X[:300], 2 * y[:300] - (exposure is None)), X)


def test_right_constraints_cost_nothing():
    (X, y), (X_new, y_new) = items(700, "plain"), items(4000, "plain", seed=1)
    free, constrained = (
        winkler_score(y_new, model.fit(X, y).predict_interval(X_new))
        for given in (None, [1, -1, 0, 1, 0])
        for model in [skpi.IntervalRegressor(monotonic_cst=given, random_state=0)]
    )
    assert constrained < 1.03 * free


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"shop": 1}, "'shop', whose categories have no order"),
        ({"sise": 1}, "monotonic_cst names 'sise', but X has"),
        ({"size": 2}, "must map columns to 1"),
        ([1, 0], "each of the 5 columns"),
    ],
)
def test_bad_constraints_are_named(given, message):
    with pytest.raises(ValueError, match=message):
        skpi.IntervalRegressor(monotonic_cst=given).fit(*items(30, "plain"))


def test_a_polars_enum_has_an_order():
    X = pl.DataFrame({"grade": pl.Series(GRADES * 40, dtype=pl.Enum(GRADES))})
    y = np.arange(120) % 3 + np.random.default_rng(0).normal(0, 0.1, 120)
    model = skpi.IntervalRegressor(monotonic_cst={"grade": 1}, random_state=0).fit(X, y)
    assert np.abs(model.predict(X[:3]) - [0, 1, 2]).max() < 0.2
