"""Reports that speak of an item, a store and a date that an earlier one spoke of."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.findings import Caution, Correction, Finding, WithFindings
from cpfr_batch.reading.documents.standing import Standing
from cpfr_batch.reading.formats.decoding import SINCE, UNTIL

CELL = ["sku", "store", "date"]


def restated(
    standing: Standing, parts: list[pl.LazyFrame], corrects: pl.Expr, *, warns: bool
) -> WithFindings[list[pl.LazyFrame]]:
    """The rows with their `file`, and the days between which they stand.

    A message that `corrects` takes the place of its sender's earlier interchanges, cell by cell.
    """
    facts = standing.facts.with_columns(corrects=corrects).lazy()
    cell, section = ["sender", *CELL], standing.section
    rows = [part.join(facts, "message", maintain_order="left") for part in parts]
    current = [
        r.filter(pl.col("until").is_null()).with_columns(key=pl.struct(cell).hash()) for r in rows
    ]
    keys = pl.concat([part.select("key").collect() for part in current])["key"].sort()
    repeated = keys.filter(keys == keys.shift()).unique().implode()
    shared = pl.concat([part.filter(pl.col("key").is_in(repeated)).collect() for part in current])
    shared = shared.sort("order")

    def following(name: str) -> pl.Expr:
        later = pl.when(pl.col("corrects") & pl.col("restates")).then(name)
        return later.shift(-1).backward_fill().over(cell)

    # What one interchange says of a cell in several messages adds up, and stands or falls as one.
    shared = shared.with_columns(by=following("interchange"), replaced=following("issued"))
    shared = shared.with_columns(pl.col("by", "replaced").last().over(*cell, "interchange"))
    is_replaced = pl.col("replaced").is_not_null()
    previous = pl.when(pl.col("by") != pl.col("interchange")).then("replaced")
    shared = shared.with_columns(
        came=pl.when(previous.shift().forward_fill().over(cell) <= pl.col("issued")).then("issued")
    )
    changes = shared.select("message", *CELL, "replaced", "came").unique(["message", *CELL]).lazy()
    made = [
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
        Correction(f"{section}: rows restated by a later document", replaced.height)
    ]
    if warns:
        is_other = pl.col("units") != pl.col("units").last().over(cell)
        findings += _overlap_warnings(
            shared.filter(is_replaced & is_other), shared.filter(~is_replaced, "restates"), cell
        )
    return WithFindings([standing.spool.saved(part.collect()) for part in made], findings)


def _overlap_warnings(replaced: pl.DataFrame, kept: pl.DataFrame, cell: list[str]) -> list[Finding]:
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
    return [
        Caution(
            f"sales: {rows.height:,} row(s), such as that of {sku} on {date} in {file}, "
            f"{text} under [sales]."
        )
        for rows, text in texts
        for sku, date, file in rows["sku", "date", "file"].head(1).rows()
    ]
