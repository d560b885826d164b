import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from skpi.calibration._quantiles import with_normal_tails
from skpi.calibration._ranks import ConformalScores, conformal_rank
from skpi.calibration._shapes import fit_shape


def ranked(scores, **options):
    options = {"symmetric": True, "labels": [""], "remedy": ""} | options
    return ConformalScores([np.asarray(scores, dtype=float)], **options)


@given(st.integers(1, 100_000), st.integers(1, 999))
def test_ranks_match_exact_arithmetic(n, permille):
    assert conformal_rank(n, permille / 1000) == math.ceil(
        (n + 1) * Fraction(permille, 1000)
    )


@given(st.integers(40, 200), st.sampled_from([0.5, 0.8, 0.9, 0.95]), st.booleans())
def test_equal_weights_change_nothing(n, coverage, symmetric):
    scores = np.random.default_rng(n).exponential(size=n)
    weighted = ranked(scores, symmetric=symmetric, weights=[np.ones(n)])
    assert_allclose(
        weighted.interval(coverage),
        ranked(scores, symmetric=symmetric).interval(coverage),
    )


def test_weights_count_the_new_row_as_one():
    # Total 1 + 4: half of it is reached at the third score.
    scores = ranked([1, 2, 3, 4, 5], weights=[np.array([1, 1, 0.5, 0.5, 1])])
    assert scores.interval(0.5).tolist() == [[-3, 3]]
    with pytest.raises(ValueError, match=r"at least 9 .* 4 by weight"):
        scores.interval(0.9)


def test_few_errors_still_cover_far_levels():
    errors = np.random.default_rng(0).normal(size=(3000, 9))
    bounds = np.array(
        [with_normal_tails(row[1:], np.array([0.025, 0.975])) for row in errors]
    )
    assert (
        0.935
        < np.mean((bounds[:, 0] < errors[:, 0]) & (errors[:, 0] < bounds[:, 1]))
        < 0.98
    )


def test_student_fit_agrees_with_scipy():
    errors = 3 * np.random.default_rng(0).standard_t(4, 5000)
    theirs = stats.t(*stats.t.fit(errors, floc=0))
    assert_allclose(
        fit_shape([errors], "t").interval(0.95)[0], theirs.interval(0.95), rtol=0.02
    )
