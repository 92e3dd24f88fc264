"""A simulated chain with products, stores, a level, a centre, decisions and an export."""

import shutil
from pathlib import Path

import polars as pl

from tests.support import Published, call, noisy, table, week

PRODUCTS = pl.DataFrame({"sku": ["A0", "A1", "A2"], "brand": ["Fizz", "Oat", "Oat"]})
STORES = pl.DataFrame({"store": ["1", "2"], "name": ["Quay", "Hill"], "dc": "DC"})
SERIES = noisy(3, 44, stores=2) | {("A2", "2"): [100] * 36 + [0] * 8}
FLAGS = [
    *("sales.csv", "--out", "out", "--horizon", "5", "--preset", "fast", "--runner", "local"),
    *("--products", "products.csv", "--stores", "stores.csv", "--level", "brand"),
    *("--partner", "maker=maker.csv", "--inventory", "stock.csv"),
]


def night(number, *flags):
    """Run in this folder on the Monday of a week.

    The maker expects a peak of A0 in week 43. Store 1 holds far too much of A1. Store 2 has none of
    it, and has stopped selling A2.
    """
    table(SERIES).filter(pl.col("date") < week(number)).write_csv("sales.csv")
    sent = table({key: [102] * 5 for key in SERIES if key[0] != "A2"}, number)
    peak = (pl.col("sku") == "A0") & (pl.col("date") == week(43))
    sent.with_columns(pl.col("units") * (1 + 2 * peak)).write_csv("maker.csv")
    PRODUCTS.write_csv("products.csv")
    STORES.write_csv("stores.csv")
    stock = {"sku": ["A0"] * 3 + ["A1"] * 3, "store": ["1", "2", "DC"] * 2, "lead_time": 1}
    pl.DataFrame(stock | {"on_hand": [150, 150, 600, 3000, 0, 600]}).write_csv("stock.csv")
    call("run", *FLAGS, *flags)
    return Published("out")


def export():
    """Export the latest forecast as an X12 830, and return its control number."""
    call("export", "out", "--format", "x12-830", "--to", "sent.edi")
    return int(Path("sent.edi").read_text().split("*")[13])


def two_nights(page):
    """Run twice in this folder, and decide in each night's page, in that browser tab.

    The second night applies the first download. The second download is left for a later release.
    """
    from tests.publishing.page.test_pages import address, decide, downloaded, follow

    def open_topic(run, kind):
        page.goto(address(run, "topics/" + run["topics"].filter(kind=kind)["id"][0]))

    def browse(run, name):
        page.goto(address(run, "browse"))
        follow(page, name, name)

    first = night(40)
    open_topic(first, "partner_gap")
    decide(page, "Set the units", "campaign", 500)
    open_topic(first, "overstock")
    decide(page, "Accept as it is", "bought ahead")
    open_topic(first, "stopped_selling")
    decide(page, "Set the units", "delisted", 0)
    browse(first, "Brand Oat")
    decide(page, "Change by a percentage", "price rise", -20, step=3)
    second = night(41, "--overrides", downloaded(page))
    export()

    open_topic(second, "partner_gap")
    decide(page, "Set the units", "larger campaign", 640)
    open_topic(second, "stockout_risk")
    decide(page, "Accept as it is", "transfer booked")
    browse(second, "Brand Oat")
    decide(page, "Set the units", "new listing", 600, step=3)
    shutil.move(downloaded(page), "download.csv")
