"""A simulated shop with a partner and stock, which every release has run for two nights."""

from pathlib import Path

import openpyxl
import polars as pl

from cpfr_batch.cli.main import main
from tests.support import noisy, table, week

SALES = table(noisy(2, 44, stores=2))
FLAGS = [
    *("sales.csv", "--out", "out", "--horizon", "4", "--preset", "fast", "--runner", "local"),
    *("--partner", "maker=maker.csv", "--inventory", "stock.csv"),
]


def night(number, *flags):
    """Run in this folder on the Monday of a week. The maker expects a peak in week 43."""
    SALES.filter(pl.col("date") < week(number)).write_csv("sales.csv")
    sent = table({key: [104] * 4 for key in noisy(2, stores=2)}, number)
    peak = (pl.col("sku") == "A0") & (pl.col("date") == week(43))
    sent.with_columns(pl.col("units") * (1 + 2 * peak)).write_csv("maker.csv")
    stock = SALES.select("sku", "store").unique(maintain_order=True).head(3)
    terms = {"on_hand": 150, "lead_time": 1, "price": 10, "wholesale": 7, "cost": 3}
    stock.with_columns(**terms).write_csv("stock.csv")
    assert main(["run", *FLAGS, *flags]) == 0


def fill_in(workbook, saved_as, store, **cells):
    """Type into the row of a store's gap."""
    book = openpyxl.load_workbook(workbook)
    sheet = book["Exceptions"] if "Exceptions" in book.sheetnames else book.active
    header, *rows = list(sheet.rows)[1:]
    rows = [{name.value: cell for name, cell in zip(header, row, strict=True)} for row in rows]
    row = next(r for r in rows if (r["kind"].value, r["store"].value) == ("partner_gap", store))
    for name, value in cells.items():
        row[name].value = value
    book.save(saved_as)
    return saved_as


def two_nights():
    """Run twice in this folder, with a planner's number in the first night's workbook."""
    night(40)
    workbook = next(Path("out/runs").glob("*/exceptions.xlsx"))
    night(41, "--overrides", fill_in(workbook, "mine.xlsx", "1", units=280, reason="campaign"))
