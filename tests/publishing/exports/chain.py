"""A small chain, numbers made by hand, and reading documents with other people's readers."""

import datetime as dt
import io
from pathlib import Path

import numpy as np
import polars as pl
from lxml import etree
from pyx12.x12file import X12Reader

from cpfr_batch.core.periods.calendar import Calendar
from cpfr_batch.core.settings.exports import Interchange
from cpfr_batch.publishing.exports.heading import Heading
from cpfr_batch.publishing.exports.quantities import Quantities
from tests.support import MONDAY, table

SUPPLIERS = {"007": "Acme", "036000291452": "Acme", "B1": "Bolt"}
CONFIG = """
sales = "sales.parquet"
products = "products.csv"
stores = "stores.csv"
inventory = "stock.csv"
out = "out"
preset = "fast"
horizon = 6
workers = 1
report = false
[interchange]
sender = "CHAIN"
"""
WEEKS = Calendar("week", MONDAY)


def write_chain(folder):
    """S1 and S2 order from the centre DC. S3 buys for itself, and has no stock row for B1."""
    random = np.random.default_rng(0)
    series = [(sku, store) for sku in SUPPLIERS for store in ("S1", "S2", "S3")]
    table({key: random.poisson(20, 20) for key in series}).write_parquet(folder / "sales.parquet")
    products = {"sku": [*SUPPLIERS], "supplier": [*SUPPLIERS.values()]}
    pl.DataFrame(products).write_csv(folder / "products.csv")
    (folder / "stores.csv").write_text("store,region,dc\nS1,North,DC\nS2,South,DC\nS3,North,\n")
    points = [*series[:-1], *((sku, "DC") for sku in SUPPLIERS)]
    stock = pl.DataFrame(points, schema=["sku", "store"], orient="row")
    stock.with_columns(on_hand=30, lead_time=1).write_csv(folder / "stock.csv")
    (folder / "cpfr.toml").write_text(CONFIG)


def configure(text):
    Path("cpfr.toml").write_text(CONFIG + text)


def quantities(series, calendar=WEEKS, are_orders=False):
    """From {(sku, store): units by period}. None is unknown."""
    keys = sorted(series)
    units = np.array([series[key] for key in keys], dtype=float)
    return Quantities(
        series=pl.DataFrame(keys, schema=["sku", "store"], orient="row"),
        units=units,
        dates=calendar.label(range(units.shape[1])).tolist(),
        calendar=calendar,
        issued=MONDAY,
        are_orders=are_orders,
        has_stores=any(store != "all" for _, store in keys),
    )


def heading(**ids):
    ids = Interchange(sender="CHAIN", receiver="ACME", **ids)
    return Heading(ids, 42, "abcdef0123", dt.datetime(2024, 1, 1, 3, 30))


def segments(content):
    """Of an interchange in which pyx12 finds no fault."""
    reader, found = X12Reader(io.StringIO(content.decode("ascii"))), []
    for segment in reader:
        found.append(segment.format("~", "*", ">").removesuffix("~").split("*"))
        assert reader.pop_errors() == []
    reader.cleanup()
    assert reader.pop_errors() == []
    return found


def x12_units(path):
    """By SKU, store and first day."""
    units = {}
    for name, *elements in segments(Path(path).read_bytes()):
        if name == "LIN":
            sku = elements[2]
        elif name == "FST":
            first = dt.date.fromisoformat(elements[3])
        elif name == "SDQ":
            pairs = zip(elements[2::2], elements[3::2], strict=True)
            units |= {(sku, store, first): int(count) for store, count in pairs}
    return units


def ubl_units(*paths):
    """By SKU, store and first day."""
    units = {}
    for document in map(etree.parse, paths):
        store = document.findtext("{*}BuyerCustomerParty//{*}ID")
        for line in document.findall("{*}ForecastLine"):
            first = dt.date.fromisoformat(line.findtext(".//{*}StartDate"))
            sku = line.findtext(".//{*}Item//{*}ID")
            units[sku, store, first] = int(line.findtext(".//{*}Quantity"))
    return units
