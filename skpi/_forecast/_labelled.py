"""Reading a forecast: its frame, paths, band and chart."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skpi._core._arguments import check_fraction, draw_seed
from skpi._core._html import element, table
from skpi._core._limits import check_size
from skpi._core._typing import Floats, Ints, Seed
from skpi._forecast._alignment import by_row
from skpi._forecast._band import simultaneous_band
from skpi._forecast._chart import fan_chart, small_chart
from skpi._forecast._joint import Joint
from skpi._forecast._joint_rows import JointRows
from skpi._forecast._marginals import FromMarginals
from skpi._forecast._paths import drawn_blocks
from skpi.distributions import Distribution


class LabelledDistribution(FromMarginals):
    """What can be read from a `Forecast`, which adds the ways to derive another."""

    _joint: Joint

    @property
    def _marginals(self) -> Distribution:
        return self._joint.marginals

    def __getitem__(self, rows: Any) -> Distribution:
        """Return some rows, whose `sum` follows the paths. See also `select`."""
        if isinstance(rows, pd.Series) and pd.api.types.is_bool_dtype(rows):
            rows = np.asarray(self._in_row_order(rows, "The mask"), dtype=bool)
        return JointRows.of(self._joint)[rows]

    def to_frame(
        self,
        coverage: ArrayLike | None = (0.8, 0.95),
        *,
        quantiles: ArrayLike | None = None,
        attributes: bool = False,
    ) -> Any:
        """Return a frame in the user's library, with one row a series and time.

        Parameters
        ----------
        coverage : float, list of floats or None, default=(0.8, 0.95)
            Adds `lower_80`, `upper_80` and so on after `step` and `mean`.
        quantiles : float or list of floats, optional
            Adds `quantile_50` and so on.
        attributes : bool, default=False
            Adds the columns that are constant within each series.
        """
        columns = self._columns(coverage, quantiles)
        labels = self._joint.labels
        if attributes:
            shown = dict.fromkeys([*labels.shown, *labels.attributes])
            labels = replace(labels, shown=list(shown))
        return labels.schema.native(labels.frame(columns), labels.shown)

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
        joint = self._joint.with_paths(n_paths)
        n_paths = joint.n_paths
        remedy = "Ask for fewer, or use sum_over_series, which works in blocks."
        check_size(n_paths * len(self), f"{n_paths:,} paths", remedy)
        seed = joint.seed if random_state is None else draw_seed(random_state)
        rows, values = np.arange(len(self)), np.empty((len(self), n_paths))
        for block, drawn in drawn_blocks(joint.source, rows, n_paths, seed, progress):
            values[block] = drawn
        return values.T

    def sample(self, n: int, random_state: Seed = None) -> Floats:
        """Draw `n` joint paths; the same as `paths(n, random_state)`."""
        return self.paths(n, random_state)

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
        return simultaneous_band(self._joint.with_paths(n_paths), coverage)

    def plot(
        self,
        coverage: ArrayLike = (0.8, 0.95),
        *,
        series: Any = None,
        history: int | None = None,
        n_paths: int = 0,
        actual: Any = None,
        ax: Any = None,
    ) -> Any:
        """Draw a fan chart, or a grid of them for a panel. Needs the `plot` extra.

        Parameters
        ----------
        coverage : float or list of floats, default=(0.8, 0.95)
        series : id, list of ids or mapping, optional
            As for `select`. By default the first 12, which the chart then says.
        history : int, optional
            Past steps to show. By default four horizons, and at least 24.
        n_paths : int, default=0
            Sample paths to draw over the fan.
        actual : frame or Series, optional
            Actual values, to draw over the fan. Sum or scale them first, as
            the forecast was.
        ax : matplotlib Axes or a list of them, optional

        Returns
        -------
        skpi.plotting.ForecastDisplay
        """
        return fan_chart(self._joint, coverage, series, history, n_paths, actual).plot(
            ax=ax
        )

    def _html_of(self, rows: Ints, columns: dict[str, Floats]) -> str:
        labels = self._joint.labels
        first = labels.take(np.arange(labels.future.series[rows[-1]] + 1))
        chart = small_chart(self._joint) if len(columns) > 1 else ""
        frame = first.frame({})[: len(rows)].assign(**columns)
        return element("strong", repr(self).strip("<>")) + chart + table(frame)

    def _in_row_order(self, given: Any, name: str) -> Any:
        return by_row(self._joint.labels, given, name)
