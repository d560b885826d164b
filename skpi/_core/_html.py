"""Pieces of HTML, in which a user's text stays text."""

from collections.abc import Iterable
from html import escape
from typing import Any

import numpy as np
import pandas as pd

ROWS_IN_A_VIEW = 10


def readable(number: float) -> str:
    """Write 0.91234 as 0.912, 91.234 as 91.2, and 9123456.7 as 9,123,457."""
    if not np.isfinite(number) or abs(number) < 100 or abs(number) >= 1e15:
        return f"{number:.3g}"
    return f"{number:,.0f}"


def element(tag: str, text: Any) -> str:
    return f"<{tag}>{escape(str(text))}</{tag}>"


def paragraphs(sentences: Iterable[str]) -> str:
    return "".join(element("p", sentence) for sentence in sentences)


def table(frame: pd.DataFrame, index: bool = False) -> str:
    frame = frame.where(frame.notna(), np.nan)  # or None would be spelled out
    return frame.to_html(index=index, float_format=readable, na_rep="", border=0)


def rows_shown(n_shown: int, n_rows: int) -> list[str]:
    """Return a sentence if rows are left out."""
    return [f"First {n_shown} of {n_rows:,} rows; see to_frame()."] * (n_shown < n_rows)


def notebook_view(*pieces: str) -> str:
    """The classes keep a notebook from reading dollar signs as mathematics."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(pieces)}</div>'
