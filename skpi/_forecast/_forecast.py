"""The object that a forecaster returns."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skpi._core._arguments import check_fraction, check_fractions, draw_seed, percent
from skpi._core._limits import check_n_paths, check_size
from skpi._core._typing import Floats, Ints, Seed
from skpi._forecast._band import simultaneous_band
from skpi._forecast._chart import fan_chart
from skpi._forecast._concat import concatenate
from skpi._forecast._joint import Joint
from skpi._forecast._paths import (
    blocks,
)
from skpi._forecast._series_totals import group_over_series
from skpi._forecast._time_totals import group_over_time
from skpi.distributions import Distribution
from skpi.distributions._reading import at_scores, check_supported, crps_by_row, subset


class Forecast(Distribution):
    """A joint distribution over labelled rows, ordered by series and then time.

    Besides what every `Distribution` offers, it knows how its errors move together, so
    totals are summed path by path. Get one from a forecaster's `forecast` method.

    Examples
    --------
    >>> import pandas as pd
    >>> from skpi import NaiveForecaster
    >>> months = pd.date_range("2024-01-01", periods=9, freq="MS")
    >>> sales = pd.Series([5.0, 6, 5, 7, 8, 7, 9, 8, 10], index=months)
    >>> forecast = NaiveForecaster().fit(sales).forecast(horizon=3)
    >>> forecast.to_frame(coverage=0.8).round({"lower_80": 1, "upper_80": 1})
              ds  step  mean  lower_80  upper_80
    0 2024-10-01     1  10.0       8.1      11.9
    1 2024-11-01     2  10.0       7.4      12.6
    2 2024-12-01     3  10.0       6.8      13.2
    >>> forecast.sum_over_time("YS").mean  # nine months seen, three forecast
    array([95.])
    """

    def __init__(self, joint: Joint) -> None:
        self._joint = joint

    def __len__(self) -> int:
        return len(self._joint.marginals)

    def __repr__(self) -> str:
        return (
            f"<Forecast of {len(self._joint.labels.ids):,} series, {len(self):,} rows>"
        )

    @property
    def mean(self) -> Floats:
        """The point forecast of each row. Those of totals add up exactly."""
        return self._joint.marginals.mean

    def to_frame(
        self,
        coverage: ArrayLike | None = (0.8, 0.95),
        *,
        quantiles: ArrayLike | None = None,
    ) -> Any:
        """Return a frame in the user's library, with one row a series and time.

        Parameters
        ----------
        coverage : float, list of floats or None, default=(0.8, 0.95)
            Adds `lower_80`, `upper_80` and so on after `step` and `mean`.
        quantiles : float or list of floats, optional
            Adds `quantile_50` and so on.
        """
        columns = {"mean": self.mean}
        if coverage is not None:
            columns |= interval_columns(self, coverage)
        if quantiles is not None:
            levels = np.atleast_1d(check_fractions(quantiles, "quantiles"))
            names = [f"quantile_{percent(level)}" for level in levels]
            columns |= dict(zip(names, self.quantiles(levels).T, strict=True))
        labels = self._joint.labels
        return labels.schema.native(labels.frame(columns))

    def paths(
        self,
        n_paths: int | None = None,
        random_state: Seed = None,
        *,
        progress: bool | None = None,
    ) -> Floats:
        """Draw possible futures of all rows together.

        Parameters
        ----------
        n_paths : int, optional
            By default 1,000, or the number that the forecast was built from.
        random_state : int, optional
            By default the forecaster's, so every call gives the same paths, and those
            of a total are the sums of those of its parts.
        progress : bool, optional
            Whether to show a bar. By default only on long, interactive runs.

        Returns
        -------
        ndarray of shape (n_paths, n_rows)
        """
        joint = self._with_paths(n_paths)
        n_paths = joint.n_paths
        remedy = "Ask for fewer, or use sum_over_series, which works in blocks."
        check_size(n_paths * len(self), f"{n_paths:,} paths", remedy)
        seed = joint.seed if random_state is None else draw_seed(random_state)
        rows, values = np.arange(len(self)), np.empty((len(self), n_paths))
        for block in blocks(rows, n_paths, progress):
            values[block] = joint.source.draw(rows[block], n_paths, seed)
        return values.T

    def sample(self, n: int, random_state: Seed = None) -> Floats:
        """Draw `n` joint paths; the same as `paths`."""
        return self.paths(n, random_state)

    def sum_over_time(
        self, period: int | str | None = None, *, n_paths: int | None = None
    ) -> "Forecast":
        """Return each series' totals over time.

        Parameters
        ----------
        period : int or str, optional
            By default the whole horizon; or a number of steps; or a pandas frequency
            such as "YS". A calendar period already begun includes its observed part.
            A period that the horizon does not finish is left out, with a warning.
            Periods such as "6MS" count from the panel's first value.
        n_paths : int, optional
            The paths behind the totals' quantiles.

        Returns
        -------
        Forecast
            Labelled as `pandas.resample` labels periods, or by their first step.
        """
        totals = group_over_time(self._joint.labels, period)
        return Forecast(self._with_paths(n_paths).summed(*totals, progress=None))

    def sum_over_series(
        self,
        by: Any = None,
        *,
        n_paths: int | None = None,
        progress: bool | None = None,
    ) -> "Forecast":
        """Return totals across series, at each time.

        Parameters
        ----------
        by : column name, list of names, or mapping from id to group, optional
            Columns must be constant within each series. By default there is one
            group, named "total". A group's series must be forecast at the same times.
        n_paths : int, optional
            The paths behind the totals' quantiles.
        progress : bool, optional
            Whether to show a bar. By default only on long, interactive runs.

        Returns
        -------
        Forecast
        """
        totals = group_over_series(self._joint.labels, by)
        return Forecast(self._with_paths(n_paths).summed(*totals, progress))

    def cumsum(self, *, n_paths: int | None = None) -> "Forecast":
        """Return each series' running total from step 1: demand over a lead time."""
        return Forecast(self._with_paths(n_paths).accumulated())

    def band(self, coverage: float = 0.9, *, n_paths: int | None = None) -> Floats:
        """Return bounds that hold a series' whole path with that probability.

        Parameters
        ----------
        coverage : float, default=0.9
        n_paths : int, optional
            The paths that the band is estimated from.

        Returns
        -------
        ndarray of shape (n_rows, 2)
            Never narrower than `interval(coverage)`.
        """
        coverage = check_fraction(coverage, "coverage")
        return simultaneous_band(self._with_paths(n_paths), coverage)

    def plot(
        self,
        coverage: ArrayLike = (0.8, 0.95),
        *,
        series: Any = None,
        history: int | None = None,
        n_paths: int = 0,
        ax: Any = None,
    ) -> Any:
        """Draw a fan chart, or a grid of them for a panel. Needs the `plot` extra.

        Parameters
        ----------
        coverage : float or list of floats, default=(0.8, 0.95)
        series : id or list of ids, optional
            By default the first 12, which the chart then says.
        history : int, optional
            Past steps to show. By default four horizons, and at least 24.
        n_paths : int, default=0
            Sample paths to draw over the fan.
        ax : matplotlib Axes or a list of them, optional

        Returns
        -------
        skpi.plotting.ForecastDisplay
        """
        return fan_chart(self._joint, coverage, series, history, n_paths).plot(ax=ax)

    @staticmethod
    def concat(
        forecasts: Sequence["Forecast"] | Mapping[Any, "Forecast"],
    ) -> "Forecast":
        """Join forecasts of different series, so that they can be summed.

        They move together as their models' errors did at the past origins they share.
        Where they share too few, a warning says that they are taken as independent.

        Parameters
        ----------
        forecasts : list of Forecast, or mapping from name to Forecast
            Ids must not repeat. A mapping names each single series by its key, and
            puts "key/" before the ids of a panel.
        """
        names = list(forecasts) if isinstance(forecasts, Mapping) else None
        given = forecasts.values() if isinstance(forecasts, Mapping) else forecasts
        parts = list(given)
        if not parts or not all(isinstance(part, Forecast) for part in parts):
            raise TypeError("forecasts must be a list or mapping of Forecast objects.")
        return Forecast(concatenate([part._joint for part in parts], names))

    def _at(self, z: Floats) -> Floats:
        return at_scores(self._joint.marginals, z)

    def _take(self, rows: Ints) -> Distribution:
        return subset(self._joint.marginals, rows)

    def _check_levels(self, levels: Floats) -> None:
        check_supported(self._joint.marginals, levels)

    def _cdf(self, values: Floats) -> Floats:
        return self._joint.marginals.cdf(values)

    def _crps(self, y: Floats) -> Floats:
        return crps_by_row(self._joint.marginals, y)

    def _with_paths(self, n_paths: int | None) -> Joint:
        if n_paths is None:
            return self._joint
        return replace(self._joint, n_paths=check_n_paths(n_paths))


def joint_of(forecast: Forecast) -> Joint:
    """Open a forecast to skpi's other layers, without showing users its parts."""
    return forecast._joint


def interval_columns(
    distribution: Distribution, coverage: ArrayLike
) -> dict[str, Floats]:
    """Return bounds under the names `lower_80`, `upper_80` and so on."""
    levels = np.atleast_1d(check_fractions(coverage, "coverage"))
    bounds = distribution.interval(levels).T.reshape(2 * len(levels), -1)
    return dict(zip(bound_names(levels), bounds, strict=True))


def bound_names(coverages: Iterable[float]) -> list[str]:
    return [f"{side}_{percent(c)}" for c in coverages for side in ("lower", "upper")]
