"""A backtest by segment, and as a page."""

import os
import re
import shutil
import subprocess
from html import unescape

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import skpi

MARKUP = '<img src=x onerror="document.title=1"><script>document.write(6*7)</script>$a$'


def stores():
    """Promotions, on a tenth of the days, are far noisier than a mean expects."""
    rng = np.random.default_rng(0)
    days = pd.date_range("2024-01-01", periods=200)
    frame = pd.MultiIndex.from_product([[MARKUP, "south"], range(3), days])
    frame = frame.to_frame(index=False, name=["store", "item", "ds"])
    frame["model"] = np.where(frame["item"] > 0, "large", None)
    frame["promo"] = rng.random(len(frame)) < 0.1
    frame["price"] = rng.uniform(1, 2, len(frame))
    return frame.assign(units=rng.normal(50, np.where(frame["promo"], 8, 1)))


MEAN = skpi.MeanForecaster(horizon=5, id_col=["store", "item"], target_col="units")


@pytest.fixture(scope="module")
def result():
    return skpi.backtest({MARKUP: MEAN}, stores().sample(frac=1, random_state=0), cv=20)


@pytest.mark.parametrize("by", ["store", "item", "promo", "ds", ["store", "promo"]])
def test_a_summary_by_a_column_is_that_of_its_rows(result, by):
    rows = result.forecasts.merge(stores().drop(columns=["model", "units"]))
    rows = rows[rows["model"] == MARKUP]
    inside = rows["units"].between(rows["lower_95"], rows["upper_95"])
    expected = rows.assign(inside=inside).groupby(by)["inside"].mean()
    table = result.summary(by).query("nominal == 0.95 and model != 'benchmark'")
    assert_allclose(table.set_index(by)["coverage"].reindex(expected.index), expected)


def test_it_finds_the_segment_that_fails(result):
    table = result.summary("promo").query("nominal == 0.8 and model != 'benchmark'")
    assert table["verdict"].tolist() == ["too wide", "too narrow"]


def test_no_row_is_lost_to_blanks_ranges_or_a_clash_of_names(result):
    for by, column, n_groups in ("model", "model_", 2), ("price", "price", 5):
        table = result.summary(by).query("nominal == 0.8 and model == 'benchmark'")
        assert table[column].nunique(dropna=False) == len(table) == n_groups
        assert table["n"].sum() == 600 and not table["skill"].any()
    with pytest.raises(ValueError, match=r"by must be one of .*'promo'.*got 'colour'"):
        result.summary("colour")


def test_totals_go_by_their_groups():
    totals = skpi.backtest(
        MEAN, stores(), totals=lambda f: f.sum_over_series(by="store")
    )
    assert set(totals.summary("store")["store"]) == {MARKUP, "south"}
    assert "Coverage by store" in totals.to_html()


def test_one_series_with_no_dates_has_a_report():
    walk = np.random.default_rng(0).normal(size=80).cumsum()
    page = skpi.backtest(skpi.NaiveForecaster(), walk, benchmark=None).to_html()
    assert "1 series, forecast from 5 origins" in page and page.count("<img") == 2


def test_a_browser_shows_the_report_and_its_markup_stays_text(result, tmp_path):
    browser = next(filter(None, map(shutil.which, ["chromium", "google-chrome"])), None)
    if browser is None:
        pytest.skip("Chromium is not installed")
    n_figures = len(plt.get_fignums())
    page = result.to_html(tmp_path / "report.html", title=MARKUP)
    assert len(plt.get_fignums()) == n_figures
    assert (tmp_path / "report.html").read_text("utf-8") == page
    # Without its policy against scripts, so that the escaping alone is on trial.
    probe = re.sub(r"<meta http-equiv.*?>", "", page, flags=re.S)
    probe += "<script>onload = () => document.body.dataset.drawn = "
    probe += "[...document.images].map(image => +(image.naturalWidth > 0)).join('')"
    (tmp_path / "probe.html").write_text(probe + "</script>", "utf-8")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    flags += ["--disable-sync", f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    dom = subprocess.run(
        [browser, *flags, "--dump-dom", (tmp_path / "probe.html").as_uri()],
        capture_output=True,
        encoding="utf-8",
        timeout=180,
        check=True,
    ).stdout
    assert 'data-drawn="111111"' in dom  # steps, four kinds of segment, worst series
    assert dom.count("<script") == 1 and dom.count("<img") == 6
    for tag in ("title", "h1", "td"):
        assert MARKUP in map(unescape, re.findall(f"<{tag}>([^<]*)</{tag}>", dom))
    assert re.findall(r'src="(\w+)', dom) == ["data"] * 6
