import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from sklearn.model_selection import TimeSeriesSplit

from skpi import RollingOriginSplit
from tests.simulations import as_panel


@given(
    st.integers(2, 5),
    st.integers(1, 4),
    st.integers(0, 3),
    st.none() | st.integers(1, 9),
)
def test_one_series_splits_as_time_series_split_does(n_splits, horizon, gap, most):
    X = np.zeros((40, 2))
    ours = RollingOriginSplit(n_splits, horizon, gap=gap, max_train_size=most).split(X)
    theirs = TimeSeriesSplit(
        n_splits, test_size=horizon, gap=gap, max_train_size=most
    ).split(X)
    for our_split, their_split in zip(ours, theirs, strict=True):
        assert_array_equal(our_split[0], their_split[0])
        assert_array_equal(our_split[1], their_split[1])


def ragged():
    frame = as_panel(np.ones((3, 12)), freq=None)
    starts_late = (frame["unique_id"] == "s001") & (frame["ds"] < 9)
    ends_early = (frame["unique_id"] == "s002") & (frame["ds"] > 8)
    return frame[~starts_late & ~ends_early].sample(frac=1, random_state=0)


def times(frame, rows):
    return frame.iloc[rows].groupby("unique_id")["ds"].apply(sorted).to_dict()


def test_a_panel_splits_by_time():
    frame = ragged()
    (train, first), (_, second) = RollingOriginSplit(2, 2, step=3).split(frame)
    assert frame["ds"].iloc[train].max() == 6
    assert times(frame, first) == {"s000": [7, 8], "s002": [7, 8]}
    assert times(frame, second) == {"s000": [10, 11], "s001": [10, 11]}


def test_or_from_each_series_end():
    frame = ragged()
    ((_, test),) = RollingOriginSplit(1, 2, align="end").split(frame)
    assert times(frame, test) == {"s000": [10, 11], "s001": [10, 11], "s002": [7, 8]}


def test_too_many_splits():
    with pytest.raises(ValueError, match="at least 13 steps, but the data spans 12"):
        list(RollingOriginSplit(4, 3).split(ragged()))


def test_a_gap_that_rows_cannot_show_is_refused():
    with pytest.raises(ValueError, match="backtest"):
        list(RollingOriginSplit(2, gap=1, freq="rows").split(ragged()))
