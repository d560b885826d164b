"""From a forecast to the arrays that its fan chart shows."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skpi._core._arguments import check_count, check_fractions, name_some
from skpi._core._typing import Floats
from skpi.distributions._reading import subset
from skpi.plotting import Fan, ForecastDisplay

if TYPE_CHECKING:
    from skpi._forecast._forecast import Forecast

_SERIES_BY_DEFAULT = 12


def fan_chart(
    forecast: "Forecast",
    coverage: ArrayLike,
    series: Any,
    history: int | None,
    n_paths: int,
) -> ForecastDisplay:
    labels = forecast._labels
    levels = np.atleast_1d(check_fractions(coverage, "coverage"))
    names = (
        labels.ids[:_SERIES_BY_DEFAULT]
        if series is None
        else pd.Index(np.ravel(series).tolist())
    )
    picked = labels.ids.get_indexer(names)
    if (picked < 0).any():
        raise ValueError(f"The forecast has no series {name_some(names[picked < 0])}.")
    if history is None:
        history = max(4 * int(labels.future.lengths.max()), 24)
    check_count(history, "history", minimum=0)
    rows = labels.future.rows_of(picked)
    shown = subset(forecast, rows)
    paths: Floats = np.empty((len(rows), 0))
    if check_count(n_paths, "n_paths", minimum=0):
        paths = forecast._source.draw(
            rows, forecast._count_paths(n_paths), forecast._seed
        )
    cuts = np.cumsum(labels.future.lengths[picked])[:-1]
    pieces = (
        np.split(part, cuts)
        for part in (rows, shown.mean, shown.interval(levels), paths)
    )
    fans = []
    for index, own_rows, mean, bounds, drawn in zip(picked, *pieces, strict=True):
        past = labels.past.take(np.array([index]))
        observed = pd.Series(past.values, past.times).tail(history)
        name = str(labels.ids[index]) if labels.schema.has_ids else ""
        fans.append(
            Fan(
                name,
                observed,
                pd.Series(mean, labels.future.times[own_rows]),
                bounds,
                drawn.T,
            )
        )
    hidden = series is None and len(picked) < len(labels.ids)
    note = f"First {len(picked)} of {len(labels.ids):,} series" if hidden else None
    return ForecastDisplay(
        fans, levels, y_label=str(labels.schema.target_col), title=note
    )
