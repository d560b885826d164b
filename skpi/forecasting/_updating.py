"""Taking new, late or corrected rows into a fitted model."""

from skpi._core._notes import warn_once
from skpi._core._typing import Ints
from skpi.forecasting._censoring import Censoring
from skpi.forecasting._launches._fitting import prepare_launches
from skpi.forecasting._model import Model
from skpi.forecasting._notes import (
    first_change_notes,
    update_notes,
    weight_notes,
    zero_filled_notes,
)
from skpi.forecasting._settings import check_counts
from skpi.panel._appending import append_observations
from skpi.panel._flags import with_flags
from skpi.panel._observations import only_observations
from skpi.panel._rows import Rows


def with_rows(
    model: Model, rows: Rows, blank_rows: Ints, overwrite: bool, names_series: bool
) -> tuple[Model, Ints]:
    """Return an updated copy, and the rows with no value after each series' last."""
    context = model.context
    earlier: Censoring | None = model.censoring
    previous = model.panel if earlier is None else earlier.recorded
    n_notes, rows = len(rows.notes), only_observations(rows, previous)
    of_targets = rows.notes[n_notes:]
    rows = rows if earlier is None else with_flags(rows, earlier.flag)
    panel, blank_rows = append_observations(
        previous,
        rows,
        blank_rows,
        absent_is_zero=context.absent_is_zero,
        overwrite=overwrite,
        flag=None if earlier is None else earlier.flag,
    )
    if context.is_discrete:
        check_counts(panel)
    is_changed, censoring = panel is not previous, None
    if earlier is not None:
        censoring = Censoring(earlier.flag, panel)
        panel = censoring.demand_after(earlier, model.panel, context)
    notes = update_notes(rows, model.panel, panel) if names_series else []
    if names_series and context.absent_is_zero:
        notes += zero_filled_notes(rows.ids, model.panel, int(panel.ends.max()))
    notes += weight_notes(rows, model)
    if model.traits.uses_features:
        notes += rows.notes + first_change_notes(model.panel, panel, [*panel.dynamic])
    else:
        notes += of_targets
    warn_once(notes)
    if is_changed:
        model = model.updated(panel)
        if censoring is not None:
            model.censoring = censoring
        prepare_launches(model)
    return model, blank_rows
