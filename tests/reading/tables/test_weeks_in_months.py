"""Weekly sales are shared among calendar months by days."""

import datetime as dt

import numpy as np
import polars as pl
import pytest

from tests.support import Published, saved, table, tables, week


def by_day(result, sku="A"):
    rows = result["consensus"].filter(sku=sku)
    return (rows["forecast"] / rows["date"].dt.days_in_month()).to_numpy()


def history(result, sku="A"):
    return np.array(result["history"].filter(sku=sku)["units"][0].to_list(), dtype=float)


@pytest.mark.parametrize("weeks", [23, 100])
@pytest.mark.parametrize("header", ["date", "Week ending"])
def test_flat_weeks_give_flat_months(weeks, header):
    sales = table({"A": [700] * weeks}, start=-weeks).rename({"date": header})
    result = tables(sales, 12, period="month")
    assert by_day(result) == pytest.approx(100)
    assert set(history(result)) <= {2800, 2900, 3000, 3100}
    assert result["history"]["past_miss"].item() == pytest.approx(0, abs=0.1)
    assert {*result["exceptions"]["kind"]} <= {"short_history"}
    assert result["cleaned"].is_empty()


def test_a_week_that_has_not_ended_is_not_seen():
    sales = table({"A": [700] * 17 + [70_000]}, start=-104)
    result = tables(sales, period="month", as_of=dt.date(2022, 4, 30))
    assert by_day(result) == pytest.approx(100)
    sales = table({"A": [700] * 21 + [70_000]}, start=-104)
    result = tables(sales, period="month", as_of=dt.date(2022, 5, 31))
    assert history(result)[-1] == pytest.approx(3100, rel=0.005)
    assert result["cleaned"].filter(date=dt.date(2022, 5, 1))["value", "reason"].rows() == [
        (2900, "partly reported")
    ]


@pytest.mark.parametrize("first", [2, 4, 5])
def test_a_first_month_in_part_is_no_slump(first):
    sales = table({"A": [None] * first + [700] * (20 - first), "B": [700] * 20})
    assert by_day(tables(sales, period="month")) == pytest.approx(100)


def test_a_week_out_of_stock_is_made_up_in_both_its_months():
    sales = table({"A": [700] * 8 + [0] + [700] * 11}).with_columns(in_stock=pl.col("units") > 0)
    assert history(tables(sales, period="month")) == pytest.approx([3100, 2900, 3100, 3000], 0.001)


def test_an_absent_week_that_is_unknown_is_made_up(cpfr, tmp_path):
    (tmp_path / "own.toml").write_text('[sales]\nabsent = "unknown"')
    sales = saved(table({"A": [700] * 20}).filter(pl.col("date") != week(10)), "sales.parquet")
    cpfr("run", sales, "--period", "month", "--preset", "fast", "--config", tmp_path / "own.toml")
    assert history(Published()) == pytest.approx([3100, 2900, 3100, 3000], 0.001)


def test_a_backtest_compares_calendar_months(cpfr):
    sales = saved(table({"A": [700] * 80}, start=-80), "sales.parquet")
    flags = "--period", "month", "--preset", "fast", "--horizon", "2", "--origins", "2"
    cpfr("backtest", sales, *flags)
    scores = pl.read_parquet("cpfr-out/backtest/scores.parquet")
    assert scores.filter(pl.col("member") != "naive")["wape"].max() < 0.002
