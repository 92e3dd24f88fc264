"""The receipts: orders that are on their way."""

from __future__ import annotations

from dataclasses import replace

import polars as pl

from cpfr_batch.core.errors import InputError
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
        "confirmed": Column(
            "number",
            "confirmedqty confirmedquantity qtyconfirmed quantityconfirmed confirmedunits "
            "| acceptedqty acceptedquantity acknowledgedqty",
            is_amount=True,
            is_strict=True,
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

    What is `confirmed` replaces what was `ordered`. `cut` is how much less is then still to come,
    for a row that is not yet due.
    """
    is_dated = "issued" in rows.columns
    rows, findings = grid.matched(with_every_column(rows.lazy(), SCHEMA).collect(), "receipts")
    findings += overlaps(rows, "receipts", "auto")[1]
    ordered, confirmed = pl.col("units"), pl.coalesce("confirmed", "units")
    received = pl.coalesce(ordered - pl.col("outstanding"), "received")
    left = (confirmed - received.fill_null(0)).clip(0)
    day = (pl.col("date") - grid.timeline.today).dt.total_days()
    rows = rows.with_columns(
        lots.EXPIRES,
        ordered=ordered,
        units=left,
        cut=((ordered - received.fill_null(0) - left) * (day >= 0).fill_null(True)).clip(0),
        day=day,
        is_overdue=(received.is_not_null() & (day < 0)).fill_null(False),
        is_done=(left == 0) & (received.is_not_null() | (confirmed < ordered)),
    )
    # A row with nothing left to come may still show that a firm order has been placed.
    rows = rows.filter(~pl.col("is_done") | (pl.col("day") >= 0).fill_null(True))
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
    if "confirmed" in table.columns:
        _refuse_flags(rows, table)
        rows = also_reject(rows, pl.col("confirmed") < 0, pl.lit("confirmed is below zero"))
    return also_reject(rows, *NEGATIVE_UNITS)


def _refuse_flags(rows: pl.LazyFrame, table: Table) -> None:
    """Refuse a `confirmed` that is only ever 1 or 0, if it would cut several receipts to 1."""
    confirmed = pl.col("confirmed")
    is_flag = confirmed.is_in([0.0, 1.0]).all() & (
        ((confirmed == 1) & (pl.col("units") > 2)).sum() > 1
    )
    if table.collect(rows.select(is_flag)).item():
        header = table.headers["confirmed"][0]
        raise InputError(
            f'{table.options.path}: "{header}" is never more than 1, and must be the units that '
            f'the supplier will send. If it is a flag, set ignore = ["{header}"] under [receipts].'
        )


TABLE = InputTable(
    SCHEMA, receipts_due, _rules, by_store=True, describes_today=True, at_centres=True
)
