"""What a model cannot know of rows unlike its training rows, as a further error.

That is a new category, a blank where there never was one, a number outside the training
range, or a date after the last. Each is sized by asking the fitted model about a sample
of its training rows, so it works around any model, and costs nothing on ordinary rows.
"""

from collections.abc import Callable, Mapping
from copy import copy
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from skpi._columns._times import as_days
from skpi._core._frames import holds_plain_numbers
from skpi._core._saving import Versioned
from skpi._core._typing import Bools, Floats

Predict = Callable[[pd.DataFrame], Floats]

_SAMPLE_ROWS = 64  # which put the size of an effect within about a tenth
# Where this share of the rows has a label of its own, held-out rows had new labels too.
_COMMONLY_NEW = 0.1
_NEAR = 0.25  # of a column's range: the stretch over which a slope at its edge is taken
_DOUBT = (
    0.5  # the share of a slope that may change out of range, even if it is followed
)
# Further out, a distance counts as its log: such a number is likelier a code or a slip.
_RANGES_OF_A_TREND = 2
_DRIFT_ROWS, _DRIFT_BLOCKS, _ROWS_PER_BLOCK = 2_000, 16, 4
_DRIFT_BY_CHANCE = 2.5  # an F ratio that noise passes about once in a hundred tables


class Roles(NamedTuple):
    """By position: the dates, the sign of each monotone column, and any exposure."""

    dates: list[int]
    directions: Mapping[int, int]
    exposure: int | None


class Unseen(Versioned):
    """The limits of a parsed training table, and a sample of its rows.

    Attributes
    ----------
    known : dict
        By position, the labels of each column that is not numeric.
    edges : array of shape (2, n_columns)
        The least and greatest numbers. NaN for labels.
    limits : array of shape (2, n_columns)
        The same, with a margin that rows like the training rows hardly ever pass.
    drift : dict
        By position of a date, the variance that the target's level gains in a day.
    """

    def __init__(
        self, X: pd.DataFrame, y: Floats, groups: Any, roles: Roles, predict: Predict
    ) -> None:
        self.directions, self.exposure = dict(roles.directions), roles.exposure
        self.near, self.doubt, self.n_blocks = _NEAR, _DOUBT, _DRIFT_BLOCKS
        self.n_ranges = _RANGES_OF_A_TREND
        self.sample = _evenly(X, _SAMPLE_ROWS).reset_index(drop=True)
        self.is_complete = X.notna().all().to_numpy()
        self.known = {
            position: pd.Index(column.dropna().unique().tolist(), dtype=object)
            for position, (_, column) in enumerate(X.items())
            if column.dtype.kind not in "biufM" and _has_few_labels(column, groups)
        }
        numbers = _numbers(X)
        self.edges, self.limits = _edges_and_limits(numbers)
        # An exposure's effect is known at any size, and dates that are left as they
        # came may give a model its seasons, which are no slope.
        has_no_slope = [dtype.kind == "M" for dtype in X.dtypes]
        self.limits[:, has_no_slope | (np.arange(X.shape[1]) == self.exposure)] = np.nan
        self.drift = {
            position: _drift(X, y, position, numbers[:, position], predict)
            for position in roles.dates
        }

    def until(self, X: pd.DataFrame) -> Self:
        """Return a copy for a model that has been calibrated on the dates of X too."""
        result, dates = copy(self), list(self.drift)
        latest = np.fmax.reduce(_numbers(X)[:, dates])
        result.edges, result.limits = self.edges.copy(), self.limits.copy()
        later = np.fmax(latest - self.edges[1, dates], 0)
        result.edges[1, dates] += later
        result.limits[1, dates] += later
        return result

    def stds(self, X: pd.DataFrame, predict: Predict) -> Floats:
        """Return the (n_rows, 2) standard deviations to add below, and above."""
        variances, numbers = np.zeros((len(X), 2)), _numbers(X)
        is_unknown = X.isna().to_numpy() & self.is_complete
        for position in np.flatnonzero(is_unknown.any(axis=0)).tolist():
            rows = is_unknown[:, position]
            variances[rows] += self._cost_of(X, rows, position, predict)
        for position, known in self.known.items():
            column = X.iloc[:, position]
            if (rows := (column.notna() & ~column.isin(known)).to_numpy()).any():
                # The spread between k labels is an estimate, and so is their mean.
                inflation = (len(known) + 1) / max(len(known) - 1, 1)
                variances[rows] += inflation * self._cost_of(X, rows, position, predict)
        for end, sign in enumerate((-1, 1)):
            # From the limit, this rises until it is the whole distance from the edge.
            beyond = 2 * np.fmax(sign * (numbers - self.limits[end]), 0)
            beyond = np.fmin(beyond, np.abs(numbers - self.edges[end]))
            for position in np.flatnonzero(beyond.any(axis=0)).tolist():
                reach = self.n_ranges * np.ptp(self.edges[:, position])
                distances = reach * np.arcsinh(beyond[:, position] / reach)
                stds = distances * self._unknown_slope(position, end, predict)
                variances += np.outer(stds**2, self._open_sides(position, sign))
            for position, rate in self.drift.items():
                days = np.fmax(
                    sign * (numbers[:, position] - self.edges[end, position]), 0
                )
                # The level at the edge is itself known only from a stretch of dates.
                days += (days > 0) * np.ptp(self.edges[:, position]) / self.n_blocks
                variances += np.outer(rate * days, self._open_sides(position, sign))
        if self.exposure is None:
            return np.sqrt(variances)
        typical = _numbers(self.sample)[:, self.exposure].mean() or 1
        return np.sqrt(variances) * numbers[:, [self.exposure]] / typical

    def _cost_of(
        self, X: pd.DataFrame, rows: Bools, position: int, predict: Predict
    ) -> float:
        """Return the mean squared change in predictions from a cell like theirs."""
        cells = X.iloc[np.full(len(self.sample), rows.argmax()), position]
        changed = _with_column(self.sample, position, cells.array)
        return float(
            np.nan_to_num(np.mean((predict(changed) - predict(self.sample)) ** 2))
        )

    def _unknown_slope(self, position: int, end: int, predict: Predict) -> float:
        """Return how fast an error may grow with the distance beyond one edge.

        That is the part of the slope inside the range that the model does not continue,
        as trees do not, and a share of it in any case.
        """
        edge, other = self.edges[end, position], self.edges[1 - end, position]
        steps = (other - edge) * np.array([0, -self.near, self.near, 1])
        places = edge + steps
        if (
            self.sample.dtypes.iloc[position].kind in "iu"
        ):  # a model may need them whole
            places = (edge + np.sign(steps) * np.ceil(abs(steps))).astype(int)
        copies = pd.concat([self.sample] * len(places), ignore_index=True)
        copies = _with_column(copies, position, places.repeat(len(self.sample)))
        at_edge, *others = predict(copies).reshape(len(places), -1)
        outside, *inside = (others - at_edge) / (places[1:, None] - edge)
        inside = np.array(inside)
        squares = (inside - outside) ** 2 + (self.doubt * inside) ** 2
        near, overall = np.sqrt(np.nan_to_num(squares.mean(axis=1)))
        # A slope that has grown towards the edge may grow as much again, up to twice.
        return float(max(overall, near * min(near / (overall or 1), 2)))

    def _open_sides(self, position: int, sign: int) -> tuple[bool, bool]:
        """Say whether the target may lie lower, and higher. A constraint closes one."""
        direction = sign * self.directions.get(position, 0)
        return direction <= 0, direction >= 0


def _numbers(X: pd.DataFrame) -> Floats:
    """Return numbers as they are, dates as days, and NaN for anything else."""
    if holds_plain_numbers(X):
        return X.to_numpy(float)
    numbers = np.full(X.shape, np.nan)
    for position, (_, column) in enumerate(X.items()):
        if column.dtype.kind in "iuf":
            numbers[:, position] = column.to_numpy(float, na_value=np.nan)
        elif column.dtype.kind == "M":
            numbers[:, position] = as_days(column)
    return numbers


def _with_column(X: pd.DataFrame, position: int, values: Any) -> pd.DataFrame:
    X = X.copy(deep=False)
    X.isetitem(position, values)
    return X


def _edges_and_limits(numbers: Floats) -> tuple[Floats, Floats]:
    """Return each column's range, and that with a margin: the span of √n values."""
    ordered = np.sort(np.where(np.isfinite(numbers), numbers, np.nan), axis=0)
    last = (np.isfinite(numbers).sum(axis=0) - 1).clip(0)
    k = np.sqrt(last).astype(int)
    low, high, near_low, near_high = np.take_along_axis(
        ordered, np.array([0 * last, last, k, last - k]), axis=0
    )
    limits = np.array([2 * low - near_low, 2 * high - near_high])
    # A constant has shown no slope.
    return np.array([low, high]), np.where(low < high, limits, np.nan)


def _has_few_labels(column: pd.Series, groups: Any) -> bool:
    """Whether a new label would be a surprise, unlike that of an id or a group."""
    if not pd.api.types.is_hashable(next(iter(column.dropna().head(1)), [])):
        return False
    codes = pd.factorize(column)[0]
    units = np.arange(len(codes)) if groups is None else pd.factorize(groups)[0]
    n_units = pd.Series(units).groupby(codes).transform("nunique")
    return bool((n_units == 1).mean() < _COMMONLY_NEW)


def _drift(
    X: pd.DataFrame, y: Floats, position: int, days: Floats, predict: Predict
) -> float:
    """Return the variance a day of a random walk in the level, if there clearly is one.

    The level is what the other columns leave of the target, in blocks of dates.
    """
    rows = _evenly(pd.Series(days).dropna().sort_values(), _DRIFT_ROWS).index.to_numpy()
    if len(rows) < _DRIFT_BLOCKS * _ROWS_PER_BLOCK or not (span := np.ptp(days[rows])):
        return 0.0
    X = X.iloc[rows]
    if X.dtypes.iloc[position].kind != "M":  # the model's own trend is drift too
        X = _with_column(X, position, np.full(len(rows), days[rows[-1]]))
    blocks = np.array_split(y[rows] - predict(X), _DRIFT_BLOCKS)
    steps = np.var(np.diff([block.mean() for block in blocks]), ddof=1)
    noise = 2 * np.mean([block.var(ddof=1) / len(block) for block in blocks])
    # Between the means of blocks of l days, a walk has 2/3 of l days' variance.
    rate = 1.5 * (steps - noise) / (span / _DRIFT_BLOCKS)
    return float(rate) if steps > _DRIFT_BY_CHANCE * noise else 0.0


def _evenly(rows: Any, most: int) -> Any:
    return rows.iloc[np.linspace(0, len(rows) - 1, min(len(rows), most)).astype(int)]
