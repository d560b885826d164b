"""Long names, many models, large numbers, and the newer charts and views."""

import io
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge

import skpi
from skpi.distributions import Normal
from skpi.plotting import (
    CoverageDisplay,
    ExplanationDisplay,
    ImportanceDisplay,
    IntervalDisplay,
    SegmentDisplay,
)
from tests.simulations import sales, split_last, table

NAIVE = skpi.NaiveForecaster(horizon=4, random_state=0)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def texts(labels):
    return [label.get_text() for label in labels]


def test_long_names_stay_apart_and_keep_their_ends():
    frame = sales(6)
    frame["unique_id"] = "WHOLEMEAL SOURDOUGH 800G " * 6 + frame["unique_id"]
    display = NAIVE.fit(frame).forecast().plot()
    display.figure_.canvas.draw()
    boxes = [ax.title.get_window_extent() for ax in display.axes_]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert [ax.get_title()[-4:] for ax in display.axes_] == [
        f"s00{i}" for i in range(6)
    ]


def test_the_legend_of_six_models_hides_nothing():
    models = {f"A model with a long name, number {i}": NAIVE for i in range(6)}
    result = skpi.backtest(models, sales(), cv=2, benchmark=None)
    for display in (
        result.plot_steps(),
        result.plot_coverage(),
        result.plot_segments("series"),
    ):
        figure = display.figure_
        figure.canvas.draw()
        (legend,) = filter(None, (ax.get_legend() for ax in figure.axes))
        box = legend.get_window_extent()
        assert len(set(texts(legend.texts))) >= 6
        assert not any(box.overlaps(ax.bbox) for ax in figure.axes)
        assert box.x1 <= figure.bbox.x1 and box.y0 >= 0


@pytest.mark.parametrize(
    "level, tick", [(54_000, "54,000"), (2.5e6, "2.5M"), (0.03, "0.03")]
)
def test_amounts_are_written_out_under_the_targets_name(level, tick):
    revenue = pd.Series(level * (1 + np.sin(np.arange(30)) / 1000), name="revenue")
    ax = NAIVE.fit(revenue).forecast().plot().ax_
    ax.figure.canvas.draw()
    assert tick in texts(ax.get_yticklabels()) and ax.get_ylabel() == "revenue"
    assert not ax.yaxis.get_offset_text().get_text()


def test_coverage_axes_close_in_on_the_points():
    ax = CoverageDisplay([0.8, 0.95], [0.78, 0.9]).plot().ax_
    CoverageDisplay([0.8, 0.95], [0.6, 0.97]).plot(ax)
    assert_allclose([*ax.get_xlim(), *ax.get_ylim()], [0.78, 0.97, 0.58, 0.99])


def test_rows_that_are_left_out_are_counted():
    y = pd.Series(np.arange(2000.0), name="claim")
    ax = IntervalDisplay.from_predictions(y, np.c_[y - 1, y + 1]).ax_
    assert (
        ax.get_title().endswith("150 of them are drawn") and ax.get_ylabel() == "claim"
    )
    axes = plt.subplots(3, 4)[1]
    NAIVE.fit(sales(14)).forecast().plot(ax=axes)
    assert texts(axes[0, 0].texts) == ["First 12 of 14 series"]


def drawn(ax, label):
    return next(line.get_ydata() for line in ax.lines if line.get_label() == label)


def test_actual_values_find_their_series_and_times():
    history, later = split_last(
        sales().assign(state=lambda f: np.where(f["unique_id"] > "s000", "b", "a")), 4
    )
    later = later.assign(y=later["y"] + 1000 * (np.arange(12) == 5))
    forecast = NAIVE.fit(history).forecast()
    ax = forecast.plot(
        0.999, series="s001", actual=pd.concat([later[::-1], history])
    ).ax_
    assert_allclose(drawn(ax, "actual"), later["y"][4:8])
    assert_allclose(drawn(ax, "outside"), later["y"][5:6])
    total = later.groupby("ds")["y"].sum()
    assert_allclose(
        drawn(forecast.sum_over_series().plot(actual=total).ax_, "actual"), total
    )
    by_state = later.groupby(["state", "ds"], as_index=False)["y"].sum()
    axes = forecast.sum_over_series(by="state").plot(actual=by_state).axes_
    assert_allclose(drawn(axes[1], "actual"), by_state["y"][4:])
    for totals in forecast.sum_over_time(), forecast.sum_over_time(2):
        with pytest.raises(ValueError, match="several values for one row"):
            totals.plot(actual=later)
    sums = later.groupby("unique_id", as_index=False).agg({"ds": "min", "y": "sum"})
    ax = forecast.sum_over_time().plot(actual=sums).ax_
    assert_allclose(drawn(ax, "actual"), later["y"][:4].sum())
    for wrong, given in (forecast, history), (forecast.sum_over_series(), later):
        with pytest.raises(ValueError, match="actual has no row of this forecast"):
            wrong.plot(actual=given)


def test_effects_are_stacked_from_the_baseline():
    frame = pd.DataFrame({"ds": [1, 2], "baseline": 10.0, "a": [2, -1], "b": [3, 4]})
    ax = ExplanationDisplay(frame.assign(mean=[15, 13])).plot().ax_
    assert [(bar.get_y(), bar.get_height()) for bar in ax.patches] == [
        (10, 2), (10, -1), (12, 3), (10, 4),
    ]  # fmt: skip
    many = frame.assign(**{f"x{i}": i for i in range(8)}, mean=0)
    assert (
        texts(ExplanationDisplay(many).plot().ax_.get_legend().texts)[-1] == " 4 others"
    )


def test_an_explanation_is_drawn_for_the_series_asked():
    history, later = split_last(sales(14).assign(price=np.arange(840) % 7), 4)
    explained = (
        skpi.ReductionForecaster(Ridge(), horizon=4).fit(history).explain(X=later)
    )
    assert (
        ExplanationDisplay(explained).plot().figure_.get_suptitle()
        == "First 12 of 14 series"
    )
    ax = ExplanationDisplay(explained, series="s013").plot().ax_
    assert_allclose(drawn(ax, "forecast"), explained["mean"][-4:])


def test_importances_are_ranked_and_any_left_out_are_counted():
    X = np.random.default_rng(0).normal(size=(200, 3))
    y = X @ [1, 5, 0]
    found = skpi.permutation_importance(Ridge().fit(X, y), X, y)
    display = ImportanceDisplay(found, max_features=2).plot()
    assert texts(display.ax_.get_yticklabels()) == ["x1", "x0"]
    assert display.figure_.get_suptitle() == "The 2 most important of 3 columns"


def test_of_many_segments_the_worst_are_drawn():
    groups = np.arange(3000) % 30
    y = np.random.default_rng(0).normal(0, np.where(groups == 17, 5, 1))
    scores = skpi.metrics.coverage_by(y, Normal(0 * y, 1).interval(), groups)
    display = SegmentDisplay(scores, max_segments=1).plot()
    display.figure_.savefig(io.BytesIO())
    assert texts(display.ax_.get_yticklabels()) == ["17"]
    assert (
        display.figure_.get_suptitle() == "1 of 30 segments: the likeliest too narrow"
    )


def test_notebook_views_show_the_first_rows_as_text():
    frame = sales(5).assign(unique_id=lambda f: "<b>" + f["unique_id"])
    forecast = NAIVE.fit(frame).forecast()
    view = forecast._repr_html_()
    assert (
        "&lt;b&gt;s002" in view
        and "<b>" not in view
        and "s003" not in view.split("<table")[1]
    )
    assert "First 10 of 20 rows" in view and "<img" in view and not plt.get_fignums()
    view = Normal([1_234_567.0], 1000)._repr_html_()
    assert "1,234,567" in view and "1,236,527" in view and "First" not in view


def test_a_view_says_why_it_has_no_intervals():
    X, y, _ = table(40)
    view = (
        skpi.ConformalRegressor(Ridge()).fit(X, y).predict_distribution(X)._repr_html_()
    )
    assert "mean" in view and "calibration scores" in view


def test_matplotlibs_time_zone_does_not_move_the_labels():
    times = pd.date_range("2021", periods=12, freq="h", tz="America/New_York")
    forecast = skpi.NaiveForecaster().fit(pd.Series(np.arange(12.0), times)).forecast(3)
    labels = []
    for zone in ("UTC", "Asia/Kolkata"):
        with plt.rc_context({"timezone": zone}):
            figure = forecast.plot().figure_
            figure.canvas.draw()
            labels.append(str(figure.axes[0].get_xticklabels()))
    assert labels[0] == labels[1]
