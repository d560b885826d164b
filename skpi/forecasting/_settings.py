"""The shared parameters that say what the data means, checked against the data."""

from typing import Any

from skpi._core._arguments import check_choice, check_switch, check_whole, draw_seed
from skpi._core._limits import check_size, check_steps
from skpi.forecasting._lateness import check_has_times, choose_slack
from skpi.forecasting._model import Context
from skpi.panel._absent import with_zero_rows
from skpi.panel._panel import Panel
from skpi.panel._rows import Rows
from skpi.panel._schema import Schema


def with_absent_rows(rows: Rows, settings: dict[str, Any]) -> Rows:
    absent = check_choice(settings["absent"], "absent", ("auto", "missing", "zero"))
    return with_zero_rows(rows, settings["freq"]) if absent == "zero" else rows


def first_context(
    settings: dict[str, Any], schema: Schema, panel: Panel, values_per_step: float
) -> Context:
    """Build the outermost forecaster's context, and check the data against it."""
    origin = check_choice(settings["origin"], "origin", ("own", "common"))
    horizon, slack = settings["horizon"], 0
    if horizon is not None:
        n_rows = len(panel) * check_steps(horizon, "horizon")
        check_size(
            n_rows, f"A forecast of horizon={horizon}", "Give fewer steps or series."
        )
    if origin == "common":
        check_has_times(panel, schema.has_times)
        if horizon is not None:
            slack = choose_slack(panel, int(horizon), values_per_step)
    if check_switch(settings["discrete"], "discrete"):
        check_counts(panel)
    return Context(
        schema,
        panel.season_length,
        horizon=None,
        bounds=None,
        seed=draw_seed(settings["random_state"]),
        n_series=len(panel),
        absent_is_zero=settings["absent"] == "zero",
        shares_origin=origin == "common",
        is_discrete=bool(settings["discrete"]),
        slack=slack,
    )


def check_counts(panel: Panel) -> None:
    check_whole(panel.values, lambda slot: f"The value of {panel.describe(slot)}")
