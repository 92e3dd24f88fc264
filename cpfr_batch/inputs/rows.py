"""The rows of a table that a run may see and can use."""

from __future__ import annotations

from collections.abc import Iterator

import polars as pl

from cpfr_batch.findings import Finding, rejection
from cpfr_batch.formats.reading import Table
from cpfr_batch.formats.schema import Schema
from cpfr_batch.grid import no_series
from cpfr_batch.inputs.columns import ONLY_STORE
from cpfr_batch.periods.timeline import Timeline

# A table's rows on their way to the batches, with what was found in each chunk.
Chunks = Iterator[tuple[pl.DataFrame, list[Finding]]]

# For `also_reject`, in every table but the sales, where a negative number is a return.
NEGATIVE_UNITS = pl.col("units") < 0, pl.lit("units are below zero")
_TYPES = {
    "code": pl.String,
    "text": pl.String,
    "date": pl.Date,
    "number": pl.Float64,
    "flag": pl.Boolean,
}


def no_rows(schema: Schema) -> pl.DataFrame:
    """An empty table with every column."""
    columns = {name: _TYPES[column.kind] for name, column in schema.columns.items()}
    return pl.DataFrame(schema={"file": pl.String, "row": pl.Int64, **columns})


def visible(table: Table, timeline: Timeline, extras: list[str] | None = None) -> pl.LazyFrame:
    """A table's rows, less those issued after the morning of a run with a given date."""
    rows = table.scan(extras)
    if "issued" in table.columns and timeline.hides_later:
        rows = rows.filter((pl.col("issued") <= timeline.today).fill_null(True))
    return rows


def in_horizon(rows: pl.LazyFrame, timeline: Timeline) -> pl.LazyFrame:
    """The rows for the horizon, and those with no date."""
    start, end = timeline.horizon_days(timeline.origin)
    return rows.filter(pl.col("date").is_between(start, end).fill_null(True))


def with_store(rows: pl.LazyFrame) -> pl.LazyFrame:
    """Rows that name no store are of the only one."""
    if "store" in rows.collect_schema():
        return rows
    return rows.with_columns(store=pl.lit(ONLY_STORE))


def usable_chunks(table: Table, rows: pl.LazyFrame, skus: pl.DataFrame) -> Chunks:
    """Stream rows, setting aside those that cannot be read or whose SKU is not forecast."""
    for chunk in table.chunks(rows):
        faulty = rejection(table.name, chunk.filter(pl.col("fault").is_not_null()))
        chunk = chunk.filter(pl.col("fault").is_null()).drop("fault")
        unmatched = chunk.join(skus, on="sku", how="anti")
        reason = pl.format('sku "{}" matches no series', "sku")
        yield chunk, [faulty, *no_series(table.name, unmatched, reason)]
