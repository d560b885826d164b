"""The sentences of the one warning that a fit may give."""

import pandas as pd

from skpi._core._arguments import name_some
from skpi.panel._panel import Panel


def series_notes(given: pd.Index, panel: Panel | None) -> list[str]:
    """Name the series that have no values, and ids that look like slips of typing."""
    empty = given if panel is None else given.difference(panel.ids)
    notes = name_series(empty, "have no values, so get no forecast")
    if pd.api.types.is_string_dtype(given):
        plain = given.str.strip().str.normalize("NFKC").str.lower()
        alike = given[plain.duplicated(keep=False)]
        notes += name_series(alike, "differ only in case or spaces, and are kept apart")
    return notes


def name_series(ids: pd.Index, what: str) -> list[str]:
    """Return a sentence about these series, if there are any."""
    return [f"Series {name_some(ids, most=30)} {what}."] if len(ids) else []
