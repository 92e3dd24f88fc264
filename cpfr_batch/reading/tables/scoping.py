"""Reading the tables whose rows may be for any scope."""

from __future__ import annotations

from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property

import polars as pl

from cpfr_batch.core.errors import InputError
from cpfr_batch.core.findings import Caution, Finding, WithFindings
from cpfr_batch.core.grid import MAX_HINTS, SERIES, no_series
from cpfr_batch.core.scopes import reach, scope_columns, why_empty
from cpfr_batch.reading.formats.schema import Column, Schema
from cpfr_batch.reading.formats.table import Table, also_reject
from cpfr_batch.reading.rows.usable import Chunks, usable_chunks
from cpfr_batch.reading.tables.listings import Listing

# Columns that plainly narrow no scope: remarks, and the rest of the workbook's.
REMARKS = "comment comments note notes remark remarks reason author priority kind message consensus"
REMARKS += " series reach since standing why decided_by"


def with_scopes(schema: Schema, attributes: list[str]) -> Schema:
    """A schema that has ANY_SERIES, with the listings' attributes too."""
    columns = dict.fromkeys(attributes, Column("code", names_row=True))
    return replace(schema, optional=schema.optional | columns)


def scoped_rows(
    rows: pl.LazyFrame, table: Table, needs: list[str], drivers: list[str]
) -> pl.LazyFrame:
    """The rows, with a `sku`. None may leave a code open if an unknown column may narrow it.

    Args:
        rows: The table's.
        table: Its further columns are the unknown ones.
        needs: The codes whose column it may lack only if all its other columns are known.
        drivers: Further columns that are known all the same.
    """
    if unknown := _unknown(table, drivers):
        problem = f'the column "{unknown[0]}" is not one of the products or stores'
        for code in (code for code in needs if code not in table.columns):
            raise InputError(
                f'{table.options.path} has no column "{code}", and {problem}. It may be meant to '
                "narrow the rows. Add it to those, remove it, or say which of ours it is, as in "
                f'columns = {{ {code} = "HEADER" }} under [{table.name}].'
            )
        for code in (code for code in SERIES if code in table.columns):
            rows = also_reject(rows, pl.col(code).is_null(), pl.lit(f"no {code}, and {problem}"))
    return (
        rows if "sku" in rows.collect_schema() else rows.with_columns(sku=pl.lit(None, pl.String))
    )


def misspelt(table: Table, attributes: list[str]) -> list[Caution]:
    ranged = [Caution(f'{table.name}: "until" is not used. Each row is for one period.')]
    return ranged * ("until" in table.further) + [
        Caution(f'{table.name}: the column "{name}" is not used. Did you mean "{close[0]}"?')
        for name in table.further
        if (close := get_close_matches(name, attributes, n=1, cutoff=0.8))
    ]


@dataclass(frozen=True)
class ScopedRows:
    """A table's `scoped_rows`, beside the run's series with their attributes."""

    table: Table
    rows: pl.LazyFrame
    series: pl.DataFrame
    listings: list[Listing]

    @cached_property
    def columns(self) -> list[str]:
        return scope_columns(pl.DataFrame(schema=self.rows.collect_schema()), self.series)

    @property
    def is_wide(self) -> pl.Expr:
        """Whether it takes more than its codes to find a row's series."""
        attributes = [pl.col(name).is_not_null() for name in self.columns if name not in SERIES]
        return pl.any_horizontal(pl.col("sku").is_null(), *attributes)

    @property
    def in_all_stores(self) -> pl.Expr:
        return pl.col("store").is_null() if "store" in self.columns else pl.lit(True)

    def crosses_batches(self) -> bool:
        wide = self._bare(self.rows).filter(self.is_wide, pl.col("fault").is_null())
        return not self.table.collect(wide.head(1)).is_empty()

    def chunks(self) -> Chunks:
        """The usable rows. Those whose scope matches nothing are rejected."""
        for chunk, findings in usable_chunks(self.table, self.rows, self.series):
            empty = chunk.select(self.is_wide).to_series()
            if empty.any():
                empty &= reach(chunk, self.series) == 0
                findings += _unmatched(chunk.filter(empty), self.table.name, self.series)
                chunk = self._bare(chunk.lazy().filter(~empty)).collect()
            yield WithFindings(chunk, findings)

    def remarks(self, wide: pl.DataFrame) -> list[Finding]:
        """On its rows for wide scopes. One that names nothing may be a slip, or a sum."""
        named = [name for name in self.columns if name in self.table.columns]
        if "is_topic" in wide.columns:
            wide = wide.filter(~pl.col("is_topic"))
        blank = wide.filter(bool(named), *(pl.col(name).is_null() for name in named))
        return [
            Caution(f"{file} row {row} names no {' or '.join(named)}, so it is for everything.")
            for file, row in blank["file", "row"].head(1).rows()
        ]

    def _bare(self, rows: pl.LazyFrame) -> pl.LazyFrame:
        """Beside a code, its attributes say no more."""
        return rows.with_columns(
            pl.when(pl.col(listing.key).is_null()).then(name).alias(name)
            for listing in self.listings
            for name in listing.attributes
            if {name, listing.key} <= set(self.columns)
        )


def _unknown(table: Table, drivers: list[str]) -> list[str]:
    return [name for name in table.further if name not in (*drivers, *REMARKS.split())]


def _unmatched(rows: pl.DataFrame, table: str, series: pl.DataFrame) -> list[Finding]:
    columns = scope_columns(rows, series)
    scopes = rows.select(columns).unique(maintain_order=True).head(MAX_HINTS)
    reasons = pl.Series([why_empty(s, series) for s in scopes.rows(named=True)], dtype=pl.String)
    rows = rows.join(scopes.with_columns(fault=reasons), columns, "left", nulls_equal=True)
    reason = pl.col("fault").fill_null("its scope matches no series")
    first = [Caution(f"{table}: {why}.") for why in reasons.head(3)]
    return [*no_series(table, rows, reason), *first]
