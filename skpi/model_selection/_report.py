"""A backtest as HTML: a short view for a notebook, and a whole report."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

import skpi._core._html as html
from skpi._core._arguments import as_name, percent
from skpi.distributions._frame import bound_names
from skpi.model_selection._scores import ScoredRows
from skpi.plotting import Fan, ForecastDisplay, SegmentDisplay
from skpi.plotting._canvas import as_image

_MOST_SECTIONS, _MOST_SEGMENTS = 3, 12  # where the user names no column
_N_WORST, _MOST_TABLE_ROWS = 4, 200
_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff;
       max-width: 68rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ddd }
table { display: block; overflow-x: auto; border-collapse: collapse; font-size: 14px;
        font-variant-numeric: tabular-nums; overflow-wrap: normal }
th, td { padding: 0.25rem 0.5rem; text-align: right; border-bottom: 1px solid #eee }
td:first-child { min-width: 10rem }
td:nth-last-child(-n + 14) { white-space: nowrap }
summary { cursor: pointer; color: #1f6fb2 }
</style>
"""
_HOW_TO_READ = (
    "A verdict allows two standard errors (coverage_se) for chance, so with few "
    'origins "holds" only means that the data cannot tell. The Winkler score is the '
    "width plus a penalty for misses, and lower is better. Skill is the share of the "
    "benchmark's score that a model saves."
)


def notebook_view(scored: ScoredRows, notes: Sequence[str]) -> str:
    return html.notebook_view(_verdict(scored, notes))


def report_page(
    scored: ScoredRows, notes: Sequence[str], by: Any, title: str | None
) -> str:
    title = title or f"Backtest of {scored.schema.target_label}"
    names = (
        _default_segments(scored)
        if by is None
        else by
        if isinstance(by, list)
        else [by]
    )
    pieces = [
        _HEAD,
        html.element("title", title),
        html.element("h1", title),
        html.element("h2", "Verdict"),
        _verdict(scored, notes),
        html.element("p", _HOW_TO_READ),
        html.element("h2", "Coverage by step"),
        as_image(scored.step_display(None).plot, "Coverage and width by step"),
        *(piece for name in names for piece in _by_segment(scored, name)),
        *(piece for name in _tested_models(scored) for piece in _worst(scored, name)),
    ]
    return "\n".join(pieces) + "\n</html>\n"


def _tested_models(scored: ScoredRows) -> list[str]:
    names = list(scored.rows["model"].unique())
    return [name for name in names if name != scored.benchmark] or names


def _verdict(scored: ScoredRows, notes: Sequence[str]) -> str:
    table, rows = scored.summary(), scored.rows
    times = rows[scored.schema.time_col]
    first, last = pd.Index([times.min(), times.max()]).astype(str)
    scope = (
        f"{len(scored.series.drop_duplicates()):,} series, forecast from "
        f"{rows['fold'].nunique():,} origins, and scored from {first} to {last}."
    )
    findings = (
        html.element("li", _finding(name, table[table["model"] == name]))
        for name in _tested_models(scored)
    )
    listed = f"<ul>{''.join(findings)}</ul>"
    return (
        html.element("p", scope) + listed + html.table(table) + html.paragraphs(notes)
    )


def _finding(name: str, scores: pd.DataFrame) -> str:
    clauses = [
        f"{percent(row.nominal)}% intervals "
        + ("hold" if row.verdict == "holds" else f"are {row.verdict}")
        + f", covering {row.coverage:.1%}"
        for row in scores.itertuples()
    ]
    sentence = f"{name}: {'; '.join(clauses)}."
    if not np.isfinite(skill := scores["skill"].mean()):
        return sentence
    if round(100 * skill) == 0:
        return f"{sentence} It scores the same as the benchmark."
    side = "better" if skill >= 0 else "worse"
    return f"{sentence} It scores {abs(skill):.0%} {side} than the benchmark."


def _default_segments(scored: ScoredRows) -> list[Any]:
    """Pick the first few columns that have a few distinct values, and the series."""
    series = scored.series
    parts_of_id = series if series.shape[1] > 1 else None
    columns = pd.concat([series[[]], parts_of_id, scored.segments], axis=1)
    columns = columns.loc[:, ~columns.columns.duplicated()]
    names = [n for n, c in columns.items() if 1 < c.nunique(False) <= _MOST_SEGMENTS]
    return names[:_MOST_SECTIONS] + ["series"] * (len(series.drop_duplicates()) > 1)


def _by_segment(scored: ScoredRows, name: Any) -> Iterator[str]:
    table, heading = scored.at_level(name, None), f"Coverage by {name}"
    table = table[table["model"].isin(_tested_models(scored))]
    yield html.element("h2", heading)
    yield as_image(SegmentDisplay(table).plot, heading)
    caption = "The figures"
    if len(table) > _MOST_TABLE_ROWS:
        caption += f": the {_MOST_TABLE_ROWS} least covered of {len(table):,} rows"
        table = table.nsmallest(_MOST_TABLE_ROWS, "coverage")
    yield f"<details>{html.element('summary', caption)}{html.table(table)}</details>"


def _worst(scored: ScoredRows, model: str) -> Iterator[str]:
    table, series = scored.at_level("series", None), scored.series
    table = table[table["model"] == model]
    worst = table.sort_values(["coverage", "winkler"], ascending=[True, False])
    schema = scored.schema
    fans, actuals = [], []
    for _, scores in worst[:_N_WORST].iterrows():
        name = tuple(scores.iloc[1 : 1 + series.shape[1]])
        is_series = series.eq(pd.Series(name, series.columns)).all(axis=1)
        rows = scored.rows[is_series & (scored.rows["model"] == model)]
        rows = (
            rows.drop_duplicates(schema.time_col)
            .set_index(schema.time_col)
            .sort_index()
        )
        bounds = np.dstack([rows[bound_names([level])] for level in scored.levels])
        title = f"{as_name(name)} ({scores['coverage']:.0%} covered)"
        fans.append(Fan(title, rows["mean"][:0], rows["mean"], bounds, np.empty(0)))
        actuals.append(rows[schema.target_col].to_numpy())
    display = ForecastDisplay(
        fans, scored.levels, y_label=schema.target_label, actuals=actuals
    )
    yield html.element("h2", f"The worst series of {model}")
    yield html.element(
        "p",
        f"The {len(fans)} least covered of {len(table):,} series, at "
        f"{percent(scored.levels.max())}%. Each time shows its earliest forecast.",
    )
    yield as_image(display.plot, "The worst series against their actual values")
