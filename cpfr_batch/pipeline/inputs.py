"""A run's input tables, and their rows as the run may see them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from cpfr_batch.errors import InputError
from cpfr_batch.settings import Settings
from cpfr_batch.tables import schemas
from cpfr_batch.tables.findings import Findings
from cpfr_batch.tables.grid import Timeline
from cpfr_batch.tables.reading import Reader, Table

MAX_DRIVERS = 20


@dataclass(frozen=True)
class Inputs:
    """The tables that the settings name."""

    sales: Table
    plan: Table | None

    @property
    def tables(self) -> list[Table]:
        return [table for table in (self.sales, self.plan) if table]

    @property
    def extra_drivers(self) -> list[str]:
        """The numeric columns that sales and plan share, beyond price and promo."""
        return [c for c in self.sales.extras if self.plan and c in self.plan.extras]

    @property
    def drivers(self) -> list[str]:
        return [c for c in schemas.KNOWN_DRIVERS if c in self.sales.columns] + self.extra_drivers

    def describe(self) -> dict[str, dict[str, Any]]:
        """Each table's files and columns, for the manifest."""
        return {
            table.name: {
                "path": table.options.path,
                "files": {file.name: file.digest() for file in table.files},
                "columns": table.columns,
                "guesses": table.guesses,
            }
            for table in self.tables
        }


def open_inputs(settings: Settings, scratch: Path) -> Inputs:
    if not settings.sales.path:
        raise InputError("No sales were given. Name the file, or set path under [sales].")
    reader = Reader(scratch, settings.timezone)
    inputs = Inputs(
        sales=reader.open(schemas.SALES, settings.sales),
        plan=reader.open(schemas.PLAN, settings.plan) if settings.plan.path else None,
    )
    if len(inputs.drivers) > MAX_DRIVERS:
        raise InputError(
            f"Sales and plan share {len(inputs.drivers)} numeric columns, and the limit is "
            f"{MAX_DRIVERS} drivers. Remove some from {settings.plan.path}."
        )
    return inputs


def visible(table: Table, timeline: Timeline, extras: list[str] | None = None) -> pl.LazyFrame:
    """A table's rows, less those issued after the morning of a run with a given date."""
    rows = table.scan(extras)
    if "issued" in table.columns and timeline.hides_later:
        rows = rows.filter((pl.col("issued") <= timeline.today).fill_null(True))
    return rows


def usable_chunks(
    table: Table, rows: pl.LazyFrame, skus: pl.DataFrame, findings: Findings
) -> Iterator[pl.DataFrame]:
    """Stream rows, setting aside those that cannot be read or whose SKU is not forecast."""
    for chunk in table.chunks(rows):
        findings.reject(table.name, chunk.filter(pl.col("reason").is_not_null()))
        chunk = chunk.filter(pl.col("reason").is_null()).drop("reason")
        unmatched = chunk.join(skus, on="sku", how="anti")
        findings.reject(table.name, unmatched, pl.format('sku "{}" matches no series', "sku"))
        findings.count(f"{table.name}: rows that match no series", unmatched.height)
        yield chunk
