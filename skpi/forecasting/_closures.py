"""What holds whatever the model says: closed slots, and series that have ended."""

from dataclasses import replace

import numpy as np

from skpi._core._typing import Floats
from skpi._forecast._joint import Joint
from skpi._forecast._labels import Labels
from skpi.distributions import Distribution
from skpi.distributions._derived import Scaled
from skpi.distributions._limited import Limited
from skpi.distributions._reading import has_quantiles
from skpi.forecasting._future_features import needed_features
from skpi.forecasting._model import Model
from skpi.forecasting._requests import Request
from skpi.panel._closed_slots import ClosedSlots
from skpi.panel._panel import Panel, ranges

_FEWEST_ZEROS, _FEWEST_SALES = 3, 12  # in a row, for a series to count as stopped
_STRAY_SALES = 0.01  # the share of sales that may be booked under a flag for "closed"


def settled_rows(rows: Distribution, model: Model, request: Request) -> Distribution:
    """Apply ceilings and closed slots to the rows of X."""
    panel, later = request.panel, request.later
    assert later is not None
    if has_quantiles(rows) and (highs := _ceilings(panel)) is not None:
        rows = Limited(rows, np.full(len(rows), -np.inf), highs[later.series])
    if (closed := _closed_slots(model, panel)) is None:
        return rows
    is_closed = closed.at(later.series, panel.ends[later.series] + later.steps)
    return Scaled(rows, 1.0 - is_closed) if is_closed.any() else rows


def settled_joint(joint: Joint, model: Model, request: Request) -> Joint:
    """Apply the same to a forecast, and add the series that have ended."""
    panel = request.panel
    if has_quantiles(joint.marginals) and (highs := _ceilings(panel)) is not None:
        ahead, endless = highs[joint.labels.future.series], np.array([np.inf])
        lows = np.full(len(ahead), -np.inf), -endless
        joint = joint.limited(lows, (ahead, endless))
    if (closed := _closed_slots(model, panel)) is not None:
        joint = _with_closed_slots(joint, closed)
    return _with_ended_series(joint, model, request)


def _ceilings(panel: Panel) -> Floats | None:
    """Return the most that each series can return at, if any has fallen to 0 for good.

    Such a fall looks like a sign of huge errors, which would also reach far upwards.
    The ceiling is the series' record plus its range.
    """
    if not len(zero := np.flatnonzero(panel.values[panel.last] == 0)):
        return None
    part = panel.take(zero)
    firsts, sales = part.offsets[:-1], part.values > 0
    last_sale = np.maximum.reduceat(np.where(sales, np.arange(len(sales)), -1), firsts)
    n_zeros, n_sales = (
        np.add.reduceat(marks, firsts, dtype=np.intp)
        for marks in (part.values <= 0, sales)
    )
    has_stopped = (n_zeros >= _FEWEST_ZEROS) & (n_sales >= _FEWEST_SALES)
    has_stopped &= n_zeros <= part.last - last_sale
    if not has_stopped.any():
        return None
    values, highs = np.where(sales, part.values, np.nan), np.full(len(panel), np.inf)
    record, least = np.fmax.reduceat(values, firsts), np.fmin.reduceat(values, firsts)
    highs[zero[has_stopped]] = (2 * record - least)[has_stopped]
    return highs


def _closed_slots(model: Model, panel: Panel) -> ClosedSlots | None:
    """Return them, unless `bounds` exclude 0, or a flag in X says what is open."""
    if model.clip(np.zeros(1))[0]:
        return None
    closed = ClosedSlots.find(panel)
    if closed is not None and (names := needed_features(model, panel)):
        series = panel.repeat_by_series(np.arange(len(panel)))
        is_closed = closed.at(series, ranges(panel.starts, panel.lengths))
        shut = panel.dynamic[is_closed & (panel.values == 0)]
        selling = panel.dynamic[panel.values > 0]
        for name in names:
            states = shut[name].dropna().unique()
            if len(states) == 1 and selling[name].isin(states).mean() < _STRAY_SALES:
                return None
    return closed


def _with_closed_slots(joint: Joint, closed: ClosedSlots) -> Joint:
    """Their holes in the history become 0 too, so that a week already begun adds up."""
    future, past, panel = joint.labels.future, joint.labels.past, closed.panel
    is_open = ~closed.at(future.series, ranges(panel.ends + 1, future.lengths))
    was_closed = closed.at(past.series, ranges(panel.starts, panel.lengths))
    values = np.where(was_closed & np.isnan(panel.values), 0, panel.values)
    labels = replace(joint.labels, past=replace(past, values=values))
    return replace(joint.zero_unless(is_open), labels=labels)


def _with_ended_series(joint: Joint, model: Model, request: Request) -> Joint:
    """Add series that users do not see, so that totals keep what those had booked."""
    if request.ended is None:
        return joint
    panel, shown = request.ended, joint.labels
    last_tick = (request.panel.ends + request.n_missed).max() + request.horizon
    n_steps = last_tick - panel.ends
    ended = Labels.after(model.context.schema, panel, n_steps, None)
    n_rows, n_hidden = shown.future.lengths.sum(), n_steps.sum()
    if (planned := shown.future.features) is not None:
        blank = planned.iloc[:0].reindex(range(n_hidden))
        ended = replace(ended, future=replace(ended.future, features=blank))
    labels = Labels.join([shown, replace(ended, n_missed=n_steps)])
    labels = replace(labels, schema=shown.schema, first_time=shown.first_time)
    rows = np.append(np.arange(n_rows), np.zeros(n_hidden, np.intp))
    return joint.at_rows(labels, rows).zero_unless(np.arange(len(rows)) < n_rows)
