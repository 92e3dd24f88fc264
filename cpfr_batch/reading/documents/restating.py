"""Applying reports that restate what an earlier one said of an item, a store and a date."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.findings import Caution, Correction, Finding, WithFindings
from cpfr_batch.reading.documents.standing import CountedMessages
from cpfr_batch.reading.formats.decoding import SINCE, UNTIL

CELL = ["sku", "store", "date"]


def restated(
    counted: CountedMessages, parts: list[pl.LazyFrame], corrects: pl.Expr, *, warns: bool
) -> WithFindings[list[pl.LazyFrame]]:
    """Return the rows with their `file`, and the days SINCE and UNTIL which each is in force.

    A correcting message replaces what its sender's earlier interchanges said, cell by cell. A cell
    is a SKU, a store and a date. Replaced rows are kept, so that a run of an earlier date sees
    them.

    Args:
        counted: The messages that the rows come from.
        parts: Rows with `message`, the CELL and `restates`. A row that does not restate, such as
            one with only returns, replaces nothing.
        corrects: Whether a message corrects earlier ones, from the columns of `counted.facts`.
        warns: Whether to warn of sales that were replaced or summed.
    """
    facts = counted.facts.with_columns(corrects=corrects).lazy()
    cell = ["sender", *CELL]
    rows = [part.join(facts, "message", maintain_order="left") for part in parts]
    current = [
        r.filter(pl.col("until").is_null()).with_columns(key=pl.struct(cell).hash()) for r in rows
    ]
    # Only the cells that occur more than once need to be in memory together.
    keys = pl.concat([part.select("key").collect() for part in current])["key"].sort()
    repeated = keys.filter(keys == keys.shift()).unique().implode()
    shared = pl.concat([part.filter(pl.col("key").is_in(repeated)).collect() for part in current])
    shared = shared.sort("order")

    def of_next_correction(name: str) -> pl.Expr:
        """Return a column's value in the next row that corrects the same cell."""
        later = pl.when(pl.col("corrects") & pl.col("restates")).then(name)
        return later.shift(-1).backward_fill().over(cell)

    # An interchange's several messages about a cell add up, so they are all replaced or all kept.
    shared = shared.with_columns(
        by=of_next_correction("interchange"), replaced=of_next_correction("issued")
    )
    shared = shared.with_columns(pl.col("by", "replaced").last().over(*cell, "interchange"))
    is_replaced = pl.col("replaced").is_not_null()
    # A correction is in force only from its own date of issue, which becomes `came`.
    previous = pl.when(pl.col("by") != pl.col("interchange")).then("replaced")
    shared = shared.with_columns(
        came=pl.when(previous.shift().forward_fill().over(cell) <= pl.col("issued")).then("issued")
    )
    changes = shared.select("message", *CELL, "replaced", "came").unique(["message", *CELL]).lazy()
    dated = [
        part.join(
            changes, ["message", *CELL], "left", nulls_equal=True, maintain_order="left"
        ).select(
            "file",
            *(name for name in own.collect_schema() if name not in ("message", "restates")),
            pl.lit(None, pl.String).alias("fault"),
            pl.max_horizontal("since", "came").alias(SINCE),
            pl.coalesce("until", "replaced").alias(UNTIL),
        )
        for part, own in zip(rows, parts, strict=True)
    ]
    replaced = shared.filter(is_replaced)
    findings: list[Finding] = [
        Correction(f"{counted.section}: rows restated by a later document", replaced.height)
    ]
    if warns:
        is_other = pl.col("units") != pl.col("units").last().over(cell)
        findings += _overlap_warnings(
            shared.filter(is_replaced & is_other), shared.filter(~is_replaced, "restates"), cell
        )
    return WithFindings([counted.spool.save(part.collect()) for part in dated], findings)


def _overlap_warnings(replaced: pl.DataFrame, kept: pl.DataFrame, cell: list[str]) -> list[Finding]:
    """Warn of rows that a later message changed, and of kept rows that share a cell and add up."""
    summed = kept.filter(pl.col("purpose") != "addition").filter(pl.len().over(cell) > 1)
    texts = [
        (
            replaced,
            'are restated by a later document, which is used. If they add up, set overlap = "sum"',
        ),
        (
            summed,
            "are also in another message, and are summed. If the later corrects, set "
            'overlap = "last"',
        ),
    ]
    warnings: list[Finding] = []
    for rows, text in texts:
        if rows.height:
            sku, date, file = rows["sku", "date", "file"].row(0)
            warnings.append(
                Caution(
                    f"sales: {rows.height:,} row(s), such as that of {sku} on {date} in {file}, "
                    f"{text} under [sales]."
                )
            )
    return warnings
