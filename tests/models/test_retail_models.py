import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.tsa.holtwinters import Holt

from cpfr_batch.models.local.damped_trend import DampedTrend
from cpfr_batch.models.local.intermittent import Intermittent
from cpfr_batch.models.local.regression import Regression
from cpfr_batch.models.local.seasonal import Seasonal
from cpfr_batch.models.pooled.base import Examples
from cpfr_batch.models.pooled.gradient_boosting import GradientBoosting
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


def test_the_lift_of_a_promotion_agrees_with_a_poisson_glm():
    random = np.random.default_rng(0)
    promo = (random.random((1, 51)) < 0.3).astype(float)
    promo[0, -2:] = 0, 1
    units = random.poisson(200 * 3 ** promo[:, :49])
    glm = sm.GLM(units[0], sm.add_constant(promo[0, :49]), family=sm.families.Poisson()).fit()
    ours = Regression().forecast(history_of(units, horizon=2, drivers={"promo": promo}))
    assert ours[0, -1] == pytest.approx(glm.predict([[1, 0], [1, 1]]), rel=0.04)


def test_a_store_that_was_never_promoted_takes_its_skus_lift():
    random = np.random.default_rng(0)
    promo = (random.random((8, 42)) < 0.3).astype(float)
    promo[0], promo[0, -1] = 0, 1
    units = random.poisson(100 * 2.5 ** promo[:, :40])
    history = history_of(units, horizon=2, drivers={"promo": promo}, sku=[0] * 8)
    plain, promoted = Regression().forecast(history)[0, -1]
    assert promoted / plain == pytest.approx(2.5, rel=0.15)


def test_the_seasonal_member_repeats_last_years_path_with_growth():
    year = 100 + 50 * np.sin(np.arange(52) * np.pi / 26)
    history = history_of(np.r_[year, 2 * year[:50]], horizon=2)
    assert Seasonal().forecast(history)[0, -1] == pytest.approx(2 * year[50:], rel=0.03)


def test_the_trees_find_the_expected_value_under_noise():
    random = np.random.default_rng(0)
    features = random.normal(size=(20_000, 3)).astype(np.float32)
    truth = 2.0 ** features[:, 0].clip(-2, 2)
    predict = GradientBoosting().train(Examples(features, random.poisson(truth), np.ones(20_000)))
    assert np.abs(predict(features) - truth).mean() < 0.25 * truth.std()
