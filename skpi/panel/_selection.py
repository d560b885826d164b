"""Selecting series by their ids or their static columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from narwhals.dependencies import is_into_dataframe
from pandas.api.types import is_list_like

from skpi._core._arguments import name_some
from skpi._core._typing import Ints
from skpi.panel._ids import listed
from skpi.panel._schema import Schema


def series_table(schema: Schema, ids: pd.Index, static: pd.DataFrame) -> pd.DataFrame:
    """Return the static columns and id columns, with a row for each series."""
    return pd.DataFrame({**static, **schema.id_columns(ids)})


def select_series(ids: pd.Index, table: pd.DataFrame, given: Any) -> Ints:
    """Return the places of the series meant, each once, in the order given.

    `given` is an id, a list of them, or a mapping from columns of `table`, which has a
    row for each series, to a value or a list of values.
    """
    if isinstance(given, Mapping):
        return _matching(table, given)
    wanted = _as_ids(given, ids)
    places = ids.get_indexer(wanted)
    if (places < 0).any():
        raise ValueError(
            f"There is no series {name_some(wanted[places < 0])}. The ids are such as "
            f"{ids[:3].tolist()}."
        )
    return pd.unique(places)


def names_ids(given: Any) -> bool:
    """Whether a selection lists ids, and does not describe series by their columns."""
    return given is not None and not isinstance(given, Mapping)


def _as_ids(given: Any, ids: pd.Index) -> pd.Index:
    if is_into_dataframe(given):
        raise TypeError("series must be ids or a mapping, not a frame.")
    names = list(given) if is_list_like(given) else [given]
    if not names:
        raise ValueError("series is empty; name at least one.")
    if ids.nlevels == 1:
        return pd.Index(names, tupleize_cols=False)
    if isinstance(given, tuple) and not is_list_like(given[0]):
        names = [given]
    if not all(is_list_like(name) and len(name) == ids.nlevels for name in names):
        raise ValueError(
            f"An id has a value for each of {name_some(ids.names)}, such as "
            f"{ids[:1].tolist()[0]}. To pick by one column, pass a mapping such as "
            f"{ {ids.names[0]: ids[:1].tolist()[0][0]} }."
        )
    return pd.MultiIndex.from_tuples(map(tuple, names))


def _matching(table: pd.DataFrame, given: Mapping[Any, Any]) -> Ints:
    check_constant(list(given), table, "series")
    matches = np.ones(len(table), dtype=bool)
    for name, value in given.items():
        wanted = pd.Index(list(value) if is_list_like(value) else [value])
        known = pd.Index(table[name].dropna().astype(object).unique())
        if len(unknown := wanted[~wanted.isin(known)]):
            raise ValueError(
                f"No series has {name_some(unknown)} in {name!r}, which holds "
                f"{known[:10].tolist()}."
            )
        matches &= table[name].isin(wanted).to_numpy()
    if not matches.any():
        raise ValueError(f"No series has all of {dict(given)}.")
    return np.flatnonzero(matches)


def check_constant(names: list[Any], table: pd.DataFrame, argument: str) -> None:
    """Refuse names that are neither id columns nor static ones."""
    if unknown := [name for name in names if name not in table]:
        raise ValueError(
            f"{argument} names {name_some(unknown)}, but the columns that are constant "
            f"within each series are {name_some(table.columns)}. Use one of those."
        )


def read_levels(levels: Any, table: pd.DataFrame) -> list[list[Any]]:
    """Return the columns of each level of a hierarchy."""
    if not isinstance(levels, list | tuple) or not levels:
        raise ValueError(
            "levels must be a list with the columns of each level, such as "
            f'[[], ["store"], ["store", "item"]]; got {levels!r}.'
        )
    columns = [[] if level is None else listed(level) for level in levels]
    for level in columns:
        check_constant(level, table, "levels")
    if len(set(map(frozenset, columns))) < len(columns):
        raise ValueError(f"levels names a level twice: {levels!r}. Keep one.")
    return columns
