"""Series that are behind the panel's last time, under `origin="common"`."""

import numpy as np

from skpi._core._typing import Bools, Ints
from skpi.forecasting._model import Model
from skpi.forecasting._notes import name_series
from skpi.panel._panel import Panel


def choose_slack(panel: Panel, horizon: int, values_per_step: float) -> int:
    """Return the extra steps to learn for late series: `horizon`, if history allows.

    A short history gives fewer, though always enough for the series that are late now.
    """
    behind = panel.ends.max() - panel.ends
    affordable = panel.lengths.max() / values_per_step - horizon
    return int(np.clip(affordable, behind[behind <= horizon].max(), horizon))


def most_missed(model: Model, horizon: int) -> int:
    """Return the steps that a series may be behind, and still be forecast."""
    context = model.context
    if not context.shares_origin:
        return 0
    is_unlimited = model.longest_step is None
    return longest_silence(model, horizon) if is_unlimited else context.slack


def missed_steps(model: Model, panel: Panel, last_tick: int) -> Ints:
    return (last_tick - panel.ends) * model.context.shares_origin


def longest_silence(model: Model, horizon: int) -> int:
    """Return the steps that a series may be behind before it counts as ended."""
    return max(horizon, model.context.horizon or 0)


def ended_notes(model: Model, panel: Panel, n_missed: Ints, horizon: int) -> list[str]:
    most, longest = most_missed(model, horizon), longest_silence(model, horizon)
    has_ended: Bools = n_missed > longest
    return name_series(
        panel.ids[has_ended],
        f"have been silent for more than {longest} steps, so count as ended and get no "
        "forecast, unless it is asked for by id",
    ) + name_series(
        panel.ids[(n_missed > most) & ~has_ended],
        f"are over {most} steps late, which the history at fit was too short to learn, "
        "so get no forecast until the next fit",
    )


def check_has_times(panel: Panel, has_times: bool) -> None:
    if len(panel) > 1 and (panel.stamps is not None or not has_times):
        raise ValueError(
            'origin="common" needs a regular time column, to tell which series are '
            'late. Give one, and no freq="rows".'
        )
