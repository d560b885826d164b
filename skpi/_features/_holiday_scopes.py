"""Which series each holiday applies to, by their ids or their static columns."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from skpi._columns._kinds import as_text
from skpi._core._arguments import name_some
from skpi._core._saving import Versioned
from skpi._core._typing import Ints
from skpi.panel._ids import id_parts
from skpi.panel._panel import Panel
from skpi.panel._schema import Schema, find_column

_OWN_COLUMNS = ["holiday", "ds", "lower_window", "upper_window"]
_ANY = ""  # a blank key, which every series matches


@dataclass(frozen=True, eq=False)
class Scopes(Versioned):
    """A scope is a row of `keys`, such as one store or one country.

    Attributes
    ----------
    keys : frame of text
        It has the user's column names.
    id_levels : dict
        The place in the ids of each column that is not a static one.
    """

    keys: pd.DataFrame
    id_levels: dict[Any, int]

    @classmethod
    def of(
        cls, table: pd.DataFrame, panel: Panel, schema: Schema
    ) -> tuple[Self | None, Ints]:
        """Return the scopes of a table of holidays, if it has any, and each row's."""
        found = key_columns(table, panel, schema)
        if not found:
            return None, np.zeros(len(table), dtype=np.intp)
        keys = pd.DataFrame({name: _texts(table[own]) for name, own in found.items()})
        levels = {n: schema.id_cols.index(n) for n in found if n not in panel.static}
        places, distinct = pd.MultiIndex.from_frame(keys).factorize()
        return cls(distinct.to_frame(False, list(found)), levels), places

    def matches(self, panel: Panel) -> list[Ints]:
        """Return each series' scope, or -1, for each set of columns that scopes use."""
        series, is_given, found = self.of_series(panel), self.keys != _ANY, []
        for columns in is_given.drop_duplicates().to_numpy():
            wanted = series.where(np.broadcast_to(columns, series.shape), _ANY)
            places = pd.MultiIndex.from_frame(self.keys).get_indexer(
                pd.MultiIndex.from_frame(wanted)
            )
            # A series with a blank key of its own must not match a wider scope twice.
            is_blank = (series.loc[:, columns] == _ANY).any(axis=1)
            found.append(np.where(is_blank, -1, places))
        return found

    def of_series(self, panel: Panel) -> pd.DataFrame:
        """Return each series' keys."""
        parts = id_parts(panel.ids)
        columns = panel.features(panel.last)
        columns |= {name: parts[level] for name, level in self.id_levels.items()}
        return pd.DataFrame({name: _texts(columns[name]) for name in self.keys})

    def unmatched_notes(self, panel: Panel) -> list[str]:
        keys = self.keys.drop(index=np.unique(self.matches(panel)), errors="ignore")
        if keys.empty:
            return []
        return [
            f"holidays has rows for {name_some(keys.agg('/'.join, axis=1))} in "
            f"{name_some(keys.columns)}, which no series has yet. Check the spelling."
        ]

    def with_scope(self, name: Any, value: str) -> Self:
        added = pd.DataFrame([dict.fromkeys(self.keys, _ANY) | {name: value}])
        return replace(self, keys=pd.concat([self.keys, added], ignore_index=True))


def key_columns(table: pd.DataFrame, panel: Panel, schema: Schema) -> dict[Any, Any]:
    """Map the id and static columns that a table of holidays has to its own names."""
    others = table.drop(columns=_OWN_COLUMNS, errors="ignore")
    names = [*schema.id_cols * schema.has_ids, *panel.static]
    found = {name: find_column(others, name) for name in names}
    return {name: own for name, own in found.items() if own is not None}


def _texts(values: Any) -> Any:
    codes, labels = pd.factorize(pd.Series(values).astype(object))
    return np.append(as_text(pd.Index(labels)).to_numpy(object), _ANY)[codes]
