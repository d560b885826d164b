import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from skpi.distributions import Normal
from skpi.metrics import coverage_by, winkler_score

SPREADS = {"calm": 0.5, "usual": 1.0, "wild": 2.0}
GROUPS = np.tile(list(SPREADS)[::-1], 1000)
Y = np.random.default_rng(0).normal(0, [SPREADS[name] for name in GROUPS])
BOUNDS = np.tile([-1.645, 1.645], (3000, 1))


def test_one_width_for_all_fails_on_both_sides():
    table = coverage_by(Y, BOUNDS, GROUPS)
    assert table["verdict"].to_dict() == {
        "calm": "too wide",
        "usual": "holds",
        "wild": "too narrow",
    }
    assert_allclose(table["coverage"], [0.999, 0.9, 0.589], atol=0.04)
    assert_allclose(table["coverage_se"], np.sqrt(0.09 / 1000))
    assert table["n"].tolist() == [1000] * 3
    wild = GROUPS == "wild"
    assert table["winkler"]["wild"] == pytest.approx(
        winkler_score(Y[wild], BOUNDS[wild])
    )


@pytest.mark.parametrize(
    "groups",
    [list(GROUPS), pl.Series(GROUPS), pd.Series(GROUPS, index=np.arange(3000)[::-1])],
    ids=["list", "polars", "another index"],
)
def test_labels_go_by_position(groups):
    assert_allclose(
        coverage_by(Y, BOUNDS, groups)["coverage"],
        coverage_by(Y, BOUNDS, GROUPS)["coverage"],
    )


def test_missing_labels_ranges_and_several_columns_lose_no_row():
    labels = pd.DataFrame({"kind": GROUPS, "size": pd.qcut(np.arange(3000), 2)})
    labels.loc[:9, "kind"] = None
    table = coverage_by(Y, BOUNDS, labels)
    assert table.index.names == ["kind", "size"] and len(table) == 7
    assert table["n"].sum() == 3000 and table["n"].iloc[-1] == 10


@pytest.mark.parametrize("groups", ["kind", GROUPS[:5], None])
def test_groups_must_label_each_row(groups):
    with pytest.raises(
        ValueError, match="groups must hold a label for each of the 3000"
    ):
        coverage_by(Y, BOUNDS, groups)


def test_a_distribution_is_not_taken_for_its_bounds():
    with pytest.raises(TypeError, match=r"distribution.interval\(0.9\)"):
        coverage_by(Y, Normal(0 * Y, 1), GROUPS)


def test_ties_with_a_bound_do_not_make_exact_quantiles_too_wide():
    rng = np.random.default_rng(0)
    claims = rng.exponential(size=5000) * (rng.random(5000) < 0.1)
    counts = rng.poisson(2, 5000)

    def verdict(y, low, high):
        return coverage_by(y, [[low, high]] * 5000, [0] * 5000)["verdict"].item()

    assert verdict(claims, 0, np.log(2)) == verdict(counts, 0, 5) == "holds"
    assert verdict(claims, 0, 3) == verdict(counts, 0, 7) == "too wide"
    assert verdict(counts, 1, 3) == "too narrow"
