import numpy as np
import pytest
from statsmodels.tsa.holtwinters import Holt

from cpfr_batch.forecasting.models.local.damped_trend import DampedTrend
from cpfr_batch.forecasting.models.local.intermittent import Intermittent
from cpfr_batch.forecasting.models.local.seasonal import Seasonal
from tests.support import history_of


def test_the_damped_trend_matches_statsmodels():
    values = 50 + np.random.default_rng(0).normal(1, 3, 45).cumsum()
    reference = Holt(
        values,
        damped_trend=True,
        initialization_method="known",
        initial_level=values[0],
        initial_trend=0,
    ).fit(0.4, 0.2, damping_trend=0.9, optimized=False)
    ours = DampedTrend(alpha=0.4, beta=0.2, damping=0.9).forecast(history_of(values, horizon=5))
    assert ours[0, -1] == pytest.approx(reference.forecast(5))


def test_intermittent_demand_is_its_rate_and_fades_when_sales_stop():
    rates = Intermittent().forecast(history_of([[6, 0, 0] * 16, [6, 0, 0] * 6 + [0] * 30]))
    assert rates[0, -1, 0] == pytest.approx(2, abs=0.15)
    assert rates[1, -1, 0] < 0.15


def test_the_seasonal_member_repeats_last_years_path_with_growth():
    year = 100 + 50 * np.sin(np.arange(52) * np.pi / 26)
    history = history_of(np.r_[year, 2 * year[:50]], horizon=2)
    assert Seasonal().forecast(history)[0, -1] == pytest.approx(2 * year[50:], rel=0.03)
