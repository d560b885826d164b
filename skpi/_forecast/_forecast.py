"""The object that a forecaster returns."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skpi._core._arguments import draw_seed, name_some
from skpi._core._notes import warn_once
from skpi._core._typing import Bounds, Seed
from skpi._forecast._concat import concatenate
from skpi._forecast._factors import read_by_row, read_factors
from skpi._forecast._from_log import from_log
from skpi._forecast._imported import from_paths
from skpi._forecast._joint import Joint
from skpi._forecast._labelled import LabelledDistribution
from skpi._forecast._levels import sum_to_levels
from skpi._forecast._series_totals import group_over_series
from skpi._forecast._time_totals import MAX, SUM, group_over_time, is_calendar_period
from skpi.panel._schema import DEFAULT_COLUMNS
from skpi.panel._selection import select_series


class Forecast(LabelledDistribution):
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

    _with_missed: Joint | None = None  # where late series have rows before the origin

    def __init__(self, joint: Joint) -> None:
        self._joint = joint.without_missed()
        self._with_missed = None if self._joint is joint else joint

    def __repr__(self) -> str:
        return (
            f"<Forecast of {len(self._joint.labels.ids):,} series, {len(self):,} rows>"
        )

    def select(self, series: Any) -> "Forecast":
        """Return some of the series, with the same paths.

        Parameters
        ----------
        series : id, list of ids, or mapping
            A mapping goes from id or static columns to a value or a list of them, as
            in `{"store": "north"}`. Series keep their order.

        Returns
        -------
        Forecast
        """
        joint = all_rows_of(self)
        chosen = select_series(joint.labels.ids, joint.labels.by_series(), series)
        selected = joint.selected(np.sort(chosen))
        if selected.labels.is_missed.all():
            raise ValueError(
                f"Series {name_some(selected.labels.ids)} have ended, so have no "
                "forecast. To get one, give their ids to forecast(series=)."
            )
        return Forecast(selected)

    def scale(self, factors: Any) -> "Forecast":
        """Multiply each row, to turn units into revenue or to apply overrides.

        Parameters
        ----------
        factors : number, mapping or Series, array, frame, or the name of a feature
            A mapping goes from id, and a Series is aligned on its index. An array has
            a value for each row, or for each series. A feature is a static column, or
            one that was given to `forecast(X=...)`. A frame has a `factor` column
            beside any of the id, static and time columns: rows with no match keep 1,
            and a warning names the frame's rows that match nothing. Factors count as
            certain. They scale the history that they match; an array of rows has none.

        Returns
        -------
        Forecast
        """
        joint = all_rows_of(self)
        return Forecast(joint.scaled(*read_factors(joint, factors)))

    def clip(self, lower: Any = None, upper: Any = None) -> "Forecast":
        """Keep each path between two limits, as sales are demand up to a capacity.

        Parameters
        ----------
        lower, upper : number, mapping or Series, array, or the name of a feature
            As for `scale`, and None leaves an end open. They limit the history that
            they match too.

        Returns
        -------
        Forecast
            Its mean is that of the limited values.
        """
        joint = all_rows_of(self)
        lows, highs = (
            read_by_row(joint, end if given is None else given, name, end)
            for given, name, end in [
                (lower, "lower", -np.inf),
                (upper, "upper", np.inf),
            ]
        )
        return Forecast(joint.limited(lows, highs))

    def sum_over_time(
        self,
        period: int | str | None = None,
        *,
        steps: Any = None,
        n_paths: int | None = None,
    ) -> "Forecast":
        """Return each series' totals over time.

        Parameters
        ----------
        period : int or str, optional
            By default the whole horizon; or a number of steps; or a pandas frequency
            such as "YS". A calendar period already begun includes its observed part.
            A period that the horizon does not finish is left out, with a warning.
            Periods such as "6MS" count from the panel's first value.
        steps : int, (first, last), mapping from id, Series, or column name, optional
            One window instead of periods: the first n steps; steps `first` to `last`,
            counted from 1; or each series' own first n, such as its lead time, by id
            or from a static column.
        n_paths : int, optional
            The paths behind the totals' quantiles.

        Returns
        -------
        Forecast
            Labelled as `pandas.resample` labels periods, or by their first step.
        """
        joint = all_rows_of(self) if is_calendar_period(period) else self._joint
        totals = group_over_time(joint.labels, period, steps, SUM)
        return Forecast(joint.with_paths(n_paths).summed(totals, progress=None))

    def max_over_time(
        self,
        freq: int | str | None = None,
        steps: Any = None,
        *,
        n_paths: int | None = None,
    ) -> "Forecast":
        """Return each series' peak over time, taken path by path.

        Parameters
        ----------
        freq : int or str, optional
            The `period` of `sum_over_time`, and by default the whole horizon. The peak
            of a calendar period already begun is at least that of its observed part.
        steps : int, (first, last), mapping from id, Series, or column name, optional
            One window instead of periods, as for `sum_over_time`.
        n_paths : int, optional
            The paths behind the peaks' means and quantiles.

        Returns
        -------
        Forecast
            Labelled as totals are. Its mean is the mean of the paths' peaks.
        """
        joint = all_rows_of(self) if is_calendar_period(freq) else self._joint
        periods = group_over_time(joint.labels, freq, steps, MAX)
        return Forecast(joint.with_paths(n_paths).peaks(periods))

    def sum_over_series(
        self,
        by: Any = None,
        *,
        n_paths: int | None = None,
        progress: bool | None = None,
    ) -> "Forecast":
        """Return totals across series, at each time.

        Series that end apart are added over the times that all of them have observed
        or forecast. A warning says what that leaves out.

        Parameters
        ----------
        by : column name, list of names, or mapping from id to group, optional
            Columns must be constant within each series. By default there is one
            group, named "total".
        n_paths : int, optional
            The paths behind the totals' quantiles.
        progress : bool, optional
            Whether to show a bar. By default only on long, interactive runs.

        Returns
        -------
        Forecast
        """
        joint, notes = all_rows_of(self).with_paths(n_paths), list[str]()
        totals = group_over_series(joint.labels, by, notes)
        warn_once(notes)
        return Forecast(joint.summed(totals, progress))

    def sum_to_levels(
        self,
        levels: Sequence[Any],
        *,
        n_paths: int | None = None,
        progress: bool | None = None,
    ) -> "Forecast":
        """Return the totals of several levels at once, which add up path by path.

        Parameters
        ----------
        levels : list of lists of column names
            Each is a `by` of `sum_over_series`, and `[]` is the grand total.
        n_paths, progress
            As for `sum_over_series`.

        Returns
        -------
        Forecast
            Level by level. Its frame has a `level` column, such as "total" or
            "store/item", and the levels' columns, missing where they are summed over.
            Where two levels would share an id, theirs read as "store=1".
        """
        joint, notes = all_rows_of(self).with_paths(n_paths), list[str]()
        summed = sum_to_levels(joint, levels, progress, notes)
        warn_once(notes)
        return Forecast(summed)

    def sum(self, by: Any = None) -> "Forecast":
        """Add up all steps of all series, or of each `by` of `sum_over_series`."""
        return self.sum_over_series(by).sum_over_time()

    def cumsum(self, *, n_paths: int | None = None) -> "Forecast":
        """Return each series' running total from step 1: demand over a lead time.

        Parameters
        ----------
        n_paths : int, optional
            The paths behind the totals' quantiles.
        """
        return Forecast(self._joint.with_paths(n_paths).accumulated())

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
        return Forecast(concatenate(list(map(all_rows_of, parts)), names))

    @staticmethod
    def from_log(
        log: Any,
        forecast_col: Any,
        *,
        cutoff_col: Any = "cutoff",
        id_col: Any = DEFAULT_COLUMNS["id_col"],
        time_col: Any = DEFAULT_COLUMNS["time_col"],
        target_col: Any = DEFAULT_COLUMNS["target_col"],
        freq: Any = None,
        bounds: Bounds = None,
        random_state: Seed = 0,
    ) -> "Forecast":
        """Calibrate any system's latest point forecasts on its earlier errors.

        The errors give each step's interval, and how series and steps move together.
        Coverage holds if future errors are like those; there is no guarantee. `mean`
        stays the logged forecast, while quantiles and paths correct its past bias.

        Parameters
        ----------
        log : frame
            A row for each series, cutoff and time, as statsforecast's and mlforecast's
            `cross_validation` give. The latest cutoff's rows are forecast, and targets
            from their first time on are not read. It needs four earlier cutoffs whose
            steps have all passed, and about 20 for totals.
        forecast_col : str
            The point forecasts.
        cutoff_col : str, default="cutoff"
            When they were made. Of cutoffs with the same first time, the last counts.
        id_col, time_col, target_col, freq, bounds
            As for a forecaster. Columns that are constant within a series can group it.
        random_state : int, default=0
            Seeds the paths.
        """
        columns = {"id_col": id_col, "time_col": time_col, "target_col": target_col}
        columns |= {"forecast_col": forecast_col, "cutoff_col": cutoff_col}
        notes: list[str] = []
        joint = from_log(log, columns, freq, bounds, draw_seed(random_state), notes)
        warn_once(notes)
        return Forecast(joint)

    @staticmethod
    def from_paths(
        paths: ArrayLike,
        rows: Any,
        *,
        id_col: Any = DEFAULT_COLUMNS["id_col"],
        time_col: Any = DEFAULT_COLUMNS["time_col"],
        freq: Any = None,
    ) -> "Forecast":
        """Take any model's joint draws as they are, with no calibration.

        Parameters
        ----------
        paths : array of shape (n_paths, n_rows)
        rows : frame
            The id and time of each column of `paths`, in any order. The forecast's own
            rows are sorted by them.
        id_col, time_col, freq
            As for a forecaster. Columns that are constant within a series can group it.
        """
        columns = DEFAULT_COLUMNS | {"id_col": id_col, "time_col": time_col}
        return Forecast(from_paths(paths, rows, columns, freq))


def joint_of(forecast: Forecast) -> Joint:
    """Return a forecast's data, for skpi's other layers. It is not public."""
    return forecast._joint


def all_rows_of(forecast: Forecast) -> Joint:
    """Like `joint_of`, with the rows that late series have before the origin."""
    return forecast._with_missed or forecast._joint
