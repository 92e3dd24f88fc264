import numpy as np
import polars as pl
import pytest
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.holtwinters import SimpleExpSmoothing
from statsmodels.tsa.stattools import kpss

from cpfr_batch.forecasting.models.local.arima import Arima, predict
from cpfr_batch.forecasting.models.local.arma import fit_arma, kpss_statistic, needs_differencing
from cpfr_batch.forecasting.models.local.exponential_smoothing import ExponentialSmoothing
from cpfr_batch.forecasting.models.local.moving_average import MovingAverage
from cpfr_batch.forecasting.models.local.polynomial_trend import PolynomialTrend
from cpfr_batch.forecasting.models.local.statsmodels_members import StatsmodelsArima, StatsmodelsEts
from tests.support import BISCUIT, history_of

PAPER = pl.read_csv(BISCUIT)


def arma(ar, ma, periods=600, seed=0):
    shocks = np.random.default_rng(seed).normal(size=periods)
    values = np.zeros(periods)
    for t in range(1, periods):
        values[t] = ar * values[t - 1] + shocks[t] + ma * shocks[t - 1]
    return values


@pytest.mark.parametrize(
    ("model", "column"), [(MovingAverage(window=3), "F1"), (ExponentialSmoothing(alpha=0.6), "F2")]
)
def test_one_step_forecasts_match_the_paper(model, column):
    history = history_of(PAPER["actual"][:38], origins=range(27, 38))
    assert model.forecast(history)[0, :, 0] == pytest.approx(PAPER[column][28:], abs=1e-4)


def test_the_quadratic_trend_matches_the_paper():
    history = history_of(PAPER["actual"][:28], horizon=11)
    assert PolynomialTrend(degree=2).forecast(history)[0, -1] == pytest.approx(
        PAPER["F3"][28:], abs=1e-4
    )


def test_smoothing_matches_statsmodels():
    values = 50 + arma(0.5, 0, 50)
    reference = SimpleExpSmoothing(values, initialization_method="known", initial_level=values[0])
    expected = reference.fit(0.25, optimized=False).forecast(1)
    assert ExponentialSmoothing(0.25).forecast(history_of(values))[0, -1] == pytest.approx(expected)


def test_the_trend_matches_polyfit_across_gaps_and_chooses_its_degree():
    time = np.arange(40.0)
    curves = np.array([100 + 0 * time, 100 + 2 * time, 100 + 0.1 * time**2]) + (-1) ** time
    curves[:, 5:9] = np.nan
    known = ~np.isnan(curves[0])
    ours = PolynomialTrend().forecast(history_of(curves, horizon=3))[:, -1]
    for degree, curve in enumerate(curves):
        fit = np.polyfit(time[known], curve[known], degree)
        assert ours[degree] == pytest.approx(np.polyval(fit, [40, 41, 42]))


@pytest.mark.parametrize("model", [MovingAverage(), ExponentialSmoothing()])
def test_memory_is_long_for_noise_and_short_after_a_shift(model):
    noise = 10 * np.tile([1, -1], 24)
    shifted = np.r_[np.full(40, 100.0), np.full(8, 200.0)]
    steady, moved = model.forecast(history_of([100 + noise, shifted]))[:, -1, 0]
    assert steady == pytest.approx(100, abs=1)
    assert moved == pytest.approx(200, abs=2)


@pytest.mark.filterwarnings("ignore")
def test_kpss_matches_statsmodels_and_finds_a_random_walk():
    values = np.array([arma(0.2, 0, 200), arma(1, 0, 200)])
    expected = [kpss(series, nlags=3)[0] for series in values]
    assert kpss_statistic(values, 3) == pytest.approx(expected)
    assert needs_differencing(values).tolist() == [False, True]


def test_arma_estimates_are_near_maximum_likelihood():
    values = arma(0.6, 0.3)
    ar, ma = fit_arma(values[None], [(1, 1)])
    reference = ARIMA(values, order=(1, 0, 1), trend="n").fit()
    assert [ar[0, 0], ma[0, 0]] == pytest.approx(reference.params[:2], abs=0.03)


def test_the_order_is_chosen_from_the_data():
    values = np.array([arma(0.7, 0), arma(0, 0.7)])
    ar, ma = fit_arma(values, [(0, 0), (1, 0), (0, 1)])
    assert np.hstack([ar, ma]) == pytest.approx(np.diag([0.7, 0.7]), abs=0.08)


def test_arima_predictions_equal_the_kalman_filters():
    values = arma(0.5, 0.4, 200)
    reference = ARIMA(values, order=(2, 0, 1), trend="n").filter([0.5, -0.2, 0.4, 1]).forecast(5)
    ours = predict(values[None], np.array([[0.5, -0.2]]), np.array([[0.4]]), np.array([199]), 5)
    assert ours[0, 0] == pytest.approx(reference)


@pytest.mark.parametrize("order", [(1, 0, 0), (1, 1, 0), (1, 1, 1), (1, 2, 0)])
def test_a_fixed_order_forecasts_as_statsmodels_does(order):
    values = arma(0.6, 0.3 * order[2], 50, seed=1)
    for _ in range(order[1]):
        values = values.cumsum()
    history = history_of(values + 5000, horizon=3, origins=[49])
    ours, theirs = (model(order).forecast(history) for model in (Arima, StatsmodelsArima))
    assert ours == pytest.approx(theirs, abs=0.5)


def test_statsmodels_ets_follows_a_trend():
    history = history_of(100 + 3 * np.arange(40) + arma(0, 0, 40), origins=[39])
    assert StatsmodelsEts().forecast(history)[0, 0, 0] == pytest.approx(220, abs=3)
