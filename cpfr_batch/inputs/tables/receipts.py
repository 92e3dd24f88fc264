"""The receipts: orders that are on their way."""

from __future__ import annotations

import polars as pl

from cpfr_batch.findings import Correction, Finding, rejection
from cpfr_batch.formats.reading import Table, also_reject
from cpfr_batch.formats.schema import DATE, Schema
from cpfr_batch.grid import Grid
from cpfr_batch.inputs.columns import ISSUED, SKU, STORE, UNITS
from cpfr_batch.inputs.rows import NEGATIVE_UNITS
from cpfr_batch.inputs.table import InputTable
from cpfr_batch.periods.timeline import Timeline

SCHEMA = Schema(
    {"sku": SKU, "date": DATE, "units": UNITS},
    {"store": STORE, "issued": ISSUED},
    wide_cells="units",
)


def receipts_due(rows: pl.DataFrame, grid: Grid) -> tuple[pl.DataFrame, list[Finding]]:
    """The rows that reach the shelf in the horizon, with `series` and the `step` ahead from 0."""
    rows, findings = grid.matched(rows, "receipts")
    rows = rows.sort("series", "date", "units")
    step = grid.timeline.calendar.index_of(rows["date"]) - grid.timeline.origin - 1
    past, beyond = step < 0, step >= grid.timeline.horizon
    if "issued" in rows.columns:
        findings.append(Correction("receipts: rows due in the past, taken as received", past.sum()))
    else:
        overdue = pl.format("was due on {}, in a period that is over: give its new date", "date")
        findings.append(rejection("receipts", rows.filter(past), overdue))
    repeats = rows.height - rows.n_unique(["series", "date"])
    findings += [
        Correction("receipts: rows due after the horizon", beyond.sum()),
        Correction("receipts: repeated rows summed", repeats),
    ]
    return rows.with_columns(step=step).filter(~past & ~beyond), findings


def _rules(rows: pl.LazyFrame, table: Table, timeline: Timeline) -> pl.LazyFrame:
    return also_reject(rows, *NEGATIVE_UNITS)


TABLE = InputTable(SCHEMA, receipts_due, _rules, by_store=True, describes_today=True)
