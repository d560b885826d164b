import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import skpi
from skpi.distributions import Normal
from skpi.plotting import CoverageDisplay, IntervalDisplay, ResidualDisplay
from tests.simulations import sales

NAIVE = skpi.NaiveForecaster(horizon=4, random_state=0)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_a_fan_shows_history_mean_bounds_and_paths():
    frame = sales(1)
    forecast = NAIVE.fit(frame).forecast()
    ax = forecast.plot(0.8, history=10, n_paths=2).ax_
    history, mean, *paths = (line.get_ydata() for line in ax.lines)
    assert_allclose(history, frame["y"][-10:])
    assert_allclose(mean, forecast.mean)
    assert_allclose(paths, forecast.paths(2))
    drawn = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert_allclose(np.unique(drawn), np.unique(forecast.interval(0.8)))


def test_a_panel_is_a_grid_that_says_what_it_leaves_out():
    forecast = NAIVE.fit(sales(14)).forecast()
    display = forecast.plot()
    assert (
        len(display.axes_) == 12
        and display.figure_.get_suptitle() == "First 12 of 14 series"
    )
    _, ax = plt.subplots()
    assert forecast.plot(series="s013", ax=ax).ax_.get_title() == "s013"
    with pytest.raises(ValueError, match="'nobody'"):
        forecast.plot(series="nobody")


def test_totals_plot_beside_their_own_history():
    frame = sales()
    ax = NAIVE.fit(frame).forecast().sum_over_series().sum_over_time("YS").plot().ax_
    assert_allclose(
        ax.lines[0].get_ydata(), frame.groupby(frame["ds"].dt.year)["y"].sum()
    )


def test_names_stay_plain_text():
    name = r"<b>$\frac{1$</b>"
    frame = sales(1).assign(unique_id=name)
    result = skpi.backtest({name: NAIVE}, frame, cv=2)
    for display in (
        NAIVE.fit(frame).forecast().plot(),
        result.plot_steps(),
        result.plot_coverage(),
    ):
        display.figure_.savefig(io.BytesIO())  # raises if read as mathematics
    assert "<b>" not in result._repr_html_()


def test_step_chart_shows_the_summary():
    result = skpi.backtest(NAIVE, sales(), cv=3, benchmark=None)
    coverage, width = result.plot_steps(0.8).axes_
    expected = result.summary("step").query("nominal == 0.8")
    assert_allclose(coverage.lines[1].get_ydata(), expected["coverage"])
    assert_allclose(width.lines[0].get_ydata(), expected["width"])


def test_a_true_distribution_lies_on_the_diagonal():
    y = np.random.default_rng(0).normal(size=4000)
    display = CoverageDisplay.from_predictions(y, Normal(np.zeros(4000), 1))
    assert (
        np.abs(display.observed - display.nominal) < 3.5 * display.standard_error
    ).all()


def test_interval_chart_marks_misses():
    ax = IntervalDisplay.from_predictions([1, 9, 3, 4], [[0, 5]] * 4).ax_
    assert ax.collections[2].get_offsets()[:, 1].tolist() == [9]
    assert ax.get_title() == "75.0% of 4 rows covered"


def test_residual_chart_shows_one_series_autocorrelations():
    frame = NAIVE.fit(sales()).fitted_values()
    bars = ResidualDisplay.from_residuals(frame, series="s001").axes_[1].containers[0]
    assert_allclose(bars.datavalues, skpi.diagnostics.acf(frame).loc["s001"][1:])
    with pytest.raises(ValueError, match="Pick series"):
        ResidualDisplay.from_residuals(frame)
