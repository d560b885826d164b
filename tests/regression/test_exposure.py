"""Targets that build up over an exposure."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import skpi
from skpi.distributions._counts import NegativeBinomial
from skpi.metrics import coverage_score


def book(n, kind, frequency=0.5, seed=0):
    """Return policies, their claims, and the true means."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {"age": rng.uniform(18, 80, n), "area": rng.choice(list("abc"), n)}
    )
    X["years"] = np.exp(rng.uniform(np.log(1 / 365), 0, n)) ** 0.5
    X["years"] = np.where(np.arange(n) % 10, X["years"], 1 / 365)
    means = (
        frequency * X["years"] * np.exp((50 - X["age"]) / 50 + 0.4 * (X["area"] == "a"))
    )
    means = means.to_numpy()
    counts = rng.poisson(means)
    if kind == "counts":
        return X, counts, means
    if kind == "usage":  # never 0
        return X, rng.gamma(200 * means, 5), 1000 * means
    sizes = rng.lognormal(np.log(1000) - 0.5, 1, counts.sum())
    return X, np.bincount(np.arange(n).repeat(counts), sizes, n), 1000 * means


def fitted(X, y, **params):
    model = skpi.IntervalRegressor(exposure_col="years", random_state=0, **params)
    return model.fit(X, y)


@pytest.mark.parametrize(
    ("kind", "frequency"),
    [("counts", 0.5), ("counts", 30), ("cost", 0.5), ("cost", 20), ("usage", 1)],
)
def test_the_mean_is_proportional_and_every_exposure_is_covered(kind, frequency):
    model = fitted(*book(4000, kind, frequency)[:2])
    X, y, means = book(20_000, kind, frequency, seed=1)
    found = model.predict_distribution(X)
    assert_allclose(model.predict(X.assign(years=1.0)) * X["years"], found.mean)
    assert np.abs(found.mean - means).mean() < 0.2 * means.mean()
    bounds, fifths = found.interval(0.9), pd.qcut(X["years"], 5, labels=False)
    for rows in (fifths == fifth for fifth in range(5)):
        assert coverage_score(y[rows], bounds[rows]) >= 0.88
        assert abs(found.cdf(0)[rows].mean() - np.mean(y[rows] == 0)) < 0.03
    assert 0.003 < np.mean(y > found.quantiles(0.99)) < 0.016


def test_counts_match_scipy():
    means, excess = np.array([0.01, 2, 90.0]), np.array([1e-5, 0.5, 3])
    ours = NegativeBinomial(means, excess)
    theirs = stats.nbinom(means / excess, 1 / (1 + excess))
    levels = [0.05, 0.5, 0.999]
    assert_array_equal(ours.quantiles(levels).T, theirs.ppf(np.c_[levels]))
    assert_allclose(ours.pdf(2), theirs.pmf(2), rtol=1e-6)
    assert_allclose(ours.std, theirs.std())
    assert_allclose(ours[:2].clip(None, 1).mean, theirs.sf(0)[:2], rtol=1e-6)


@pytest.mark.parametrize("kind", ["counts", "cost", "usage"])
def test_no_exposure_is_no_claim_and_the_unit_does_not_matter(kind):
    X, y, _ = book(600, kind)
    model = fitted(X, y)
    assert not model.predict_interval(X[:5].assign(years=0), 0.99).any()
    days = pl.from_pandas(X.assign(years=X["years"] * 256))
    assert_allclose(fitted(days, y).predict(days), model.predict(X), rtol=1e-3)


@pytest.mark.parametrize("kind", ["counts", "cost"])
@pytest.mark.parametrize("n", [3, 20, 60])
def test_a_small_book_gives_its_overall_rate(kind, n):
    X, y, _ = book(n, kind)
    found = fitted(X, y).predict_distribution(X)
    assert np.isfinite(found.interval(0.99)).all()
    assert_allclose(found.mean.sum(), y.sum(), rtol=0.3, atol=1e-6)


@pytest.mark.parametrize("kind", ["counts", "cost"])
def test_recalibration_follows_a_rise_in_frequency(kind):
    model = fitted(*book(3000, kind)[:2])
    X, y, _ = book(4000, kind, frequency=1, seed=1)
    found = model.recalibrate(X, y).predict_distribution(X)
    assert_allclose(found.mean.sum(), y.sum(), rtol=0.1)
    assert_allclose(found.cdf(0).mean(), np.mean(y == 0), atol=0.02)


def test_bad_exposures_are_named():
    X, y, _ = book(50, "counts", frequency=50)
    for wrong, message in [
        (np.nan, "missing or negative"),
        (0, "is 0, but the target"),
    ]:
        with pytest.raises(ValueError, match=f"'years' .*{message}.* position 7"):
            fitted(X.assign(years=X["years"].mask(X.index == 7, wrong)), y + 1)
    with pytest.raises(ValueError, match="needs a target of 0 or more"):
        fitted(X, -y)
    with pytest.raises(ValueError, match="exposure_col names 'years', but X has"):
        fitted(X.drop(columns="years"), y)


def test_a_premium_follows_inflation_smoothly_and_agrees_with_the_draws():
    model, (X, y, _) = fitted(*book(3000, "cost")[:2]), book(3000, "cost", seed=1)
    totals = []
    for factor in (1.1, 1.2, 1.3, 1.4):
        found = model.recalibrate(X, factor * y).predict_distribution(X)
        totals.append(found.mean.sum())
        assert_allclose(found.sample(500).sum(axis=1).mean(), totals[-1], rtol=0.05)
    assert (np.diff(totals) > 0).all()
    assert_allclose(totals[-1], 1.4 * y.sum(), rtol=0.03)
