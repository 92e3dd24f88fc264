"""Demand is estimated from the part of a period in which an item was in stock."""

import datetime as dt

import numpy as np
import polars as pl
import pytest

from cpfr_batch.reading.demand.part_periods import whole_period_demand
from cpfr_batch.reading.formats.advice import is_about_stock
from tests.support import Published, cells, day, forecasts, listed, saved, table, tables, week

THERE = np.r_[np.ones(26), 5 / 7, 4 / 7, 0, 6 / 7]


def item(units, date=week, **columns):
    rows = table({"A": units}, date=date)
    return rows.with_columns(pl.Series(name, values) for name, values in columns.items())


def demand(sales, **options):
    result = tables(sales, 1, **options)
    return np.array(result["history"].filter(sku="A")["units"][0].to_list(), dtype=float)


def run(cpfr, sales, *flags):
    cpfr("run", saved(sales, "sales.parquet"), "--preset", "fast", "--horizon", "2", *flags)
    published = Published()
    return published, " ".join(published.manifest["warnings"])


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("in_stock", THERE),
        ("Availability", THERE * 100),
        ("In stock %", [f"{share:.4%}" for share in THERE]),
        ("OOS (%)", 100 - THERE * 100),
        ("Stockout rate", 1 - THERE),
        ("Days out of stock", 7 - THERE * 7),
        ("Out of stock (days)", 7 - THERE * 7),
        ("In stock (days)", THERE * 7),
    ],
)
def test_every_way_to_give_a_share_gives_the_same_demand(header, values):
    found = demand(item(70 * THERE, **{header: values}))
    assert found[-4:] == pytest.approx([70, 70, np.nan, 70], nan_ok=True)


@pytest.mark.parametrize("header", ["in_stock", "Sold out", "Closing stock"])
def test_an_item_that_is_out_for_a_day_in_each_week(header):
    there = np.arange(70) % 6 != 2
    values = {"in_stock": there, "Sold out": ~there, "Closing stock": 30 * there}[header]
    found = demand(item(10 * there, day, **{header: values}), period="week")
    assert found == pytest.approx(70, rel=0.01)


def test_a_small_percentage_out_of_stock_is_no_share():
    assert demand(item([98.5] * 9, **{"OOS %": [1.5] * 9})) == pytest.approx(100)


def test_estimates_are_listed_and_counted(cpfr):
    published, _ = run(cpfr, item([70] * 28 + [50, 3], in_stock=[1.0] * 28 + [5 / 7, 0.1]))
    rows = published["cleaned"]
    assert rows["value", "reason"].rows() == [(n, "partly out of stock") for n in (50, 3)]
    assert rows["used"].to_list() == [pytest.approx(70), None]
    assert published.manifest["corrections"]["cleaned: units, partly out of stock"] == 2


def test_a_day_weighs_what_its_weekday_sells_and_a_shut_day_nothing():
    usual = np.tile([100, 100, 100, 100, 100, 500, 0], 10)
    is_out = pl.col("date").is_in([day(61), day(63)]) & (pl.col("sku") == "A")
    sales = table({"A": usual, "B": 20 * usual}, date=day).filter(pl.col("units") > 0)
    sales = sales.with_columns(units=pl.col("units") * ~is_out, in_stock=~is_out)
    assert demand(sales, period="week", as_of=day(69)) == pytest.approx(1000, rel=0.02)


def test_an_absent_row_is_a_day_in_stock():
    sales = table({"A": [6, None, None, None, None, None, 0] * 8, "B": [900] * 56}, date=day)
    sales = sales.with_columns(in_stock=pl.col("units") > 0)
    assert demand(sales, period="week") == pytest.approx(7, rel=0.01)


def test_a_day_that_sold_out_is_not_a_lost_day():
    sales = item([10] * 70, day, on_hand=[50, 40, 30, 20, 10, 0, 60] * 10)
    assert demand(sales, period="week") == pytest.approx(70)


def test_a_sell_out_is_lifted_to_the_usual_rate_and_no_further():
    sales = item([50] * 20 + [30, 50, 80], on_hand=[99] * 20 + [0, 99, 0])
    assert demand(sales)[-3:] == pytest.approx([50, 50, 80])


@pytest.mark.parametrize(
    ("units", "counts"),
    [
        ([2, 0, 0, 0] * 10, [0] * 40),
        ([2, 0, 0, 0] * 10, [5] * 8 + [-3] * 32),
        ([9] * 10 + [0] * 30, [5] * 10 + [0] * 30),
    ],
    ids=["never counted", "no longer counted", "delisted"],
)
def test_a_count_of_zero_that_is_no_stock_out(cpfr, units, counts):
    published, said = run(cpfr, item(units, on_hand=counts))
    assert published["history"]["units"][0].to_list() == units
    assert "on_hand" in said


def test_a_small_part_is_never_scaled_up_by_itself():
    sold, share = cells([50] * 5 + [30], [50] * 5 + [90]), cells(*[[1] * 5 + [0.05]] * 2)
    assert listed(whole_period_demand(sold, share, "week")[:, -1]) == [None, 90]


def test_small_parts_are_pooled_up_to_the_last_usual_rate():
    sold = cells([20] * 30, [40] * 5 + [20] * 25, [None] * 29 + [20])
    share = cells([2 / 7] * 30, [1] * 5 + [2 / 7] * 25, [2 / 7] * 30)
    assert listed(whole_period_demand(sold, share, "week")[:, -1]) == [70, 40, 20]


def test_days_out_of_stock_go_by_the_length_of_their_month():
    months = pl.date_range(dt.date(2022, 1, 1), dt.date(2023, 2, 1), "1mo", eager=True)
    for dates in (months, months.dt.month_end()):
        sales = item([300] * 13 + [150], dates.__getitem__, oos_days=[0] * 13 + [14])
        assert demand(sales) == pytest.approx(300)


@pytest.mark.parametrize("history", [12, 21])
def test_a_flag_for_a_whole_period_leaves_it_unknown_whatever_it_sold(history):
    for values in ([True] * 20 + [False], [250] * 20 + [0]):
        found = demand(item([50] * 20 + [90], in_stock=values), history=history)
        assert listed(found) == [50] * (history - 1) + [None]


@pytest.mark.parametrize(
    "columns",
    [
        {"Hours out of stock": 9},
        {"Out of stock (hours)": 1},
        {"Stock (days)": 0},
        {"Days out of stock": 20},
        {"Stockouts": 3},
        {"Stock": 0, "Inventory": 0},
        {"in_stock": True, "Days out of stock": 3},
    ],
)
def test_an_unused_column_gets_a_warning_and_is_no_driver(cpfr, columns):
    sales = table({"A": [50] * 30}, **columns)
    plan = table({"A": [0] * 2}, start=30, **columns).drop("units")
    published, said = run(cpfr, sales, "--plan", saved(plan, "plan.parquet"))
    assert f'"{[*columns][-1]}" is not used' in said
    assert "stock is no driver" in said
    assert forecasts(published, "A") == pytest.approx(50)


def test_other_headers_are_not_taken_for_stock():
    assert not any(map(is_about_stock, ["Stockholm", "boost", "StockCode", "loose", "zoos"]))


def test_a_store_that_sells_out_every_weekend_has_not_a_quiet_weekend():
    sold = np.minimum(np.random.default_rng(0).poisson(20, (6, 20, 7)).cumsum(axis=2), 98)
    by_day = np.diff(sold, prepend=0).reshape(6, -1)
    sales = table({f"A{sku}": units for sku, units in enumerate(by_day)}, date=day)
    result = tables(sales.with_columns(on_hand=(98 - sold).ravel()), 1, period="week")
    assert result["consensus"]["forecast"].mean() == pytest.approx(140, rel=0.05)
