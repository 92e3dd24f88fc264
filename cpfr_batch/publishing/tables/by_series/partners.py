"""Tonight's snapshot of the partners' rows, from which later runs build their records."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.grid import SERIES
from cpfr_batch.publishing.tables.results import BatchResults
from cpfr_batch.publishing.tables.table import OutputTable
from cpfr_batch.reading.tables.partners import ROW_COLUMNS

SORTED_BY = [*SERIES, "partner", "item", "start"]


def build(results: BatchResults) -> pl.DataFrame | None:
    if results.snapshot is None:
        return None
    return results.snapshot.sort(SORTED_BY, maintain_order=True)


TABLE = OutputTable(ROW_COLUMNS, SORTED_BY, build)
