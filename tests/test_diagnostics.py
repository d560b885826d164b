import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa import stattools

from skpi import NaiveForecaster
from skpi.diagnostics import acf, box_pierce, ljung_box
from tests.simulations import sales

NOISE = np.random.default_rng(0).normal(size=120)


def test_agrees_with_statsmodels():
    theirs = acorr_ljungbox(NOISE, [7], boxpierce=True, model_df=2).iloc[0]
    assert_allclose([*ljung_box(NOISE, 7, dof=2), *box_pierce(NOISE, 7, dof=2)], theirs)
    assert_allclose(acf(NOISE, 15), stattools.acf(NOISE, nlags=15))


def test_lags_follow_time_across_holes():
    holed = np.where(np.arange(120) % 9 == 4, np.nan, NOISE)
    assert_allclose(
        acf(holed, 5), stattools.acf(holed, nlags=5, missing="conservative")
    )


@pytest.mark.parametrize(
    ("n", "season", "lags"), [(120, None, 10), (120, 7, 14), (30, 12, 6)]
)
def test_default_lags(n, season, lags):
    assert ljung_box(NOISE[:n], season_length=season) == ljung_box(NOISE[:n], lags)


def test_a_panel_gets_one_result_a_series_with_its_own_season():
    frame = NaiveForecaster().fit(sales()).fitted_values()
    result, correlations = ljung_box(frame), acf(frame)
    for name, rows in frame.dropna().groupby("unique_id"):
        assert_allclose(
            result.pvalue[name], acorr_ljungbox(rows["residual"], [8]).iloc[0, 1]
        )
        assert_allclose(
            correlations.loc[name], stattools.acf(rows["residual"], nlags=8)
        )


def test_too_many_lags():
    with pytest.raises(ValueError, match="lags=10 needs more"):
        ljung_box(NOISE[:10], 10)
