"""Checks of single columns, for faults that would otherwise be misread."""

from typing import Any

import numpy as np
import pandas as pd

from skpi._core._typing import Floats

_NUMBER = r"[-+]?\d[\d.,\s']*"
_SAMPLE_SIZE = 1_000


def read_numbers(column: Any, name: Any) -> Floats:
    """Return a column as finite floats, with NaN where a value is missing."""
    column = pd.Series(column)
    if column.dtype.kind in "mM":
        raise ValueError(f"Column {name!r} must hold numbers, but holds times.")
    if not pd.api.types.is_numeric_dtype(column):
        text = column.astype(object).mask(column.astype(str).str.strip() == "")
        column = pd.to_numeric(text, errors="coerce")
        unread = text[column.isna() & text.notna()]
        if len(unread):
            raise _text_error(name, unread.iloc[0])
    values = column.to_numpy(dtype=float, na_value=np.nan)
    if np.isinf(values).any():
        raise ValueError(
            f"Column {name!r} holds an infinite value, {values[np.isinf(values)][0]}. "
            "Replace it with a number, or with NaN if it is unknown."
        )
    return values


def check_feature(column: pd.Series, name: Any) -> None:
    """Refuse infinities, and numbers that a comma has turned into text."""
    if pd.api.types.is_float_dtype(column):
        read_numbers(column, name)
    elif column.dtype == object or isinstance(column.dtype, pd.StringDtype):
        sample = column.iloc[:: 1 + len(column) // _SAMPLE_SIZE]
        text = sample.dropna().astype(str).str.strip()
        with_comma = text[text.str.contains(",", regex=False)]
        if len(with_comma) and text[text != ""].str.fullmatch(_NUMBER).all():
            raise _text_error(name, with_comma.iloc[0])


def dates_as_numbers(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the frame with its dates as days since 1970."""
    frame = frame.copy(deep=False)
    for position, (_, column) in enumerate(frame.items()):
        is_text = column.dtype == object
        if column.dtype.kind == "M" or (
            is_text and pd.api.types.infer_dtype(column) in ("date", "datetime")
        ):
            since = pd.to_datetime(column, utc=True) - pd.Timestamp(0, tz="UTC")
            frame.isetitem(position, since / pd.Timedelta(days=1))
    return frame


def _text_error(name: Any, example: Any) -> ValueError:
    remedy = (
        'Read the file with decimal="," or thousands=",", whichever it uses.'
        if "," in str(example)
        else "Convert it to numbers; na_values= in read_csv marks missing ones."
    )
    return ValueError(f"Column {name!r} holds text such as {example!r}. {remedy}")
