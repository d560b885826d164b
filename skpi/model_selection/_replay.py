"""Fitting, updating and forecasting at the origins of a backtest."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skpi._containers import unwrap, unwrap_forecaster
from skpi._core._frames import take_rows
from skpi._core._typing import Bools, Floats, Ints
from skpi._forecast._forecast import all_rows_of, joint_of
from skpi._forecast._joint import Joint
from skpi._forecast._labels import LEVEL
from skpi.compose import predict_distribution
from skpi.distributions import Distribution
from skpi.distributions._frame import interval_columns
from skpi.distributions._reading import crps_by_row, subset
from skpi.forecasting import Forecast
from skpi.forecasting._assembly import assemble_forecast
from skpi.forecasting._base import model_of, observe
from skpi.forecasting._requests import request_steps
from skpi.model_selection._outcome import actual_totals
from skpi.model_selection._split import Window, latest_ticks
from skpi.panel._rows import Rows
from skpi.panel._schema import Schema, labelled_frame


class Scored(NamedTuple):
    """Forecasts beside actual values, and the user's other columns for those rows."""

    rows: pd.DataFrame
    segments: pd.DataFrame

    @classmethod
    def joined(cls, parts: Sequence["Scored"]) -> "Scored":
        frames = zip(*parts, strict=True)
        return cls(*(pd.concat(each, ignore_index=True) for each in frames))


@dataclass(frozen=True)
class Replay:
    """A user's data, ready to be revealed to a forecaster one origin at a time.

    `outcomes` are the targets to score against, NaN where they are only lower bounds.
    """

    X: Any
    target_is_apart: bool
    rows: Rows
    outcomes: Floats
    ticks: Ints
    coverage: Floats
    totals: Callable[[Forecast], Forecast] | None

    def run(
        self, name: str, model: Any, folds: list[tuple[int, Window]]
    ) -> list[Scored]:
        """Fit at the first origin, update at the others, and forecast from each."""
        parts, seen = [], None
        for fold, (train, test, _) in folds:
            if seen is None:
                model.fit(*self._data(train))
            elif (new := train & ~seen & self._is_known(train)).any():
                X, y = self._data(new)
                forecaster, X = unwrap_forecaster(model, X)
                observe(forecaster, X, y, names_series=False)
            seen = train
            if not (test & ~np.isnan(self.outcomes)).any():
                continue
            scored = self._forecast(model, train, test)
            scored.rows.insert(0, "fold", fold)
            scored.rows.insert(0, "model", name)
            parts.append(scored)
        return parts

    def _is_known(self, train: Bools) -> Bools:
        series = self.rows.series
        return np.isin(series, series[train & ~np.isnan(self.rows.y)])

    def _data(self, marked: Bools) -> tuple[Any, Floats | None]:
        X = np.asarray(self.X) if isinstance(self.X, list | tuple) else self.X
        y = self.rows.y[marked] if self.target_is_apart else None
        return take_rows(X, self.rows.source[marked]), y

    def _forecast(self, model: Any, train: Bools, test: Bools) -> Scored:
        rows, ticks = self.rows, self.ticks
        observed = ~np.isnan(rows.y)
        ends = latest_ticks(rows, ticks, train & observed)
        steps = ticks - ends[rows.series]
        is_common = model_of(unwrap(model, None)[0]).context.shares_origin
        shown_steps = ticks - ends.max() if is_common else steps
        # Rows in a gap are predicted too: later steps may need their features.
        last_tested = latest_ticks(rows, ticks, test)[rows.series]
        ahead = ~train & (steps > 0) & (ticks <= last_tested)
        X = self._data(ahead)[0]
        if self.totals is not None:
            return self._forecast_totals(model, X, ahead, test, steps, shown_steps)
        scored = np.flatnonzero(test & ~np.isnan(self.outcomes))
        scored = scored[np.lexsort((ticks[scored], rows.series[scored]))]
        places = np.cumsum(ahead)[scored] - 1
        distribution = subset(predict_distribution(model, X), places)
        times = ticks[scored] if rows.times is None else rows.times[rows.moment[scored]]
        ids = rows.ids[rows.series[scored]]
        labels = rows.schema.frame(ids, times, {"step": shown_steps[scored]})
        frame = beside_actuals(
            labels, rows.schema, rows.y[scored], distribution, self.coverage
        )
        return Scored(frame, rows.other_columns.iloc[scored])

    def _forecast_totals(
        self,
        model: Any,
        X: Any,
        ahead: Bools,
        test: Bools,
        steps: Ints,
        shown_steps: Ints,
    ) -> Scored:
        """Score totals of all series, and where one has ended, those of the others."""
        rows, observed = self.rows, ~np.isnan(self.rows.y)
        test, gap = ahead & test, ahead & ~test
        forecaster, X = unwrap_forecaster(model, X)
        inner, horizon = model_of(forecaster), int(shown_steps[test].max())
        tested = np.unique(rows.series[test & observed])
        ends = latest_ticks(rows, self.ticks, observed)
        last_needed = latest_ticks(rows, self.ticks - shown_steps + horizon, test)
        complete = tested[ends[tested] >= last_needed[tested]]
        choices = [tested, complete] if 0 < len(complete) < len(tested) else [tested]
        parts = []
        # Where rows are steps, only X can label them, so it must have them all.
        for series in choices if inner.panel.stamps is None else choices[-1:]:
            request = request_steps(
                inner, inner.panel, horizon, X, rows.ids[series], is_partial=True
            )
            joint = all_rows_of(assemble_forecast(inner, request))
            parts.append(
                self._score_totals(_with_all_features(joint), test, gap, steps)
            )
        frame, segments = Scored.joined(parts)
        is_first = ~frame.duplicated(frame.columns[: frame.columns.get_loc("step")])
        return Scored(frame[is_first].copy(), segments[is_first])

    def _score_totals(
        self, joint: Joint, test: Bools, gap: Bools, steps: Ints
    ) -> Scored:
        """Score the totals that hold a test row. They may reach back into the gap."""
        assert self.totals is not None
        total = self.totals(Forecast(joint))
        actual = actual_totals(
            self.totals, joint, self._actuals(joint, test | gap, steps)
        )
        if gap.any():
            in_gap = actual_totals(self.totals, joint, self._actuals(joint, gap, steps))
            actual = np.where(np.isnan(in_gap), actual, np.nan)
        known, labels = np.flatnonzero(~np.isnan(actual)), joint_of(total).labels
        frame = replace(labels, shown=[LEVEL] * labels.is_hierarchy).frame({})
        return Scored(
            beside_actuals(
                frame.iloc[known],
                self.rows.schema,
                actual[known],
                subset(total, known),
                self.coverage,
            ),
            labels.attributes.iloc[labels.future.series[known]],
        )

    def _actuals(self, joint: Joint, marked: Bools, steps: Ints) -> Floats:
        """Lay the marked rows' values out as the forecast's rows, NaN elsewhere."""
        series = joint.labels.ids.get_indexer(self.rows.ids)[self.rows.series]
        marked, actuals = marked & (series >= 0), np.full(len(joint.marginals), np.nan)
        places = joint.labels.future.offsets[series[marked]] + steps[marked] - 1
        actuals[places] = self.outcomes[marked]
        return actuals


def beside_actuals(
    labels: pd.DataFrame,
    schema: Schema,
    y: Floats,
    rows: Distribution,
    coverage: Floats,
) -> pd.DataFrame:
    keys = {name: column.array for name, column in labels.items()}
    scores = {"mean": rows.mean} | interval_columns(rows.interval, coverage)
    scores["crps"] = crps_by_row(rows, y)
    return labelled_frame(keys | {schema.target_col: y}, scores)


def _with_all_features(joint: Joint) -> Joint:
    """Fill in features at the steps with no row, which are never scored."""
    future = joint.labels.future
    if future.features is None or not future.features.shape[1]:
        return joint
    has_no_row = future.features.isna().all(axis=1)
    future = replace(
        future,
        features=future.features.fillna(future.features.ffill().bfill()[has_no_row]),
    )
    return replace(joint, labels=replace(joint.labels, future=future))
