import datetime as dt
import sys

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import cpfr_batch
from cpfr_batch.synthetic import simulate
from tests.support import day, forecasts, noisy, raised, table, tables, week


def test_a_stock_out_is_unknown_demand():
    sales = table({"A": [50] * 30 + [0] * 6}).with_columns(in_stock=pl.col("units") > 0)
    result = tables(sales)
    assert forecasts(result, "A") == pytest.approx(50)
    assert result["exceptions"].is_empty()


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


def test_a_series_that_is_only_planned_follows_its_skus_other_stores():
    sales = table({("A", "1"): [10] * 20, ("A", "2"): [30] * 20})
    plan = pl.DataFrame({"sku": ["A", "B"], "store": "3", "date": week(20)})
    result = tables(sales, plan=plan)
    assert result["consensus"].filter(store="3", horizon=1)["forecast"].to_list() == pytest.approx(
        [20, 0]
    )
    assert raised(result, "short_history")["store"].to_list() == ["3", "3"]


def test_a_moving_holiday_is_learned_from_the_country():
    good_fridays = [dt.date(2021, 4, 2), dt.date(2022, 4, 15), dt.date(2023, 4, 7)]
    days = [day(number) for number in range(-1100, 85)]
    random = np.random.default_rng(0)
    mean = [300 if date in good_fridays else 100 for date in days]
    sales = table({f"A{n}": random.poisson(mean) for n in range(4)}, start=-1100, date=day)
    peak = [
        tables(sales, 7, country=c)["consensus"]
        .filter(date=dt.date(2024, 3, 29))["forecast"]
        .mean()
        for c in (None, "GB")
    ]
    assert peak[0] < 120 < 220 < peak[1]
    with pytest.raises(cpfr_batch.InputError, match='country = "XX"'):
        tables(sales, country="XX")


def test_weekdays_have_their_own_pattern_and_a_shut_day_stays_shut():
    pattern = [20, 20, 20, 20, 30, 60, None] * 12 + [20]
    result = tables(table({f"A{n}": pattern for n in range(8)}, date=day), 7)
    assert forecasts(result, "A0") == pytest.approx([20, 20, 20, 30, 60, 0, 20], rel=0.05)


@pytest.mark.parametrize("periods", [2, 3, 5, 13])
def test_a_history_of_a_few_periods(periods):
    result = tables(table(noisy(60, periods)), preset="best")
    assert result["consensus"]["forecast"].to_numpy() == pytest.approx(100, rel=0.3)
    assert raised(result, "model_failed").is_empty()


def test_without_lightgbms_library_the_run_goes_on_and_names_the_fix(monkeypatch):
    monkeypatch.setitem(sys.modules, "lightgbm", None)
    with pytest.warns(UserWarning, match="lightgbm is left out.*libgomp1"):
        result = cpfr_batch.forecast_tables(table(noisy()))
    assert {"neural_network", "lightgbm"} & set(result["members"]["member"]) == {"neural_network"}


def test_quantiles_are_calibrated_whole_and_wider_further_out():
    sales = simulate(stores=20).sales().filter("in_stock").drop("in_stock")
    cut = sales["date"].max() - dt.timedelta(weeks=8)
    future = sales.filter(pl.col("date") > cut)
    history = simulate(stores=20).sales().filter(pl.col("date") <= cut)
    rows = tables(history, 8, plan=future.drop("units"), quantiles=[0.975])["consensus"]
    rows = rows.join(future, on=["sku", "store", "date"]).filter(pl.col("forecast") > 10)
    shares = rows.select(pl.col("p10", "p50", "p90", "p97.5") > pl.col("units")).mean().row(0)
    assert shares == pytest.approx([0.1, 0.5, 0.9, 0.975], abs=0.06)
    assert (rows["p90"] % 1 == 0).all()
    width = rows.group_by("horizon").agg(((pl.col("p90") - pl.col("p10")) / pl.col("p50")).mean())
    assert width.sort("horizon")["p90"][-1] > width.sort("horizon")["p90"][0]


def test_nothing_after_the_runs_date_reaches_a_model_prior_or_weight():
    chain = simulate(stores=3)
    sales, as_of = chain.sales(), dt.date(2025, 3, 2)
    later = sales.filter(pl.col("date") > as_of).with_columns(pl.col("units") * 9.5, promo=1.0)
    earlier = sales.filter(pl.col("date") <= as_of)
    mixed = pl.concat([later, later.with_columns(sku=pl.lit("later")), earlier])
    clean, tempted = tables(earlier, preset="best"), tables(mixed, preset="best", as_of=as_of)
    for name in ("consensus", "members", "weights", "exceptions"):
        assert_frame_equal(tempted[name], clean[name], rel_tol=1e-9)
