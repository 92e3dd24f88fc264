"""Reading the tables whose rows may be for any scope: the plan, overrides and partners."""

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

# Columns that are clearly not meant to narrow a scope: comments, and the worklist's own columns.
REMARKS = "comment comments note notes remark remarks reason author priority kind message consensus"
REMARKS += " series reach since standing why decided_by"


def with_scopes(schema: Schema, attributes: list[str]) -> Schema:
    """Add the listings' attributes, as optional columns, to a schema that has ANY_SERIES."""
    columns = dict.fromkeys(attributes, Column("code", names_row=True))
    return replace(schema, optional=schema.optional | columns)


def scoped_rows(
    rows: pl.LazyFrame, table: Table, needs: list[str], drivers: list[str]
) -> pl.LazyFrame:
    """Return the rows with a `sku` column, guarding against a scope that is wider than was meant.

    A blank or absent code means all. But a column that we do not know may have been meant to narrow
    the scope. If there is one, rows with a blank code are rejected.

    Args:
        rows: The table's rows.
        table: Its columns beyond the schema are the unknown ones.
        needs: The columns of codes that it must have if any column is unknown.
        drivers: Columns beyond the schema that count as known.
    """
    if unknown := _unknown_columns(table, drivers):
        problem = f'the column "{unknown[0]}" is not one of the products or stores'
        if missing := [code for code in needs if code not in table.columns]:
            code = missing[0]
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
    """Warn of unused columns that look like an attribute's name, and of an unused `until`."""
    warnings = []
    if "until" in table.further:
        warnings.append(Caution(f'{table.name}: "until" is not used. Each row is for one period.'))
    return warnings + [
        Caution(f'{table.name}: the column "{name}" is not used. Did you mean "{close[0]}"?')
        for name in table.further
        if (close := get_close_matches(name, attributes, n=1, cutoff=0.8))
    ]


@dataclass(frozen=True)
class ScopedRows:
    """A table's `scoped_rows`, with the run's series and their attributes to match them to."""

    table: Table
    rows: pl.LazyFrame
    series: pl.DataFrame
    listings: list[Listing]

    @cached_property
    def columns(self) -> list[str]:
        """The codes and attributes by which the rows name their scope."""
        return scope_columns(pl.DataFrame(schema=self.rows.collect_schema()), self.series)

    @property
    def is_wide(self) -> pl.Expr:
        """Whether a row names no SKU or names an attribute, so its codes do not give its series."""
        attributes = [pl.col(name).is_not_null() for name in self.columns if name not in SERIES]
        return pl.any_horizontal(pl.col("sku").is_null(), *attributes)

    @property
    def in_all_stores(self) -> pl.Expr:
        """Whether a row names no store."""
        return pl.col("store").is_null() if "store" in self.columns else pl.lit(True)

    def crosses_batches(self) -> bool:
        """Return whether any usable row has a wide scope, which may span several batches."""
        wide = self._without_redundant_attributes(self.rows).filter(
            self.is_wide, pl.col("fault").is_null()
        )
        return not self.table.collect(wide.head(1)).is_empty()

    def chunks(self) -> Chunks:
        """Stream the usable rows. Those whose scope matches no series are rejected."""
        for chunk, findings in usable_chunks(self.table, self.rows, self.series):
            empty = chunk.select(self.is_wide).to_series()
            if empty.any():
                empty &= reach(chunk, self.series) == 0
                findings += _empty_scope_findings(chunk.filter(empty), self.table.name, self.series)
                chunk = self._without_redundant_attributes(chunk.lazy().filter(~empty)).collect()
            yield WithFindings(chunk, findings)

    def remarks(self, wide: pl.DataFrame) -> list[Finding]:
        """Warn of the first of the `wide` rows that names nothing, and so is for everything.

        Such a row may be a slip, or a line of totals.
        """
        named = [name for name in self.columns if name in self.table.columns]
        if "is_topic" in wide.columns:
            wide = wide.filter(~pl.col("is_topic"))
        if not named:
            return []
        blank = wide.filter(*(pl.col(name).is_null() for name in named))
        if blank.is_empty():
            return []
        file, row = blank["file", "row"].row(0)
        return [
            Caution(f"{file} row {row} names no {' or '.join(named)}, so it is for everything.")
        ]

    def _without_redundant_attributes(self, rows: pl.LazyFrame) -> pl.LazyFrame:
        """Clear the product's attributes in rows that name a SKU, and likewise for the store."""
        return rows.with_columns(
            pl.when(pl.col(listing.key).is_null()).then(name).alias(name)
            for listing in self.listings
            for name in listing.attributes
            if {name, listing.key} <= set(self.columns)
        )


def _unknown_columns(table: Table, drivers: list[str]) -> list[str]:
    return [name for name in table.further if name not in (*drivers, *REMARKS.split())]


def _empty_scope_findings(rows: pl.DataFrame, table: str, series: pl.DataFrame) -> list[Finding]:
    """Reject rows whose scope matches no series, and warn of the first three such scopes."""
    columns = scope_columns(rows, series)
    scopes = rows.select(columns).unique(maintain_order=True).head(MAX_HINTS)
    reasons = pl.Series([why_empty(s, series) for s in scopes.rows(named=True)], dtype=pl.String)
    rows = rows.join(scopes.with_columns(fault=reasons), columns, "left", nulls_equal=True)
    reason = pl.col("fault").fill_null("its scope matches no series")
    first = [Caution(f"{table}: {why}.") for why in reasons.head(3)]
    return [*no_series(table, rows, reason), *first]
