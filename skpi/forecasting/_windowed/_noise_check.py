"""Whether to expect noisy seasons, by how that did in the last year.

A run of holidays also makes large changes, but the network forecasts those.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from skpi._features._windows._reader import WindowReader
from skpi._features._windows._seasonal_noise import FEWEST_YEARS
from skpi._hindcasts._origins import Hindcasts
from skpi._hindcasts._table import LEVELS, Predictions
from skpi.calibration._quantiles import loss_by_row
from skpi.forecasting._network._network import Network
from skpi.forecasting._windowed._baselines import WindowBaseline, predict_with_network
from skpi.panel._calendars import WEEK, YEAR
from skpi.panel._panel import Panel

_ORIGINS, _ROWS = 600, 6_000


def with_checked_noise(
    reader: WindowReader, network: Network, panel: Panel, horizon: int
) -> WindowReader:
    """Return the reader without noisy seasons, if they raised the pinball loss."""
    duration = panel.calendar.duration or np.inf
    if duration > WEEK or panel.lengths.max() * duration < FEWEST_YEARS * YEAR:
        return reader
    plain = reader.without_seasonal_noise()

    def predict(_: Any, *rows: Any) -> Iterator[Predictions]:
        each = (predict_with_network(r, network, *rows) for r in (plain, reader))
        for without, with_noise in zip(*each, strict=True):
            yield without.with_candidate(with_noise.restore(with_noise.quantiles[:, 0]))

    last_year = Hindcasts([round(YEAR / duration)], [WindowBaseline(reader, panel)])
    table = last_year.table(
        panel, horizon, predict, most_origins=_ORIGINS, most_rows=_ROWS
    )
    table = table.take(table.is_informative)
    if not len(table):
        return reader
    candidates = table.predictions.quantiles.swapaxes(0, 1)
    before, after = (loss_by_row(table.errors, q, LEVELS).sum() for q in candidates)
    return plain if after > before and not np.isclose(after, before) else reader
