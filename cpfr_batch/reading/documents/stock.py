"""Reports of stock, as rows of the inventory."""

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
from cpfr_batch.reading.documents.standing import Rows, Standing
from cpfr_batch.reading.formats.decoding import UNTIL


def stock_rows(standing: Standing, options: File) -> Rows:
    parts, apart, findings = [], [], list[Finding]()
    for rows in in_units(standing, STOCK_CODES, options):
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
        apart.append(cells.filter(pl.col("on_hand").is_null()))
        parts.append(standing.spool.saved(cells.drop_nulls("on_hand")))
    parts, lost = _with_orders(parts, pl.concat(apart), standing)
    findings += lost
    parts, replaced = restated(standing, parts, pl.lit(True), warns=False)
    parts = [part.rename({"date": "issued"}) for part in parts]
    emptied, omitted = _omitted(pl.concat(parts), options)
    return Rows(parts + emptied, findings + replaced + omitted)


def _with_orders(
    parts: list[pl.LazyFrame], apart: pl.DataFrame, standing: Standing
) -> WithFindings[list[pl.LazyFrame]]:
    """Goods on order that another message gives for the same day as the stock."""
    if apart.is_empty():
        return WithFindings(parts, [])
    orders = apart.join(standing.facts, "message").sort("order").unique(CELL, keep="last")
    orders = orders.select(*CELL, apart="on_order")
    lost = (
        orders.lazy()
        .filter(pl.col("apart") > 0)
        .join(pl.concat(parts), CELL, "anti", nulls_equal=True)
        .sort(CELL)
        .collect()
    )
    parts = [
        part.join(orders.lazy(), CELL, "left", nulls_equal=True, maintain_order="left")
        .with_columns(pl.coalesce("on_order", "apart"))
        .drop("apart")
        for part in parts
    ]
    text = "inventory: {:,} line(s) of goods on order, such as {} on {}, are not used"
    text += ", as no stock is reported for that day."
    return WithFindings(
        parts,
        [Caution(text.format(lost.height, sku, day)) for sku, _, day, _ in lost.head(1).rows()],
    )


def _omitted(rows: pl.LazyFrame, options: File) -> WithFindings[list[pl.LazyFrame]]:
    """Many senders leave out an item that has no stock, and others one whose stock is unchanged."""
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
