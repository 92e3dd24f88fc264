"""Turning reports of stock into the rows of the inventory."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.findings import Caution, Correction, Finding, WithFindings
from cpfr_batch.core.settings.files import File
from cpfr_batch.reading.documents.reports import (
    COMING,
    ON_HAND,
    STOCK_CODES,
    by_cell,
    in_units,
)
from cpfr_batch.reading.documents.restating import CELL, restated
from cpfr_batch.reading.documents.standing import CountedMessages, Rows
from cpfr_batch.reading.formats.decoding import UNTIL


def stock_rows(counted: CountedMessages, options: File) -> Rows:
    """Return the inventory: `on_hand` and `on_order`, with the day of the count as `issued`."""
    parts, orders_only = [], []
    findings: list[Finding] = []
    for rows in in_units(counted, STOCK_CODES, options):
        cells = by_cell(rows, **{code: [code] for code in STOCK_CODES})
        cells = cells.with_columns(on_hand=pl.coalesce(ON_HAND))
        if cells.filter(pl.all_horizontal(pl.col(COMING) > 0)).height:
            findings.append(
                Caution("inventory: goods on order (QP) and in transit (QI) are added up.")
            )
        cells = cells.select(
            *("message", "row", "sku", "store", "on_hand"),
            date=pl.coalesce("end", "start"),
            on_order=pl.when(pl.coalesce(COMING).is_not_null()).then(pl.sum_horizontal(COMING)),
            restates=True,
        )
        orders_only.append(cells.filter(pl.col("on_hand").is_null()))
        parts.append(counted.spool.save(cells.drop_nulls("on_hand")))
    parts, unused = _with_orders(parts, pl.concat(orders_only), counted)
    findings += unused
    parts, replaced = restated(counted, parts, pl.lit(True), warns=False)
    parts = [part.rename({"date": "issued"}) for part in parts]
    emptied, omitted = _zeros_for_omitted(pl.concat(parts), options)
    return Rows(parts + emptied, findings + replaced + omitted)


def _with_orders(
    parts: list[pl.LazyFrame], orders_only: pl.DataFrame, counted: CountedMessages
) -> WithFindings[list[pl.LazyFrame]]:
    """Fill in `on_order` from lines that have no stock count, by SKU, store and day.

    Goods on order that match no count are not used, with a warning.
    """
    if orders_only.is_empty():
        return WithFindings(parts, [])
    orders = orders_only.join(counted.facts, "message").sort("order").unique(CELL, keep="last")
    orders = orders.select(*CELL, separate_order="on_order")
    unused = (
        orders.lazy()
        .filter(pl.col("separate_order") > 0)
        .join(pl.concat(parts), CELL, "anti", nulls_equal=True)
        .sort(CELL)
        .collect()
    )
    parts = [
        part.join(orders.lazy(), CELL, "left", nulls_equal=True, maintain_order="left")
        .with_columns(pl.coalesce("on_order", "separate_order"))
        .drop("separate_order")
        for part in parts
    ]
    if unused.is_empty():
        return WithFindings(parts, [])
    sku, day = unused["sku", "date"].row(0)
    warning = Caution(
        f"inventory: {unused.height:,} line(s) of goods on order, such as {sku} on {day}, are not "
        "used, as no stock is reported for that day."
    )
    return WithFindings(parts, [warning])


def _zeros_for_omitted(rows: pl.LazyFrame, options: File) -> WithFindings[list[pl.LazyFrame]]:
    """Return rows of zero for items that their store's later reports omit, if so configured.

    Many senders leave out an item that has no stock, and others one whose stock is unchanged. The
    `omitted` setting says which. Without it the last count stands, with a warning.
    """
    rows = rows.filter(pl.col(UNTIL).is_null())
    reports = rows.group_by("store", "issued").agg(pl.min("file", "row")).collect().sort("issued")
    following = reports.with_columns(
        next=pl.col("issued"), issued=pl.col("issued").shift().over("store")
    )
    last = rows.group_by("sku", "store").agg(
        pl.max("issued"), stock=pl.col("on_hand").max_by("issued")
    )
    gone = last.collect().join(following, ["store", "issued"], nulls_equal=True)
    gone = gone.filter(pl.col("stock") > 0).sort("sku", "store")
    if options.omitted == "zero":
        zeros = gone.select(
            "file", "row", "sku", "store", on_hand=0.0, issued="next", fault=pl.lit(None, pl.String)
        )
        return WithFindings(
            [zeros.lazy()],
            [Correction("inventory: items that a later report omits, taken as zero", gone.height)],
        )
    if options.omitted or gone.is_empty():
        return WithFindings([], [])
    warning = Caution(
        f"inventory: {gone.height:,} item(s), such as {gone['sku'][0]}, are not in their store's "
        'later reports, and their last count stands. Set omitted = "zero" under [inventory] if '
        'they have run out, or "unchanged".'
    )
    return WithFindings([], [warning])
