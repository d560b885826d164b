"""ChronosForecaster, on the real models."""

import pickle
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import skpi
from skpi.forecasting._base import model_of
from skpi.forecasting._external._pretrained import Checkpoint
from tests.estimators import SMALL_CHRONOS
from tests.simulations import as_panel, sales, split_last, walks, widths


@pytest.fixture(scope="module")
def chronos():
    return pytest.importorskip("chronos")


@pytest.fixture
def n_inputs(monkeypatch):
    """Count the series in each call to the model."""
    counts, predict = [], Checkpoint.predict

    def counted(self, inputs, *more):
        counts.append(len(inputs))
        return predict(self, inputs, *more)

    monkeypatch.setattr(Checkpoint, "predict", counted)
    return counts


def small(**options):
    return skpi.ChronosForecaster(SMALL_CHRONOS, horizon=4, random_state=0, **options)


@pytest.mark.parametrize("name", ["amazon/chronos-2", SMALL_CHRONOS])
def test_medians_are_those_of_the_package(chronos, name):
    torch, frame = pytest.importorskip("torch"), sales(2, 24)
    model = skpi.ChronosForecaster(name, horizon=4).fit(frame)
    pipeline = chronos.BaseChronosPipeline.from_pretrained(name)
    pasts = list(torch.tensor(frame["y"].to_numpy("f4").reshape(2, -1)))
    expected = np.ravel(
        [each.numpy() for each in pipeline.predict_quantiles(pasts, 4)[1]]
    )
    assert_allclose(model.forecast().median, expected, rtol=1e-4)


def test_features_and_past_features_reach_chronos_2(chronos):
    rng = np.random.default_rng(0)
    promo, visits = rng.random(124) < 0.25, rng.normal(size=124)
    promo[-4:] = [0, 1, 0, 1]
    frame = as_panel(50 + 30 * promo[None] + rng.normal(size=124), freq="D")
    frame = frame.assign(promo=np.where(promo, "display", "none"), visits=visits)
    history, future = split_last(frame, 4)
    model = skpi.ChronosForecaster(horizon=4, past_features=["visits"]).fit(history)
    found = model.forecast(X=future.drop(columns=["y", "visits"]))
    assert_allclose(found.median, [50, 80, 50, 80], atol=6)


def test_walks_and_their_total_get_nearly_the_closed_form_widths(chronos):
    forecast = small().fit(as_panel(walks(40, 150, correlation=0.5))).forecast()
    by_step = widths(forecast.interval(0.9)).reshape(-1, 4).mean(axis=0)
    assert_allclose(by_step.mean(), 3.29 * np.sqrt([1, 2, 3, 4]).mean(), rtol=0.25)
    total = widths(forecast.sum_over_series().interval(0.9))
    assert_allclose(total / by_step, np.sqrt(40 * 20.5), rtol=0.2)


def test_hindcasts_have_a_budget_and_no_forecast_is_made_twice(chronos, n_inputs):
    history, later = split_last(as_panel(walks(2500, 44)), 4)
    model = small().fit(history)
    n_hindcasts, n_sampled, n_sums = n_inputs
    assert max(n_hindcasts, n_sampled) < 2000 and n_sums == 1
    model.forecast().sum_over_series().interval()
    model.forecast(series="s007")
    assert n_inputs[3:] == [2500 - n_sampled]
    model.update(later)  # whose one new hindcast is that forecast
    assert len(n_inputs) == 6 and n_inputs[-1] == 1


def test_a_season_that_only_the_total_shows_reaches_it(chronos):
    season = np.sin(np.arange(104) * np.pi / 2)
    values = 100 + season + np.random.default_rng(0).normal(0, 5, (200, 104))
    total = (
        small().fit(as_panel(values[:, :100], freq="QS")).forecast().sum_over_series()
    )
    assert_allclose(total.mean, 200 * (100 + season[100:]), atol=110)


def test_an_ensemble_adds_no_call(chronos, n_inputs):
    frame = sales(5, 60)
    small().fit(frame)
    members = [("chronos", small()), ("naive", skpi.NaiveForecaster())]
    model = skpi.EnsembleForecaster(members).fit(frame)
    assert n_inputs == n_inputs[:1] * 2 and model.weights_["chronos"] > 0.6


def test_reconciled_totals_are_close_to_the_plain_ones(chronos):
    model = skpi.ReconciledForecaster(small()).fit(sales(5, 60))
    plain, found = (m.forecast().sum_over_series() for m in (model.forecaster_, model))
    assert_allclose(found.interval(0.8), plain.interval(0.8), rtol=0.03)


def test_it_saves_the_revision_and_no_weights(chronos):
    model = small().fit(sales())
    assert len(model.revision_) == 40 and len(pickle.dumps(model)) < 200_000


def test_a_folder_serves_as_the_model(chronos, tmp_path):
    expected = small().fit(sales())
    pipeline = chronos.BaseChronosPipeline.from_pretrained(SMALL_CHRONOS)
    pipeline.inner_model.save_pretrained(tmp_path)
    found = small().set_params(model=tmp_path).fit(sales())
    assert model_of(found).checkpoint.revision is None
    assert_allclose(found.forecast().interval(), expected.forecast().interval())


def test_with_no_network_the_error_says_what_to_do(chronos, monkeypatch):
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_OFFLINE", True)
    with pytest.raises(OSError, match=r"'someone/unseen'(.|\n)*--local-dir FOLDER"):
        small().set_params(model="someone/unseen").fit(sales())


def test_with_no_extra_the_error_says_what_to_do(monkeypatch):
    monkeypatch.setitem(sys.modules, "chronos", None)
    with pytest.raises(ImportError, match=r'pip install "skpi\[chronos\]"'):
        small().fit(sales())
