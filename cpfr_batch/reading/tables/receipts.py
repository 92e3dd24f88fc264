"""The receipts: orders that are on their way."""

from __future__ import annotations

from dataclasses import replace

import polars as pl

from cpfr_batch.core.findings import Correction, WithFindings, rejection
from cpfr_batch.core.grid import Grid
from cpfr_batch.core.periods.days import Days
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.reading.formats.schema import DATE, Column, Schema
from cpfr_batch.reading.formats.table import Table, also_reject
from cpfr_batch.reading.rows.columns import EXPIRES, ISSUED, LOT, PLACE, SKU, UNITS
from cpfr_batch.reading.rows.input_table import InputTable
from cpfr_batch.reading.rows.overlaps import overlaps
from cpfr_batch.reading.rows.usable import NEGATIVE_UNITS, with_every_column
from cpfr_batch.reading.tables import lots

_PLACED = "orderdate podate purchaseorderdate purchasedate bestelldatum datecommande dateordered"
# Headers for the day of arrival. What the supplier says comes before what the buyer asked for.
_DUE = (
    "confirmeddeliverydate confirmeddate | promisedreceiptdate promiseddate promisedate "
    "| eta expectedarrival expectedreceiptdate expecteddeliverydate expecteddate expecteddelivery "
    "| arrivaldate | deliverydate lieferdatum liefertermin | duedate due dueon "
    "| scheduleddate scheduledate plannedreceiptdate "
    "| requiredby requiredbydate requireddate reqdbydate needbydate needby requesteddeliverydate "
    "requestedreceiptdate"
)
_OUTSTANDING = (
    "outstandingqty outstandingquantity qtyoutstanding openqty openquantity remainingqty "
    "remainingquantity qtyremaining pendingqty qtytoreceive stilltobedelivered"
)
SCHEMA = Schema(
    required={
        "sku": SKU,
        "date": replace(
            DATE,
            preferred=_DUE,
            synonyms=" ".join(w for w in DATE.synonyms.split() if w not in _PLACED.split()),
        ),
        "units": replace(UNITS, synonyms=f"{UNITS.synonyms} | orderedqty | {_OUTSTANDING}"),
    },
    optional={
        "store": PLACE,
        "issued": ISSUED,
        "placed": Column("date", _PLACED, is_dispensable=True),
        "lot": LOT,
        "expires": EXPIRES,
        "received": Column(
            "number",
            "qtyreceived receivedqty quantityreceived delivered qtydelivered "
            "| receivedquantity deliveredqty deliveredquantity",
            is_amount=True,
        ),
        "outstanding": Column("number", _OUTSTANDING, is_amount=True),
    },
    wide_cells="units",
    stand_ins={"date": "placed"},
    names_unused=True,
)


def receipts_due(rows: pl.DataFrame, grid: Grid) -> WithFindings[pl.DataFrame]:
    """Return the units still to come, with `series` and the `day` on which they are due.

    Day 0 is today, and `day` is null for a row that says only when it was `placed`. A row with an
    earlier day `is_overdue` if it says how much has been received. Otherwise it counts as received
    if the table has dates of issue, and is rejected if it has none.
    """
    is_dated = "issued" in rows.columns
    rows, findings = grid.matched(with_every_column(rows.lazy(), SCHEMA).collect(), "receipts")
    findings += overlaps(rows, "receipts", "auto")[1]
    left = pl.coalesce("outstanding", pl.col("units") - pl.col("received"))
    day = (pl.col("date") - grid.timeline.today).dt.total_days()
    rows = rows.filter((left > 0).fill_null(True)).with_columns(
        lots.EXPIRES,
        units=pl.coalesce(left, "units"),
        day=day,
        is_overdue=(left.is_not_null() & (day < 0)).fill_null(False),
    )
    rows = rows.sort("series", "date", "units")
    is_past = (pl.col("day") < 0).fill_null(False) & ~pl.col("is_overdue")
    if is_dated:
        taken = "receipts: rows due in the past, taken as received"
        findings.append(Correction(taken, rows.filter(is_past).height))
    else:
        reason = pl.format("was due on {}, which is past: give its new date", "date")
        findings.append(rejection("receipts", rows.filter(is_past), reason))
        rows = rows.filter(~is_past)
    after_horizon = rows["day"] >= Days(grid.timeline).end
    findings += [
        Correction("receipts: rows due after the horizon", after_horizon.sum()),
        Correction(
            "receipts: repeated rows summed", rows.height - rows.n_unique(["series", "date"])
        ),
    ]
    return WithFindings(rows, findings)


def _rules(rows: pl.LazyFrame, table: Table, timeline: Timeline) -> pl.LazyFrame:
    dates = [pl.col(name).is_null() for name in ("date", "placed") if name in rows.collect_schema()]
    rows = also_reject(rows, pl.all_horizontal(dates), pl.lit("no date"))
    return also_reject(rows, *NEGATIVE_UNITS)


TABLE = InputTable(
    SCHEMA, receipts_due, _rules, by_store=True, describes_today=True, at_centres=True
)
