"""Scoring forecasts that were really issued, as a backtest scores its own."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skpi._columns._numbers import read_numbers
from skpi._core._arguments import check_fractions, name_some
from skpi._core._frames import to_pandas
from skpi._core._notes import warn_once
from skpi._core._typing import Floats, Ints
from skpi._forecast._actuals import match_actuals
from skpi._forecast._forecast import joint_of
from skpi.distributions._frame import bound_names
from skpi.distributions._reading import subset
from skpi.forecasting import Forecast
from skpi.model_selection._replay import Scored, beside_actuals
from skpi.model_selection._result import BacktestResult, censored_notes
from skpi.panel._flags import read_flags
from skpi.panel._frequency import like
from skpi.panel._ids import find_ids
from skpi.panel._repeats import check_no_repeats
from skpi.panel._rows import Rows, read_rows
from skpi.panel._schema import DEFAULT_COLUMNS, Schema, find_column
from skpi.panel._time_column import read_times

_MODEL = "issued"
_USUAL_COVERAGE = 0.8, 0.95


class _Matched(NamedTuple):
    """`places` has each forecast row's place in `actuals`, or -1."""

    actuals: Rows
    places: Ints
    times: pd.Index
    censored_col: Any

    @property
    def values(self) -> Floats:
        return np.append(self.actuals.y, np.nan)[self.places]

    @property
    def is_censored(self) -> Any:
        if self.censored_col is None:
            return np.zeros(len(self.places), dtype=bool)
        flags = np.append(read_flags(self.actuals, self.censored_col), 0)[self.places]
        return (flags == 1) & ~np.isnan(self.values)

    @property
    def scored(self) -> Ints:
        return np.flatnonzero(~np.isnan(self.values) & ~self.is_censored)

    @property
    def n_absent(self) -> int:
        """The rows that were due by the last actual value, and have none."""
        if self.actuals.times is None:
            return 0
        given = like(self.times, self.actuals.times, self.actuals.schema.time_col)
        return int(((self.places < 0) & (self.times <= given.max())).sum())

    def segments(self, own: pd.DataFrame) -> pd.DataFrame:
        """Put the actuals' other columns beside the forecast's, for the scored rows."""
        others = self.actuals.other_columns.drop(columns=list(own), errors="ignore")
        parts = own.iloc[self.scored], others.iloc[self.places[self.scored]]
        return pd.concat([part.reset_index(drop=True) for part in parts], axis=1)


def evaluate(
    issued: Any,
    actuals: Any,
    *,
    coverage: ArrayLike | None = None,
    censored_col: Any = None,
    id_col: Any = DEFAULT_COLUMNS["id_col"],
    time_col: Any = DEFAULT_COLUMNS["time_col"],
    target_col: Any = DEFAULT_COLUMNS["target_col"],
) -> BacktestResult:
    """Put forecasts that were really issued beside what happened.

    Each forecast, or each cutoff, is a fold. Rows whose time has not come are left out.
    The result says whether the intervals hold, and `drift()` whether that has changed.

    Parameters
    ----------
    issued : list of Forecast, or frame
        A frame joins the results of `to_frame`, with a column `cutoff` that tells them
        apart. It holds no distributions, so its `crps` is NaN.
    actuals : frame
        As for `fit`. For forecasts of totals, give the totals.
    coverage : float or list of floats, optional
        By default 0.8 and 0.95, or all that a frame has.
    censored_col : str, optional
        A column of `actuals` that marks lower bounds, which are not scored.
    id_col, time_col, target_col : str, default="unique_id", "ds", "y"
        Only for a frame, since a `Forecast` knows its own.

    Returns
    -------
    BacktestResult

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import skpi
    >>> noise = np.random.default_rng(0).normal(size=300)
    >>> y = pd.Series(noise, pd.date_range("2024", periods=300))
    >>> model = skpi.MeanForecaster(horizon=7)
    >>> issued = [model.fit(y[:n]).forecast() for n in range(90, 300, 7)]
    >>> skpi.evaluate(issued, y).summary()["verdict"].tolist()
    ['holds', 'holds']
    """
    levels = (
        None
        if coverage is None
        else np.atleast_1d(check_fractions(coverage, "coverage"))
    )
    issued = [issued] if isinstance(issued, Forecast) else issued
    if isinstance(issued, list | tuple) and {type(f) for f in issued} == {Forecast}:
        levels = np.array(_USUAL_COVERAGE) if levels is None else levels
        schema, parts = _of_forecasts(issued, actuals, levels, censored_col)
    elif (frame := to_pandas(issued)) is not None:
        levels = _levels_in(frame, levels)
        columns = {"id_col": id_col, "time_col": time_col, "target_col": target_col}
        rows = read_rows(actuals, columns=columns)
        schema, parts = rows.schema, [_of_frame(frame, rows, levels, censored_col)]
    else:
        raise TypeError(
            "issued must be a list of Forecasts, or one frame that joins their "
            f"to_frame() results with a cutoff column; got {type(issued).__name__}."
        )
    notes = censored_notes(sum(int(each.is_censored.sum()) for _, each in parts))
    if n_absent := sum(each.n_absent for _, each in parts):
        notes.append(
            f"{n_absent:,} forecast rows were due, and have no row in actuals, so are "
            "not scored. If no row means 0, add those rows."
        )
    warn_once(notes)
    kept = [scored for scored, _ in parts if len(scored.rows)]
    frames, segments = [each.rows for each in kept], [each.segments for each in kept]
    return BacktestResult(frames, schema, levels, None, notes, segments)


def _of_forecasts(
    issued: Any, actuals: Any, levels: Floats, censored_col: Any
) -> tuple[Schema, list[tuple[Scored, _Matched]]]:
    ordered = sorted(issued, key=lambda each: joint_of(each).labels.future.times.min())
    schema, parts = joint_of(ordered[0]).labels.schema, []
    for fold, forecast in enumerate(ordered):
        labels = joint_of(forecast).labels
        matched = _Matched(
            *match_actuals(labels, actuals), labels.future.times, censored_col
        )
        scored = matched.scored
        frame = schema.frame(
            labels.ids.take(labels.future.series[scored]),
            labels.future.times[scored],
            {"step": labels.future.places[scored] + 1},
        )
        if len(scored):
            frame = beside_actuals(
                frame, schema, matched.values[scored], subset(forecast, scored), levels
            )
        frame.insert(0, "fold", fold)
        frame.insert(0, "model", _MODEL)
        segments = matched.segments(labels.attributes.iloc[labels.future.series])
        parts.append((Scored(frame, segments), matched))
    return schema, parts


def _of_frame(
    frame: pd.DataFrame, actuals: Rows, levels: Floats, censored_col: Any
) -> tuple[Scored, _Matched]:
    schema, names = actuals.schema, ["mean", *bound_names(levels)]
    if missing := [n for n in ("cutoff", *names) if find_column(frame, n) is None]:
        raise ValueError(
            f"issued has no column {name_some(missing)}. Join frames made as in "
            "forecast.to_frame().assign(cutoff=today)."
        )
    if actuals.times is None:
        raise ValueError("actuals needs a time column, to be matched with issued.")
    rows = read_rows(frame, columns=schema, needs_target=False)
    assert rows.times is not None
    given = rows.other_columns.reset_index(drop=True)
    fold = read_times(
        given[find_column(given, "cutoff")], "cutoff", schema.time_layout
    )[1]
    run = pd.Series(rows.series * (fold.max() + 1) + fold)
    check_no_repeats(rows, run.to_numpy() * len(rows.times) + rows.moment)
    check_no_repeats(actuals, actuals.series * len(actuals.times) + actuals.moment)
    times = rows.times.take(rows.moment)
    series = find_ids(actuals.ids, rows.ids)[rows.series]
    held = like(times, actuals.times, schema.time_col).take(actuals.moment)
    places = pd.MultiIndex.from_arrays([actuals.series, held]).get_indexer(
        pd.MultiIndex.from_arrays([series, times])
    )
    matched = _Matched(actuals, places, times, censored_col)
    steps = pd.Series(rows.moment).groupby(run).rank().astype(int)
    results = {"step": given.get("step", steps), schema.target_col: matched.values}
    results |= {n: read_numbers(given[find_column(given, n)], n) for n in names}
    table = schema.frame(rows.ids.take(rows.series), times, results).assign(crps=np.nan)
    if len(blank := [n for n in names if table[n].isna().any()]):
        raise ValueError(
            f"The column {name_some(blank)} of issued has blanks. Drop those rows, or "
            "pass a coverage that all forecasts have."
        )
    table.insert(0, "fold", fold)
    table.insert(0, "model", _MODEL)
    own = given.filter(regex=r"^(?!(mean|step|(lower|upper|quantile)_[\d.]+)$)")
    return Scored(table.iloc[matched.scored], matched.segments(own)), matched


def _levels_in(frame: pd.DataFrame, given: Floats | None) -> Floats:
    if given is not None:
        return given
    found = [re.fullmatch(r"lower_([\d.]+)", str(name)) for name in frame.columns]
    percents = sorted(float(match[1]) for match in found if match)
    return np.array(percents) / 100 if percents else np.array(_USUAL_COVERAGE)
