"""What is behind each gap between partners, by which they are gathered into topics."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.grid import SERIES
from cpfr_batch.publishing.tables.results import BatchResults
from cpfr_batch.publishing.tables.table import SERIES_COLUMNS, OutputTable, texts

SORTED_BY = [*SERIES, "id"]


def build(results: BatchResults) -> pl.DataFrame:
    return results.exceptions.drop_nulls("cause").sort(SORTED_BY)


TABLE = OutputTable(
    {**SERIES_COLUMNS, **texts("id", "cause", "blamed"), "high": pl.Boolean}, SORTED_BY, build
)
