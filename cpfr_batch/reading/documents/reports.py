"""What reports of sales and of stock share: their quantity codes, units and sums."""

from __future__ import annotations

from collections.abc import Collection, Iterator

import polars as pl

from cpfr_batch.core.settings.files import File, SalesFile
from cpfr_batch.reading.documents.standing import CountedMessages

# The activity codes of the X12 852, and the quantity qualifiers of EDIFACT, which are numbers.
SOLD = ["QS", "153"]
NET_SOLD = ["Q1"]
RETURNED = ["QU", "Q2", "Q3"]
MAYBE_NETTED = ["61", "210"]  # Returns that the sender may have taken off the sales already.
SHORT = ["QO", "217"]  # Out of stock.
ON_HAND = ["QA", "QE", "OH", "145", "17", "60"]  # The first of these that is given is used.
COMING = ["QP", "QI"]  # On order, and in transit.
SALES_CODES = SOLD + NET_SOLD + RETURNED + MAYBE_NETTED + SHORT + ON_HAND
STOCK_CODES = ON_HAND + COMING


def correcting_kinds(options: File) -> tuple[str, ...]:
    """Return the kinds of message that replace earlier numbers without being marked to do so.

    An 852 has no way to say that it is a correction. For sales, the `overlap` setting decides.
    """
    if not isinstance(options, SalesFile):
        return "X12 852", "INVRPT"
    return {"auto": ("X12 852",), "last": ("X12 852", "SLSRPT"), "sum": ()}[options.overlap]


def in_units(
    counted: CountedMessages, codes: list[str], options: File, sign_only: Collection[str] = ()
) -> Iterator[pl.DataFrame]:
    """Yield the quantities with those codes, part by part, with cases converted to units.

    Cases of unknown size are refused. The `sign_only` codes are exempt, as they are only compared
    with zero.
    """
    for rows in counted.parts(codes, unstated_are_cases=False):
        if not options.case_pack:
            counted.refuse_cases(rows.filter(~pl.col("code").is_in([*sign_only])))
        pack = pl.when("in_cases").then(options.case_pack or 1).otherwise(1)
        yield rows.with_columns(pl.col("units") * pack)


def by_cell(rows: pl.DataFrame, **codes: list[str]) -> pl.DataFrame:
    """Return one row for each message, SKU, store and span, with a column for each keyword.

    The column is the sum of the units that have any of the keyword's codes, or null if none has.
    """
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
