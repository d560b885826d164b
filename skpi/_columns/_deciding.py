"""Inferring the type of a feature: once, at fit, for tables and panels alike."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from skpi._columns._kinds import (
    NONE_OR_DASH,
    Category,
    Duration,
    Kind,
    Number,
    Time,
    counted_values,
    distinct_values,
    folded,
    is_placeholder,
)
from skpi._columns._numbers import Cells, holds_numbers
from skpi._columns._times import as_days, durations_in_days, is_date_like, parse_dates
from skpi._core._arguments import name_some
from skpi._core._typing import Bools, Ints

MAX_CODES = 20  # this few distinct values work as categories, even if numeric
_RARE_SHARE = 0.05  # of the rows: text this rare is a typo, not a category
_NUMBERS_PER_WORD = 4  # distinct values: a few words, however frequent, are markers
_UNNAMED = re.compile(r"Unnamed: \d+|_duplicated_\d+|")  # from pandas, and from polars
_FIRST_UNNAMED = re.compile(r"Unnamed: 0(\.\d+)?|")  # each round trip adds another
_INDEX_NAMES = ("index", "level_0", "rownames")  # from `reset_index`, and from R


def decide_kind(
    column: pd.Series, notes: list[str], most_codes: float = MAX_CODES
) -> tuple[Kind, pd.Series]:
    """Infer the kind from the dtype, and for text from what nearly all cells parse as.

    Text that could be either codes or amounts, such as "101" or "5kg", stays
    categories if it has at most `most_codes` values. Also return the column, with any
    text as codes, which are quicker to read.
    """
    if holds_numbers(column):
        _note_row_numbers(column, notes)
        is_blank = column.dtype == object and bool(column.isna().all())
        return Number(was_text=is_blank), column
    if column.dtype.kind == "m":
        return Duration(), column
    if as_days(column) is not None:
        return Time(), column
    if isinstance(column.dtype, pd.CategoricalDtype):
        return _category(column, distinct_values(column)[1], notes), column
    codes, values, counts = counted_values(column)
    kind = _kind_of_text(column.name, values, counts, most_codes, notes)
    coded = pd.Series(pd.Categorical.from_codes(codes, values), name=column.name)
    return kind or _category(column, values, notes), coded


def is_leftover(column: pd.Series) -> bool:
    """Whether a column has no name and no values, as a trailing separator leaves."""
    return bool(_UNNAMED.fullmatch(str(column.name)) and column.isna().all())


def is_saved_index(column: pd.Series) -> bool:
    """Whether a column holds the row numbers that a frame was saved or reset with."""
    if column.dtype.kind not in "iu":
        return False
    name = str(column.name)
    return is_unnamed_index(column) or (name in _INDEX_NAMES and column.is_unique)


def is_unnamed_index(column: pd.Series) -> bool:
    is_whole = column.dtype.kind in "iu"
    return is_whole and bool(_FIRST_UNNAMED.fullmatch(str(column.name)))


def _kind_of_text(
    name: Any, values: pd.Index, counts: Ints, most_codes: float, notes: list[str]
) -> Kind | None:
    """Return the kind that the text parses as, or None for categories."""
    texts = values.astype(str)
    filled = ~is_placeholder(texts)
    if not filled.any():
        return Number(was_text=True) if (folded(texts) == "").all() else None
    is_none_or_dash = np.asarray(folded(texts).str.fullmatch(NONE_OR_DASH), bool)
    if filled.sum() <= MAX_CODES and not _is_rare(is_none_or_dash, counts):
        return None
    is_clean, texts, counts = filled.all(), texts[filled], counts[filled]
    if not _is_nearly_all(np.asarray(texts.str.contains(r"\d"), bool), counts):
        return None
    cells, is_few = Cells(texts), len(texts) <= most_codes
    spelling = cells.spelling(counts)
    is_number = cells.ambiguous(spelling) | ~np.isnan(cells.numbers(spelling))
    are_padded = not _is_rare(cells.texts.str.fullmatch(r"0\d+").to_numpy(), counts)
    if _is_nearly_all(is_number, counts) and not are_padded:  # as postcodes are
        is_digits = is_clean and texts.str.isdigit().all()
        if is_few and (is_digits or spelling.unit.isalpha()):
            return None
        if is_digits and most_codes:
            notes.append(
                f"Column {name!r} is text such as {texts[0]!r}, and is read as "
                'numbers. If these are codes, use astype("category").'
            )
        return Number(spelling, was_text=True)
    if _is_nearly_all(~np.isnan(durations_in_days(texts)), counts):
        return Duration(has_seconds=bool((texts.str.count(":") == 2).any()))
    is_date = is_date_like(texts)
    if not is_few and _is_nearly_all(is_date, counts):
        with suppress(ValueError):
            return Time(parse_dates(texts[is_date], name)[1])
    is_amount = not are_padded and _is_nearly_all(cells.looks_numeric | is_date, counts)
    if len(texts) > max(most_codes, MAX_CODES) and (is_amount or counts.mean() < 2):
        notes.append(
            f"Column {name!r} holds text such as {texts[0]!r} and {texts[-1]!r}, which "
            "cannot be read as numbers in one unit or dates in one spelling, so it is "
            f"taken as {len(texts):,} categories. Convert it, or confirm that with "
            'astype("category").'
        )
    return None


def _is_nearly_all(is_read: Bools, counts: Ints) -> bool:
    """Whether the unparsed texts are few enough to be typos or missing markers."""
    n_read, n_words = is_read.sum(), (~is_read).sum()
    has_few_words = n_read > MAX_CODES // 2 and n_read >= _NUMBERS_PER_WORD * n_words
    return bool(n_read and (has_few_words or _is_rare(~is_read, counts)))


def _is_rare(marked: Bools, counts: Ints) -> bool:
    return bool(counts[marked].sum() <= _RARE_SHARE * counts.sum())


def _category(column: pd.Series, values: pd.Index, notes: list[str]) -> Category:
    if getattr(column.dtype, "ordered", False):
        return Category(column.cat.remove_unused_categories().cat.categories, True)
    if len(alike := values[folded(values).duplicated(keep=False)]):
        notes.append(
            f"In column {column.name!r}, {name_some(alike)} differ only in case or "
            "spaces, and are kept apart. If they are the same, spell them alike."
        )
    return Category(values)


def _note_row_numbers(column: pd.Series, notes: list[str]) -> None:
    if _UNNAMED.fullmatch(str(column.name)) and column.dtype.kind == "i":
        notes.append(
            f"Column {column.name!r} has no name and holds whole numbers, like a saved "
            "index, yet counts as a feature. Drop it, or read with index_col=0."
        )
