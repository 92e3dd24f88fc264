"""Pin a release: python -m tests.release.pin FOLDER, in a checkout of that release.

It lists the interface, and runs a simulated shop for two nights. The pages are left out for size.
"""

import contextlib
import sys
from pathlib import Path

import openpyxl
import polars as pl

from cpfr_batch.cli.main import main
from tests.release.interface import interface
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
    header, *rows = list(book.active.rows)[1:]
    rows = [{name.value: cell for name, cell in zip(header, row, strict=True)} for row in rows]
    row = next(r for r in rows if (r["kind"].value, r["store"].value) == ("partner_gap", store))
    for name, value in cells.items():
        row[name].value = value
    book.save(saved_as)
    return saved_as


def pin(folder):
    folder.mkdir()
    (folder / "interface.txt").write_text("\n".join(interface()) + "\n")
    with contextlib.chdir(folder):
        night(40)
        workbook = next(Path("out/runs").glob("*/exceptions.xlsx"))
        night(41, "--overrides", fill_in(workbook, "mine.xlsx", "1", units=280, reason="campaign"))
        for file in [*Path().glob("*.csv"), *Path().rglob("*.html"), *Path().rglob(".lock")]:
            file.unlink()
        Path("mine.xlsx").unlink()


if __name__ == "__main__":
    pin(Path(sys.argv[1]))
