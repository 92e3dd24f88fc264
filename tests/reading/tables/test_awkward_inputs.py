"""Small inputs of kinds that are known to break forecasting tools."""

from pathlib import Path

import polars as pl
import pytest

import cpfr_batch
from tests.support import (
    Published,
    day,
    forecasts,
    raised,
    saved,
    table,
    tables,
)


def test_zeros_before_the_first_sale_are_not_demand():
    assert forecasts(
        tables(table({"A": [10] * 52, "B": [0] * 48 + [10] * 4})), "B"
    ) == pytest.approx(10)


def test_rows_left_out_are_zeros():
    result = tables(table({"A": [5] * 90, "B": [6, None, None] * 30}, date=day), 21)
    assert forecasts(result, "B").mean() == pytest.approx(2, abs=0.3)


def test_a_silent_store_is_unknown_unless_a_setting_says_zero():
    sales = table({f"A{n}": [10] * 20 + [None] * 2 + [10] for n in range(20)})
    assert forecasts(tables(sales), "A0") == pytest.approx(10)
    assert forecasts(tables({"path": sales, "absent": "zero"}), "A0")[0] < 9.7


def test_repeated_sales_are_summed_and_counted_or_refused(cpfr):
    sales = pl.concat([table({"A": [7] * 9 + [3]}), table({"A": [4]}, 9)])
    cpfr("run", saved(sales, "sales.parquet"), "--preset", "fast")
    assert forecasts(Published(), "A") == pytest.approx(7)
    assert Published().manifest["corrections"]["sales: repeated rows summed"] == 1
    with pytest.raises(cpfr_batch.InputError, match="row 11 repeats"):
        tables({"path": sales, "repeated": "error"})


def test_a_repeated_override_counts_once():
    twice = pl.concat([table({"A": [50]}, 9)] * 2)
    assert forecasts(tables(table({"A": [7] * 9}), overrides=twice), "A")[0] == 50


def test_returns_are_corrected_and_counted(cpfr):
    out = cpfr(
        "run", saved(table({"A": [5, 6, -2, 5, 6]}), "sales.parquet"), "--preset", "fast"
    ).out
    assert "net returns taken as zero (1)" in out
    assert 3 < forecasts(Published(), "A")[0] < 6


def test_a_runaway_partner_is_kept_out_and_raised():
    result = tables(table({"A": [0, 1, 0, 0, 2] * 6}), partners={"maker": table({"A": [1e9]}, 30)})
    assert result["consensus"]["forecast", "combined", "p90"].to_numpy().max() <= 3
    assert raised(result, "partner_gap").height == 1


@pytest.mark.parametrize("names", [["retailer", "retailer"], ["Retailer", "retailer"], ["arima"]])
def test_a_name_that_is_taken_is_refused(cpfr, names):
    path = saved(table({"A": [5] * 9}), "sales.parquet")
    flags = [flag for name in names for flag in ("--partner", f"{name}={path}")]
    assert names[-1] in cpfr("run", path, *flags, code=2).err
    assert not Path("cpfr-out").exists()


def test_a_column_named_like_an_index_is_a_driver_and_a_saved_index_is_not():
    high = pl.int_range(pl.len()) % 4 == 0
    columns = {"index_price": high * 1.0, "index": pl.int_range(pl.len())}
    sales = table({"A": [100, 50, 50, 50] * 10}).with_columns(**columns)
    plan = table({"A": [0] * 4}, start=40).drop("units").with_columns(**columns)
    result = tables(sales, plan=plan, models={"members": ["moving_average"]})
    assert forecasts(result, "A") == pytest.approx([100, 50, 50, 50], rel=0.1)


def test_a_stock_out_is_unknown_demand():
    sales = table({"A": [50] * 30 + [0] * 6}).with_columns(in_stock=pl.col("units") > 0)
    result = tables(sales)
    assert forecasts(result, "A") == pytest.approx(50)
    assert result["exceptions"].is_empty()
