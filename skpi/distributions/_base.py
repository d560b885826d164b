"""What every distribution offers, derived from its quantile function."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from copy import copy
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

import skpi._core._html as html
from skpi._core._arguments import check_fractions, draw_seed
from skpi._core._frames import (
    column_types,
    date_columns,
    from_pandas,
    take_rows,
    to_pandas,
)
from skpi._core._indexes import aligned
from skpi._core._limits import VALUES_PER_BLOCK, check_n_paths, check_size
from skpi._core._pinball import pinball_loss
from skpi._core._saving import CLASSES_BY_TAG, Versioned, cached
from skpi._core._typing import Floats, Ints, Seed
from skpi.distributions._frame import interval_columns, quantile_columns
from skpi.distributions._numerical import (
    cdf_by_bisection,
    pdf_by_differences,
    quadrature,
)
from skpi.distributions._selecting import column_of, positions
from skpi.distributions._sums import (
    INDEPENDENT,
    draw_totals,
    feature_scores,
    groups_of,
    label_names,
    stands_apart,
)

_NODES_FOR_CRPS, _NODES_FOR_MEAN = 401, 101  # the loss has a kink, so needs more
NODES_FOR_MOMENTS = 601  # which puts a mean beyond a limit within about 0.1%
_INHERITED = (
    "_seed",
    "_index",
    "_library",
    "_shared_variance",
    "_shared_df",
    "_clusters",
    "_cached_table",
)
Purpose = Literal["interval", "total"]


class Distribution(Versioned, ABC):
    """One predictive distribution for each of `len(self)` rows.

    A pandas Series that gives a value for each row is aligned on its index: with that
    of X, or in a `Forecast` with the ids, the times or both.

    Examples
    --------
    >>> from skpi.distributions import Normal
    >>> distribution = Normal([10.0, 20.0], [1.0, 2.0])
    >>> distribution.interval(0.95).round(2)
    array([[ 8.04, 11.96],
           [16.08, 23.92]])
    >>> distribution.cdf(10.0).round(2)
    array([0.5, 0. ])
    """

    _mean: Floats  # a subclass sets this, or overrides the two methods that read it
    _seed: int | None = None
    _index: pd.Index | None = None
    _library = "pandas"
    _has_quantiles = True
    _shared_variance: float | None = 0.0  # see `draw_totals`. None if it is not known
    _shared_df = 10.0
    _clusters = INDEPENDENT
    _cached_table: Any = None  # the X that it was predicted from

    def __len__(self) -> int:
        return len(self._mean)

    @property
    def mean(self) -> Floats:
        """The point prediction of each row, of shape (n_rows,)."""
        return self._mean.astype(float)

    @abstractmethod
    def _at(self, z: Floats) -> Floats:
        """Return the (n_rows, k) quantiles at normal scores z, (1 or n_rows, k).

        The level is Φ(z). Passing z keeps precision in the tails, and a Gaussian
        copula draws it directly. The result never decreases in z.
        """

    @abstractmethod
    def _take(self, rows: Ints) -> "Distribution":
        """Return the distribution of the given rows."""

    def _check_levels(self, levels: Floats) -> None:
        """Raise a ValueError for levels that there is too little data to support."""
        return

    def _for(self, purpose: Purpose) -> "Distribution":
        """Return what intervals, or totals, are read from. Nearly always, itself."""
        return self

    def _atoms(self) -> tuple[Floats, Floats]:
        """Return (n_rows, k) values and their probabilities, to take means over."""
        z, weights = quadrature(NODES_FOR_MOMENTS)
        return self._at(z[None]), weights[None]

    @property
    def std(self) -> Floats:
        """The standard deviation of each row, of shape (n_rows,)."""
        mean = self._expectation(lambda values, _: values)
        return np.sqrt(self._expectation(lambda x, rows: (x - mean[rows, None]) ** 2))

    @property
    def median(self) -> Floats:
        """The median of each row, of shape (n_rows,)."""
        return self.quantiles(0.5)

    def quantiles(self, q: ArrayLike) -> Floats:
        """Return quantiles, in the order asked for.

        Parameters
        ----------
        q : float or list of k floats
            Levels between 0 and 1.

        Returns
        -------
        ndarray of shape (n_rows,) or (n_rows, k)
        """
        levels = check_fractions(q, "quantiles")
        what = f"{levels.size:,} quantiles of {len(self):,} rows"
        check_size(levels.size * len(self), what, "Ask for fewer levels or rows.")
        self._check_levels(levels.reshape(-1))
        values = self._at(ndtri(levels).reshape(1, -1))
        return values.reshape(len(self), *levels.shape)

    def interval(self, coverage: ArrayLike = 0.9) -> Floats:
        """Return central intervals.

        Parameters
        ----------
        coverage : float or list of k floats, default=0.9
            The probability inside each interval.

        Returns
        -------
        ndarray of shape (n_rows, 2) or (n_rows, 2, k)
            Lower and upper bounds.
        """
        inside = check_fractions(coverage, "coverage")
        levels = np.stack([1 - inside, 1 + inside]) / 2
        bounds = self._for("interval").quantiles(levels.ravel())
        return bounds.reshape(len(self), *levels.shape)

    def cdf(self, value: ArrayLike) -> Floats:
        """Return the probability that each row's target is at most `value`.

        Parameters
        ----------
        value : float, array of shape (n_rows,), or Series

        Returns
        -------
        ndarray of shape (n_rows,)
        """
        values = self._one_a_row(value, "value")
        return np.where(np.isnan(values), np.nan, self._cdf(values))

    def pdf(self, value: ArrayLike) -> Floats:
        """Return each row's density at `value`.

        At a point mass, such as a count or a limit, return its probability. An
        empirical distribution is smoothed over a quarter of its spread.

        Parameters
        ----------
        value : float, array of shape (n_rows,), or Series

        Returns
        -------
        ndarray of shape (n_rows,)
        """
        values = self._one_a_row(value, "value")
        densities = self._pdf(np.where(np.isfinite(values), values, 0))
        return np.select([np.isnan(values), np.isinf(values)], [np.nan, 0], densities)

    def ppf(self, level: ArrayLike) -> Floats:
        """Return one quantile of each row, such as an order at its own service level.

        Parameters
        ----------
        level : float, array of shape (n_rows,), or Series
            Between 0 and 1.

        Returns
        -------
        ndarray of shape (n_rows,)
        """
        levels = self._one_a_row(level, "level")
        extremes = check_fractions([levels.min(), levels.max()], "level")
        self._check_levels(extremes)
        return self._at(ndtri(levels)[:, None])[:, 0]

    def tail_mean(self, level: ArrayLike) -> Floats:
        """Return the mean above a quantile: the expected shortfall, or TVaR.

        It is the average of all quantiles above `level`. For a lower tail, use
        `-distribution.scale(-1).tail_mean(level)`.

        Parameters
        ----------
        level : float, array of shape (n_rows,), or Series
            Between 0 and 1. For the mean of the highest 0.5% of outcomes, 0.995.

        Returns
        -------
        ndarray of shape (n_rows,)
        """
        levels = self._one_a_row(level, "level")
        start = self.ppf(levels)
        excess = self._expectation(lambda x, rows: (x - start[rows, None]).clip(0))
        return start + excess / (1 - levels)

    def sample(self, n: int, random_state: Seed = None) -> Floats:
        """Draw from every row, independently of the other rows.

        Parameters
        ----------
        n : int
            The number of draws.
        random_state : int, optional
            By default, the seed of the estimator that made this distribution.

        Returns
        -------
        ndarray of shape (n, n_rows)
        """
        n = check_n_paths(n, "n")
        check_size(n * len(self), f"{n:,} draws", "Ask for fewer draws or rows.")
        seed = draw_seed(self._seed if random_state is None else random_state)
        return self._at(np.random.default_rng(seed).standard_normal((len(self), n))).T

    def to_frame(
        self,
        coverage: ArrayLike | None = (0.8, 0.95),
        *,
        quantiles: ArrayLike | None = None,
    ) -> Any:
        """Return a frame in the library of X and on its index, with `mean` first.

        Parameters
        ----------
        coverage : float, list of floats or None, default=(0.8, 0.95)
            Adds `lower_80`, `upper_80` and so on.
        quantiles : float or list of floats, optional
            Adds `quantile_50` and so on.
        """
        frame = pd.DataFrame(self._columns(coverage, quantiles), self._index)
        if self._library == "pandas" or self._index is None:
            return from_pandas(frame, self._library, [])
        # Only pandas has an index, so elsewhere the labels of totals are columns.
        X, names = self._cached_table, label_names(self._index)
        types = {n: kind for n, kind in column_types(X).items() if n in names}
        labelled = frame.reset_index(names=names)
        return from_pandas(labelled, self._library, date_columns(X), types)

    def sum(self, by: Any = None) -> "Distribution":
        """Return the distribution of the rows' total, from 2,000 draws.

        A regressor's estimation error is common to all rows, and dominates the total
        of many, so it is added. That assumes an unbiased mean, and rows that are like
        the training rows. After a fit with `groups`, a total is taken to consist of
        whole groups like those. For a segment, predict the whole table and use `by`.
        Rows of a distribution that you build are independent.

        Parameters
        ----------
        by : array of shape (n_rows,), Series, or names of columns of X, optional
            One total for each label, in sorted order. `to_frame` shows the labels,
            as its index in pandas and as columns in other libraries.
        """
        if self._shared_variance is None:
            raise ValueError(
                "These rows do not know how their errors move together. Add up the "
                "rows of forecast(), or of a regressor fitted with this release."
            )
        by = self._in_row_order(by, "by")
        group, labels = groups_of(by, self._cached_table, len(self))
        means = np.bincount(group, self.mean).astype(float)
        # A segment that the features set apart rests on its share of the training rows.
        shared = np.full(len(means), self._shared_variance)
        if self._shared_variance and len(means) > 1:
            is_apart = stands_apart(self._cached_features, np.arange(len(self)), group)
            shared *= np.where(is_apart, len(self) / np.bincount(group), 1)
        drawn = self._for("total")
        draws = draw_totals(
            lambda rows, z: drawn._take(rows)._at(z),
            group,
            means,
            shared,
            self._shared_df,
            self._clusters,
            np.random.default_rng(self._seed or 0),
        )
        totals = CLASSES_BY_TAG["Samples"](draws.T, means)  # a circular import
        totals._index = None if by is None else labels
        totals._seed, totals._shared_variance = self._seed, None
        totals._library, totals._cached_table = self._library, self._cached_table
        return totals

    def scale(self, factors: Any) -> "Distribution":
        """Multiply each row, as for another currency or a share of a risk.

        Parameters
        ----------
        factors : float, array of shape (n_rows,), Series, or a column of X by name

        Returns
        -------
        Distribution
        """
        return self._derived(self._scaled(self._numbers(factors, "factors")))

    def clip(self, lower: Any = None, upper: Any = None) -> "Distribution":
        """Move what lies outside two limits onto them. The mean follows.

        What an insurer pays above a deductible d is `clip(d)`, less d.

        Parameters
        ----------
        lower, upper : float, array of shape (n_rows,), Series, or a column of X by name
            None leaves an end open.

        Returns
        -------
        Distribution
        """
        lows = self._numbers(-np.inf if lower is None else lower, "lower", -np.inf)
        highs = self._numbers(np.inf if upper is None else upper, "upper", np.inf)
        return self._derived(self._limited(lows, highs))

    def __getitem__(self, rows: Any) -> "Distribution":
        """Return some rows, by position, slice, list of positions or boolean mask."""
        if isinstance(rows, pd.Series) and pd.api.types.is_bool_dtype(rows):
            rows = self._in_row_order(rows, "The mask")
        places = positions(rows, len(self))
        part = self._derived(self._selected(places))
        if self._index is not None:
            part._index = self._index[places]
        if (
            to_pandas(self._cached_table) is not None
            and self._shared_variance is not None
        ):
            part._cached_table = take_rows(self._cached_table, places)
        if self._shared_variance and len(places) > 1:  # as in `sum`
            (is_apart,) = stands_apart(self._cached_features, places, 0 * places)
            share = len(places) / len(self) if is_apart else 1
            part._shared_variance = self._shared_variance / share
        return part

    @cached
    def _cached_features(self) -> Floats | None:
        return feature_scores(self._cached_table, self.mean)

    # With `__getitem__` alone, Python and NumPy would take it for a nested sequence.
    __iter__: Any = None

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        holder = np.empty((), dtype=object)
        holder.fill(self)
        return holder

    def __repr__(self) -> str:
        return f"<{type(self).__name__} distribution of {len(self):,} rows>"

    def _repr_html_(self) -> str:
        rows = np.arange(min(len(self), html.ROWS_IN_A_VIEW))
        first, notes = self._take(rows), html.rows_shown(len(rows), len(self))
        try:
            columns = first._columns((0.8, 0.95), None)
        except ValueError as error:  # such as too few calibration rows
            columns, notes = {"mean": first.mean}, [*notes, str(error)]
        return html.notebook_view(self._html_of(rows, columns), html.paragraphs(notes))

    def _html_of(self, rows: Ints, columns: dict[str, Floats]) -> str:
        index = None if self._index is None else self._index[rows]
        heading = html.element("strong", f"Distribution of {len(self):,} rows")
        return heading + html.table(pd.DataFrame(columns, index), index=True)

    def _in_row_order(self, given: Any, name: str) -> Any:
        """Align a pandas Series with the rows. Anything else is kept."""
        is_labelled = self._index is not None and len(self._index) == len(self)
        return aligned(given, self._index if is_labelled else None, name)

    def _one_a_row(self, given: ArrayLike, name: str) -> Floats:
        values = np.asarray(self._in_row_order(given, name), dtype=float)
        if values.shape not in {(), (len(self),)}:
            raise ValueError(
                f"{name} must be one number, or one for each of the {len(self)} rows; "
                f"got shape {values.shape}."
            )
        return np.broadcast_to(values, len(self))

    def _numbers(self, given: Any, name: str, open_end: float = 0.0) -> Floats:
        """Read a number for each row. It must be finite, or else `open_end`."""
        if isinstance(given, str):
            is_by_row = self._shared_variance is not None  # and not a total
            given = column_of(self._cached_table if is_by_row else None, given, name)
        values = self._one_a_row(given, name)
        if (is_bad := ~np.isfinite(values) & (values != open_end)).any():
            raise ValueError(
                f"{name} is {values[is_bad][0]} at position {is_bad.argmax()}. Give a "
                "number for every row."
            )
        return values.copy()

    def _selected(self, rows: Ints) -> "Distribution":
        return self._take(rows)

    def _scaled(self, factors: Floats) -> "Distribution":
        return CLASSES_BY_TAG["Scaled"](self, factors)

    def _limited(self, lows: Floats, highs: Floats) -> "Distribution":
        return CLASSES_BY_TAG["Limited"](self, lows, highs)

    def _derived(self, result: "Distribution") -> "Distribution":
        """Give a new distribution this one's labels, seed and estimation error."""
        result = copy(result)
        for name in _INHERITED:
            setattr(result, name, getattr(self, name))
        return result

    def _expectation(self, function: Callable[[Floats, Ints], Floats]) -> Floats:
        """Return each row's mean of `function(values, rows)`."""
        means = np.empty(len(self))
        for rows in self._chunks(NODES_FOR_MOMENTS):
            values, probabilities = self._take(rows)._atoms()
            means[rows] = (function(values, rows) * probabilities).sum(axis=1)
        return means

    def _columns(
        self, coverage: ArrayLike | None, quantiles: ArrayLike | None
    ) -> dict[str, Floats]:
        bounds = interval_columns(self.interval, coverage)
        return (
            {"mean": self.mean} | bounds | quantile_columns(self.quantiles, quantiles)
        )

    def _pdf(self, values: Floats) -> Floats:
        spread = np.diff(self._at(np.array([[-3.0, 3.0]])))[:, 0] / 6
        return pdf_by_differences(self._cdf, values, spread)

    def _cdf(self, values: Floats) -> Floats:
        return cdf_by_bisection(self._at, values)

    def _crps(self, y: Floats) -> Floats:
        """Integrate twice the pinball loss over all levels."""
        z, weights = quadrature(_NODES_FOR_CRPS)
        scores = np.empty(len(self))
        for rows, values in self._chunks_at(z):
            errors = y[rows, None] - values
            scores[rows] = 2 * pinball_loss(errors, ndtr(z)) @ weights
        return scores

    def _integrated_mean(self) -> Floats:
        z, weights = quadrature(_NODES_FOR_MEAN)
        means = np.empty(len(self))
        for rows, values in self._chunks_at(z):
            means[rows] = (values * weights).sum(axis=1)
        return means

    def _chunks_at(self, z: Floats) -> Iterator[tuple[Ints, Floats]]:
        for rows in self._chunks(len(z)):
            yield rows, self._take(rows)._at(z[None])

    def _chunks(self, values_per_row: int) -> Iterator[Ints]:
        size = VALUES_PER_BLOCK // values_per_row
        for start in range(0, len(self), size):
            yield np.arange(start, min(start + size, len(self)))


class DerivedDistribution(Distribution):
    """One that changes the values of `base`, row for row."""

    base: Distribution

    def __len__(self) -> int:
        return len(self.base)

    def _check_levels(self, levels: Floats) -> None:
        self.base._check_levels(levels)

    def _for(self, purpose: Purpose) -> Distribution:
        if (base := self.base._for(purpose)) is self.base:
            return self
        result = copy(self)
        result.base = base
        return result
