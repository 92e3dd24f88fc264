"""Gates on the stock and the receipts. Sixty series sell 100 a week, out of a stock of 1,000."""

import datetime as dt
import shutil
from contextlib import chdir
from pathlib import Path

import polars as pl
import pytest

from tests.support import Published, call, noisy, saved, sunday, table, week

pytestmark = pytest.mark.slow
SOLD = table(noisy(12, 36, stores=5))
FIRST = 30
on_hand, store = pl.col("on_hand"), pl.col("store")


def sales(weeks):
    return SOLD.filter(pl.col("date") < week(weeks))


def stock(weeks):
    """The true stock after so many weeks. It is too high for anything to be ordered."""
    since = pl.col("units").filter(pl.col("date") >= week(FIRST)).sum()
    return sales(weeks).group_by("sku", "store", maintain_order=True).agg(on_hand=1000 - since)


def night(cpfr, weeks, inventory, *flags, code=0, sold=None, **tables):
    Path("cpfr.toml").write_text(
        'report = false\nworkers = 1\nhorizon = 4\nmodels.members = ["exponential_smoothing"]\n'
        "orders.lead_time_days = 7"
    )
    tables |= {} if inventory is None else {"inventory": inventory}
    given = [f"--{name}={saved(rows, f'{name}.parquet')}" for name, rows in tables.items()]
    path = saved(sales(weeks) if sold is None else sold, "sales.parquet")
    return cpfr("run", path, "--config", "cpfr.toml", *given, *flags, code=code)


def passed():
    return [(gate["name"], gate["outcome"]) for gate in Published().manifest["gates"]]


@pytest.fixture(scope="module")
def past(tmp_path_factory):
    with chdir(folder := tmp_path_factory.mktemp("past")):
        night(call, FIRST, stock(FIRST))
    return folder


@pytest.fixture
def last_night(past, tmp_path):
    shutil.copytree(past, tmp_path, dirs_exist_ok=True)


FAULTS = {
    "empty": ("lost_stock", lambda rows: rows.clear()),
    "in part": ("lost_stock", lambda rows: rows.filter(store > "1")),
    "of other stores": ("rejected_stock", lambda rows: rows.with_columns(store="x" + store)),
    "old": ("old_stock", lambda rows: rows.with_columns(issued=week(FIRST - 5))),
    "unchanged": ("same_stock", lambda rows: stock(FIRST)),
    "zeros": ("zero_stock", lambda rows: rows.with_columns(on_hand * 0)),
    "in cases": ("stock_unit", lambda rows: rows.with_columns(on_hand // 12)),
    "times twelve": ("stock_unit", lambda rows: rows.with_columns(on_hand * 12)),
    "doubled": ("unexplained_stock", lambda rows: rows.with_columns(on_hand * 2.5)),
}


@pytest.mark.parametrize(("gate", "spoiled"), FAULTS.values(), ids=FAULTS)
@pytest.mark.usefixtures("last_night")
def test_a_fault_is_held_back_while_it_lasts_and_no_longer(cpfr, gate, spoiled):
    for weeks in (31, 32):
        told = night(cpfr, weeks, spoiled(stock(weeks)), code=2).err
        assert f"[{gate}]" in told and f"--accept {gate}" in told
    assert Published().manifest["as_of"] == str(sunday(FIRST))
    assert f"[{gate}]" in cpfr("status", "cpfr-out").out
    night(cpfr, 33, stock(33))
    assert Published().manifest["as_of"] == str(sunday(33)) and not passed()


@pytest.mark.usefixtures("last_night")
def test_a_threshold_is_a_setting(cpfr):
    mostly_old = pl.concat([stock(FIRST).head(50), stock(31).tail(10)])
    assert "[same_stock]" not in night(cpfr, 31, mostly_old, "--ignore-gates").out
    Path("cpfr.toml").write_text(Path("cpfr.toml").read_text() + "\ngates.nearly_all = 0.8")
    again = "run", "sales.parquet", "--config", "cpfr.toml", "--inventory", "inventory.parquet"
    assert "[same_stock] 83% of the stocks" in cpfr(*again, code=2).err


@pytest.mark.usefixtures("last_night")
def test_the_right_stock_passes_after_a_wrong_one_was_forced(cpfr):
    night(cpfr, 31, stock(31).with_columns(on_hand * 12), "--ignore-gates")
    assert passed() == [("stock_unit", "ignored")]
    night(cpfr, 32, stock(32).with_columns(on_hand * 12), code=2)
    night(cpfr, 32, stock(32))


@pytest.mark.usefixtures("last_night")
def test_accepting_passes_one_gate_and_makes_the_new_normal(cpfr):
    fewer = store > "1"
    night(cpfr, 31, stock(31).filter(fewer), "--accept", "zero_stock", code=2)
    assert "lost_stock" in night(cpfr, 31, stock(31), "--accept", "lost_stok", code=2).err
    night(cpfr, 31, stock(31).filter(fewer), "--accept", "lost_stock")
    assert passed() == [("lost_stock", "accepted")]
    night(cpfr, 32, stock(32).filter(fewer))
    assert not passed()


@pytest.mark.usefixtures("last_night")
def test_an_accepted_delay_is_normal_until_it_grows(cpfr):
    def counted(weeks, days_ago):
        return stock(weeks).with_columns(issued=sunday(weeks) - dt.timedelta(days_ago))

    night(cpfr, 31, counted(31, 4), "--accept", "old_stock")
    night(cpfr, 32, counted(32, 4))
    assert passed() == [("old_stock", "normal")]
    assert "[old_stock]" in night(cpfr, 33, counted(33, 9), code=2).err


@pytest.mark.usefixtures("last_night")
def test_a_count_from_long_after_the_sales_is_held_back(cpfr):
    told = night(cpfr, 31, stock(31).with_columns(issued=week(34)), code=2).err
    assert "[later_stock]" in told


def test_zeros_that_the_sales_explain_pass(cpfr):
    last = sales(31).filter(date=week(30)).select("sku", "store", on_hand="units")
    night(cpfr, 30, last)
    night(cpfr, 31, last.with_columns(on_hand * 0))
    assert not passed()


@pytest.mark.usefixtures("last_night")
def test_deliveries_may_have_replaced_what_was_sold(cpfr):
    night(cpfr, 31, stock(FIRST).with_columns(on_hand + pl.int_range(pl.len()) % 9 - 4))
    assert not passed()


@pytest.mark.parametrize(
    ("gate", "spoiled"),
    [
        (None, lambda rows: rows),
        ("lost_receipts", lambda rows: rows.clear()),
        ("rejected_receipts", lambda rows: rows.with_columns(store="x" + store)),
        ("unexplained_stock", lambda rows: pl.concat([rows, rows.with_columns(date=week(33))])),
        ("stock_unit", lambda rows: rows.with_columns(pl.col("units") * 12)),
    ],
)
def test_receipts_must_show_what_was_ordered(cpfr, gate, spoiled):
    def low(weeks):
        return stock(weeks).with_columns(on_hand - 800, lead_time_days=14)

    due = low(30).select("sku", "store", date=week(31), units=10.0)
    night(cpfr, 30, low(30), receipts=due)
    placed = Published()["orders"].select("sku", "store", date="arrival_date", units="quantity")
    assert placed["units"].min() > 50
    receipts = spoiled(pl.concat([due, placed]))
    told = night(cpfr, 31, low(31), receipts=receipts, code=2 if gate else 0).err
    assert not gate or f"[{gate}]" in told


def test_a_small_run_is_only_warned_of(cpfr):
    few = store < "3"
    night(cpfr, 30, stock(30).filter(few), sold=sales(30).filter(few))
    night(cpfr, 31, stock(31).filter(few).with_columns(on_hand * 0), sold=sales(31).filter(few))
    assert passed() == [("zero_stock", "warned")]


@pytest.mark.usefixtures("last_night")
def test_a_run_with_no_stock_table_only_warns(cpfr):
    night(cpfr, 31, None)
    assert any("no stock" in warning for warning in Published().manifest["warnings"])


@pytest.mark.usefixtures("last_night")
def test_a_last_week_that_is_restated_is_held_back(cpfr):
    tripled = pl.col("units") * pl.when(pl.col("date") == week(29)).then(3).otherwise(1)
    told = night(cpfr, 31, stock(31), sold=sales(31).with_columns(tripled), code=2).err
    assert "[restated_sales]" in told


@pytest.mark.usefixtures("last_night")
def test_rows_that_go_a_few_at_a_time_are_held_back(cpfr):
    night(cpfr, 31, stock(31).head(55))
    night(cpfr, 32, stock(32).head(50))
    assert "[lost_stock]" in night(cpfr, 33, stock(33).head(45), code=2).err


@pytest.mark.usefixtures("last_night")
def test_one_store_whose_stock_is_unexplained_is_named(cpfr):
    night(cpfr, 31, stock(31).with_columns(on_hand * (store != "3")))
    assert any("1 place(s) (3)" in warning for warning in Published().manifest["warnings"])
