"""A MkDocs hook that runs each page's Python blocks, and shows what a notebook would.

Pages stay plain Markdown, which the tests run too.
"""

import ast
import io
import re
import tempfile
import warnings
from contextlib import chdir, redirect_stdout
from typing import Any

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from skpi._core import _html as html
from skpi.plotting._canvas import as_image

BLOCK = re.compile(r"^```python\n(.*?)^```\n", re.M | re.S)
MOST_ROWS = 12


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    matplotlib.use("Agg")
    names: dict[str, Any] = {"__name__": "__main__"}

    def with_output(block: re.Match[str]) -> str:
        output = run(block[1], page.file.src_uri, names)
        return block[0] + (f'\n<div class="output">{output}</div>\n' if output else "")

    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        return BLOCK.sub(with_output, markdown)


def run(code: str, file_name: str, names: dict[str, Any]) -> str:
    """Return the block's warnings, what it printed, and the value of its last line."""
    tree, printed, value = ast.parse(code), io.StringIO(), None
    last: Any = tree.body.pop() if isinstance(tree.body[-1], ast.Expr) else None
    with redirect_stdout(printed), warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", UserWarning)
        exec(compile(tree, file_name, "exec"), names)
        if last is not None:
            value = eval(compile(ast.Expression(last.value), file_name, "eval"), names)
    notes = [
        f"Warning: {each.message}" for each in said if each.category is UserWarning
    ]
    output = html.paragraphs(dict.fromkeys(notes))
    if printed.getvalue():
        output += html.element("pre", printed.getvalue())
    output += shown(value)
    plt.close("all")
    return output


def shown(value: Any) -> str:
    if value is None or isinstance(value, BaseEstimator):
        return ""
    if hasattr(value, "figure_"):
        return as_image(lambda: value, "The chart that the code above draws")
    if isinstance(value, pd.DataFrame):
        has_labels = not isinstance(value.index, pd.RangeIndex)
        rest = [f"… {len(value):,} rows in all"] * (len(value) > MOST_ROWS)
        return html.table(value[:MOST_ROWS], has_labels) + html.paragraphs(rest)
    if hasattr(value, "_repr_html_"):
        return value._repr_html_()
    with np.printoptions(precision=2, suppress=True, threshold=20, legacy="1.25"):
        return html.element("pre", repr(value))
