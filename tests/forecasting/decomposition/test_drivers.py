import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm

from cpfr_batch.forecasting.models.local.regression import Regression
from tests.support import forecasts, history_of, table, tables, week


def test_a_promotion_lifts_its_own_week_and_not_the_baseline():
    sales = table({"A": [40, 40, 40, 40, 40, 160] * 7}).with_columns(promo=pl.col("units") > 100)
    assert forecasts(tables(sales), "A") == pytest.approx(40, rel=0.08)
    plan = pl.DataFrame({"sku": "A", "date": [week(43)], "promo": 1})
    assert forecasts(tables(sales, plan=plan), "A") == pytest.approx([40, 160, 40, 40], rel=0.08)


def test_any_column_that_sales_and_plan_share_is_a_driver():
    heat = np.random.default_rng(0).uniform(10, 30, 48)
    sales = table({"A": 20 * np.exp(heat / 15)}).with_columns(heat=heat)
    plan = pl.DataFrame({"sku": "A", "date": [week(48), week(49)], "heat": [12, 28]})
    expected = 20 * np.exp(np.array([12, 28]) / 15)
    assert forecasts(tables(sales, 2, plan=plan), "A") == pytest.approx(expected, rel=0.1)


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
