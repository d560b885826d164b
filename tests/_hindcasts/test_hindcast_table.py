"""The hindcast table and its readers, against closed forms."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import skpi
from skpi._hindcasts._calibration import NORMAL_SCORES, SeriesCalibration
from skpi._hindcasts._origins import Hindcasts, predict_means
from skpi._hindcasts._table import LEVELS, HindcastTable, Predictions
from skpi._hindcasts._weights import choose_weights, combine
from skpi.forecasting._base import model_of
from skpi.forecasting._default._model import IntervalModel
from tests.simulations import as_panel, split_last, walks


def naive_hindcasts(frame, window=10):
    model = model_of(skpi.NaiveForecaster().fit(frame))
    return Hindcasts([window], [model]), model.panel


def as_frame(table):
    columns = {"id": table.ends.index[table.series], "origin": table.ticks}
    columns |= {"step": table.steps, "y": table.actuals}
    frame = pd.DataFrame(columns).assign(forecast=table.predictions.location)
    return frame.sort_values(["id", "origin", "step"], ignore_index=True)


def test_it_holds_what_a_rolling_origin_gives():
    frame = as_panel(walks(3, 30), freq=None).drop([25, 88])
    hindcasts, panel = naive_hindcasts(frame)
    pairs = frame.merge(frame, on="unique_id", suffixes=("_origin", ""))
    pairs = pairs.assign(step=pairs["ds"] - pairs["ds_origin"])
    pairs = pairs[pairs["step"].between(1, 4) & (pairs["ds_origin"] >= 19)]
    found = as_frame(hindcasts.table(panel, 4))
    assert_array_equal(found[["y", "forecast"]], pairs[["y", "y_origin"]])
    assert_array_equal(found["step"], pairs["step"])


@pytest.mark.parametrize("n_new", [1, 3, 15])
def test_appending_gives_the_same_table_from_fewer_forecasts(n_new):
    frame = as_panel(walks(4, 40), freq=None)
    earlier, panel = naive_hindcasts(split_last(frame[:120], n_new)[0])
    hindcasts, longer = naive_hindcasts(frame)  # with a new series too
    asked = []

    def spy(model, panel, origins, steps):
        asked.extend(origins)
        return predict_means(model, panel, origins, steps)

    table = hindcasts.table(longer, 4, spy, earlier=earlier.table(panel, 4))
    pd.testing.assert_frame_equal(as_frame(table), as_frame(hindcasts.table(longer, 4)))
    assert len(asked) == 10 + 3 * min(n_new + 3, 10)


def test_an_update_forecasts_only_what_has_come_due(monkeypatch):
    past, later = split_last(as_panel(walks(5, 201), freq=None), 1)
    model = skpi.IntervalForecaster(horizon=3, effort=0).fit(past)
    asked, candidates = [], IntervalModel.candidates

    def spy(self, learner, panel, origins, steps):
        asked.extend(origins)
        return candidates(self, learner, panel, origins, steps)

    monkeypatch.setattr(IntervalModel, "candidates", spy)
    model.update(later)
    assert len(asked) == 5 * 3


def table_of(actuals, *candidates, floor=-np.inf):
    n = len(actuals)
    quantiles = np.stack([np.broadcast_to(c, (n, len(LEVELS))) for c in candidates], 1)
    rows = Predictions(np.zeros(n), np.ones(n), np.full(n, floor), quantiles)
    zeros = np.zeros(n, int)
    return HindcastTable(pd.Series([n]), zeros, zeros, zeros + 1, actuals, rows, n)


def calibrated(table):
    quantiles = table.predictions.quantiles[:, 0]
    return SeriesCalibration.fit(table, quantiles).apply(quantiles[:1])[0]


@pytest.mark.parametrize(("shock", "is_over"), [(np.s_[:2000], 1), (np.s_[-2000:], 0)])
def test_calibration_lets_go_of_a_shock_that_has_ended(shock, is_over):
    errors = np.random.default_rng(0).normal(size=10_000)
    errors[shock] *= 5
    table = replace(table_of(errors, NORMAL_SCORES), ticks=np.arange(10_000))
    stretch = calibrated(table)[-4] / NORMAL_SCORES[-4]
    # With equal weights, a fifth of such errors would stretch the 95% quantile by 2.1.
    assert stretch < 1.2 if is_over else stretch > 2.3


def test_calibration_finds_the_true_quantiles():
    truth, n = stats.t(5, scale=1.3), 100_000
    found = calibrated(table_of(truth.rvs(n, random_state=0), NORMAL_SCORES))
    errors = np.sqrt(LEVELS * (1 - LEVELS) / n)
    assert (np.abs(truth.cdf(found) - LEVELS) < 4 * errors)[1:-1].all()


@pytest.mark.parametrize("is_tied", [False, True])
def test_calibration_leaves_a_true_forecast_with_a_floor_alone(is_tied):
    actuals = np.random.default_rng(0).normal(size=50_000).clip(0)
    quantiles = NORMAL_SCORES.clip(0) if is_tied else NORMAL_SCORES
    found = calibrated(table_of(actuals, quantiles, floor=0))
    assert_allclose(found.clip(0), NORMAL_SCORES.clip(0), rtol=0.06)


def test_few_errors_widen_sooner_than_they_narrow():
    errors = stats.norm.ppf((np.arange(10) + 0.5) / 10)
    wide, narrow = (calibrated(table_of(k * errors, NORMAL_SCORES)) for k in (2, 0.5))
    assert wide[-4] > 1.3 * NORMAL_SCORES[-4] and narrow[-4] > 0.95 * NORMAL_SCORES[-4]


def test_weights_follow_a_signal_and_leave_noise():
    signal, noise, errors = np.random.default_rng(0).normal(size=(3, 5_000, 1))
    twice = NORMAL_SCORES + 2 * signal
    table = table_of((signal + errors)[:, 0], NORMAL_SCORES, twice, twice + 2 * noise)
    weights = choose_weights(table, 2)
    assert_allclose(weights, [0.5, 0], atol=0.02)
    medians = combine(table.predictions, weights)[:, len(LEVELS) // 2]
    assert_allclose(medians, signal[:, 0], atol=0.15)


def test_a_wrong_reading_moves_neither_the_weights_nor_the_calibration():
    signal, errors = np.random.default_rng(0).normal(size=(2, 300, 1))
    actuals, candidates = (
        (signal + errors)[:, 0],
        (NORMAL_SCORES, NORMAL_SCORES + signal),
    )
    clean = table_of(actuals, *candidates)
    spoiled = table_of(np.append(actuals[:-3], [-9999] * 3), *candidates)
    assert_allclose(choose_weights(spoiled, 1), choose_weights(clean, 1), atol=0.03)
    assert_allclose(calibrated(spoiled), calibrated(clean), rtol=0.05)
