"""Handling files of one table that have rows for the same series and dates."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.errors import InputError
from cpfr_batch.core.findings import Caution, Correction, WithFindings

CELL = ["series", "date"]
# Judgement: two files are copies if, on the dates that they share, this share of their cells (a
# series and a date) is equal.
EQUAL_SHARE = 0.8
# Copies also have at least this many equal cells.
MIN_CELLS = 2
# Only this many pairs of files are compared: those that overlap most.
PAIRS_TRIED = 5


def overlaps(rows: pl.DataFrame, table: str, rule: str) -> WithFindings[pl.DataFrame]:
    """Return the rows to use where several files have the same series and date.

    Args:
        rows: With `series`, `date`, `units` and `file`.
        table: The table's name, for messages.
        rule: "sum" keeps all rows. "last" keeps those of the file whose name sorts last. "auto"
            refuses files that are copies, and keeps with a warning those that differ, as two
            channels' do.
    """
    if rule == "sum" or rows.is_empty() or (rows["file"] == rows["file"][0]).all():
        return WithFindings(rows, [])
    if rule == "last":
        kept = rows.filter(pl.col("file") == pl.max("file").over(CELL))
        replaced = rows.height - kept.height
        return WithFindings(
            kept, [Correction(f"{table}: rows replaced by a later file's", replaced)]
        )
    cells = rows.group_by(*CELL, "file").agg(pl.sum("units")).sort(*CELL, "file")
    pairs = cells.with_columns(other=pl.col("file").shift().over(CELL)).drop_nulls("other")
    counts = (
        pairs.group_by("other", "file").len().sort(-pl.col("len").cast(pl.Int64), "other", "file")
    )
    fix = 'remove one, or set overlap = "last" under [sales]' if table == "sales" else "remove one"
    for first, second, _ in counts.head(PAIRS_TRIED).rows():
        if _are_copies(cells.filter(file=first), cells.filter(file=second)):
            unless = ' If they are other sales, set overlap = "sum".' if table == "sales" else ""
            raise InputError(
                f"{first} and {second} have the same rows for some dates, which would count "
                f"twice: {fix}.{unless}"
            )
    if counts.is_empty():
        return WithFindings(rows, [])
    first, second, _ = counts.row(0)
    warning = Caution(
        f"{table}: several files have rows for the same series and date, such as {first} and "
        f"{second}, and they are summed. If one restates the other, {fix}."
    )
    return WithFindings(rows, [warning])


def _are_copies(first: pl.DataFrame, second: pl.DataFrame) -> bool:
    """Return whether two files' non-zero cells are mostly equal on the dates that they share."""
    both = first.join(second, CELL)
    equal = both.filter(pl.col("units") == pl.col("units_right"), pl.col("units") != 0).height
    there = (pl.col("date").is_in(both["date"].implode()), pl.col("units") != 0)
    return equal >= max(
        EQUAL_SHARE * min(rows.filter(there).height for rows in (first, second)), MIN_CELLS
    )
