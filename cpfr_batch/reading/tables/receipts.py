"""The receipts: orders that are on their way."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.findings import Correction, WithFindings, rejection
from cpfr_batch.core.grid import Grid
from cpfr_batch.core.periods.days import Days
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.reading.formats.schema import DATE, Column, Schema
from cpfr_batch.reading.formats.table import Table, also_reject
from cpfr_batch.reading.rows.columns import ISSUED, LOT, PLACE, SKU, UNITS
from cpfr_batch.reading.rows.input_table import InputTable
from cpfr_batch.reading.rows.overlaps import overlaps
from cpfr_batch.reading.rows.usable import NEGATIVE_UNITS

RECEIVED = Column(
    "number", "qtyreceived receivedqty quantityreceived delivered qtydelivered", is_amount=True
)
SCHEMA = Schema(
    {"sku": SKU, "date": DATE, "units": UNITS},
    {"store": PLACE, "issued": ISSUED, "lot": LOT, "received": RECEIVED},
    wide_cells="units",
)


def receipts_due(rows: pl.DataFrame, grid: Grid) -> WithFindings[pl.DataFrame]:
    """Return the units still to come, with `series` and the `day` on which they are due.

    Day 0 is today. If the table has dates of issue, rows with an earlier day are kept, and count as
    received. If it has none, they are rejected as overdue.
    """
    rows, findings = grid.matched(rows, "receipts")
    days = Days(grid.timeline)
    findings += overlaps(rows, "receipts", "auto")[1]
    if "received" in rows.columns:
        rows = rows.with_columns((pl.col("units") - pl.col("received").fill_null(0)).clip(0))
        rows = rows.filter((pl.col("units") > 0) | pl.col("received").is_null())
    rows = rows.sort("series", "date", "units")
    rows = rows.with_columns(day=days.of(rows["date"].to_numpy()))
    past = rows.filter(pl.col("day") < 0)
    if "issued" in rows.columns:
        findings.append(
            Correction("receipts: rows due in the past, taken as received", past.height)
        )
    else:
        overdue = pl.format("was due on {}, which is past: give its new date", "date")
        findings.append(rejection("receipts", past, overdue))
        rows = rows.filter(pl.col("day") >= 0)
    findings += [
        Correction("receipts: rows due after the horizon", (rows["day"] >= days.end).sum()),
        Correction(
            "receipts: repeated rows summed", rows.height - rows.n_unique(["series", "date"])
        ),
    ]
    return WithFindings(rows, findings)


def _rules(rows: pl.LazyFrame, table: Table, timeline: Timeline) -> pl.LazyFrame:
    return also_reject(rows, *NEGATIVE_UNITS)


TABLE = InputTable(
    SCHEMA, receipts_due, _rules, by_store=True, describes_today=True, at_centres=True
)
