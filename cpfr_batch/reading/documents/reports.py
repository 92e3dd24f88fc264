"""What reports of sales and of stock have in common: their codes, and sums by cell."""

from __future__ import annotations

from collections.abc import Collection, Iterator

import polars as pl

from cpfr_batch.core.settings.files import File, SalesFile
from cpfr_batch.reading.documents.standing import Standing

# The codes of the 852's activities, and of EDIFACT's quantities. Of stock, the first that is there.
SOLD, NET_SOLD = ["QS", "153"], ["Q1"]
RETURNED, MAYBE_NETTED = ["QU", "Q2", "Q3"], ["61", "210"]
SHORT = ["QO", "217"]
ON_HAND = ["QA", "QE", "OH", "145", "17", "60"]
COMING = ["QP", "QI"]
SALES_CODES = SOLD + NET_SOLD + RETURNED + MAYBE_NETTED + SHORT + ON_HAND
STOCK_CODES = ON_HAND + COMING


def correcting_kinds(options: File) -> tuple[str, ...]:
    """The messages that take the place of earlier ones unasked. An 852 has no way to say so."""
    if not isinstance(options, SalesFile):
        return "X12 852", "INVRPT"
    return {"auto": ("X12 852",), "last": ("X12 852", "SLSRPT"), "sum": ()}[options.overlap]


def in_units(
    standing: Standing, codes: list[str], options: File, signs: Collection[str] = ()
) -> Iterator[pl.DataFrame]:
    """The quantities with those codes. The `signs` are only held against zero, so cases will do."""
    for rows in standing.parts(codes, unstated_are_cases=False):
        if not options.case_pack:
            standing.refuse_cases(rows.filter(~pl.col("code").is_in([*signs])))
        pack = pl.when("in_cases").then(options.case_pack or 1).otherwise(1)
        yield rows.with_columns(pl.col("units") * pack)


def by_cell(rows: pl.DataFrame, **codes: list[str]) -> pl.DataFrame:
    """The sum of each list of codes, or null where a message has none."""
    cell = ["message", "sku", "store", "start", "end"]
    present = {*rows["code"].unique()}
    given = {name: pl.col("code").is_in(some) for name, some in codes.items() if present & {*some}}
    sums = rows.with_columns(pl.when(has).then("units").alias(n) for n, has in given.items())
    # Grouping is most of the work, and often there is one quantity a cell.
    if rows.select(pl.struct(cell).hash().n_unique()).item() < rows.height:
        counts = {f"{name} count": pl.count(name) for name in given}
        sums = sums.group_by(cell, maintain_order=True).agg(
            pl.min("row"), pl.col([*given]).sum(), **counts
        )
        sums = sums.with_columns(pl.when(pl.col(f"{n} count") > 0).then(n).alias(n) for n in given)
    absent = (pl.lit(None, pl.Float64).alias(name) for name in codes if name not in given)
    return sums.select(*cell, "row", *given, *absent)
