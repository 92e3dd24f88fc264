"""Selecting the rows of a table that a run may see and can use."""

from __future__ import annotations

from collections.abc import Iterator

import polars as pl

from cpfr_batch.core.findings import Finding, WithFindings, rejection
from cpfr_batch.core.grid import SERIES, no_series, with_nearest
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.reading.formats.schema import Schema
from cpfr_batch.reading.formats.table import Table
from cpfr_batch.reading.rows.columns import ONLY_STORE

# A table's rows on their way to the batches, with what was found in each chunk.
Chunks = Iterator[WithFindings[pl.DataFrame]]

# A condition and a reason for `also_reject`. Not for the sales, where such a number is a return.
NEGATIVE_UNITS = pl.col("units") < 0, pl.lit("units are below zero")
_TYPES = {
    "code": pl.String,
    "text": pl.String,
    "date": pl.Date,
    "number": pl.Float64,
    "flag": pl.Boolean,
}


def no_rows(schema: Schema) -> pl.DataFrame:
    """Return an empty table with `file`, `row` and every column of the schema."""
    columns = {name: _TYPES[column.kind] for name, column in schema.columns.items()}
    return pl.DataFrame(schema={"file": pl.String, "row": pl.Int64, **columns})


def with_every_column(rows: pl.LazyFrame, schema: Schema) -> pl.LazyFrame:
    """Add the schema's columns that the rows lack, as nulls."""
    present = rows.collect_schema()
    types = no_rows(schema).schema
    return rows.with_columns(pl.lit(None, types[n]).alias(n) for n in types if n not in present)


def visible(table: Table, timeline: Timeline, extras: list[str] | None = None) -> pl.LazyFrame:
    """Scan a table's rows. If the run's date was given, hide those issued after its morning.

    `extras` are the columns beyond the schema to read as well.
    """
    rows = table.scan(extras)
    if "issued" in table.columns and timeline.hides_later:
        rows = rows.filter((pl.col("issued") <= timeline.today).fill_null(True))
    return rows


def in_horizon(rows: pl.LazyFrame, timeline: Timeline) -> pl.LazyFrame:
    """Keep the rows that are dated within the horizon, and those with no date."""
    start, end = timeline.horizon_days(timeline.origin)
    return rows.filter(pl.col("date").is_between(start, end).fill_null(True))


def with_store(rows: pl.LazyFrame, store: str | None = ONLY_STORE) -> pl.LazyFrame:
    """Add a `store` column with that value, unless the rows have one."""
    if "store" in rows.collect_schema():
        return rows
    return rows.with_columns(store=pl.lit(store, pl.String))


def usable_chunks(table: Table, rows: pl.LazyFrame, series: pl.DataFrame) -> Chunks:
    """Stream the rows in chunks, rejecting those with a fault or a code that no series has.

    The SKU and the store are checked one by one, and not as a pair. A null code passes.
    """
    codes = {name: series[name].unique() for name in SERIES if name in rows.collect_schema()}
    subjects = {
        "sku": pl.format('sku "{}"', "sku"),
        "store": pl.concat_str(
            'sku "' + pl.col("sku") + '" in ', pl.format('store "{}"', "store"), ignore_nulls=True
        ),
    }
    for chunk in table.chunks(rows):
        findings: list[Finding] = [rejection(table.name, chunk.drop_nulls("fault"))]
        chunk = chunk.filter(pl.col("fault").is_null()).drop("fault")
        for name, known in codes.items():
            matches = chunk[name].is_in(known.implode()).fill_null(True)
            if not matches.all():
                unmatched, chunk = chunk.filter(~matches), chunk.filter(matches)
                reason = with_nearest(subjects[name] + " matches no series", unmatched[name], known)
                findings += no_series(table.name, unmatched, reason)
        yield WithFindings(chunk, findings)
